"""Fit several copula families to a window, keep those that pass a test, and sample them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from ...common.errors import InputError, unknown
from ...common.fields import Checked
from ...common.kinds import Kind
from ...common.notices import Notice
from ...common.sizes import MAX_SCENARIOS, refuse_over
from ...common.units import SEED, Choice, Count, Fraction
from ..market import Returns
from .adapter import CopulaeFamily
from .archimedean import Clayton, Frank, Gumbel
from .candidate import FamilyTrial
from .elliptical import Gaussian, Student
from .family import FitError
from .noise import fixed_noise
from .records import FamilyFit, ScenarioSets
from .selection import dependence, hotelling
from .window import Window

_FAMILIES = {
    "gaussian": Gaussian,
    "student": Student,
    "clayton": Clayton,
    "gumbel": Gumbel,
    "frank": Frank,
}
_TESTS = {"hotelling": hotelling, "dependence": dependence}
_MAX_VALUES = 100_000_000


@dataclass(frozen=True)
class CopulaMixture(Checked):
    """Call it on a window of simple returns to get ``size`` scenarios from each kept family.

    Each of ``families`` is fitted to the window's ranks, and kept if its p-value is above
    ``level``. The ``selection`` ``"hotelling"`` compares mean returns only; ``"dependence"``
    compares how assets move together, overall and in each tail. If none passes, the best is kept.
    Scenarios have each asset's empirical distribution. The random numbers follow from ``seed`` and
    the assets' names alone, so a small change in the window is a small change in the scenarios.

    A ``level`` of 0 keeps all. ``size`` is at most 200,000, and 100 million scenarios times assets.
    Renaming an asset is like a new seed. These windows get a notice:

    - With no positive dependence, Clayton and Gumbel are dropped, and Frank from three assets up.
    - With no more rows than assets, Gaussian and Student-t are dropped.
    - Under 50 rows for "dependence", or half the assets plus one for "hotelling", families are kept
      untested.
    - With one asset, or no family that can be fitted, the window's own rows are the set "window".
    """

    families: Sequence[str | CopulaeFamily] = tuple(_FAMILIES)
    size: Annotated[int, Count(1, MAX_SCENARIOS, "scenarios", "Lower the mixture's size.")] = 1000
    selection: Annotated[str, Choice(_TESTS, "copula selection")] = "hotelling"
    level: Annotated[float, Fraction("a p-value, such as 0.05", least=0, below=1)] = 0.05
    seed: Annotated[int, SEED] = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "families", _checked_families(self.families))

    def __call__(self, returns: Returns) -> ScenarioSets:
        window = Window.of(returns)
        values = self.size * window.returns.shape[1]
        refuse_over(values, _MAX_VALUES, "scenarios times assets", "Lower the mixture's size.")
        if len(window.distinct) < 2:
            reason = "there is no dependence to fit, as fewer than two assets move differently"
            fits = [FamilyFit(_name(family), {}, None, False, reason) for family in self.families]
            return _window_itself(window, fits, [], reason)
        candidates = [self._try(family, window) for family in self.families]
        notices = self._select(candidates, window)
        notices = [notice for each in candidates for notice in each.notices] + notices
        fits = [each.record(window) for each in candidates]
        sets = {each.name: each.rows for each in candidates if each.rows is not None}
        if not sets:
            return _window_itself(window, fits, notices, "no family could be fitted")
        return ScenarioSets(sets, tuple(fits), tuple(notices))

    def _try(self, family: str | CopulaeFamily, window: Window) -> FamilyTrial:
        """Fit and test one family."""
        candidate = FamilyTrial(_name(family))
        try:
            copula = (_FAMILIES[family] if isinstance(family, str) else family).fit(window.uniforms)
            candidate.p_value = _TESTS[self.selection](window, copula, int(self.seed))
            candidate.copula, candidate.reason = copula, f"failed the {self.selection} test"
        except FitError as error:
            candidate.drop(error)
        return candidate

    def _select(self, candidates: list[FamilyTrial], window: Window) -> list[Notice]:
        """Keep the families that pass or cannot be tested, or else the best one."""
        untested, noise = [], fixed_noise(window.names, int(self.size), int(self.seed), True)
        for each in candidates:
            if each.p_value is None:
                if each.keep(window, noise, f"too few rows for the {self.selection} test"):
                    untested.append(each.name)
            elif each.p_value > self.level or self.level == 0:
                each.keep(window, noise, f"passed the {self.selection} test")
        if untested:
            message = (
                f"{len(window.returns)} rows are too few for the {self.selection} test, so "
                f"{', '.join(untested)} stayed untested. Use a longer window."
            )
            return [Notice(Kind.COPULA_NOT_TESTED, message)]
        if any(each.rows is not None for each in candidates):
            return []
        for each in sorted(candidates, key=lambda each: -(each.p_value or 0.0)):
            if each.keep(window, noise, f"the best, though none passed at {self.level:g}"):
                message = (
                    f"No family passed the {self.selection} test at {self.level:g}, so the best "
                    f"was kept: {each.name} (p = {each.p_value:.2g})."
                )
                return [Notice(Kind.NO_COPULA_PASSED, message)]
        return []


def _name(family: str | CopulaeFamily) -> str:
    return family if isinstance(family, str) else family.name


def _checked_families(given: Any) -> tuple[str | CopulaeFamily, ...]:
    listed = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    families = tuple(each.casefold() if isinstance(each, str) else each for each in listed)
    for family in families:
        known = isinstance(family, str) and family in _FAMILIES
        if not known and not isinstance(family, CopulaeFamily):
            raise unknown("copula family", family, _FAMILIES)
    if not families or len({_name(family) for family in families}) < len(families):
        raise InputError("families must name at least one copula family, and each only once.")
    return families


def _window_itself(
    window: Window, fits: list[FamilyFit], notices: list[Notice], reason: str
) -> ScenarioSets:
    notice = Notice(Kind.NO_COPULA, f"The window's own rows are the only scenarios: {reason}.")
    return ScenarioSets({"window": window.returns}, tuple(fits), (*notices, notice))
