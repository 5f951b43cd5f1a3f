"""Test calls that compare a fused function with the plain one."""

from .._compiler.interpreter import replay
from .._integrands.plain import Plain
from .._integrands.prepared import Prepared
from .._outputs.outputs import Outputs
from .._running.evaluator import Evaluator
from .._running.problem import Problem
from .._types import Array
from .check_rows import Row, amplified_rounding, gap, plainly, tolerantly, uniforms

_MOST_ROWS = 67  # a prime, so that no reshape works by chance
_VALUES = 2**14  # in the test rows, unless that leaves too few


def check_draws(
    evaluator: Evaluator, problem: Problem, spreads: tuple[float, float] = (1, 2)
) -> list[Array]:
    """Fixed rows, whose scores have these two standard deviations in turn."""
    width = sum(problem.widths)
    sizes = {draw.size for draw in problem.integrand.inputs.draws}
    rows = min(max(_VALUES // width, 7), _MOST_ROWS)
    rows = next(n for n in range(rows, 2**21) if n not in sizes)
    return evaluator.draws(
        problem, uniforms(tuple(Row(0, spreads[i % 2]) for i in range(rows)), width)
    )


def _is_within(seen: Outputs | None, traced: Outputs | None) -> bool:
    """A few calls need not show every kind of value that a trial can return, or every label."""
    if seen is None or traced is None or (seen.shape, seen.names) != (traced.shape, traced.names):
        return False
    return traced.joined(seen, "g") == traced


def agrees_closely(
    evaluator: Evaluator, problem: Problem, fused: Prepared, draws: list[Array]
) -> bool:
    """Whether a plain call works, and gives the same values of the same kind, but for rounding."""
    plain = Plain.as_written(fused)
    with tolerantly():
        expected = plainly(evaluator, plain)(draws)
        found = evaluator.values(problem, fused.stage(), draws).T
        return _is_within(plain.outputs, fused.outputs) and not gap(expected, found).any()
    return False


def compared(
    evaluator: Evaluator, problem: Problem, fused: Prepared, draws: list[Array]
) -> tuple[bool, Array, Array]:
    """Whether a trace is wrong at these draws; the values of a plain call; and its own."""
    assert fused.graph is not None
    evaluate = plainly(evaluator, Plain.as_written(fused))
    expected = evaluate(draws)
    found = evaluator.values(problem, fused.stage(), draws).T
    if expected.shape != found.shape or not gap(expected, found).any():
        return expected.shape != found.shape, expected, found
    if fused.is_traced_unasked:
        return True, expected, found
    # The kernels round a little differently from NumPy, and g may amplify that without limit.
    replayed = replay(fused.graph, draws)
    difference = gap(expected, replayed)
    if fused.graph.reordered and difference.any():
        difference = difference > amplified_rounding(evaluate, draws, expected)
    return bool(difference.any()), expected, expected if fused.graph.reordered else replayed


def wrong_trace(function: Prepared) -> TypeError:
    return TypeError(
        f"fuse cannot trace {function.name}, whose trace gives other values than a plain call: it "
        "may do something different at each call, or compare two numbers that only rounding "
        "parts. Remove that, or do not fuse it"
    )


def require_true_traces(evaluator: Evaluator, problem: Problem) -> None:
    """Refuse a function that was given to `fuse`, if its trace is wrong on a few rows."""
    for function in problem.integrand.functions:
        if function.graph is not None:
            with tolerantly():
                if compared(evaluator, problem, function, check_draws(evaluator, problem))[0]:
                    raise wrong_trace(function)
