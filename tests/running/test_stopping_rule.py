"""The stopping rule on its own, with a clock and fits that the test makes up."""

from types import SimpleNamespace

import numpy as np

from halfwidth._methods.choice import CRUDE
from halfwidth._outputs.outputs import Outputs
from halfwidth._running.goal import Goal
from halfwidth._running.options import Options
from halfwidth._running.stopping import StoppingRule
from halfwidth._warnings import Diagnostic, Kind


def fit_at(rows):
    """That of values with a variance of 1 / 4, so that the half-width is about 1 / sqrt(rows)."""
    return SimpleNamespace(
        sample=SimpleNamespace(rows=rows, extremes=np.ones((1, 2, 1))),
        constant=np.zeros(1, bool),
        outputs=Outputs((), "f"),
        value=np.ones(1),
        resolution=None,
        reach=lambda confidence: np.array([rows**-0.5]),
    )


def follow(diagnose=lambda fit: [], seconds_a_row=0.0, next_cut=lambda rows: rows, **options):
    """The looks of a run, and its verdict."""
    looks = [0]
    goal = Goal(CRUDE, Options(**options))
    rule = StoppingRule(goal, 0, next_cut, lambda: looks[-1] * seconds_a_row)
    while True:
        looks.append(rule.look)
        fit = fit_at(rule.look)
        if rule.may_stop(fit) and (verdict := rule.verdict(fit, diagnose)):
            return looks[1:], verdict
        rule.move_on(fit)


def test_a_fixed_n_has_one_look():
    assert follow(n=12_345) == ([12_345], ([], None))


def test_a_tolerance_stops_at_the_first_look_that_meets_it():
    looks, verdict = follow(atol=0.001)
    assert looks[-2] < 10**6 <= looks[-1] <= 1.125 * 10**6
    assert verdict.shortfall is None


def test_looks_wait_for_a_cut():
    looks, _ = follow(atol=0.005, next_cut=lambda rows: rows + -rows % 16_384)
    assert looks == [16_384, 32_768, 49_152]


def test_a_premature_diagnostic_holds_the_run_up_until_it_passes():
    def diagnose(fit):
        return [Diagnostic(Kind.FEW_EVENTS, "", premature=True)] * (fit.sample.rows < 50_000)

    looks, verdict = follow(diagnose, atol=0.1)
    assert looks[-2] < 50_000 <= looks[-1] and verdict == ([], None)


def test_the_limits_end_a_run_short():
    looks, verdict = follow(atol=1e-6, max_n=30_000)
    assert looks[-1] == 30_000 and "max_n" in verdict.shortfall
    looks, verdict = follow(atol=1e-6, max_seconds=1, seconds_a_row=1e-5)
    assert 100_000 <= looks[-1] <= 125_000 and "max_seconds" in verdict.shortfall


def test_a_run_that_resumes_at_a_look_is_not_taken_to_be_late():
    goal = Goal(CRUDE, Options(atol=1e-6, max_seconds=1))
    rows, times = goal.next_look(100_000), iter([0.0, 0.01])
    rule = StoppingRule(goal, rows, lambda rows: rows, lambda: next(times))
    assert rule.look == rows and not rule.may_stop(fit_at(rows))
