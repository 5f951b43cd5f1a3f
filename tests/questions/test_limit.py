"""hw.limit. `make coverage` runs its problems on many seeds."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from marks import slow_if
from problems.limits import (
    AWKWARD,
    LIMITS,
    asian,
    lookback,
    reverting,
    survivors,
    two_drivers_trial,
    with_bias,
)
from support import bits

import halfwidth as hw

Z = hw.Normal()
PROBLEMS = {g.__name__: (g, truth, atol) for g, (truth, atol, _) in LIMITS.items()} | AWKWARD
del PROBLEMS["wild_heston"]  # it takes seconds


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_limit_is_within_reach_of_the_interval(name):
    g, truth, atol = PROBLEMS[name]
    r = hw.limit(g, of="steps", atol=atol, rng=1)
    assert r.converged and r.halfwidth <= atol and abs(r.value - truth) <= 1.5 * r.halfwidth
    assert ("Could not couple" in r.plan) == (g is survivors)


@pytest.mark.parametrize(
    "name",
    [
        "one more draw",
        "one draw fewer",
        "two drivers in turn",
        "jumps",
        pytest.param("two_drivers_trial", marks=pytest.mark.slow),
        "nested",
    ],
)
def test_coupled_changes_vary_less_at_each_level(name):
    r = hw.limit(PROBLEMS[name][0], of="steps", n=400_000, method="crude", start=8, rng=1)
    sds = [level.change_halfwidth * level.n**0.5 for level in r.levels][1:]
    assert sds[1] < 0.68 * sds[0]


def test_with_no_bias_it_stops_at_once():
    r = hw.limit(with_bias(lambda m: 0), of="steps", atol=1e-3, rng=1)
    assert len(r.levels) == 3 and r.n < 300_000 and abs(r.value) < 1e-3


@pytest.mark.parametrize(
    ("bias", "text"),
    [
        (math.log, "no sign of a limit"),
        (math.sqrt, "no sign of a limit"),
        (lambda m: 1 / math.log(m), "order .* cannot be told"),
    ],
)
def test_no_limit_or_no_order(bias, text):
    with pytest.warns(hw.ReliabilityWarning, match=text):
        r = hw.limit(lambda z, steps: z + bias(steps), Z, of="steps", atol=1e-3, rng=1)
    assert not r.converged


def test_an_order_that_is_given_or_plainly_seen():
    def g(z, steps):
        return z + steps**-0.25

    given, seen = (hw.limit(g, Z, of="steps", order=x, atol=1e-3, rng=1) for x in (0.25, None))
    assert (
        abs(given.value) < 1e-3 and abs(seen.value) < 1e-3 and len(given.levels) < len(seen.levels)
    )
    assert "Give order=" not in given.plan + seen.plan


def test_a_wrong_order_is_not_believed():
    r = hw.limit(lookback, of="steps", order=1, atol=0.3, rng=1)
    assert abs(r.value - LIMITS[lookback][0]) <= r.halfwidth


def test_named_outputs_and_the_table():
    def g(rng, size, steps):
        return {"square": reverting(rng, size, steps), "step": np.full(size, 1 / steps)}

    r = hw.limit(g, of="steps", atol={"square": 2e-3}, rng=1)
    part = r["square"]
    assert (
        abs(part.value - LIMITS[reverting][0]) < 2e-3
        and abs(r["step"].value) <= r["step"].halfwidth
    )
    assert part.levels.sampling + part.levels.bias == pytest.approx(part.halfwidth)
    assert [x.mean for x in r["step"].levels] == pytest.approx([1 / x.parameter for x in r.levels])
    assert "of bias" in repr(r.levels) and "for the bias" in r.plan and "Give order=" in r.plan
    assert r.apply(lambda square, step: 2 * square).halfwidth >= 1.99 * part.halfwidth
    ax = pytest.importorskip("matplotlib.figure").Figure().subplots()
    assert len(part.plot(ax).patches) == 2


def test_a_budget():
    r = hw.limit(asian, of="steps", n=300_000, rng=1)
    assert 200_000 < r.n < 330_000 and abs(r.value - LIMITS[asian][0]) <= r.halfwidth < 1e-3
    with pytest.warns(hw.ReliabilityWarning, match="max_seconds"):
        assert not hw.limit(asian, of="steps", atol=1e-9, max_seconds=0.2).converged
    with pytest.warns(hw.ReliabilityWarning, match="max_n"):
        assert hw.limit(asian, of="steps", atol=1e-9, max_n=1e5, rng=1).n < 110_000


@pytest.mark.parametrize("g", slow_if([reverting, two_drivers_trial], two_drivers_trial))
def test_workers_give_the_same_bits(g):
    options = {"of": "steps", "atol": 0.02, "method": "sobol", "rng": 1}
    with ThreadPoolExecutor(2) as pool:
        runs = [hw.limit(g, **options, **x) for x in ({}, {"workers": 2}, {"executor": pool})]
    assert len(set(map(bits, runs))) == 1


def test_an_interrupted_run_goes_on_from_its_checkpoint(tmp_path):
    most = [32]

    def g(rng, size, steps):
        if steps > most[0]:
            raise KeyboardInterrupt
        return asian(rng, size, steps)

    options = {"of": "steps", "atol": 3e-4, "method": "sobol"}
    with pytest.raises(KeyboardInterrupt):
        hw.limit(g, rng=1, checkpoint=tmp_path / "run", **options)
    most[0] = math.inf
    resumed = hw.limit(g, checkpoint=tmp_path / "run", progress=False, **options)
    assert bits(resumed) == bits(hw.limit(g, rng=1, **options))
    closer = hw.limit(g, resume=resumed, **options | {"atol": 1e-4})
    assert closer.n > resumed.n and closer.halfwidth <= 1e-4
    with pytest.raises(ValueError, match="different start"):
        hw.limit(g, start=8, checkpoint=tmp_path / "run", **options)


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"of": "stpes"}, ValueError, "of has 'stpes', which g does not take"),
        ({"of": "vol"}, ValueError, "positive integer, but 'vol' has the default 0.3"),
        ({"of": 3}, TypeError, "of must name"),
        ({"of": "steps", "start": 0}, ValueError, "start"),
        ({"of": "steps", "start": 10**6}, ValueError, "start"),
        ({"of": "steps", "order": -1}, ValueError, "order"),
        ({"of": "steps", "n": 100}, ValueError, "at least"),
        ({"of": "steps", "controls": hw.Control(abs, 1)}, ValueError, "controls"),
    ],
)
def test_bad_arguments(options, error, text):
    with pytest.raises(error, match=text):
        hw.limit(asian, **options)
