# The parts of Backtrader that meanrisk uses. Its metaclasses hide them from a type checker.
from array import array
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime, tzinfo
from typing import Any

def num2date(stamp: float, tz: tzinfo | None = ..., naive: bool = ...) -> datetime: ...

class _Params:
    params: Any
    p: Any
    def __init__(self, *args: Any, **params: Any) -> None: ...

class TimeFrame:
    Minutes: int
    Days: int

class Line:
    _idx: int
    mode: int
    extension: int
    array: array[float]
    idx: int
    lencount: int
    def __getitem__(self, ago: int) -> float: ...
    def __setitem__(self, ago: int, value: float) -> None: ...
    def buflen(self) -> int: ...
    def datetime(self, ago: int = ...) -> datetime: ...

class _Lines:
    lines: Sequence[Line]
    datetime: Line
    open: Line
    high: Line
    low: Line
    close: Line
    volume: Line

class DataBase(_Params):
    lines: _Lines
    datetime: Line
    open: Line
    high: Line
    low: Line
    close: Line
    volume: Line
    replaying: bool
    _name: str
    _tz: tzinfo | None
    _tzinput: tzinfo | None
    _timeframe: int
    _filters: list[object]
    def __len__(self) -> int: ...
    def start(self) -> None: ...
    def preload(self) -> None: ...
    def home(self) -> None: ...
    def advance(
        self, size: int = ..., datamaster: DataBase | None = ..., ticks: bool = ...
    ) -> None: ...

class CommInfoBase(_Params):
    _stocklike: bool
    COMM_PERC: int
    stocklike: bool
    _commtype: int
    def getcommission(self, size: float, price: float) -> float: ...
    def _getcommission(self, size: float, price: float, pseudoexec: bool) -> float: ...
    def get_leverage(self) -> float: ...
    def getvaluesize(self, size: float, price: float) -> float: ...
    def profitandloss(self, size: float, price: float, newprice: float) -> float: ...
    def get_credit_interest(self, data: DataBase, pos: Position, dt: datetime) -> float: ...

class Position:
    size: float
    price: float

class _Fill:
    dt: float
    size: float
    closed: float
    price: float
    comm: float

class _OrderData:
    dt: float
    size: float
    remsize: float
    price: float
    exbits: deque[_Fill]
    def markpending(self) -> None: ...

class Order(_Params):
    Historical: int
    Completed: int
    ref: int
    status: int
    exectype: int
    data: DataBase
    owner: Strategy
    info: Mapping[str, float]
    created: _OrderData
    executed: _OrderData
    meanrisk: Any  # what venues/orders.py notes on it
    def alive(self) -> bool: ...
    def issell(self) -> bool: ...
    def getstatusname(self) -> str: ...

class BackBroker(_Params):
    pending: Sequence[Order]
    submitted: Sequence[Order]
    _toactivate: Sequence[Order]
    _userhist: list[object]
    _fundhist: list[object]
    cerebro: Cerebro
    cash: float
    positions: dict[DataBase, Position]
    comminfo: dict[str | None, CommInfoBase]
    notifs: deque[Order]
    d_credit: dict[DataBase, float]
    _value: float
    _fundshares: float
    _cash_addition: deque[float]
    _execute: Callable[..., float | None]
    def init(self) -> None: ...
    def next(self) -> None: ...
    def getcash(self) -> float: ...
    def getvalue(self, datas: Sequence[DataBase] | None = ...) -> float: ...
    def _get_value(self, datas: Sequence[DataBase] | None = ..., lever: bool = ...) -> float: ...
    def add_cash(self, cash: float) -> None: ...
    def cancel(self, order: Order) -> bool: ...
    def check_submitted(self) -> None: ...
    def getcommissioninfo(self, data: DataBase) -> CommInfoBase: ...
    def addcommissioninfo(self, comminfo: CommInfoBase, name: str | None = ...) -> None: ...

class Strategy(_Params):
    cerebro: Cerebro
    broker: BackBroker
    datas: Sequence[DataBase]
    datetime: Line
    analyzers: Any
    buy: Callable[..., Order]
    sell: Callable[..., Order]
    def __len__(self) -> int: ...
    def _start(self) -> None: ...
    def _stop(self) -> None: ...
    def _addanalyzer(self, analyzer: type[Analyzer], **params: object) -> None: ...

class Analyzer(_Params):
    strategy: Strategy
    datas: Sequence[DataBase]

class Cerebro(_Params):
    broker: BackBroker
    datas: Sequence[DataBase]
    runningstrats: list[Strategy]
    _dopreload: bool
    _pretimers: list[object]
    _dooptimize: bool
    def adddata(self, data: DataBase, name: str | None = ...) -> DataBase: ...
    def addstrategy(self, strategy: type[Strategy], **params: object) -> int: ...
    def addanalyzer(self, analyzer: type[Analyzer], **params: object) -> None: ...
    def run(self) -> list[Any]: ...
