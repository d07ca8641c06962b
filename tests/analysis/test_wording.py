import pytest
from hypothesis import given
from hypothesis import strategies as st

from equicenter._analysis import wording


def read(text):
    return float(text.replace(",", "").rstrip("%"))


@given(st.floats(1e-280, 1e280))
def test_rounding_never_overstates_a_proof(value):
    assert read(wording.number(value)) == pytest.approx(value, rel=0.005, abs=0)
    assert 0.99 * value <= read(wording.bound_number(value)) <= value * (1 + 1e-12)


@given(st.floats(1e-7, 1, exclude_min=True))
def test_a_gap_is_rounded_up(gap):
    assert 100 * gap * (1 - 1e-12) <= read(wording.gap_percent(gap)) <= max(110 * gap, 0.01)


def test_everyday_numbers_have_no_exponent():
    values = [0, 0.001234, 0.3, 19.5785, 7403.06, 2848268129.7]
    expected = ["0", "0.00123", "0.300", "19.6", "7,403", "2,848,268,130"]
    assert list(map(wording.number, values)) == expected


def test_a_few_people_are_not_rounded_to_nobody():
    shares = [0, 0.0002, 0.034, 0.5, 0.998, 1]
    assert list(map(wording.percent, shares)) == ["0%", "<0.1%", "3.4%", "50%", ">99%", "100%"]
