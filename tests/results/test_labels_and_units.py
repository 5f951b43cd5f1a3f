"""Labels, masks and units on users' data are honoured or refused."""

import json
import pickle

import numpy as np
import pytest
from scipy import stats
from support import bits, identity, quietly

import halfwidth as hw

pd = pytest.importorskip("pandas")

Z = hw.Normal()
MEAN = pd.Series({"a": 1.0, "b": 20.0})
SD = pd.Series({"b": 5.0, "a": 0.1})


def test_parameters_go_by_label():
    for law in (hw.Normal(MEAN, SD), hw.Normal(sd=SD, mean=MEAN), stats.norm(MEAN, SD)):
        law = hw.distribution(law)
        pairs = sorted(zip(law.mean.tolist(), np.sqrt(law.variance).tolist(), strict=True))
        assert pairs == [(1, 0.1), (20, 5)]
    grid = hw.Uniform(pd.DataFrame([[0, 1], [2, 3]], columns=["a", "b"]), SD + 5)
    np.testing.assert_allclose(grid.ppf(1), [[5.1, 10], [5.1, 10]])


def test_a_covariance_goes_by_label():
    cov = pd.DataFrame([[25, 0.2], [0.2, 0.01]], index=["b", "a"], columns=["b", "a"])
    expected = hw.MultivariateNormal([1, 20], [[0.01, 0.2], [0.2, 25]])
    assert hw.MultivariateNormal(MEAN, cov) == expected
    assert hw.MultivariateNormal(MEAN, cov[["a", "b"]]) == expected
    assert hw.MultivariateNormal([1, 20], cov.loc[["a", "b"]]) == expected
    corr = pd.DataFrame([[0.3, 1], [1, 0.3]], index=["a", "b"], columns=["b", "a"])
    assert hw.GaussianCopula([Z, Z], corr) == hw.GaussianCopula([Z, Z], [[1, 0.3], [0.3, 1]])


def test_a_law_remembers_its_labels():
    law = pickle.loads(pickle.dumps(hw.Normal(MEAN, SD)))
    assert law.cdf(MEAN[::-1]).tolist() == [0.5, 0.5]
    assert law.truncate(MEAN[::-1]).truncate(high=MEAN[::-1] + 1).ppf(1).tolist() == [2, 21]
    with pytest.raises(ValueError, match="one order"):
        hw.Importance(law, hw.Normal(MEAN[::-1], 9))


def test_labels_that_cannot_be_matched():
    with pytest.raises(ValueError, match=r"sd has the labels .* not the same set"):
        hw.Normal(MEAN, pd.Series({"b": 1, "c": 2}))
    with pytest.raises(ValueError, match="repeated"):
        hw.Normal(pd.Series([1, 2, 3], list("aab")), pd.Series([1, 2, 3], list("aba")))
    assert hw.Normal(MEAN, pd.Series([1, 2])) == hw.Normal([1, 20], [1, 2])


def test_discrete_values_go_by_label():
    assert hw.Discrete(pd.Series({"a": 3, "b": 1}), SD).mean == pytest.approx(1.325)
    counts = pd.Series([7, 7, 9]).value_counts()
    with pytest.warns(hw.ReliabilityWarning, match="values=") as caught:
        assert hw.Discrete(counts).ppf(1) == 1
    assert caught[0].filename == __file__
    assert hw.Discrete(counts, values=counts.index).ppf(1) == 9
    assert hw.Discrete(pd.Series([1, 1])).mean == 0.5
    days = pd.date_range("2020-01-01", periods=2, tz="UTC")
    assert hw.Empirical(days).ppf(0.9) == hw.Empirical(list(days)).ppf(0.9) == days[1]


def test_bounds_and_controls_go_by_label():
    r = hw.integrate(identity, MEAN, SD + MEAN[::-1].to_numpy(), method="lhs", rng=1)
    assert r.value == pytest.approx([0.5 * 1.05, 0.5 * 22.5], rel=1e-4)

    def frame(u):
        return pd.DataFrame({"square": u * u, "plain": u})

    labelled = hw.Control(frame, pd.Series({"plain": 1 / 2, "square": 1 / 3}))
    r = hw.estimate(np.exp, hw.Uniform(), controls=labelled, rng=1)
    assert r.value == pytest.approx(np.e - 1, abs=1e-4)
    r = hw.estimate(frame, hw.Uniform(), atol=pd.Series({"plain": 0.1, "square": 0.001}), rng=1)
    assert bits(r) == bits(hw.estimate(frame, hw.Uniform(), atol=[0.001, 0.1], rng=1))


