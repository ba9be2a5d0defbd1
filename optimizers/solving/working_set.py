"""Solve on the assets that matter, and prove that the others are idle."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...common.errors import SolverError
from ..market import Market
from . import solvers
from .covariance import FEW
from .pricing import is_priced, narrow, reduced_costs
from .problem import Problem
from .region import SPECK, Region
from .solvers import Answer, InfeasibleError

_MOST_SOLVES = 200
_SWAPS = 5  # in this many solves idle assets may leave; after that the set only grows, so it ends
_HELPS = 1e-7  # the share of the objective that a unit of an asset must save to be let in
# Sets come in a few sizes, so that few problems are compiled. Over several periods a spare asset
# costs more than that.
_SIZES = np.array([12, 18, 27, 40, 60, 90, 135, 200, 300, 450, 675, 1000, 1500])
_FINE_SIZES = np.r_[12, np.round(18 * 1.22 ** np.arange(24))].astype(int)
_CLOSE = 4  # a draft has done its job when at most this many more assets would help it
_SPARE = 3  # idle assets in each set, which often save a solve


def solve_exactly(
    problem: Problem, region: Region, solver: str, market: Market, guess: np.ndarray
) -> Answer:
    """Return the optimum on all assets. ``problem.risk`` is refined until it is exact there.

    The first assets to be tried are those held in any row of ``guess``.
    """
    if len(problem.held) <= FEW or not is_priced(problem):
        return _solve(problem, region, solver, np.arange(len(problem.held)), priced=False)[0]
    first = _first_period(problem) if len(problem.mean) > 1 else None
    assets = _first_set(first or problem, region, market, guess)
    if first:
        with suppress(SolverError):  # one period only suggests the assets for several
            answer, costs = _solve(first, region, solver, assets)
            problem.risk = first.risk
            if costs is not None:
                assets = _fill(problem, region, _held(answer.solution[:, :-2]), costs, 0)
    return _solve(problem, region, solver, assets)[0]


def _solve(
    problem: Problem, region: Region, solver: str, assets: np.ndarray, priced: bool = True
) -> tuple[Answer, np.ndarray | None]:
    """Return the optimum from a first set of assets, and the reduced costs that prove it."""
    for solves in range(_MOST_SOLVES):
        try:
            answer = solvers.solve(narrow(problem, assets), solver)
        except InfeasibleError as error:
            assets = _after_failure(problem, region, assets, error)
            continue
        solution, risk = _widen(answer.solution, assets, len(problem.held)), problem.risk
        holdings, is_draft = solution[:, :-2], risk is not None and risk.is_draft
        costs, helpful = None, 0
        if priced and (is_draft or len(assets) < len(problem.held)):
            costs = reduced_costs(problem, region, assets, answer, holdings)
            helpful = _count_helpful(costs, assets, max(abs(answer.objective), 1e-3))
        if risk and not (is_draft and helpful > _CLOSE):
            scale = max(solution[0, -1], 1e-9) / problem.capital if problem.goal.free_scale else 1.0
            problem.risk = risk.refine(holdings / scale) or risk
        if not helpful and problem.risk is risk:
            return Answer(solution, answer.objective, answer.duals), costs
        if costs is not None and (helpful or is_draft):
            stay = _held(holdings)
            stay[assets] |= solves >= _SWAPS and not (is_draft and problem.risk is not risk)
            assets = _fill(problem, region, stay, costs, helpful)
    raise SolverError(f"its answers did not settle in {_MOST_SOLVES} solves")


def _held(holdings: np.ndarray) -> np.ndarray:
    sizes = np.abs(holdings).max(axis=0)
    return sizes > SPECK * sizes.max()


def _first_period(problem: Problem) -> Problem | None:
    """Return the problem cut to one period, if all its periods expect the same."""
    goal = problem.goal.for_one_period()
    if goal is None or (problem.mean != problem.mean[0]).any():
        return None
    by_period = ("growth", "mean", "live", "known_fees", "known_haircuts")
    return replace(problem, goal=goal, **{name: getattr(problem, name)[:1] for name in by_period})


def _first_set(problem: Problem, region: Region, market: Market, guess: np.ndarray) -> np.ndarray:
    """Return the guess, and enough of the most promising assets to fill the budget."""
    is_open = region.is_open
    if region.is_dense or is_open.sum() <= _SIZES[1]:
        return _fill(problem, region, is_open, np.zeros(len(is_open)), 0, spare=0)
    costs = -problem.mean.mean(axis=0)
    if not problem.goal.uses_return and market.sample is not None:
        costs = np.einsum("ij,ij->j", market.sample, market.sample)
    stay = _held(guess) & is_open
    if stay.sum() > max(FEW, 0.6 * len(stay)):
        stay[:] = False  # an account that holds nearly everything says nothing of the optimum
    costs[~is_open] = np.inf
    order, room = np.argsort(costs, kind="stable"), region.upper.clip(0.0, 1.0)
    needed = int((room[stay].sum() + room[order[~stay[order]]].cumsum() < 1.1).sum())
    return _fill(problem, region, stay, costs, 0, spare=_SPARE + needed)


def _after_failure(
    problem: Problem, region: Region, assets: np.ndarray, error: InfeasibleError
) -> np.ndarray:
    """Return a larger set, or raise ``error`` if no set has an answer."""
    count = len(problem.held)
    if region.is_open[assets].sum() == region.is_open.sum():
        raise error
    if error.proof is None:
        return np.arange(count)
    costs = reduced_costs(problem, region, assets, error.proof, None)
    helpful = _count_helpful(costs, assets, abs(error.proof.objective))
    if not helpful:
        raise error
    return _fill(problem, region, np.isin(np.arange(count), assets), costs, helpful)


def _count_helpful(costs: np.ndarray, assets: np.ndarray, scale: float) -> int:
    idle = costs >= -_HELPS * scale
    idle[assets] = True
    return len(idle) - int(idle.sum())


def _fill(
    problem: Problem,
    region: Region,
    stay: np.ndarray,
    costs: np.ndarray,
    helpful: int,
    spare: int = _SPARE,
) -> np.ndarray:
    """Return the assets that stay, and the cheapest others up to one of the usual sizes."""
    stay = stay | region.is_required
    count = int(stay.sum())
    count += max(min(helpful, max(count, 8)), spare)
    sizes = _SIZES if len(problem.mean) == 1 else _FINE_SIZES
    size = min([*sizes[count <= sizes], len(costs)])
    if size > 0.8 * len(costs):
        return np.arange(len(costs))
    return np.sort(np.argsort(np.where(stay, -np.inf, costs), kind="stable")[:size])


def _widen(solution: np.ndarray, assets: np.ndarray, count: int) -> np.ndarray:
    if not np.isfinite(solution).all():
        raise SolverError("its answer is not finite")
    if len(assets) == count:
        return solution
    wide = np.zeros((len(solution), count + 2))
    wide[:, np.append(assets, (-2, -1))] = solution
    return wide
