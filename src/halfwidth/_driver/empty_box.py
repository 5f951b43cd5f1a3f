"""The integral over a box that has no volume."""

import math

import numpy as np

from .. import _seeds
from .. import _validation as check
from .._checks.check_rows import tolerantly
from .._distributions.core.distribution import Distribution
from .._integrands.native.native import is_compiled
from .._integrands.prepare import Calling, either_way, prepare
from .._methods.choice import CRUDE, any_method_named
from .._outputs.outputs import Outputs
from .._results.estimate import Estimate, build
from .._running.evaluator import Evaluator, Purpose
from .._running.goal import Goal
from .._running.options import Options
from .._running.problem import Problem
from .._statistics.intervals import MeanInterval

_ROWS = 2  # that show the shape of what f returns


def of_nothing(f: object, point: Distribution, options: Options) -> Estimate:
    """Exactly 0 for each output, if f works at the `point`; and otherwise a single 0."""
    method = any_method_named(options.method)
    goal, outputs = Goal(method, options), Outputs((), "f")
    if not is_compiled(f):
        check.function("f", f)

    def found(vectorized: bool | None) -> Outputs:
        integrand = prepare(f, point, (), Calling(vectorized=vectorized, name="f"))
        Problem(integrand, CRUDE, 0, _ROWS).values_for(
            np.full((_ROWS, integrand.inputs.width), 0.5)
        )
        return integrand.outputs()

    with tolerantly():
        outputs = Evaluator().tried(
            Purpose.CHECK, _ROWS, lambda: either_way(found, point, options.vectorized)
        )
    zeros = np.zeros(len(outputs.kinds))
    return build(
        MeanInterval(zeros, zeros, math.inf),
        zeros,
        zeros,
        outputs.shape,
        goal.confidence,
        n=0,
        seconds=0.0,
        method=method.name,
        seed=_seeds.resolve(options.rng),
        names=outputs.names,
    )
