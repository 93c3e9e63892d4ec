"""Bisection. Importing `scipy.optimize` for it would double the time that `plan` takes."""

from collections.abc import Callable


def boundary(holds: Callable[[float], bool], low: float, high: float) -> float:
    """The point up to which `holds` is true, for a condition that is false from there on."""
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def first(holds: Callable[[int], bool], limit: int) -> int | None:
    """The least n in 1 … `limit` for which `holds` is true, if it stays true from there on."""
    low, high = 0, 1
    while not holds(high):
        if high >= limit:
            return None
        low, high = high, min(2 * high, limit)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
