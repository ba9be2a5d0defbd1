"""The solvers, behind one function."""

import warnings
from functools import cache
from typing import Any

import clarabel
import cvxpy as cp
import numpy as np

from ...common.errors import SolverError
from .compiled import cone_data
from .problem import Problem

_clarabel: Any = clarabel  # a compiled module without type information

# In the order in which they are tried after the chosen one.
OPTIONS: dict[str, dict[str, Any]] = {
    "CLARABEL": {
        "tol_gap_abs": 1e-10,
        "tol_gap_rel": 1e-10,
        "tol_feas": 1e-9,
        "reduced_tol_gap_abs": 1e-7,
        "reduced_tol_gap_rel": 1e-7,
        "reduced_tol_feas": 1e-7,
        "max_threads": 1,
    },
    "HIGHS": {"primal_feasibility_tolerance": 1e-9, "qp_iteration_limit": 20_000},
    "CVXOPT": {"abstol": 1e-8, "reltol": 1e-8, "feastol": 1e-8, "kktsolver": "robust"},
}
# Near the edge of the feasible set the multipliers grow until Clarabel stalls. Shrinking the
# objective, and the gap that is tolerated with it, shrinks them.
_SHRUNK = 1e-3


class InfeasibleError(SolverError):
    """The solver found that no point satisfies the constraints."""


class UnboundedError(SolverError):
    """The solver found that the objective has no lower bound."""


class UnsuitableError(SolverError):
    """The solver does not take this kind of problem."""


def solve(problem: Problem, solver: str) -> np.ndarray:
    """Return the value of the problem's solution variable."""
    try:
        return _attempt(problem, solver, 1.0)
    except SolverError as error:
        if solver != "CLARABEL" or type(error) is not SolverError:
            raise
    return _attempt(problem, solver, _SHRUNK)


def _options(solver: str, weight: float) -> dict[str, Any]:
    options = OPTIONS[solver]
    if weight == 1:
        return options
    gaps = {name: weight * value for name, value in options.items() if "gap" in name}
    return options | gaps | {"equilibrate_enable": False}


@cache
def _clarabel_settings(weight: float, refine: bool) -> Any:
    settings = _clarabel.DefaultSettings()
    settings.verbose, settings.iterative_refinement_enable = False, refine
    for name, value in _options("CLARABEL", weight).items():
        setattr(settings, name, value)
    return settings


def _attempt(problem: Problem, solver: str, weight: float) -> np.ndarray:
    data = cone_data(problem, weight) if solver == "CLARABEL" else None
    if data is None:
        return _solve_plainly(problem, solver, weight)

    def run(refine: bool) -> Any:
        return _clarabel.DefaultSolver(*data.arguments, _clarabel_settings(weight, refine)).solve()

    # Refining each step takes a third of the time, and most problems without norms reach the same
    # tolerances without it.
    refine = data.has_norms or weight != 1
    answer = run(refine)
    if not refine and str(answer.status) != "Solved":
        answer = run(refine=True)
    status = str(answer.status)
    if status not in ("Solved", "AlmostSolved"):
        raise _failure(status, "PrimalInfeasible" in status, "DualInfeasible" in status)
    size = data.shape[0] * data.shape[1]
    return np.array(answer.x[data.start : data.start + size]).reshape(data.shape, order="F")


def _solve_plainly(problem: Problem, solver: str, weight: float) -> np.ndarray:
    stated, solution = problem.state()
    if solver == "HIGHS" and not stated.is_qp():
        raise UnsuitableError("it solves only linear and quadratic problems")
    stated = cp.Problem(weight * stated.objective, stated.constraints)
    try:
        with warnings.catch_warnings(action="ignore"):
            stated.solve(solver=solver, **_options(solver, weight))
    except (cp.SolverError, ArithmeticError, ValueError) as error:
        raise SolverError("it stopped without an answer") from error
    status = str(stated.status)
    if status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) or solution.value is None:
        raise _failure(status, "infeasible" in status, "unbounded" in status)
    return np.asarray(solution.value)


def _failure(status: str, infeasible: bool, unbounded: bool) -> SolverError:
    kind = InfeasibleError if infeasible else UnboundedError if unbounded else SolverError
    return kind(f"it ended with status {status}")
