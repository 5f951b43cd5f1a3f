"""hw.solve."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from problems.decisions import ROOTS
from support import bits, quietly

import halfwidth as hw
from halfwidth._compound.roots.crossing import Curve

Z = hw.Normal()


@pytest.mark.parametrize("name", ROOTS)
def test_known_roots(name):
    r = ROOTS[name].run(rng=1)
    assert (
        r.converged and abs(r.value - ROOTS[name].truth) <= 2 * r.halfwidth <= 2 * ROOTS[name].atol
    )


@pytest.mark.parametrize("method", ["crude", "auto"])
def test_the_interval_is_that_of_the_mean_over_the_slope(method):
    runs = [
        hw.solve(
            lambda z, x: 4 * x + z * z,
            Z,
            within={"x": (0, 3)},
            equals=5,
            n=2e4,
            method=method,
            rng=s,
        )
        for s in range(60)
    ]
    errors = np.array([(r.value - 1) / r.halfwidth for r in runs])
    assert (abs(errors) <= 1).sum() >= 53 and errors.std() > 0.25
    assert max(r.n for r in runs) <= 2.4e4


@pytest.mark.parametrize(
    ("g", "text"),
    [
        (lambda z, x: z * z + x * x + 1, "there is no root"),
        (lambda z, x: z + x * x, "several roots: from -1.* to .*, and from"),
        (lambda z, x: z * z + max(abs(x) - 1, 0) * np.sign(x), "flat stretch"),
        (lambda z, x: z * z + max(abs(x) - 0.1, 0) * np.sign(x), "flat stretch"),
        (lambda z, x: 1 + np.sin(z * (3 + x)), "flat stretch|no root"),
        (lambda z, x: (z, z + x), "one output"),
    ],
)
def test_what_has_no_single_root(g, text):
    with pytest.raises(ValueError, match=text), quietly():
        hw.solve(g, Z, within={"x": (-2, 2)}, equals=1, atol=1e-3, rng=1)


@pytest.mark.parametrize(
    ("within", "goal"),
    [((0, 2), {"atol": 0.02}), ((-2, 0), {"n": 4000}), ((0.02, 2), {"n": 4000})],
)
def test_a_root_at_an_end_is_found_and_one_beyond_it_is_covered_or_refused(within, goal):
    refused = missed = 0
    options = {"within": {"x": within}, "equals": 0, "method": "crude", **goal}
    for seed in range(80):
        try:
            with quietly():
                r = hw.solve(lambda z, x: x + z, Z, rng=seed, **options)
            missed += abs(r.value) > r.halfwidth
        except ValueError as error:
            assert "there is no root" in str(error)
            refused += 1
    assert missed <= 8 and (refused == 0 or 0 not in within)


def test_a_tolerance_may_be_relative():
    r = ROOTS["falling"].run(atol=None, rtol=1e-4, rng=1)
    assert abs(r.value - 24) <= 2 * r.halfwidth <= 2 * 24e-4


def test_a_limit_ends_the_search_with_an_honest_interval():
    with pytest.warns(hw.ReliabilityWarning, match="max_n"):
        r = ROOTS["free model"].run(atol=1e-5, max_n=2e5, rng=1)
    assert not r.converged and r.n <= 2e5 and abs(r.value - 3.5) <= 2 * r.halfwidth < 1


def test_workers_and_checkpoints_give_the_same_bits(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        ways = {}, {"workers": 2}, {"executor": pool}, *[{"checkpoint": tmp_path / "run"}] * 2
        runs = [ROOTS["load"].run(rng=1, **way) for way in ways]
    assert len(set(map(bits, runs))) == 1
    assert ROOTS["load"].run(resume=runs[0], atol=0.02).halfwidth <= 0.02


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"within": {"y": (0, 1)}}, ValueError, "'y', which g does not take"),
        ({"within": {"x": (1, 0)}}, ValueError, "low must be below high"),
        ({"within": {"x": (0, np.inf)}}, ValueError, "finite"),
        ({"within": (0, 1)}, TypeError, "within must map"),
        ({"within": {"x": (0, 1), "y": (0, 1)}}, ValueError, "one parameter"),
        ({"equals": "1"}, TypeError, "equals"),
        ({"n": 10}, ValueError, "at least"),
        ({"plan": hw.summarize([1, 2])}, ValueError, "no earlier plan fits"),
    ],
)
def test_bad_arguments(options, error, text):
    with pytest.raises(error, match=text):
        hw.solve(lambda z, x: z + x, Z, **{"within": {"x": (0, 1)}, "equals": 0.5} | options)


def test_neighbours_that_seem_independent_do_not_narrow_the_interval():
    """Those of a free model may share their draws, in different rows."""
    curve = Curve(np.arange(3.0), np.array([-0.5, 0.5, 1.5]), 0.01**2 * np.eye(3), 0.0)
    assert curve.crossing(2.0).reach == pytest.approx(0.02, abs=0.002)
