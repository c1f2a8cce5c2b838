"""What a rounded figure may claim. Each text is read back, and held against the figure."""

import re
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from turnpike_gym.support.rounding import DOWN, UP, number, percent, percent_range, plain

sizes = st.builds(lambda x, power: x * 10.0**power, st.floats(1, 10), st.integers(-14, 14))
figures = st.one_of(st.just(0.0), sizes, sizes.map(lambda x: -x))
NOISE = Fraction(1, 10**13)


def read(text):
    assert re.fullmatch(r"-?\d+(\.\d+)?%?", text), text
    return Fraction(text.rstrip("%")) / (100 if "%" in text else 1)


def last_place(text):
    return read(re.sub(r"\d", "0", text.lstrip("-").rstrip("%"))[:-1] + "1" + "%" * ("%" in text))


@given(figures, st.integers(1, 9))
def test_bounds_are_rounded_away_from_what_they_bound(value, digits):
    low, near, high = (read(plain(value, digits, *way)) for way in ([DOWN], [], [UP]))
    noise = abs(Fraction(value)) * NOISE
    assert low - noise <= value <= high + noise and low <= near <= high
    assert high - low <= abs(value) * 1.001 * 10.0 ** (1 - digits)
    assert read(percent(abs(value), way=UP).lstrip("< ")) >= abs(value) - noise


@given(figures, sizes)
def test_a_range_holds_all_that_it_stands_for(low, width):
    high = low + width
    first, last = map(read, percent_range(low, high).split(" to "))
    assert first <= low + abs(low) * NOISE and last >= high - abs(high) * NOISE


@given(figures, sizes, sizes, figures, st.booleans())
def test_an_estimate_shows_its_whole_interval(value, below, above, beside, as_share):
    span = value - below, value + above
    half = max(Fraction(value) - Fraction(span[0]), Fraction(span[1]) - Fraction(value))
    text = percent(value, span) if as_share else number(value, span, beside=beside)
    if text.startswith("<"):
        assert max(map(abs, span)) <= read(text[2:]) * (1 + NOISE)
    elif half:
        mean, shown = text.split(" ± ")
        assert read(shown) >= half * (1 - NOISE) and last_place(mean) == last_place(shown)
        zeros = 0 if "." in shown else max(len(shown.rstrip("%")) - 2, 0)
        unit = last_place(mean) * 10**zeros
        assert abs(read(mean) - Fraction(value)) <= unit / 2 + abs(value) * NOISE
        assert "." not in shown or read(shown) <= 100 * last_place(shown)
        assert len(re.sub(r"\D", "", shown).strip("0")) <= 2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (number(7.054e-05, digits=4), "0.00007054"),
        (number(7.054e-05, digits=4, beside=4.4), "0.00007"),
        (number(3e-9, beside=4.4), "0"),
        (number(1e-8, (0.9e-8, 1.1e-8), beside=6), "< 0.00001"),
        (number(0.0, (-4.3e-7, 4.3e-7), beside=6), "< 0.00001"),
        (number(0.210714, (0.209718, 0.21171)), "0.2107 ± 0.0010"),
        (number(493878407, (460185431, 527571383)), "494000000 ± 34000000"),
        (number(45.0412, (44.9213, 45.1611)), "45.04 ± 0.12"),
        (number(1234567.8), "1234568"),
        (number(float("inf")), "-"),
        (percent(0.0003, (0.000258, 0.000342)), "0.0300% ± 0.0042%"),
        (percent(0.00004), "0.004%"),
        (percent(-0.0), "0.00%"),
        (percent_range(0.0419, 0.0441), "4.1% to 4.5%"),
        (percent_range(0, 0.00031), "0.000% to 0.031%"),
        (plain(0.3, 4, DOWN), "0.3"),
        (plain(11.92299, 5, DOWN), "11.922"),
    ],
)
def test_examples(text, expected):
    assert text == expected
