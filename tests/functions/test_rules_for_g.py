"""A g that mixes rows, draws for itself, or is traced wrongly; and a proposal that misses."""

# ruff: noqa: NPY002

import functools
import random
import threading

import numpy as np
import pytest
from scipy import special, stats
from support import METHODS, bits, call, identity, is_plain, quietly

import halfwidth as hw

Z, U = hw.Normal(), hw.Uniform()
GENERATOR = np.random.default_rng(1)
MATRIX = np.random.default_rng(2).normal(size=(50, 50))

MIXING = {
    "max of a list": (lambda a, b: a + np.max([a, b]), [Z, Z]),
    "min of a list": (lambda a, b: a * np.min([a, b]), [U, hw.Exponential()]),
    "share of the sum": (lambda x: x / x.sum(), U),
    "cumsum": (np.cumsum, Z),
    "centred": (lambda x: x - x.mean(), Z),
    "centred, far from 0": (lambda x: x - x.mean(), hw.Normal(1e9)),
    "sorted": (lambda x: np.sort(x, axis=0), Z.iid(2)),
    "norm": (lambda x: x[:, 0] / np.linalg.norm(x), Z.iid(3)),
    "above the mean": (lambda x: x > 1.5 * x.mean(), hw.Exponential()),
    "rolled counts": (lambda k: k - np.roll(k, 1), hw.Poisson(4)),
    "first row": (lambda x: x[:, 0] + x[0, 1], Z.iid(19)),
    "length": (lambda x: x / len(x), U),
    "one of two outputs": (lambda x: (1e9 * x, 1e-9 * x / x.std()), Z),
    "fixed seed": (lambda x: x + np.random.default_rng(42).normal(size=len(x)), Z),
}


class Noisy:
    def __init__(self):
        self.rng = np.random.RandomState(0)

    def __call__(self, x):
        return x + 100 * (self.rng.rand() < 1e-4)


def rare_noise(x, rng):
    return x + 100 * (rng.random() < 1e-4)


RANDOM = {
    "one number": lambda x: x + np.random.normal(),
    "a new generator": lambda x: x + np.random.default_rng().normal(),
    "seldom": lambda x: x + 100 * (np.random.rand() < 0.05),
    "random": lambda x: x + 100 * (random.random() < 1e-4),
    "scipy": lambda x: x + 100 * (stats.uniform.rvs() < 1e-4),
    "a global, in a helper": lambda x: rare_noise(x, GENERATOR),
    "partial": functools.partial(rare_noise, rng=np.random.default_rng(3)),
    "object": Noisy(),
}


def chaotic(x):
    for _ in range(200):
        x = 3.9 * x * (1 - x)
    return x


INNOCENT = {
    "product": (lambda z: (z @ MATRIX)[:, 0], Z.iid(50)),
    "float32 product": (lambda z: (z.astype("f") @ MATRIX.astype("f"))[:, 0], Z.iid(50)),
    "cancelling": (lambda z: z @ MATRIX[0] - (z * MATRIX[0]).sum(axis=1), Z.iid(50)),
    "chaos after a product": (lambda z: chaotic(special.ndtr(z @ MATRIX[0] / 7)), Z.iid(50)),
    "in place": (lambda z: np.exp(z, out=z), hw.Normal(0, 0.1)),
    "labels": (lambda name: name == "a", hw.Discrete([1, 2], ["a", "b"])),
    "seeded constants": (lambda z: z * np.random.default_rng(0).normal(), Z),
}


@pytest.mark.parametrize("name", MIXING)
def test_mixed_rows(name):
    with quietly():
        r = hw.estimate(*MIXING[name], n=1000, rng=1)
        unchecked = hw.estimate(*MIXING[name], n=1000, rng=1, check=False)
    assert r.warnings[0].startswith("g mixes rows") and r.warnings[1:] == unchecked.warnings
    assert bits(r) == bits(unchecked)


@pytest.mark.parametrize("name", RANDOM)
def test_own_random_numbers(name):
    with quietly():
        r = hw.estimate(RANDOM[name], Z, n=1000, rng=1)
    assert "g draws its own random numbers" in r.warnings[0]
    with pytest.raises(TypeError, match=r"own random numbers|different at each call"):
        hw.estimate(hw.fuse(RANDOM[name]), Z, n=1000)


@pytest.mark.parametrize("name", INNOCENT)
def test_rounding_is_not_mixing(name):
    with quietly():
        r = hw.estimate(*INNOCENT[name], n=1000, rng=1)
    assert not [text for text in r.warnings if text.startswith("g ")]


@pytest.mark.parametrize(
    "run",
    [
        lambda g, **o: hw.integrate(g, 0, 1, n=999, **o),
        lambda g, **o: hw.quantile(g, U, 0.5, n=999, **o),
        lambda g, **o: hw.simulate(g, U, 999, **o),
        lambda g, **o: hw.compare(g, U, n=999, methods=[], **o),
        lambda g, **o: hw.estimate(np.exp, U, n=999, controls=hw.Control(g, 0.5), **o),
        lambda g, **o: hw.estimate(hw.fuse(np.exp), hw.Transform(g, U), n=999, **o),
    ],
)
def test_every_entry_point_checks(run):
    with pytest.warns(hw.ReliabilityWarning, match="mixes rows"):
        run(np.sort, rng=1)
    run(np.sort, rng=1, check=False)


@pytest.mark.parametrize("method", METHODS)
def test_without_checks_g_gets_only_the_rows_of_the_estimate(method):
    rows = []
    law = hw.Importance(Z, hw.Normal(0.5))
    hw.estimate(lambda z: rows.append(len(z)) or call(z), law, n=4096, method=method, check=False)
    assert sum(rows) == 4096


