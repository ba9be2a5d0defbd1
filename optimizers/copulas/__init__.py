"""Scenario sets for worst-case CVaR, drawn from copulas fitted to a window of returns."""

from .adapter import CopulaeFamily
from .mixture import CopulaMixture
from .records import FamilyFit, ScenarioSets

__all__ = ["CopulaMixture", "CopulaeFamily", "FamilyFit", "ScenarioSets"]
