"""hw.gradient."""

import math
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from problems.slopes import GIVEN, OPTION, Z, call, cdf, digital, knock_out, pdf, random_slopes
from support import bits, quietly

import halfwidth as hw

WIDE = 2  # half-widths, which are about four standard errors


def assert_holds(r, truth, *, within):
    for name, exact in truth.items():
        assert abs(r[name].value - exact) <= WIDE * r[name].halfwidth <= WIDE * within, (name, r)


@pytest.mark.parametrize("name", GIVEN)
def test_known_slopes(name):
    r = GIVEN[name].run(rng=1)
    assert r.converged and GIVEN[name].errors(r).max() <= WIDE
    assert ("by differences" in r.plan) == (name in ("free model", "trial", "black box"))


@pytest.mark.parametrize("number", range(24, 40))
def test_random_programs_with_jumps(number):
    problem, _ = random_slopes(number)
    with quietly():
        r = hw.gradient(problem.g, problem.inputs, at=problem.at, atol=0.1, rng=number)
    assert_holds(r, problem.truth, within=0.1)


@pytest.mark.parametrize("sd", [0.2, 0.005])
def test_an_interval_holds_a_slope_that_has_no_noise(sd):
    def g(z, spot):
        return spot * np.exp(sd * z) > 100

    d = math.log(100.3 / 100) / sd
    truth = {"spot": pdf(d) / (100.3 * sd), "spot,spot": -pdf(d) * (d + sd) / (100.3 * sd) ** 2}
    r = hw.gradient(g, Z, at={"spot": 100.3}, second="spot", rng=1)
    assert all(abs(r[k].value - x) <= r[k].halfwidth < 1e-3 * abs(x) for k, x in truth.items())
    with pytest.warns(hw.ReliabilityWarning, match="accuracy of the derivatives"):
        assert not hw.gradient(g, Z, at={"spot": 100.3}, rtol={"spot": 1e-7}, rng=1).converged


def test_a_jump_on_which_many_rows_lie_is_not_left_out():
    r = hw.gradient(
        lambda z, a: np.sqrt(np.maximum(z + a, 0)) > 0, Z, at={"a": 0.5}, atol=0.01, rng=1
    )
    assert_holds(r, {"a": pdf(0.5)}, within=0.01)


def test_an_array_of_parameters():
    vols = np.linspace(0.02, 0.1, 20)

    def g(rng, size, vol):
        return np.exp((vol * rng.standard_normal((size, 20))).sum(axis=1))

    r = hw.gradient(g, at={"vol": vols}, atol={"vol": 1e-3}, rng=1)
    assert r.names == ("value", *(f"vol[{i}]" for i in range(20)))
    truth = dict(zip(r.names[1:], vols * math.exp(vols @ vols / 2), strict=True))
    assert_holds(r, truth, within=1e-3)


def test_parameters_may_pass_through_any_code():
    def g(z, rho, prize):
        factor = np.linalg.cholesky([[1, rho], [rho, 1]])
        x = z @ factor.T
        return (x > 0).all(axis=1) * (math.log(prize) if prize > 1 else 0)

    r = hw.gradient(g, Z.iid(2), at={"rho": 0.6, "prize": math.e}, atol=1e-3, rng=1)
    both = 0.25 + math.asin(0.6) / (2 * math.pi)
    assert_holds(r, {"rho": 1 / (1.6 * math.pi), "prize": both / math.e}, within=1e-3)


def test_a_trial_that_can_be_traced_needs_no_differences():
    def g(rng, load):
        return 3.0 if rng.normal(load, 2) > 1 else 0.0

    r = hw.gradient(g, at={"load": 0}, atol=1e-3, rng=1)
    assert_holds(r, {"value": 3 * cdf(-0.5), "load": 1.5 * pdf(0.5)}, within=1e-3)
    assert "from the graph" in r.plan


def test_each_name_starts_with_its_output():
    def both(z, spot, vol):
        return {"price": call(z, spot, vol), "digital": digital(z, spot, vol)}

    r = hw.gradient(both, Z, at=OPTION, atol={"price:spot": 1e-4}, rng=1)
    assert r.names[:4] == ("price:value", "price:spot", "price:vol", "digital:value")
    assert_holds(r, {"price:spot": 0.6368307, "digital:spot": 0.01876202}, within=1e-4)


@pytest.mark.parametrize("problem", ["knock-out", "free model"])
def test_workers_and_checkpoints_give_the_same_bits(problem, tmp_path):
    g, _, at, *_ = GIVEN[problem]
    options = {"at": at, "n": 60_000, "rng": 1}
    with ProcessPoolExecutor(2) as pool, quietly():
        ways = {}, {"workers": 2}, {"executor": pool}, *[{"checkpoint": tmp_path / "run"}] * 2
        assert len({bits(hw.gradient(g, **options, **way)) for way in ways}) == 1


def test_a_result_is_continued():
    first = hw.gradient(knock_out, at=OPTION, atol={"spot": 0.01}, rng=1)
    closer = hw.gradient(knock_out, at=OPTION, atol={"spot": 0.001}, resume=first)
    assert closer.n > first.n
    assert_holds(closer, {"spot": 0.752182}, within=0.001)
    with pytest.raises(ValueError, match="different at"):
        hw.gradient(knock_out, at=OPTION | {"spot": 99}, resume=first)


def _path(rng, size, steps=4, spot=1.0):
    return spot * rng.standard_normal((size, steps)).max(axis=1)


def _rounded_path(rng, size, steps):
    return _path(rng, size, round(steps))


@pytest.mark.parametrize(
    ("g", "options", "error", "text"),
    [
        (_path, {"at": {"spto": 1}}, ValueError, "'spto', which g does not take"),
        (_path, {"at": {"spot": "high"}}, TypeError, r"at\['spot'\]"),
        (_path, {"at": {"spot": 1j}}, TypeError, r"at\['spot'\]"),
        (_path, {"at": {"spot": math.nan}}, ValueError, "finite real"),
        (_path, {"at": {}}, ValueError, "at least one"),
        (_path, {"at": ["spot"]}, TypeError, "at must map"),
        (_path, {"at": {"spot": 1}, "second": ["vol"]}, ValueError, "second has 'vol'"),
        (_path, {"at": {"steps": 8}}, ValueError, "whole number for 'steps'"),
        (_rounded_path, {"at": {"steps": 8}}, ValueError, "changes the shape of the draws"),
    ],
)
def test_bad_arguments(g, options, error, text):
    with pytest.raises(error, match=text):
        hw.gradient(g, **options)
