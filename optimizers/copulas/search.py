"""The one-dimensional search behind every fit."""

import math
from collections.abc import Callable
from typing import Any


def maximise(
    function: Callable[[float], float], low: float, high: float, tolerance: float
) -> float:
    """Return the maximiser on [low, high] to a relative ``tolerance``, or exactly an end."""
    from scipy.optimize import minimize_scalar

    found: Any = minimize_scalar(
        lambda log_x: -function(math.exp(log_x)),
        bounds=(math.log(low), math.log(high)),
        method="bounded",
        options={"xatol": tolerance},
    )
    for end in (low, high):
        if abs(found.x - math.log(end)) < 3 * tolerance:
            return end
    return math.exp(found.x)
