"""Outputs by name, the parts of an estimate, and functions of them."""

import collections
import json
import math
import pickle

import numpy as np
import pytest
from scipy import special
from support import METHODS, assert_near, bits, quietly

import halfwidth as hw

pd = pytest.importorskip("pandas")
U, Z = hw.Uniform(), hw.Normal()
Pair = collections.namedtuple("Pair", "square above")


def as_tuple(u):
    return u * u, u > 0.75


def as_dict(u):
    return {"square": u * u, "above": u > 0.75}


def as_namedtuple(u):
    return Pair(u * u, u > 0.75)


def as_frame(u):
    return pd.DataFrame({"square": u * u, "above": u > 0.75})


def as_built_frame(u):
    table = pd.DataFrame(np.column_stack([u, u * u]), columns=["plain", "square"])
    table["above"] = table.plain > 0.75
    return table[["square", "above"]]


@pytest.mark.parametrize("wrap", [lambda g: g, hw.fuse], ids=["plain", "fused"])
@pytest.mark.parametrize("g", [as_dict, as_namedtuple, as_frame, as_built_frame])
def test_each_way_to_name_gives_the_values_of_a_tuple(g, wrap):
    r = hw.estimate(wrap(g), U, rng=1)
    expected = hw.estimate(wrap(as_tuple), U, rng=1)
    assert (r.names, expected.names) == (("square", "above"), None)
    assert bits(r) == bits(expected) and np.array_equal(r.ci, expected.ci)
    assert str(r).startswith(f"square  {r.value[0]:.4f} ± ") and "\nabove   0.2" in str(r)
    assert json.loads(json.dumps(r.to_dict()))["names"] == ["square", "above"]
    assert r.to_pandas().loc["above", "high"] == r.ci[1][1]


@pytest.mark.parametrize("method", [*METHODS, "auto"])
def test_a_part_is_the_estimate_of_one_output(method):
    r = hw.estimate(lambda rng, n: as_dict(rng.random(n)), method=method, rng=1)
    for part in (r["above"], r[1], r[-1], pickle.loads(pickle.dumps(r["above"]))):
        assert (part.value, part.stderr, part.n) == (r.value[1], r.stderr[1], r.n)
        assert part.interval(0.8) == tuple(ends[1] for ends in r.interval(0.8))
        assert part.names is None and part.covariance is None
    assert_near(r["square"], 1 / 3, stderr=0.001)


def test_bad_keys():
    r = hw.estimate(as_dict, U, rng=1)
    for key, error, cause in [
        ("gamma", KeyError, "not among the names.*square"),
        (2, IndexError, "out of range for 2"),
        (0.5, TypeError, "a name or a position"),
    ]:
        with pytest.raises(error, match=cause):
            r[key]
    with pytest.raises(KeyError, match="no names"):
        hw.estimate(as_tuple, U)["square"]
    with pytest.raises(TypeError, match="one value"):
        r[0][0]
    with pytest.raises(TypeError, match="resume must be"):
        hw.estimate(as_dict, U, resume=r[0])
    assert not np.iterable(r) and np.array([r[0], r[1]], float).tolist() == r.value.tolist()


def test_vectors_numbers_and_changing_order():
    r = hw.estimate(lambda x: {"path": x.cumsum(axis=1), 90: x[:, 0]}, U.iid(2), rng=1)
    assert r.names == ("path[0]", "path[1]", "90")
    assert r["path"].value.tolist() == r.value[:2].tolist() and r[90].value == r["path[0]"].value
    assert r.apply(lambda path: path[1] - path[0]).value == pytest.approx(0.5, abs=0.005)
    calls = []

    def fickle(u):
        calls.append(1)
        return dict(list(as_dict(u).items())[:: 1 if len(calls) % 2 else -1])

    assert bits(hw.estimate(fickle, U, rng=1)) == bits(hw.estimate(as_dict, U, rng=1))
    with pytest.raises(ValueError, match=r"same names|not the same set"):
        hw.estimate(lambda u: calls.append(1) or {str(len(calls)): u}, U)
    with pytest.raises(ValueError, match="output 'total' of g must return one value"):
        hw.estimate(lambda u: {"each": u, "total": u.sum()}, U)
    with pytest.raises(ValueError, match="no outputs"):
        hw.estimate(lambda u: {}, U)


def test_names_in_warnings_and_errors():
    with pytest.warns(hw.ReliabilityWarning, match="output 'rare': too few events"):
        r = hw.estimate(lambda z: {"plain": z, "rare": z > 6}, Z, rng=1)
    assert r["rare"].warnings == r.warnings and r["plain"].warnings == ()
    with pytest.raises(ValueError, match="output 'root' of g is not finite"):
        hw.estimate(lambda z: {"plain": z, "root": np.where(z < 0, np.nan, z)}, Z)


