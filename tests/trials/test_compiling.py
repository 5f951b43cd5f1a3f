"""Tracing and compiling a trial must never change what it computes."""

import math
import random

import numpy as np
import pytest
from marks import slow_if
from problems import scalar_programs, trials
from support import assert_near, bits

import halfwidth as hw
from halfwidth._integrands.trial import program
from halfwidth._trials.compiling import jit


@pytest.fixture
def eager(monkeypatch):
    """Compile at the first chance."""
    pytest.importorskip("numba")
    monkeypatch.setattr(program, "_BRIEF", 0)
    monkeypatch.setattr(program, "_WORTH", 0)


@pytest.mark.parametrize("first", range(0, 90, 30))
def test_random_programs_are_traced_rightly(first):
    verdicts = [scalar_programs.verdict_of_trace(number) for number in range(first, first + 30)]
    assert "wrong" not in verdicts and verdicts.count("same") >= 10


@pytest.mark.parametrize("first", slow_if([0, 12], 12))
def test_random_programs_are_compiled_bit_for_bit(first):
    pytest.importorskip("numba")
    verdicts = [scalar_programs.verdict_of_numba(number) for number in range(first, first + 12)]
    assert "wrong" not in verdicts and verdicts.count("same") >= 6


@pytest.mark.parametrize(
    "name", ["monty_hall", "newsvendor_day", "election_winner", "barrier_call"]
)
def test_both_sides_of_each_branch_are_traced(name):
    assert "Traced" in hw.estimate(getattr(trials, name), method="auto", rng=1).plan
    fused = hw.estimate(hw.fuse(getattr(trials, name)), n=1e6, rng=1)
    assert np.all(fused.stderr < 0.06)


def test_fuse_says_what_stops_it():
    with pytest.raises(TypeError, match="a loop of random length"):
        hw.estimate(hw.fuse(trials.craps))


def factorial_mod():
    total = 1
    while random.random() < 0.85:
        total *= 7
    return total % 1000


@pytest.mark.parametrize(
    "g", [trials.gamblers_ruin, trials.reed_frost, trials.cereal_boxes, factorial_mod]
)
def test_numba_gives_the_bits_of_python(g, eager, monkeypatch):
    compiled = hw.estimate(g, n=30_000, method="auto", rng=1, check=False)
    assert "compiled it with numba" in compiled.plan
    monkeypatch.setattr(jit, "has_numba", lambda: False)
    plain = hw.estimate(g, n=30_000, method="auto", rng=1, check=False)
    assert "With numba installed" in plain.plan and bits(plain) == bits(compiled)


@pytest.mark.parametrize("method", ["crude", "auto"])
def test_a_rare_error_is_pythons(method, eager):
    def g():
        return math.log(random.gauss(4, 1))

    with pytest.raises(ValueError, match=r"math domain error|expected a positive"):
        hw.estimate(g, n=1e6, method=method, rng=1)


def test_an_error_that_g_handles():
    def g():
        try:
            return 6 / random.randint(0, 3)
        except ZeroDivisionError:
            return 1

    assert_near(hw.estimate(g, method="auto", rng=1), 3, stderr=1e-3)


def test_a_helper_is_read_afresh_for_each_run(eager):
    def g():
        steps = 0
        while random.random() < chance:
            steps += 1
        return steps

    for chance in (0.5, 0.75):
        assert_near(hw.estimate(g, n=50_000, rng=1), chance / (1 - chance), stderr=0.016)
