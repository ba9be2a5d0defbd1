"""Models through Backtrader on a panel (one clock feed, the books in arrays), on many cores."""

from .runs import run_model as run_model
from .runs import run_switching as run_switching
from .stage import Stage as Stage
from .stage import check_terms as check_terms
from .stage import restricted as restricted
from .today import Decision as Decision
from .today import decide as decide
from .today import last_window as last_window