@pytest.mark.parametrize("method", ["crude", "auto"])
def test_tolerances_by_name(method):
    def run(**tolerance):
        return hw.estimate(as_dict, U, method=method, rng=1, **tolerance)

    assert bits(run(atol={"above": 0.002, "square": 0.1})) == bits(run(atol=[0.1, 0.002]))
    mixed = run(atol={"above": 0.01}, rtol={"square": 0.002})
    assert bits(mixed) == bits(run(atol=[0, 0.01], rtol=[0.002, 0]))
    with pytest.raises(ValueError, match=r"atol has 'delta', which is not a name.*square"):
        run(atol={"delta": 0.1})


def test_an_output_without_a_tolerance_does_not_hold_the_run():
    with quietly():
        r = hw.estimate(lambda z: {"z": z, "rare": 1.0 * (z > 6)}, Z, atol={"z": 0.01}, rng=1)
    assert r.converged and r.n < 50_000 and "rare" in r.warnings[0]


@pytest.mark.parametrize("wrap", [lambda g: g, hw.fuse], ids=["plain", "fused"])
def test_controls_comparisons_data_and_resuming_keep_names(wrap, tmp_path):
    control = hw.Control(wrap(as_dict), {"above": 0.25, "square": 1 / 3})
    assert_near(hw.estimate(np.exp, U, controls=control, rng=1), math.e - 1, stderr=3e-4)
    table = hw.compare(wrap(as_dict), U, n=1e4, methods=[], output="above", rng=1)
    assert table["crude"].value == pytest.approx(0.25, abs=0.02)
    assert hw.summarize(pd.DataFrame({"a": [1, 2], "b": [3, 5]}))["b"].value == 4
    for _ in range(2):
        r = hw.estimate(wrap(as_dict), U, n=2048, rng=1, checkpoint=tmp_path / "run")
        assert r.names == ("square", "above")


def test_a_ratio_has_the_error_of_the_formula():
    r = hw.estimate(lambda u: {"bottom": u, "unused": 2 * u, "top": u * u}, U, rng=1)
    ratio = r.apply(lambda top, bottom: top / bottom)
    # The variance of U**2 - 2U/3 is 1/5 - 1/3 + 4/27 = 2/135.
    assert ratio.stderr == pytest.approx(2 * math.sqrt(2 / 135 / r.n), rel=0.01)
    slopes = np.array([-ratio.value, 0, 1]) / r.value[0]
    assert ratio.stderr == pytest.approx(math.sqrt(slopes @ r.covariance @ slopes), rel=1e-7)
    assert_near(ratio, 2 / 3, stderr=8e-4)
    assert ratio.n == r.n and not ratio.warnings
    both = r.apply(lambda **means: {"ratio": means["top"] / means["bottom"], "top": means["top"]})
    assert both["ratio"].ci == pytest.approx(ratio.ci) and both["top"].ci == pytest.approx(r[2].ci)
    assert bits(hw.estimate(lambda u: (u * u, u), U, rng=1).apply(np.divide)) == bits(ratio)


@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1), (0, 1e-150), (0, 1e200)])
def test_a_function_of_one_mean_at_any_scale(offset, scale):
    r = hw.estimate(lambda u: offset + scale * u, U, rng=1)
    logarithm = r.apply(lambda mean: math.log((mean - offset) / scale))
    assert logarithm.stderr == pytest.approx(r.stderr / (r.value - offset), rel=1e-3)


def test_a_reliability_index():
    p = hw.probability(lambda z: z, Z, above=5, rtol=0.01, rng=1)
    assert_near(p.apply(lambda p: -special.ndtri(p)), 5, stderr=0.002)


@pytest.mark.parametrize(
    ("g", "f"),
    [
        (lambda z: (1 + z, z), lambda a, b: a / b),
        (lambda z: (z**3, z + 0.01), lambda a, b: a / b),
        (lambda z: (z, z), lambda a, b: a * b),
        (lambda z: (z, z > 9), lambda a, b: math.sqrt(b)),
    ],
)
def test_a_doubtful_delta_method_warns(g, f):
    with quietly():
        r = hw.estimate(g, Z, rng=1)
    with pytest.warns(hw.ReliabilityWarning, match="delta method is doubtful"):
        assert "delta method" in r.apply(f).warnings[-1]


def test_bad_functions():
    r = hw.estimate(as_dict, U, rng=1)
    for f, error, cause in [
        (lambda a, b: a / b, TypeError, "by name, but its parameter 'a'"),
        (lambda square: square / 0, ValueError, "not finite"),
        (lambda square: "text", TypeError, "what f returns"),
        (3, TypeError, "f must be callable"),
    ]:
        with pytest.raises(error, match=cause):
            r.apply(f)
    with pytest.raises(TypeError, match=r"one argument for each value \(2 in all\)"):
        hw.estimate(as_tuple, U).apply(lambda a: a)
