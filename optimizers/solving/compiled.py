"""Compile a problem once for each shape, then hand fresh data straight to Clarabel.

CVXPY reduces a parametrised problem to a sparse linear map from its parameters to the solver's
matrices. Applying that map here skips CVXPY's work on every later solve. Only the map is kept, so
no answer depends on an earlier one.
"""

from copy import copy
from dataclasses import dataclass, fields
from functools import cache
from threading import Lock
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np
from cachetools import LRUCache
from cvxpy.error import DCPError, DPPError
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
from scipy import sparse

from .problem import Problem
from .terms import Term

# Past this many numbers times periods, compiling the map costs more than it saves.
_LARGEST = 25_000
_maps: LRUCache[tuple[Any, ...], "_Map | None"] = LRUCache(maxsize=256)
_maps_lock = Lock()


@dataclass(frozen=True)
class ConeData:
    """Clarabel's arguments, and where the solution variable lies in its answer."""

    arguments: tuple[Any, ...]
    start: int
    shape: tuple[int, ...]
    has_norms: bool


def cone_data(problem: Problem, weight: float) -> ConeData | None:
    """Return the solver's input, with the objective multiplied by ``weight``.

    Return None if the problem is too large to compile or cannot be parametrised.
    """
    key: list[Any] = []
    data: list[Any] = []
    _flatten(problem, key, data)
    vector = np.concatenate([*data, (1.0,)])
    if len(vector) * len(problem.mean) > _LARGEST:
        return None
    shape = tuple(key)
    with _maps_lock:
        if shape not in _maps:
            _maps[shape] = _compile(problem)
        compiled = _maps[shape]
    return compiled.apply(vector, weight) if compiled else None


@cache
def _names(kind: Any) -> tuple[str, ...]:
    return tuple(item.name for item in fields(kind) if item.compare)


def _flatten(value: Any, key: list[Any], data: list[Any]) -> None:
    if isinstance(value, np.ndarray):
        key.append(value.shape)
        data.append(value.ravel(order="F"))
    elif isinstance(value, float):
        data.append((value,))
    elif isinstance(value, Term):
        key.append(type(value))
        for name in _names(type(value)):
            _flatten(getattr(value, name), key, data)
    elif isinstance(value, tuple) and value and isinstance(value[0], Term):
        key.append(len(value))
        for item in value:
            _flatten(item, key, data)
    else:
        key.append(value)


def _parametrise(value: Any, found: list[cp.Parameter]) -> Any:
    """Copy a tree of terms with parameters for its data, in the order of ``_flatten``."""
    if isinstance(value, np.ndarray | float):
        found.append(cp.Parameter(np.shape(value), value=value))
        return found[-1]
    if isinstance(value, Term):
        value = copy(value)
        for name in _names(type(value)):
            setattr(value, name, _parametrise(getattr(value, name), found))
    elif isinstance(value, tuple) and value and isinstance(value[0], Term):
        return tuple(_parametrise(item, found) for item in value)
    return value


def _compile(problem: Problem) -> "_Map | None":
    parameters: list[cp.Parameter] = []
    stated, solution = _parametrise(problem, parameters).state()
    try:
        data, _, _ = stated.get_problem_data(cp.CLARABEL, enforce_dpp=True)
    except (DPPError, DCPError):
        return None
    return _Map(data["param_prob"], parameters, solution)


class _Block:
    """One sparse matrix as a linear function of the data vector."""

    def __init__(self, tensor: Any, rows: int, columns: int, upper: bool = False) -> None:
        entries = sparse.coo_array(tensor)
        column, row = np.divmod(entries.row.astype(np.int64), rows)
        used = (column < columns) & ((row <= column) | (not upper))
        cells, slot = np.unique(entries.row[used], return_inverse=True)
        self.map = sparse.csr_array(
            (entries.data[used], (slot, entries.col[used])), shape=(len(cells), tensor.shape[1])
        )
        self.column, self.row = np.divmod(cells.astype(np.int64), rows)
        self.shape = (rows, columns)
        self.edges = np.arange(columns + 1)

    def apply(self, vector: np.ndarray) -> Any:
        # Clarabel reads any object with a CSC matrix's attributes, and lists fastest.
        values = self.map @ vector
        used = values.nonzero()[0]
        return SimpleNamespace(
            shape=self.shape,
            data=values[used].tolist(),
            indices=self.row[used].tolist(),
            indptr=self.column[used].searchsorted(self.edges).tolist(),
            has_canonical_format=True,
        )


class _Map:
    """The solver's input as a linear function of the data vector, whose last entry is 1."""

    def __init__(self, program: Any, parameters: list[cp.Parameter], solution: cp.Variable) -> None:
        ours, theirs = [], []
        offset = 0
        for parameter in parameters:
            if parameter.id in program.param_id_to_col:
                first = program.param_id_to_col[parameter.id]
                ours += range(offset, offset + parameter.size)
                theirs += range(first, first + parameter.size)
            offset += parameter.size
        order = sparse.csr_array(
            (np.ones(len(ours) + 1), ([*theirs, program.total_param_size], [*ours, offset]))
        )
        width, height = program.x.size, program.constr_size
        constraints = sparse.csr_array(program.A @ order)
        quadratic = sparse.csr_array((1, offset + 1)) if program.P is None else program.P @ order
        self.quadratic = _Block(quadratic, width, width, upper=True)
        self.linear = sparse.csr_array(program.q @ order)[:width]
        self.matrix = _Block(-constraints, height, width)
        self.offset = constraints[height * width :]
        self.cones = dims_to_solver_cones(program.cone_dims)
        self.has_norms = bool(program.cone_dims.soc)
        self.start, self.shape = program.var_id_to_col[solution.id], solution.shape

    def apply(self, vector: np.ndarray, weight: float) -> ConeData:
        arguments = (
            self.quadratic.apply(weight * vector),
            (weight * (self.linear @ vector)).tolist(),
            self.matrix.apply(vector),
            (self.offset @ vector).tolist(),
            self.cones,
        )
        return ConeData(arguments, self.start, self.shape, self.has_norms)
