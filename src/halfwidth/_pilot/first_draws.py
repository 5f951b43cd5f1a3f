"""Whether Sobol points may lie behind the first draws of a free model, and would gain anything.

They are sound where each row keeps its own first draws. So the model is run three times: twice on
the same first draws, and once on those in the opposite order, each time with other later draws.
If rows keep their draws, the third run in reverse resembles the first as much as the second does.
"""

import math

import numpy as np

from .._distributions.families.location_scale import Uniform
from .._integrands.integrand import Integrand
from .._methods.choice import CRUDE
from .._running.evaluator import Evaluator, Purpose
from .._running.goal import Goal
from .._running.problem import Problem
from .._types import Array

ROWS = 4096  # in each run, which give a correlation to 0.016
_LEAST_SHARE = 0.25  # of the variance, without which the wider interval of replicates costs more
_SHORT_RUN = 2**16  # crude rows, which are fewer than the test and the first look would take
_SAME = 4 / math.sqrt(ROWS)


def _ranks(values: Array) -> Array:
    """Centred, and of length 1 or 0 for each output, so that no tail decides a correlation."""
    ranks = np.array(
        [np.sort(x).searchsorted(x) + np.sort(x).searchsorted(x, "right") for x in values]
    )
    centred = ranks - ranks.mean(axis=1, keepdims=True)
    return np.asarray(centred / np.fmax(np.linalg.norm(centred, axis=1, keepdims=True), 1))


def pay(evaluator: Evaluator, integrand: Integrand, goal: Goal, seed: int) -> bool:
    """`integrand` has the first draws as its inputs."""
    u = Uniform().sample(ROWS * integrand.inputs.width, rng=seed).reshape(ROWS, -1)

    def run(number: int, u: Array) -> Array:
        problem = Problem(integrand, CRUDE, seed + number, ROWS)
        values = evaluator.called(Purpose.PILOT, ROWS, lambda: problem.values_for(u))
        return values[: len(integrand.outputs().kinds)]

    values = run(1, u)
    if not np.isfinite(values).all():
        return False
    if goal.has_tolerance:
        targets = goal.targets(values.mean(axis=1), integrand.outputs())
        if (2 * values.std(axis=1) <= math.sqrt(_SHORT_RUN) * targets).all():
            return False
    first, second, third = map(_ranks, (values, run(2, u), run(3, u[::-1])[:, ::-1]))
    kept, reversed_ = (first * second).sum(axis=1), (first * third).sum(axis=1)
    # The chance of a difference is slight where the first draws explain nearly everything.
    is_sound = np.abs(kept - reversed_) <= _SAME * np.sqrt(2 * (1 - kept).clip(0)) + 1e-9
    return bool(
        is_sound.all() and kept[first.any(axis=1)].min(initial=1) > _LEAST_SHARE and first.any()
    )
