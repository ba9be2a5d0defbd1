"""Lets a copula of the optional ``copulae`` package join the mixture."""

import importlib
import inspect
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.errors import InputError, unknown
from .family import FitError
from .noise import Noise

_KINDS = ("GaussianCopula", "StudentCopula", "ClaytonCopula", "GumbelCopula", "FrankCopula")
_METHODS = ("itau", "irho", "ml")
_ATTEMPTS = 20
_LOCK = threading.Lock()


@dataclass(frozen=True)
class CopulaeFamily:
    """A class of ``copulae``, or its name, with the ``method`` that its ``fit`` is to use.

    The class is made with ``dim=``. Inverting Kendall's tau is the default, since that package's
    maximum likelihood is slow for elliptical copulas and fails for Archimedean ones.

    A failure drops the family, and rows that hold NaN are redrawn, both with a notice. The package
    takes a seed and no random numbers, so its scenarios are less steady from window to window. It
    draws from NumPy's global generator, which is put back after each call but not guarded against
    other threads.
    """

    copula: str | type
    method: str = "itau"

    def __post_init__(self) -> None:
        if self.method not in _METHODS:
            raise unknown("copulae fitting method", self.method, _METHODS)
        if not all(hasattr(self._class(), name) for name in ("fit", "random")):
            raise InputError(f"{self.copula!r} is not a copula class: it needs fit and random.")

    @property
    def name(self) -> str:
        return f"copulae.{self._class().__name__}"

    def fit(self, uniforms: np.ndarray) -> "Adapted":
        with _contained(0):
            model = self._class()(dim=uniforms.shape[1])
            model.fit(uniforms.copy(), method=self.method, to_pobs=False, verbose=0)
            parameters = _parameters(model)
        if not all(np.isfinite(value).all() for value in parameters.values()):
            raise FitError("copulae gave parameters that are not finite")
        return Adapted(model, parameters)

    def _class(self) -> Any:
        if inspect.isclass(self.copula):
            return self.copula
        if not isinstance(self.copula, str):
            raise InputError("Give CopulaeFamily a copula's class or its name, not an instance.")
        try:
            package = importlib.import_module("copulae")
        except ImportError as error:
            raise InputError(
                f"The copulae package cannot be imported ({error}). "
                "Install meanrisk with the extra 'copulae'."
            ) from None
        if not hasattr(package, self.copula):
            raise unknown("copulae class", self.copula, _KINDS)
        return getattr(package, self.copula)


@dataclass(eq=False)
class Adapted:
    """A fitted copula of ``copulae``, which counts the sampled rows that it had to drop."""

    model: Any
    parameters: dict[str, float | np.ndarray]
    drawn: int = 0
    dropped: int = 0

    @property
    def remark(self) -> str:
        if not self.dropped:
            return ""
        return (
            f"{self.dropped} of {self.drawn} sampled rows were NaN or outside [0, 1] and were "
            "dropped, which can bias the rest"
        )

    def transform(self, noise: Noise) -> np.ndarray:
        """That package takes no random numbers, so these only choose its seed."""
        return self.sample(len(noise.own), np.random.default_rng(int(noise.shared[0, 0] * 2**52)))

    def sample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        batches = []
        for _ in range(_ATTEMPTS):
            seed = int(rng.integers(2**32))
            with _contained(seed):
                rows = np.asarray(self.model.random(size, seed=seed), float).reshape(size, -1)
            batches.append(rows[((rows >= 0) & (rows <= 1)).all(axis=1)])
            self.drawn += size
            self.dropped += size - len(batches[-1])
            if sum(map(len, batches)) >= size:
                return np.vstack(batches)[:size]
        raise FitError(f"{self.dropped} of {self.drawn} sampled rows were NaN or outside [0, 1]")


def _parameters(model: Any) -> dict[str, float | np.ndarray]:
    if not hasattr(model, "sigma"):
        values = np.array(model.params, dtype=float)
        return {"theta": values.item() if values.size == 1 else values}
    parameters: dict[str, float | np.ndarray] = {"correlation": np.array(model.sigma, dtype=float)}
    if hasattr(model.params, "df"):
        parameters["degrees_of_freedom"] = float(model.params.df)
    return parameters


@contextmanager
def _contained(seed: int) -> Iterator[None]:
    """Lend NumPy's global generator to ``copulae``, hide its warnings, and name its failures."""
    with _LOCK, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        state = np.random.get_state(legacy=False)  # noqa: NPY002
        np.random.seed(seed)  # noqa: NPY002
        try:
            yield
        except Exception as error:
            raise FitError(f"copulae raised {type(error).__name__}: {error}") from error
        finally:
            np.random.set_state(state)  # noqa: NPY002