def by_type(x):
    return x if is_plain(x) else -x


def test_a_refusal_that_g_swallows_ends_the_trace():
    def by_failure(x):
        try:
            return x + x.max()
        except TypeError:
            return x

    with pytest.raises(TypeError, match="cannot trace max across draws"):
        hw.estimate(hw.fuse(by_failure), U, n=100)


def test_a_test_of_type_gets_numpys_answer():
    def g(x):
        return x if isinstance(x, np.ndarray) and type(x) is np.ndarray else -x

    assert bits(hw.estimate(hw.fuse(g), U, rng=1)) == bits(hw.estimate(g, U, rng=1))


@pytest.mark.parametrize(
    "g",
    [
        by_type,
        lambda u: chaotic(np.abs(by_type(u - 0.5) + 0.01)),
        lambda u: by_type(u) ** 3,
        lambda u: (u, u) if is_plain(u) else u,
        lambda u: np.where(u > 0.99, by_type(u), u),
    ],
)
def test_a_wrong_trace_is_refused(g):
    for run in (hw.estimate, functools.partial(hw.quantile, q=0.5), hw.simulate):
        with pytest.raises(TypeError, match="other values than a plain call"):
            run(hw.fuse(g), U, n=100)


@pytest.mark.parametrize(
    "g",
    [
        lambda x: chaotic(np.exp(-(x[:, 0] ** 2))),
        lambda x: chaotic(np.tanh(x[:, 0]) ** 6),
        lambda x: chaotic(np.sin(x @ MATRIX[0]) ** 2),
        lambda x: chaotic(np.cos(x).mean(axis=1)),
        lambda x: np.sin(1e17 * np.exp(x[:, 0])),
    ],
)
def test_rounding_that_g_amplifies_is_no_wrong_trace(g):
    fused, plain = (hw.estimate(f, Z.iid(50), n=10_000, rng=1) for f in (hw.fuse(g), g))
    assert abs(fused.value - plain.value) < 4.5 * np.sqrt(2) * plain.stderr < 0.05


def test_a_masked_constant_is_refused_in_a_product():
    weights = np.ma.array([1.0, 99.0], mask=[False, True])
    with pytest.raises(TypeError, match="mask"):
        hw.estimate(hw.fuse(lambda x: x @ weights), Z.iid(2), check=False)


def test_astype_without_a_copy_is_the_same_array():
    def g(x):
        y = x > 0
        z = y.astype(bool, copy=False)
        z &= x > 1
        return y

    assert bits(hw.estimate(hw.fuse(g), Z, rng=1, check=False)) == bits(hw.estimate(g, Z, rng=1))


def test_constants_drawn_once_and_other_threads_draws_are_allowed():
    weight = functools.cache(lambda: np.random.rand())
    done = threading.Event()

    def draw():
        while not done.is_set():
            np.random.rand()

    def slow(z):
        done.wait(0.01)
        return z * weight()

    assert not hw.estimate(hw.fuse(slow), Z, n=100).warnings
    thread = threading.Thread(target=draw)
    thread.start()
    try:
        assert not any(hw.estimate(g, Z, n=100).warnings for g in (slow, hw.fuse(slow)))
    finally:
        done.set()
        thread.join()


def shifted(d, by):
    return hw.Importance(Z.iid(d), hw.Normal(np.full(d, by / np.sqrt(d))))


@pytest.mark.parametrize(
    ("g", "inputs"),
    [
        (lambda z: np.abs(z) > 3, hw.Importance(Z, hw.Normal(3))),
        (lambda z: np.abs(z) > 6, hw.Importance(Z, hw.Normal(6))),
        (lambda z: (z > 4) | (z < -3.5), hw.Importance(stats.norm(), hw.Normal(4, 0.7))),
        (lambda x: (x > 12) | (x < 1e-4), hw.Importance(hw.Exponential(), hw.Gamma(12))),
        (
            lambda k: np.abs(k - 50) > 20,
            hw.Importance(hw.Binomial(100, 0.5), hw.Binomial(100, 0.7)),
        ),
        (lambda a, b: (a > 3.5) | ((b > 3.5) & (a < 0)), [hw.Importance(Z, hw.Normal(3.5)), Z]),
        (lambda z: np.abs(z.sum(axis=1)) > 40, shifted(100, 4)),
        (lambda z: np.abs(z.sum(axis=1)) > 8, hw.Importance(Z, hw.Normal(2)).iid(4)),
        (lambda z: (z.sum(axis=1) > 12) | (z[:, 0] < -3.5), shifted(9, 4)),
    ],
)
def test_a_missed_region_is_reported(g, inputs):
    with quietly():
        runs = [hw.estimate(g, inputs, n=10_000, rng=seed) for seed in range(20)]
    assert all(r.warnings for r in runs)
    assert sum("misses a region" in " ".join(r.warnings) for r in runs) >= 17


@pytest.mark.parametrize("method", ["crude", "sobol"])
@pytest.mark.parametrize(
    ("g", "inputs"),
    [
        (lambda z: z > 5, hw.Importance(Z, hw.Normal(5))),
        (lambda z: np.abs(z) > 3, hw.Importance(Z, hw.Normal(0, 3))),
        (call, hw.Importance(Z, hw.Normal(1))),
        (identity, hw.Importance(hw.Exponential(), hw.Exponential(2))),
        (lambda z: z.sum(axis=1) > 40, shifted(100, 4)),
    ],
)
def test_a_good_proposal_is_left_alone(g, inputs, method):
    with quietly():
        runs = [hw.estimate(g, inputs, n=4096, method=method, rng=seed) for seed in range(60)]
    assert not any("misses" in text for r in runs for text in r.warnings)
