import numpy as np
import pytest
from scipy import stats
from support import assert_near, bits, quietly

import halfwidth as hw


def normals(rng, n=5, mu=0.0):
    return rng.normal(mu, size=n)


def z_interval(x):
    return {"estimate": x.mean(), "stderr": x.std(ddof=1) / np.sqrt(len(x))}


def test_power_of_the_t_test():
    def analyze(x):
        stderr = np.sqrt(x.var(axis=1, ddof=1).sum() / 20)
        return {"estimate": x[1].mean() - x[0].mean(), "stderr": stderr, "df": 38}

    s = hw.study(
        lambda rng: rng.normal([[0], [0.5]], size=(2, 20)), analyze, truth=0.5, reps=2e4, rng=1
    )
    assert_near(s.measure("power"), 0.337939, stderr=0.0041)
    assert_near(s.measure("coverage"), 0.95, stderr=0.0019)


def test_coverage_of_a_z_interval_on_five_values():
    assert_near(
        hw.study(normals, z_interval, truth=0, reps=2e4, rng=1).measure("coverage"),
        0.87844,
        stderr=0.0028,
    )


def test_formulas():
    rng = np.random.default_rng(1)
    t, s, n = rng.normal(-1.8, 1, 200), rng.uniform(0.5, 1.5, 200), 200
    other = t + rng.normal(size=200)
    sd, model, v = t.std(ddof=1), np.sqrt(np.mean(s**2)), np.var(s**2, ddof=1)
    half, q = stats.t(7).ppf(0.95) * s, (other.std(ddof=1) / sd) ** 2

    def share(hits):
        return hits.mean(), np.sqrt(hits.mean() * (1 - hits.mean()) / n)

    expected = {
        "mean": (t.mean(), sd / n**0.5),
        "bias": (t.mean() + 2, sd / n**0.5),
        "relative_bias": ((t.mean() + 2) / -2, sd / (2 * n**0.5)),
        "empirical_se": (sd, sd / np.sqrt(2 * (n - 1))),
        "mse": (np.mean((t + 2) ** 2), stats.sem((t + 2) ** 2)),
        "model_se": (model, np.sqrt(v / (4 * n * model**2))),
        "model_se_error": (
            model / sd - 1,
            model / sd * np.sqrt(v / (4 * n * model**4) + 0.5 / (n - 1)),
        ),
        "coverage": share(np.abs(t + 2) <= half),
        "bias_eliminated_coverage": share(np.abs(t - t.mean()) <= half),
        "power": share(np.abs(t) > half),
        "precision_gain": (
            q - 1,
            2 * q * np.sqrt((1 - np.corrcoef(t, other)[0, 1] ** 2) / (n - 1)),
        ),
    }
    found = hw.performance(t, -2, stderr=s, df=7, confidence=0.9, baseline=other)
    assert list(found) == list(expected)
    np.testing.assert_allclose(
        [(m.value, m.stderr) for m in found.values()], list(expected.values())
    )


def test_monte_carlo_errors_match_the_spread_over_studies():
    data = np.random.default_rng(1).normal(0.6, size=(600, 400, 9))
    studies = [
        hw.performance(x.mean(1), 0.6, stderr=stats.sem(x, axis=1), df=8, baseline=np.median(x, 1))
        for x in data
    ]
    for name in studies[0]:
        values, errors = np.transpose([(s[name].value, s[name].stderr) for s in studies])
        assert errors.mean() == pytest.approx(values.std(), rel=0.13), name


def test_missing_values_drop_out_only_where_needed():
    with pytest.warns(hw.ReliabilityWarning, match="missing"):
        found = hw.performance([1, None, 3, 4, np.nan], 2, stderr=[1, 1, np.nan, 1, 1])
    assert [found[name].n for name in ("bias", "model_se", "coverage")] == [3, 4, 2]
    assert "2 of 5" in found["bias"].warnings[0]
    with pytest.raises(ValueError, match="stderr"):
        hw.performance([1, 2], 0, stderr=[1, -1])


def test_design_truth_and_procedures():
    def unruly(x):
        x[:] = 0
        return {"estimate": 0.0, "flat": True}

    procedures = {"mean": np.mean, "unruly": unruly, "median": np.median}
    s = hw.study(
        normals, procedures, design={"n": [3, 51], "mu": [1, 5]}, truth=lambda mu: mu, rng=1
    )
    assert_near(s.measure("bias", "median", n=3, mu=5), 0, stderr=0.026)
    assert_near(s.measure("precision_gain", "median", n=51, mu=1), 2 / np.pi - 1, stderr=0.031)
    assert s.measure("flat", "unruly", n=3, mu=1).value == 1
    for arguments, cell, cause in [
        (("bias", "mean"), {"n": 3}, "2 cells match"),
        (("bias", "mean"), {"m": 3}, "not a factor"),
        (("bias",), {"n": 3, "mu": 1}, "procedure"),
        (("coverage", "mean"), {"n": 3, "mu": 1}, "standard errors"),
    ]:
        with pytest.raises(ValueError, match=cause):
            s.measure(*arguments, **cell)


