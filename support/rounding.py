"""Figures as text, with the digits that are known and with no exponent.

A bound is rounded away from what it bounds, so that the text claims no more than the figure does.
"""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

Interval = Sequence[float] | None
DOWN, NEAREST, UP = ROUND_FLOOR, ROUND_HALF_EVEN, ROUND_CEILING
_FINEST = 1e-6  # of a cost. The solvers' own tolerance is about as large.
_SIGNIFICANT = Context(prec=14)  # further digits of a float are the noise of its arithmetic
_ANY_SIZE = Context(prec=1_000)


def _places(value: float, digits: int) -> int:
    """Return the decimal places that give so many significant digits."""
    return digits - 1 - _SIGNIFICANT.create_decimal(value).adjusted()


def _fixed(value: float, places: int, way: str = NEAREST) -> str:
    unit = Decimal(1).scaleb(-places)
    return f"{_SIGNIFICANT.create_decimal(value).quantize(unit, way, _ANY_SIZE):zf}"


def plain(value: float, digits: int = 6, way: str = NEAREST) -> str:
    """Show some significant digits, and all before the point."""
    if not math.isfinite(value := float(value)):
        return "infinite" if math.isinf(value) else "-"
    text = _fixed(value, max(_places(value, digits), 0), way)
    return text.rstrip("0").rstrip(".") if "." in text else text


def _half(value: float, interval: Interval) -> float:
    low, high = (value, value) if interval is None else interval
    return max(value - low, high - value) if high > low else 0.0


def _estimate(value: float, half: float, finest: float, unit: str = "") -> str:
    """Give the half-width two digits, rounded up, and the value as many places."""
    most = max(_places(finest or 1e-300, 1), 0)
    if abs(value) + half < 10.0**-most:
        return f"< {_fixed(10.0**-most, most)}{unit}"
    places = min(_places(float(plain(half, 2, UP)), 2), most)
    return f"{_fixed(value, places)}{unit} ± {_fixed(half, places, UP)}{unit}"


def number(
    value: float | None, interval: Interval = None, digits: int = 6, beside: float = 0.0
) -> str:
    """Show an exact figure to some `digits`, and an estimate with the half-width of its interval.

    A loss or a difference gets no more places than are shown of the cost that it stands `beside`.
    """
    if value is None or not math.isfinite(value):
        return "-"
    finest = _FINEST * max(abs(value), 10 * abs(beside) if math.isfinite(beside) else 0)
    if half := _half(value, interval):
        return _estimate(value, half, finest) if math.isfinite(half) else "-"
    if value and (digits := min(digits, _places(finest, 1) - _places(value, 1) + 1)) < 1:
        return "0"
    return plain(value, digits)


def percent(
    value: float | None, interval: Interval = None, places: int = 2, way: str = NEAREST
) -> str:
    """Show a share as `number` does. A small one gets more `places`, so that it does not read 0."""
    if value is None or not math.isfinite(value):
        return "-" if value is None else plain(value)
    shown, half = 100 * value, 100 * _half(value, interval)
    if half or 0 < abs(value) < _FINEST:
        return _estimate(shown, half, 100 * _FINEST, "%")
    return _fixed(shown, max(places, _places(shown, 1)) if value else places, way) + "%"


def percent_range(low: float, high: float, places: int = 1) -> str:
    """Show two shares with all that lies between them. The upper one gets two digits or more."""
    if 0 < high < math.inf:
        places = min(max(places, _places(100 * high, 2)), _places(100 * _FINEST, 1))
    return " to ".join(
        f"{_fixed(100 * end, places, way)}%" if math.isfinite(end) else plain(end)
        for end, way in ((low, DOWN), (high, UP))
    )
