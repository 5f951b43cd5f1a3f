"""The raw values of g."""

import numbers

import numpy as np

from .. import _seeds
from .. import _validation as valid
from .._checks.mixing import look_for_mixing
from .._checks.traces import require_true_traces
from .._integrands.inputs import AnyInputs
from .._integrands.prepare import Calling, either_way, prepare
from .._methods.choice import method_named
from .._running.evaluator import Evaluator
from .._running.problem import Problem
from .._running.workers import check_workers
from .._types import AnyFunction, Array, Seed
from .._warnings import messages, warn

_CHUNK_ROWS = 2**18  # in one task, so that its copy stays small beside the result


def simulate(
    g: AnyFunction,
    inputs: AnyInputs | float | None = None,
    n: float | None = None,
    *,
    method: str = "crude",
    rng: Seed = None,
    workers: int | None = None,
    check: bool = True,
    block_size: int | None = None,
    vectorized: bool | None = None,
) -> Array:
    """The first `n` values of g that `estimate` would average, shaped (n, ...).

    They are float64, or bool or int64 if g returns those. Only under method="crude" are they
    independent, as `summarize` assumes. For a model, write simulate(model, n).

    >>> losses = hw.simulate(lambda a, b: a * b, [hw.Poisson(3), hw.LogNormal()], 1000, rng=1)
    >>> losses.shape
    (1000,)
    """
    if n is None and isinstance(inputs, numbers.Real):
        inputs, n = None, float(inputs)
    chosen = method_named(method)
    workers = check_workers(workers)
    wanted = valid.count("n", n, 1, chosen.most)
    rows = wanted if chosen.independent_rows else chosen.round_up(wanted)
    seed = _seeds.resolve(rng)

    def simulated(vectorized: bool | None) -> Array:
        calling = Calling(block_size, vectorized, chosen.if_dependent, rows=wanted)
        return _values(
            Problem(prepare(g, inputs, (), calling), chosen, seed, rows), wanted, workers, check
        )

    return either_way(simulated, inputs, vectorized)


def _values(problem: Problem, wanted: int, workers: int | None, check: bool) -> Array:
    problem.integrand.inputs.unweighted("simulate")
    evaluator = Evaluator(workers)
    if check:
        require_true_traces(evaluator, problem)
    layout = problem.method.layout(problem.n)
    result = np.empty((0, 0))
    outputs = None
    done = 0
    with evaluator.pool(problem, problem.values) as pool:
        spans = problem.tasks(pool, 0, wanted + -wanted % layout.group, layout, lambda: _CHUNK_ROWS)
        for values, found in pool.results((*span, layout) for span in spans):
            outputs = found.joined(outputs or found, "g")
            if not done:
                result = np.empty((wanted, len(values)))
            result[done : done + values.shape[1]] = values.T[: wanted - done]
            done += values.shape[1]
    assert outputs is not None
    if check:
        warn(messages(look_for_mixing(evaluator, problem, wanted), outputs.label))
    result = result.reshape(wanted, *outputs.shape)
    if "f" in outputs.kinds:
        return result
    if np.abs(result).max() >= 2**53:
        raise OverflowError("g returned integers beyond 2**53, which simulate cannot hold exactly")
    return result.astype(np.int64 if "i" in outputs.kinds else np.bool_)