def test_each_replication_has_its_own_stream():
    pytest.importorskip("pandas")
    small = hw.study(normals, np.mean, design=[{"n": 4, "mu": 0}], reps=50, rng=1)
    large = hw.study(
        normals, np.mean, design={"mu": [1, 0.0], "n": np.array([4, 2])}, reps=80, rng=1, workers=3
    )
    records = large.records()
    assert records.estimate.is_unique and len(records) == 320
    same_cell = records.query("n == 4 and mu == 0").estimate.tolist()
    assert same_cell[:50] == small.records().estimate.tolist()
    assert large.replay(79, n=4, mu=0) == same_cell[79]
    assert large.to_pandas().query(
        "measure == 'mean' and n == 4 and mu == 0"
    ).value.item() == pytest.approx(np.mean(same_cell))


def test_generators_can_spawn():
    s = hw.study(lambda rng: [child.random() for child in rng.spawn(2)], np.ptp, rng=1)
    assert_near(s.measure("mean"), 1 / 3, stderr=0.009)


def test_running_to_a_target():
    options = {"design": {"n": [2, 32]}, "truth": 0, "rng": 1}
    s = hw.study(normals, np.mean, measure="bias", mcse=0.01, **options)
    assert s.converged and all(s.measure("bias", n=n).stderr <= 0.01 for n in (2, 32))
    assert s.reps == pytest.approx((5300, 330), rel=0.2)
    assert s.required_reps("bias", 0.001, n=2) == pytest.approx(500_000, rel=0.1)
    with pytest.warns(hw.ReliabilityWarning, match="not converged"):
        short = hw.study(normals, np.mean, mcse=0.01, max_reps=500, **options)
    assert not short.converged
    certain = hw.study(
        lambda rng: normals(rng, mu=99), z_interval, measure="power", mcse=0.002, rng=1
    )
    assert certain.reps[0] > 900


def test_failures_are_recorded_and_shown():
    def fragile(x):
        if x[0] > 1.5:
            raise ArithmeticError("<no fit>")
        return None if x[1] > 1.5 else x.mean()

    with pytest.warns(hw.ReliabilityWarning):
        s = hw.study(normals, {"<b>": fragile, "mean": np.mean}, truth=0, rng=1)
    x = np.array([s.data(i) for i in range(1000)])
    assert [f.replication for f in s.failures] == np.flatnonzero(x[:, 0] > 1.5).tolist()
    assert s.measure("bias", "<b>").n == (x[:, :2] <= 1.5).all(axis=1).sum()
    assert s.measure("bias", "mean").n == 1000
    assert "ArithmeticError: <no fit>" in str(s) and "missing" in str(s)
    assert "&lt;b&gt;" in s._repr_html_() and "<no fit>" not in s._repr_html_()
    with pytest.raises(ArithmeticError):
        s.replay(s.failures[0].replication)


def test_a_study_that_only_fails_stops_early():
    calls = []
    with pytest.raises(ZeroDivisionError):
        hw.study(normals, lambda x: calls.append(x) or 1 / 0, reps=1e6)
    assert len(calls) < 30
    with quietly():
        s = hw.study(normals, np.mean, design={"n": [-1, 3]}, reps=50)
    assert len(s.failures) == 50 and s.measure("mean", n=3).n == 50


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"analyze": lambda x: x}, "analyze must return"),
        ({"analyze": lambda x: {"estimate": "1"}}, "analyze must return"),
        ({"analyze": {}}, "analyze"),
        ({"reps": 1}, "reps"),
        ({"reps": 10, "mcse": 0.1}, "not both"),
        ({"measure": "bais", "mcse": 0.1}, "unknown"),
        ({"design": {"n": []}}, "no values"),
        ({"design": {"n": [2, 2.0]}}, "twice"),
        ({"design": [1, 2]}, "design"),
        ({"truth": "0"}, "truth"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        hw.study(normals, **{"analyze": np.mean, **options})


def test_resuming_a_study():
    options = {"design": {"n": [2, 3]}, "truth": 0}
    whole = hw.study(normals, z_interval, reps=700, rng=1, **options)
    start = hw.study(normals, z_interval, design={"n": [3]}, reps=123, rng=1)
    resumed = hw.study(normals, z_interval, reps=700, resume=start, **options)
    assert str(resumed) == str(whole) and start.reps == (123,)
    assert bits(resumed.measure("mse", n=3)) == bits(whole.measure("mse", n=3))
    with pytest.raises(ValueError, match="different functions"):
        hw.study(normals, np.median, reps=700, resume=start, **options)


def test_a_generate_that_lacks_a_factor_is_explained():
    with pytest.raises(TypeError, match=r"generate must take \(rng, n\)"):
        hw.study(lambda: 1.0, float, design={"n": [5]})
