"""The generators that a program draws from: routed or seeded, and left as they were."""

# ruff: noqa: NPY002

import functools
import itertools
import os
import random
import re
import sys
import types
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from marks import slow_if
from scipy import stats
from support import assert_near, bits

import halfwidth as hw

OWN, TWISTER, LEGACY = np.random.default_rng(1), random.Random(1), np.random.RandomState(1)
FROZEN, DECK = stats.gamma(2, scale=3), list(range(10))
HIDDEN = (random.random, np.random.standard_t)  # a tuple cannot be given stand-ins
BARE = np.random.PCG64(1)


def states():
    numpys = [x.get_state()[1:] for x in (np.random.mtrand._rand, LEGACY)]
    named = random.random, np.random.normal, OWN, vars(TWISTER).copy(), type(stats.norm).rvs
    others = random.getstate(), TWISTER.getstate(), OWN.bit_generator.state, BARE.state, DECK[:]
    return [(words.tobytes(), *rest) for words, *rest in numpys], named, others


class Die:
    __slots__ = ("source",)

    def __init__(self):
        self.source = np.random.default_rng()

    def __call__(self):
        return self.source.integers(1, 7)


def top_card():
    random.shuffle(DECK)
    return DECK[0]


def sampled_row():
    pandas = pytest.importorskip("pandas")
    return pandas.Series([1, 2, 3]).sample(1).item()


def twice_the_same():
    seed = random.getrandbits(32)
    draws = [(random.seed(seed), random.random())[1] for _ in range(2)]
    return draws[0] + (draws[0] != draws[1])


# Each with the law of its values.
SOURCES = {
    "a Generator": (lambda: OWN.normal(1, 2), stats.norm(1, 2)),
    "a Random": (lambda: TWISTER.betavariate(0.5, 3), stats.beta(0.5, 3)),
    "a RandomState": (lambda: LEGACY.noncentral_chisquare(3, 2), stats.ncx2(3, 2)),
    "a bit generator": (lambda: np.random.Generator(BARE).random(), stats.uniform()),
    "a frozen law": (lambda: FROZEN.rvs(), FROZEN),
    "another of SciPy's": (lambda: stats.t.rvs(5), stats.t(5)),
    "a method in a tuple": (lambda: HIDDEN[0](), stats.uniform()),
    "NumPy's in a tuple": (lambda: HIDDEN[1](4), stats.t(4)),
    "a partial": (functools.partial(random.gauss, 1, 2), stats.norm(1, 2)),
    "an object with slots": (Die(), stats.randint(1, 7)),
    "a deck that is kept": (top_card, stats.randint(0, 10)),
    "pandas": (sampled_row, stats.randint(1, 4)),
    "a seed from a draw": (twice_the_same, stats.uniform()),
    "a child of a draw": (
        lambda: np.random.default_rng(OWN.integers(2**62)).random(),
        stats.uniform(),
    ),
    "a fresh seed": (lambda: np.random.seed() or np.random.rand(), stats.uniform()),
    "its own state": (lambda: np.random.get_state() and np.random.rand(), stats.uniform()),
}


def assert_follows(values, law):
    if isinstance(law.dist, stats.rv_discrete):
        values = law.cdf(values) - law.pmf(values) * np.random.default_rng(0).random(len(values))
        law = stats.uniform()
    assert stats.kstest(values, law.cdf).pvalue > 1e-4


@pytest.mark.parametrize("name", SOURCES)
def test_each_source_is_replayed_and_left_as_it_was(name):
    g, law = SOURCES[name]
    before = states()
    values = hw.simulate(g, 2000, rng=1)
    assert states() == before
    assert np.array_equal(hw.simulate(g, 2000, rng=1, block_size=64), values)
    assert_follows(values, law)


ROUTED = {
    "random.triangular(1, 5)": stats.triang(0.5, 1, 4),
    "random.triangular(5, 1, 2)": stats.triang(0.25, 1, 4),
    "random.lognormvariate(1, 0.5)": stats.lognorm(0.5, scale=np.e),
    "random.expovariate(4)": stats.expon(scale=0.25),
    "random.weibullvariate(2, 3)": stats.weibull_min(3, scale=2),
    "random.paretovariate(3)": stats.pareto(3),
    "random.gammavariate(0.3, 2)": stats.gamma(0.3, scale=2),
    "random.randrange(2, 20, 3) // 3": stats.randint(0, 6),
    "random.randint(0, 2**70) / 2**70": stats.uniform(),
    "random.choices([0, 1, 2], [1, 2, 1])[0]": stats.binom(2, 0.5),
    "sum(random.sample([1] * 4 + [0] * 6, 5))": stats.hypergeom(10, 4, 5),
    "np.random.permutation(10)[[0, 4, 9]].min() < 1": stats.bernoulli(0.3),
    "np.random.choice(3, p=[0.25, 0.5, 0.25])": stats.binom(2, 0.5),
    "np.random.choice([1] * 4 + [0] * 6, 5, replace=False).sum()": stats.hypergeom(10, 4, 5),
    "np.random.poisson(400)": stats.poisson(400),
    "np.random.poisson(4000)": stats.poisson(4000),
    "np.random.binomial(40, 0.9)": stats.binom(40, 0.9),
    "np.random.geometric(0.2)": stats.geom(0.2),
    "np.random.gamma(7, 2)": stats.gamma(7, scale=2),
    "np.random.randn(300).sum()": stats.norm(0, 300**0.5),
    "np.random.normal([0, 5], 1)[1]": stats.norm(5),
    "OWN.integers(3, endpoint=True)": stats.randint(0, 4),
    "stats.lognorm.rvs(0.5, 1, 2)": stats.lognorm(0.5, 1, 2),
    "stats.binom(5, 0.2, loc=1).rvs()": stats.binom(5, 0.2, loc=1),
}


