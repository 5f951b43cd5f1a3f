"""After a run: plain calls against its trace, where it went, and on both sides of each branch."""

import math

import numpy as np
from scipy import special

from mc_ext._evaluation.stages import Stage

from .. import _seeds
from .._compiler.branches import branches_of, side_graph
from .._compiler.passes import compiled
from .._distributions.families.location_scale import Uniform
from .._integrands.prepared import Prepared
from .._methods.choice import CRUDE
from .._running.evaluator import Evaluator, Purpose
from .._running.problem import Problem
from .._types import Array
from .check_rows import tolerantly
from .traces import compared

_VALUES = 2**13  # uniforms in each sample, so that the check takes about a millisecond
_LEAST_ROWS, _MOST_ROWS = 64, 2048  # the latter shows a fault in one row of five hundred
_SHARE = 32  # the run has this many rows for each that is checked, which keeps the cost small
_MOST_BRANCHES = 256  # whose sides and ties are looked for
_EACH = 4  # rows on the rarer side of a branch, and at its ties
_SPREADS = np.array([1.5, 2.5, 3.5])  # of the far rows' scores, and of shifts of them all
_FURTHEST = 7.0  # a score whose uniform still has a few digits
_BIAS = 0.1  # of a half-width, which costs half a percent of the coverage


def _far(u: Array) -> Array:
    """Rows that are widened, and rows that are shifted as a whole."""
    z = special.ndtri(u)
    spreads = _SPREADS[np.arange(len(z)) % len(_SPREADS), None]
    z[::2] *= spreads[::2]
    z[1::2] += (spreads * np.sign(z[:, :1]))[1::2]
    return np.asarray(special.ndtr(z.clip(-_FURTHEST, _FURTHEST)))


def _at_branches(
    evaluator: Evaluator, plain: Problem, sides: Stage | None, draws: list[Array]
) -> Array:
    """Some of the rows: those on the rarer side of each branch, and those at its ties."""
    if sides is None:
        return np.empty(0, np.intp)
    found = evaluator.values(plain, sides, draws)
    is_rarer = (found > 0) != (found.mean(axis=1, keepdims=True) > 0.5)
    return np.flatnonzero(
        (is_rarer & (is_rarer.cumsum(axis=1, dtype=np.int32) <= _EACH)).any(axis=0)
    )


def _is_biased(expected: Array, found: Array, errors: Array) -> bool:
    """Whether differences that are too small to be faults still move a mean by much."""
    differences = np.nan_to_num(found - expected, posinf=0, neginf=0)
    bias = np.abs(differences.mean(axis=0))
    noise = 4 * differences.std(axis=0) / math.sqrt(len(found)) + 1e-13 * np.abs(expected).mean(
        axis=0
    )
    return bool((bias > np.maximum(_BIAS * errors, noise)).any())


def wrong_in_use(
    evaluator: Evaluator, problem: Problem, function: Prepared, rows: int, errors: Array
) -> bool:
    """After that many `rows` of the problem. `errors` are those of its means, or infinite."""
    assert function.graph is not None
    plain = Problem(problem.integrand, CRUDE, problem.seed, problem.n)
    width, is_ours = max(sum(problem.widths), sum(plain.widths)), function.is_traced_unasked
    count = min(max(_VALUES // width, _LEAST_ROWS), _MOST_ROWS)
    checked = min(rows // (_SHARE if is_ours else 8 * _SHARE), count)
    if rows < 8 * _SHARE * 2 * _LEAST_ROWS and not is_ours:
        return False
    checked, count = max(checked, _LEAST_ROWS), min(count, 8 * max(checked, _LEAST_ROWS))
    u = Uniform().sample(count * width, rng=_seeds.derive(problem.seed, "trace")).reshape(count, -1)
    branches = branches_of(function.graph)[-_MOST_BRANCHES:]
    sides = (
        compiled(side_graph(function.graph, branches, with_ties=True)) if len(branches) else None
    )
    with tolerantly():
        samples = [evaluator.draws(plain, each[:, : sum(plain.widths)]) for each in (u, _far(u))]
        if problem.is_mapped:
            scores = evaluator.draws(problem, u[: 2 * _LEAST_ROWS, : sum(problem.widths)])
            samples.append(evaluator.tried(Purpose.CHECK, 0, lambda: problem.for_inputs(scores)))
        for place, draws in enumerate(samples):
            with tolerantly():  # g need not work on the far rows
                is_chosen = np.arange(len(draws[0])) < (checked if place == 0 else checked // 2)
                is_chosen[_at_branches(evaluator, plain, sides, draws)] = True
                own = [x[is_chosen] for x in draws]
                wrong, expected, found = compared(evaluator, plain, function, own)
                if wrong or (
                    place == 0 and _is_biased(expected[:checked], found[:checked], errors)
                ):
                    return True
    return False
