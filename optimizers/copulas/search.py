"""The one-dimensional searches behind the fits. Their answers follow the data without jumps."""

import math
from collections.abc import Callable
from functools import cache

_STEP, _CLOSE = 0.2, 0.02  # in the logarithm of the parameter


def climb(height: Callable[[int], float], start: int, last: int) -> float:
    """Walk the places from 0 to ``last`` to the highest, and return the top of a parabola there."""
    place = min(max(start, 1), last - 1)
    for way in (1, -1):
        while 0 < place + way < last and height(place + way) > height(place):
            place += way
    return min(max(place + _top(*map(height, (place - 1, place, place + 1))), 0.0), float(last))


def maximise(function: Callable[[float], float], low: float, high: float, start: float) -> float:
    """Return the maximiser on [low, high], or exactly an end, by a coarse and a fine parabola."""
    span = math.log(high / low)
    last = math.ceil(span / _STEP)
    step = span / last

    @cache
    def height(place: float) -> float:
        return function(low * math.exp(step * place))

    peak = climb(height, round(math.log(max(start / low, 1.0)) / step), last)
    if 0 < peak < last:
        near = _CLOSE / step
        peak += near * _top(*map(height, (peak - near, peak, peak + near)))
    return low if peak <= 0 else high if peak >= last else low * math.exp(step * peak)


def _top(before: float, middle: float, after: float) -> float:
    """Return where a parabola through three even steps is highest, within two of the middle."""
    bend, rise = 2 * middle - before - after, (after - before) / 2
    return rise / bend if abs(rise) < 2 * bend else math.copysign(2.0, rise)