def test_accumulated_columns_go_by_label():
    data = pd.DataFrame({"a": [1.0, 2, 4], "unit": [10.0, 30, 20]})
    turned = data[["unit", "a"]]
    expected = bits(hw.Accumulator().add(data.to_numpy()).add(data.to_numpy()).estimate())
    assert bits(hw.Accumulator().add(data).add(turned).estimate()) == expected
    assert bits(hw.summarize([data.loc[0], turned.loc[1]])) == bits(hw.summarize(data[:2]))
    with pytest.raises(ValueError, match="one order"):
        hw.Accumulator().add(data).merge(hw.Accumulator().add(turned))
    assert hw.Accumulator().add(data["a"]).add(data["a"][::-1]).n == 6


def test_performance_goes_by_label():
    estimates, errors = pd.Series([0.1, 5.0, -0.2]), pd.Series([0.1, 9.0, 0.2])
    found = hw.performance(estimates, 0, stderr=errors[[1, 2, 0]], baseline=estimates[::-1] * 2)
    assert found["coverage"].value == 1 and found["precision_gain"].stderr < 1e-6


MASKED = np.ma.array([1.0, 99.0], mask=[False, True])


@pytest.mark.parametrize(
    "call",
    [
        lambda: hw.summarize([MASKED, MASKED]),
        lambda: hw.summarize([[1, 2], (3, np.ma.masked)]),
        lambda: hw.MultivariateNormal([0, 0], [MASKED, MASKED]),
        lambda: hw.Empirical([1.0, np.ma.masked]),
        lambda: hw.Normal(np.ma.masked),
        lambda: hw.estimate(lambda z: np.ma.log(z), Z),
    ],
)
def test_masks_are_refused_at_any_depth(call):
    with pytest.raises(ValueError, match="masked"):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda m: hw.integrate(np.exp, 0.5 * m, 200 * m),
        lambda m: hw.integrate(np.exp, [0 * m, 1 * m], [2, 2]),
        lambda m: hw.Normal(3 * m),
        lambda m: hw.Normal(np.ones(2) * m),
        lambda m: hw.Empirical(np.ones(2) * m),
        lambda m: Z.truncate(1 * m),
        lambda m: Z.cdf(1 * m),
        lambda m: hw.summarize(np.arange(5) * m),
        lambda m: hw.performance(np.arange(5) * m, 0),
        lambda m: hw.estimate(lambda z: z * m, Z),
        lambda m: hw.estimate(hw.fuse(lambda z: z * (2 * m)), Z),
        lambda m: hw.estimate(identity, Z, atol=1 * m),
        lambda m: hw.Control(identity, 1 * m),
    ],
)
def test_units_are_refused(call, metre):
    with pytest.raises((ValueError, TypeError), match="unit"):
        call(metre)


@pytest.fixture(scope="module")
def metre():
    return pytest.importorskip("pint").UnitRegistry().m


def test_a_seed_may_be_any_sequence():
    assert Z.sample(1, rng=range(1, 4)) == Z.sample(1, rng=[1, 2, 3])


def test_a_volume_whose_partial_products_leave_float64():
    for sides in ([1e-200, 1e-200, 1e200, 1e200], [1e200, 1e200, 1e-200, 1e-200]):
        with quietly():
            assert hw.integrate(lambda x: np.ones(len(x)), 0, sides).value == pytest.approx(1)


def test_every_result_is_strict_json():
    with quietly():
        results = [
            hw.performance([1, 2, 4], 2)["bias"],
            hw.quantile(identity, Z, [0.5, 0.999], n=100),
            hw.estimate(np.ones_like, Z),
        ]
    for r in results:
        assert json.loads(json.dumps(r.to_dict(), allow_nan=False)) == r.to_dict()


def test_any_factor_and_level_can_be_selected():
    design = {"name": ["x", "y"], "procedure": [0, 10], "mcse": [float("nan"), 1.0]}
    s = hw.study(lambda rng, procedure, **_: procedure + rng.random(), float, design=design, rng=1)
    cell = {"name": "y", "procedure": 10, "mcse": np.float64("nan")}
    assert s.measure("mean", **cell).value == pytest.approx(10.5, abs=0.05)
    assert s.required_reps("mean", 0.001, **cell) == pytest.approx(1e6 / 12, rel=0.15)
    assert s.data(0, **cell) > 10
    plain = hw.study(lambda rng: rng.random(), {"own": float}, rng=1)
    assert plain.measure(name="mean", procedure="own") is plain.measure("mean")
    assert plain.required_reps(name="mean", mcse=0.1) == plain.required_reps("mean", 0.1)
