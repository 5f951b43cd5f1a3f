"""Error that the values of g do not show: after pairing, after controls, or in one cell."""

import numpy as np
import pytest
from problems.hard_problems import BALANCED, BY_DESIGN, BY_ROWS, outcomes, slope_and_step
from scipy import stats
from support import METHODS, call, identity, quietly

import halfwidth as hw

Z, U = hw.Normal(), hw.Uniform()


@pytest.mark.parametrize("name", BY_ROWS)
def test_hard_problems_cover_or_warn(name):
    assert outcomes(BY_ROWS[name], range(200)).any(axis=1).mean() >= 0.91


@pytest.mark.parametrize("method", BALANCED)
@pytest.mark.parametrize("name", BY_DESIGN)
def test_jumps_and_poles_cover_or_warn(name, method):
    assert outcomes(BY_DESIGN[name], range(150), method=method).any(axis=1).mean() >= 0.91


@pytest.mark.parametrize("method", BALANCED)
def test_a_jump_on_a_later_axis_or_output_is_found(method):
    def g(x):
        return np.exp(x[:, 0]), x[:, 0] + x[:, 2] ** 2 + (x[:, 2] > 0.50002)

    r = hw.estimate(g, U.iid(3), n=4096, method=method, rng=1)
    assert r.stderr[1] > 1.4 / 4096
    assert r.covariance[1, 1] == pytest.approx(r.stderr[1] ** 2)


def test_a_jump_between_two_cells_costs_nothing():
    hard = slope_and_step(0.25)
    stepped, smooth = (hw.estimate(g, U, n=4096, method="lhs", rng=1) for g in (hard.g, identity))
    assert stepped.stderr == pytest.approx(smooth.stderr, rel=1e-6)


@pytest.mark.parametrize("method", BALANCED)
@pytest.mark.parametrize(("g", "law"), [(np.exp, U), (call, Z), (np.cos, Z), (np.sqrt, U)])
def test_smooth_problems_have_nearly_students_interval(g, law, method):
    ratios = []
    for seed in range(40):
        r = hw.estimate(g, law, n=8192, method=method, rng=seed)
        means = hw.simulate(g, law, 8192, method=method, rng=seed).reshape(32, -1).mean(axis=1)
        ratios.append(r.halfwidth / (stats.t.ppf(0.975, 31) * stats.sem(means)))
    assert 1 <= np.median(ratios) < 1.1


def test_a_control_with_a_hidden_jump_is_not_contradicted():
    control = hw.Control(lambda u: u + (u > 0.50002), 0.99998)
    for seed in range(20):
        assert not hw.estimate(np.exp, U, controls=control, n=4096, method="lhs", rng=seed).warnings
    wrong = hw.Control(np.square, 1 / 3 + 2e-3)
    with pytest.warns(hw.ReliabilityWarning, match="contradict"):
        hw.estimate(np.exp, U, controls=wrong, n=4096, method="lhs", rng=1)


def test_a_g_that_fails_at_a_probe_still_gets_its_estimate():
    def g(z):
        if np.abs(z).max() > 4.2:
            raise ValueError("out of range")
        return np.cos(z)

    assert hw.estimate(g, Z, n=2048, method="sobol", rng=1).value == pytest.approx(0.6065, abs=0.01)


@pytest.mark.parametrize(
    ("g", "law", "options"),
    [
        (identity, hw.Normal(1e12), {"method": "antithetic"}),
        (lambda z: z.astype(np.float32) + 100, Z, {"method": "antithetic"}),
        (lambda z: z > 0, Z, {"method": "antithetic"}),
        *[
            (lambda z: 2 * z + 1, Z, {"controls": hw.Control(identity, 0), "method": method})
            for method in METHODS
        ],
    ],
)
@pytest.mark.parametrize("goal", [{"n": 1000}, {"atol": 0.01}])
def test_values_that_cancel_are_never_trusted_in_silence(g, law, options, goal):
    with pytest.warns(hw.ReliabilityWarning, match="values cancel"):
        r = hw.estimate(g, law, rng=1, **options, **goal)
    assert r.halfwidth > 0 and r.ci[0] < r.ci[1]
    assert r.n >= 2**16 or "n" in goal


