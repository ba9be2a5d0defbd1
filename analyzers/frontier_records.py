"""The frontiers' records under their earlier path."""

from .records import FRONTIER, MINIMUM_RISK, RULE, TANGENCY, Curve, Frontiers

__all__ = ["FRONTIER", "MINIMUM_RISK", "RULE", "TANGENCY", "Curve", "Frontiers"]
