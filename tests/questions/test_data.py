"""summarize, Accumulator and required_n."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import bits, quietly

import halfwidth as hw


def test_known_answers():
    r = hw.summarize([1, 2, 3, 4, 5])
    assert (r.value, r.halfwidth) == (3, pytest.approx(1.963243, abs=1e-6))
    with pytest.warns(hw.ReliabilityWarning, match="depend on their neighbours"):
        r = hw.summarize([1e12 + 1] * 500 + [1e12 - 1] * 500)
    assert (r.value, np.sqrt(r.variance)) == (1e12, pytest.approx(1.0005, abs=1e-6))
    for size in (100, 12_345):
        r = hw.summarize([0.2345] * size)
        assert (r.value, r.stderr) == (0.2345, 0)
    assert hw.summarize([1.5e308, 1.7e308] * 9).value == pytest.approx(1.6e308)


@given(st.lists(st.floats(-1e100, 1e100), min_size=2, max_size=40), st.integers(1, 200), st.data())
def test_merged_parts_match_exact_arithmetic(values, copies, data):
    x = np.repeat(values, copies)
    cut = data.draw(st.integers(0, len(x)))
    with quietly():
        r = hw.Accumulator().add(x[:cut]).merge(hw.Accumulator().add(x[cut:])).estimate()
    mean = sum(map(Fraction, values)) / len(values)
    variance = sum((Fraction(v) - mean) ** 2 for v in values) * copies / (len(x) - 1)
    size = Fraction(np.abs(x).max()) + Fraction(1e-300)
    assert r.n == len(x) and abs(Fraction(r.value) - mean) <= size / 10**14
    assert (
        abs(Fraction(r.stderr) ** 2 * len(x) - variance)
        <= variance / 10**12 + Fraction(1e-305) ** 2
    )


def test_how_values_are_divided_changes_no_bit():
    x = np.random.default_rng(1).gamma(3, size=(30_000, 3))
    parts = hw.Accumulator()
    for part in np.split(x, [1, 8, 1030, 1030, 9999]):
        parts = pickle.loads(pickle.dumps(parts.add(part)))
    assert (
        bits(parts.estimate()) == bits(hw.summarize(x)) == bits(hw.summarize(np.asfortranarray(x)))
    )
    moments = parts._state.accumulator.total()
    skewness = moments.third * np.sqrt(len(x)) / moments.squares**1.5
    np.testing.assert_allclose(skewness, stats.skew(x), rtol=1e-11)
    ends = parts._state.accumulator.extremes()
    assert np.array_equal(ends[:, 1], np.sort(x.T)[:, :-257:-1])
    assert np.array_equal(ends[:, 0], -np.sort(x.T)[:, :256])


def test_counts_pass_2_to_the_32():
    total = hw.Accumulator().add([0.0, 1.0] * 600)
    for _ in range(30):
        total.merge(total)
    assert total.estimate().n == 1200 * 2**30 and total.estimate().variance == pytest.approx(0.25)


def test_refused_values_leave_the_accumulator_as_it_was():
    total = hw.Accumulator().add([1.0, 2.0])
    for bad, cause in [([0.0] * 5000 + [np.nan], "finite"), ([[1, 2]], "shape"), ([1j], "complex")]:
        with pytest.raises((TypeError, ValueError), match=cause):
            total.add(bad)
    assert (total.n, total.estimate().value) == (2, 1.5)
    for few in ([], [1.0]):
        with pytest.raises(ValueError, match="at least 2"):
            hw.summarize(few)


def test_required_n():
    assert hw.required_n(4.0, 0.01) == 153_659
    assert hw.required_n(1, 0.1, confidence=0.99) == 664
    pilot = hw.estimate(np.exp, hw.Uniform(), method="antithetic", rng=1)
    n = hw.required_n(pilot, 1e-4)
    r = hw.estimate(np.exp, hw.Uniform(), n=n, method="antithetic", rng=2)
    assert r.halfwidth == pytest.approx(1e-4, rel=0.02)
    for arguments, name in [
        ((-1, 1), "variance"),
        ((np.nan, 1), "variance"),
        ((1, 0), "halfwidth"),
    ]:
        with pytest.raises(ValueError, match=name):
            hw.required_n(*arguments)
