"""A run of several phases, as a strategy with a pilot would make it."""

import numpy as np
from support import bits, call

import halfwidth as hw
from halfwidth._integrands.inputs import Inputs
from halfwidth._integrands.integrand import Integrand
from halfwidth._methods.choice import CRUDE
from halfwidth._running.goal import Goal
from halfwidth._running.options import Options
from halfwidth._running.phase import Phase
from halfwidth._running.problem import Problem
from halfwidth._running.run import Run
from halfwidth._statistics.mean import Mean

Z = hw.Normal()


def with_a_pilot(**options):
    inputs = Inputs.of(Z)
    integrand = Integrand(call, inputs)

    def finish(seed, n, identity=None):
        problem = Problem(integrand, CRUDE, seed, n)
        outcome = Phase(run, problem, Mean(CRUDE), Goal(CRUDE, Options(n=n)), identity).finish()
        return outcome.state.report(outcome.fit, 0.95, n=n)

    with Run(Options(**options)) as run:
        identity = {
            "seed": run.seed,
            "method": "crude",
            "inputs": inputs.identity(),
            "controls": [],
        }
        main = finish(run.seed, 5000, identity)
        pilot = finish(run.seed_for("pilot"), 3000)
    return run, pilot, main


def test_phases_have_seeds_of_their_own_and_count_together():
    run, pilot, main = with_a_pilot(rng=1)
    assert run.finished_rows == 8000
    assert bits(main) == bits(hw.estimate(call, Z, n=5000, rng=1))
    assert bits(pilot) == bits(hw.estimate(call, Z, n=3000, rng=run.seed_for("pilot")))
    seeds = [
        1,
        2,
        run.seed_for("pilot"),
        run.seed_for("other"),
        with_a_pilot(rng=2)[0].seed_for("pilot"),
    ]
    scores = np.corrcoef([Z.sample(10_000, rng=seed) for seed in seeds]) * 100
    assert np.abs(scores[np.triu_indices(len(seeds), 1)]).max() < 4.5


def test_only_the_main_phase_is_saved(tmp_path):
    with_a_pilot(rng=1, checkpoint=tmp_path / "run")
    resumed = hw.estimate(call, Z, n=9000, checkpoint=tmp_path / "run")
    assert bits(resumed) == bits(hw.estimate(call, Z, n=9000, rng=1))
