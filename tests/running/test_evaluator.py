"""The evaluator sees every row that g gets, and alone decides what an error of g means."""

import numpy as np
import pytest

import halfwidth as hw
from halfwidth._integrands.failures import OutOfTime
from halfwidth._integrands.model.sources import Departure
from halfwidth._running import run
from halfwidth._running.evaluator import Evaluator, Failed, Purpose


@pytest.mark.parametrize(
    "ask",
    [
        lambda g: hw.estimate(g, hw.Normal(), n=5000, rng=1),
        lambda g: hw.estimate(g, hw.Normal(), atol=1e-4, method="sobol", rng=1, workers=2),
        lambda g: hw.probability(g, hw.Normal(), above=4, rtol=0.05, rng=1),
        lambda g: hw.describe(g, hw.Normal(), n=500_000, method="auto", rng=1),
        lambda g: hw.estimate(g, hw.Importance(hw.Normal(), hw.Normal(1, 2)), n=5000, rng=1),
    ],
)
def test_the_journal_has_every_row(ask, monkeypatch):
    evaluator, sizes = Evaluator(), []
    monkeypatch.setattr(run, "Evaluator", lambda *settings: evaluator)

    def g(z):
        sizes.append(len(np.asarray(z).tolist()))  # which cannot be traced
        return np.arcsinh(z) + z

    ask(g)
    assert sum(evaluator.journal.values()) == sum(sizes)
    assert evaluator.journal[Purpose.ESTIMATE] > 0


def raising(error):
    def call(*draws):
        raise error

    return call


def test_an_error_is_a_failure_only_where_g_need_not_work():
    evaluator = Evaluator()
    with pytest.raises(KeyError):
        evaluator.called(Purpose.PILOT, 1, raising(KeyError()))
    with pytest.raises(Failed):
        evaluator.tried(Purpose.CHECK, 1, raising(KeyError()))
    values = evaluator.tried_or_nan(Purpose.PILOT, 2, raising(KeyError()), np.zeros((3, 1)))
    assert values.shape == (2, 3) and np.isnan(values).all()
    for error in (KeyboardInterrupt, Departure):
        with pytest.raises(error):
            evaluator.tried_or_nan(Purpose.PILOT, 2, raising(error()), np.zeros((3, 1)))


def test_only_the_pilot_has_a_budget_and_a_deadline():
    evaluator = Evaluator()
    evaluator.limit_pilot(100, 60)
    evaluator.called(Purpose.PILOT, 30, list)
    evaluator.called(Purpose.CHECK, 5, list)
    assert evaluator.pilot_left == 70
    evaluator.limit_pilot(100, -1)
    assert evaluator.tried(Purpose.CHECK, 1, list) == []
    with pytest.raises(OutOfTime):
        evaluator.tried(Purpose.PILOT, 1, list)
