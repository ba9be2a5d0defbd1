"""Our optimizer in your strategy, with a quantstats tearsheet.

python examples/our_optimizer.py [TEARSHEET.html]
"""

import sys

import backtrader as bt

from meanrisk.analyzers import Tearsheet
from meanrisk.feeds import add_feeds, simulate_prices
from meanrisk.optimizers import MeanVariance
from meanrisk.strategies import Rebalancer


class Monthly(bt.Strategy):
    def __init__(self) -> None:
        self.desk = Rebalancer(self)

    def next(self) -> None:
        if len(self) % 21 == 0 and (window := self.desk.window(250)) is not None:
            plan = self.desk.plan(MeanVariance(payback=252), window)
            self.desk.rebalance(plan)


if __name__ == "__main__":
    cerebro = bt.Cerebro()
    cerebro.broker.setcommission(commission=0.001)
    cerebro.broker.set_coc(True)
    add_feeds(cerebro, simulate_prices(assets=5, bars=500))
    cerebro.addstrategy(Monthly)
    if len(sys.argv) > 1:
        cerebro.addanalyzer(Tearsheet, output=sys.argv[1])
    cerebro.run()
    print(f"Final value {cerebro.broker.getvalue():,.2f}")
