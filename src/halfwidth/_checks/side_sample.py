"""A small sample, outside the estimate, that looks for a region that a proposal has missed."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .. import _seeds
from .._distributions.composed.importance import Importance, target_of
from .._distributions.core.distribution import Distribution
from .._distributions.families.location_scale import Uniform
from .._running.evaluator import Evaluator, Purpose
from .._running.problem import Problem
from .._types import Array
from .._warnings import Diagnostic, Kind
from .check_rows import tolerantly

_MAX_VALUES = 2**20  # uniforms in the sample, which then takes 8 MB
_MOST_OUTPUT_VALUES = 2**24  # 134 MB
# Of all the scores: the more there are, the smaller the one that works.
_STRETCHES = np.array([1.0, 1.5, 2.0, 2.5, 4.0])
_ALONE = 3.5  # of one of them, which finds more in many dimensions
_OUT_OF_REACH = 4  # times the run's largest weighted value, which chance seldom passes so far

Draws = tuple[list[Array], Array]  # raw, with the log of the target's density over their own


def _log_of_sum(logs: Array) -> Array:
    """The log of the sum of exp(logs), along the first axis."""
    top = logs.max(axis=0)
    return np.asarray(top + np.log(np.exp(logs - top).sum(axis=0)))


def _widened(problem: Problem, seed: int, rows: int) -> Draws:
    """Draws from the target, with its normal scores stretched."""
    inputs = problem.integrand.inputs
    targets = [target_of(law) for law in inputs.laws]
    widths = [law._draw.width for law in targets]
    u = Uniform().sample(rows * (sum(widths) + 1), rng=seed).reshape(rows, -1)
    z = special.ndtri(u[:, 1:])
    # A quarter of the rows stretch one score, and the others share the common stretches.
    together = rows - rows // 4
    z[:together] *= np.resize(_STRETCHES, together)[:, None]
    z[np.arange(together, rows), (u[together:, 0] * z.shape[1]).astype(int)] *= _ALONE

    def log_ratio(stretch: float) -> Array:
        return np.asarray(z * z / 2 * (1 - stretch**-2) - math.log(stretch))

    parts = [log_ratio(s).sum(axis=1) + math.log(0.75 / len(_STRETCHES)) for s in _STRETCHES]
    parts.append(_log_of_sum(log_ratio(_ALONE).T) + math.log(0.25 / z.shape[1]))
    u = np.clip(special.ndtr(z), 2.0**-53, 1 - 2.0**-53)
    columns = np.split(u, np.cumsum(widths)[:-1], axis=1)
    draws = [
        target._sampler(rows).apply(np.ascontiguousarray(part)).astype(draw.raw_dtype)
        for target, part, draw in zip(targets, columns, inputs.draws, strict=True)
    ]
    return draws, -_log_of_sum(np.array(parts))


def _reflected(problem: Problem, seed: int, rows: int) -> Draws:
    """Draws from the proposal, mirrored in the target's median."""
    inputs = problem.integrand.inputs
    draws = problem.draws_at(Uniform().sample(rows * inputs.width, rng=seed).reshape(rows, -1))
    log_weight = np.zeros(rows)
    for law, x in zip(inputs.laws, draws, strict=True):
        for part, columns in _columns_by_part(law._components()):
            own = x[:, columns].reshape(-1, *part._draw.shape)
            mirrored = 2 * part._target._ppf(np.full(part._draw.shape, 0.5)) - own
            ratio = part._target._log_density(mirrored) - part._proposal._log_density(own)
            log_weight += ratio.reshape(rows, -1).sum(axis=1)
            x[:, columns] = mirrored.reshape(rows, -1)
    return draws, log_weight


def _columns_by_part(parts: list[Distribution]) -> Iterator[tuple[Importance, list[int]]]:
    found: dict[int, tuple[Importance, list[int]]] = {}
    first = 0
    for part in parts:
        size = part._draw.size
        if isinstance(part, Importance):
            found.setdefault(id(part), (part, []))[1].extend(range(first, first + size))
        first += size
    return iter(found.values())


class Sought(NamedTuple):
    """Some quantities that are not negative, whose weighted means the run has estimated."""

    sizes: Callable[[Array], Array]  # from the columns of g's stage, a row for each
    largest: Array  # the weighted size that the run has reached
    stderr: Array
    name: str


def _missed(
    evaluator: Evaluator, problem: Problem, sought: Sought, side: Draws
) -> tuple[Array, list[Array]]:
    """For each quantity, its mean over the place that the run could not reach; and a draw."""
    possible = side[1] > -np.inf
    draws = [x[possible] for x in side[0]]
    size = sought.sizes(evaluator.values(problem, problem.integrand.stages()[0], draws))
    weigh = functools.partial(problem.integrand.inputs.weights, draws, len(draws[0]))
    weight = evaluator.tried(Purpose.CHECK, 0, weigh)[:, 0]
    beyond = np.isfinite(size) & (size * weight > _OUT_OF_REACH * sought.largest[:, None])
    shares = np.where(beyond, size * np.exp(side[1][possible]), 0) / len(possible)
    # Without its largest term, the sum cannot rest on one lucky draw.
    mass = shares.sum(axis=1) - shares.max(axis=1)
    example = shares[(mass / sought.stderr).argmax()].argmax()
    return mass, [x[example] for x in problem.integrand.inputs.decode(draws)]


def look_for_missed_region(
    evaluator: Evaluator, problem: Problem, drawn: int, wanted: Sequence[Sought]
) -> list[Diagnostic]:
    """Look for a region that the proposal of a run of `drawn` rows has missed."""
    inputs = problem.integrand.inputs
    rows = min(max(drawn // 8, 512), 4096, _MAX_VALUES // inputs.width)
    rows = min(rows, _MOST_OUTPUT_VALUES // problem.integrand.known_columns)
    rows = int(min(rows, evaluator.spare // max(2 * len(wanted), 1)))
    if rows < 16 or any(draw.weighted and draw.labels is not None for draw in inputs.draws):
        return []
    samples = ("widened", _widened), ("reflected", _reflected)
    for sought, (name, sample) in itertools.product(wanted, samples):
        with tolerantly():
            draw = functools.partial(sample, problem, _seeds.derive(problem.seed, name), rows)
            side = evaluator.tried(Purpose.CHECK, 0, draw)  # it calls the user's distributions
            if not (side[1] > -np.inf).any():
                continue
            mass, example = _missed(evaluator, problem, sought, side)
            if (significant := mass > sought.stderr).any():
                return [
                    Diagnostic(
                        Kind.MISSED_REGION,
                        f"the proposal misses a region that matters: it hardly ever draws near "
                        f"{inputs.show(example)}, where a side sample finds values that add about "
                        f"{mass[significant][0]:.1g} to {sought.name}. Use a wider proposal, or "
                        "estimate each region with a proposal of its own",
                    )
                ]
    return []