@pytest.mark.parametrize("text", slow_if(ROUTED, "stats.binom(5, 0.2, loc=1).rvs()"))
def test_a_routed_draw_has_its_law_and_its_type(text):
    g = eval(f"lambda: {text}")
    assert_follows(hw.simulate(g, 20_000, rng=2), ROUTED[text])
    assert hw.frequencies(lambda: type(g()).__name__, n=20, rng=1).names == (type(g()).__name__,)


@pytest.mark.parametrize(
    "text", ["random.randint(3, 1)", "np.random.normal(0, -1)", "random.choice([])"]
)
def test_bad_arguments_get_the_plain_error(text):
    with pytest.raises((ValueError, IndexError)) as plain:
        eval(text)
    with pytest.raises(plain.type) as routed:
        hw.estimate(eval(f"lambda: {text}"))
    assert routed.value.args == plain.value.args


def test_a_generator_in_another_module_of_the_users(monkeypatch):
    module = types.ModuleType("dice")
    exec(
        "import numpy\nrng = numpy.random.default_rng()\nroll = lambda: rng.random()", vars(module)
    )
    monkeypatch.setitem(sys.modules, "dice", module)

    def g():
        from dice import roll

        return roll()

    assert_near(hw.estimate(g, n=4096, method="sobol", rng=1), 0.5, stderr=1e-3)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_they_are_left_as_they_were_after_an_error(error):
    def g():
        if top_card() + OWN.random() + LEGACY.randn() + TWISTER.random() > 13:
            raise error
        return np.random.rand()

    before = states()
    with pytest.raises(error):
        hw.estimate(g, rng=1)
    assert states() == before


def test_a_trial_may_run_an_estimate_of_its_own():
    def outer():
        scale = random.random()
        inner = hw.estimate(
            lambda: scale * random.random(), n=8, rng=random.getrandbits(60), check=False
        )
        return inner.value + random.random()

    assert_near(hw.estimate(outer, n=100, rng=1), 0.75, stderr=0.04)


class Queue:
    wait = 0.0

    def next_wait(self):
        self.wait = max(0, self.wait + random.expovariate(1) - random.expovariate(0.9))
        return self.wait > 1


COUNTER = itertools.count()


@pytest.mark.parametrize("method", ["crude", "auto"])
@pytest.mark.parametrize(
    ("g", "text"),
    [
        (
            lambda: random.seed(42) or random.random(),
            r"seeds a generator itself, with random.seed\(42",
        ),
        (lambda: np.random.default_rng(7).random() + random.random(), r"default_rng\(7"),
        (lambda: stats.norm.rvs(random_state=3) + random.random(), r"RandomState\(3"),
        (lambda n: np.random.seed(0) or np.random.rand(n), "seeds a generator itself"),
        (Queue().next_wait, "carries state.*wait"),
        (lambda: random.random() + next(COUNTER) % 1000, "carries state.*COUNTER"),
        (lambda: DECK[0] + (random.shuffle(DECK) or 0), "carries state.*DECK"),
        (lambda: np.random.default_rng().random(), "cannot be seeded.*default_rng"),
        (lambda: random.SystemRandom().random(), "cannot be seeded.*SystemRandom"),
        (lambda n: list(os.urandom(n)), "cannot be seeded.*urandom"),
    ],
)
def test_a_fault_is_named(g, text, method):
    with pytest.warns(hw.ReliabilityWarning) as caught:
        hw.estimate(g, n=25_000, method=method, rng=1)
    assert any(re.search(text, str(each.message)) for each in caught)


def test_a_log_and_a_cache_are_no_faults():
    log, square = [], functools.cache(lambda k: k * k)

    def g():
        log.append(roll := random.randint(1, 6))
        return square(roll)

    assert_near(hw.estimate(g, method="auto", n=30_000, rng=1), 91 / 6, stderr=0.01)
    assert set(map(type, log)) == {int}


def on_globals(n):
    return np.random.normal(size=n) + random.random() + OWN.random()


def test_a_study_on_the_global_generators():
    before = states()
    options = {"design": {"n": [3, 4]}, "truth": 1, "reps": 300, "rng": 1}
    alone = hw.study(on_globals, np.mean, **options)
    assert states() == before
    assert_near(alone.measure("bias", n=3), 0, stderr=0.045)
    with ProcessPoolExecutor(2) as processes, ThreadPoolExecutor(2) as threads:
        for where in ({}, {"workers": 2}, {"executor": processes}, {"executor": threads}):
            again = hw.study(on_globals, np.mean, **options, **where)
            assert bits(again.measure("bias", n=4)) == bits(alone.measure("bias", n=4))
