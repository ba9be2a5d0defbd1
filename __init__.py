"""Mean-risk portfolio optimization, backtested in Backtrader."""

from .common.moved import redirect_imports

redirect_imports()
