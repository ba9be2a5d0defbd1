"""The thesis's transaction cost."""

import backtrader as bt

from ..common.errors import InputError


class ProportionalCommission(bt.CommInfoBase):
    """A fee of ``commission`` times the value of each purchase and sale: 0.01 is 1%."""

    params = (
        ("commission", 0.01),
        ("stocklike", True),
        ("commtype", bt.CommInfoBase.COMM_PERC),
        ("percabs", True),
    )

    def __init__(self) -> None:
        if not 0 <= self.p.commission < 0.5:
            raise InputError(f"commission is {self.p.commission}. Give a fraction: 0.01 for 1%.")
        super().__init__()