def test_no_interval_is_narrower_than_the_tables():
    law = hw.from_cdf(lambda x: 3 * x**2 - 2 * x**3, (0, 1))
    with quietly():
        r = hw.estimate(identity, law, n=1000, method="antithetic", rng=1)
        beyond = hw.estimate(identity, law, atol=1e-16, method="antithetic", rng=1)
    assert r.halfwidth >= 0.9 * max(law.accuracy, 1e-12) and r.ci[0] <= 0.5 <= r.ci[1]
    assert not beyond.converged and beyond.n == 2**16 and "no n can meet" in beyond.warnings[-1]


def test_a_control_that_removes_a_heavy_tail_removes_the_warning():
    control = hw.Control(lambda z, p: p, 2.25)
    for seed in range(10):
        assert not hw.estimate(np.add, [Z, hw.Pareto(1.8)], controls=control, rng=seed).warnings


@pytest.mark.parametrize("n", [300, 1030, 5000, 200_000])
@pytest.mark.parametrize(
    ("g", "law"),
    [(call, Z), (identity, hw.Poisson(0.5)), (lambda z: z > 1, Z), (np.abs, hw.Normal(0.5))],
)
def test_pairs_and_residuals_of_ordinary_problems_raise_no_doubt(g, law, n):
    control = hw.Control(lambda x: np.cos(3.0 * x), 0)
    with quietly():
        runs = [
            hw.estimate(g, law, n=n, rng=seed, **options)
            for seed in range(50)
            for options in ({"method": "antithetic"}, {"controls": control})
        ]
    assert sum(any("contradict" not in text for text in r.warnings) for r in runs) <= 1


@pytest.mark.parametrize("n", [777, 2000, 3000, 5000, 8000])
def test_residuals_that_pile_up_at_a_kink_are_no_heavy_tail(n):
    options = {"n": n, "method": "antithetic", "controls": hw.Control(np.square, 1)}
    with quietly():
        runs = [hw.estimate(call, Z, rng=seed, **options) for seed in range(300)]
    assert np.mean([bool(r.warnings) for r in runs]) < 0.02


def test_the_doubts_do_not_depend_on_how_a_run_is_divided(tmp_path):
    def run(**options):
        with quietly():
            return hw.estimate(
                hw.fuse(lambda z, p: 1e4 * z + p),
                [Z, hw.Pareto(1.5)],
                controls=hw.Control(hw.fuse(lambda z, p: z), 0),
                rng=1,
                **options,
            )

    whole = run(n=3_000_000, workers=1)
    run(n=1_234_567, checkpoint=tmp_path / "part")
    resumed = run(n=3_000_000, workers=3, checkpoint=tmp_path / "part")
    assert whole.warnings == resumed.warnings and "heavy tail" in whole.warnings[0]


def test_the_integral_of_a_constant_is_not_said_to_diverge():
    with quietly():
        constant = hw.integrate(np.ones_like, 0, 2)
        missed = hw.integrate(lambda x: np.exp(-1e16 * x * x), -1, 1, n=1000, rng=1)
    assert constant.value == 2 and not any("diverge" in text for text in constant.warnings)
    assert any("Narrow the bounds" in text for text in missed.warnings)


def test_each_output_may_have_its_own_kind_of_tolerance():
    r = hw.estimate(lambda z: (z + 5, z), Z, atol=[0, 0.01], rtol=[0.01, 0], rng=1)
    assert r.converged and r.halfwidth[1] <= 0.01
    with pytest.raises(ValueError, match="atol or rtol must be positive"):
        hw.estimate(lambda z: (z + 5, z), Z, atol=[0, 0.01], rtol=[0, 0.01])
