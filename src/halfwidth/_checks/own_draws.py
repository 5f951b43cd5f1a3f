"""Looks for what spoils a g that draws for itself: a seed, a state, or another source."""

import contextlib
import dataclasses
import functools
import random
import types
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, cast

import numpy as np

from .._distributions.families.location_scale import Uniform
from .._integrands.model.recordings import SIZES, Recording
from .._integrands.plain import Plain
from .._integrands.prepared import Prepared
from .._integrands.trial.program import Program
from .._integrands.trial.trial import Trial
from .._reach import names_in
from .._running.evaluator import Evaluator, Purpose
from .._running.problem import Problem
from .._tracing.refusal import is_library
from .._trials.batches import Batch
from .._trials.hold import Hold, replacing
from .._trials.routing import Points
from .._trials.variables import changed, state_of, variables_of
from .._types import Array
from .._warnings import Diagnostic, Kind
from .check_rows import gap, tolerantly

_SEEDS = Diagnostic(
    Kind.OWN_RANDOMNESS,
    "{} seeds a generator itself, with {}, so its calls repeat the same draws, and the estimate "
    "and its interval are wrong. Remove that seed, and pass rng= to replay a run",
)
_UNSEEDED = Diagnostic(
    Kind.OWN_RANDOMNESS,
    "{} draws from a source that cannot be seeded ({}), so the seed does not fix the result. Draw "
    "from random, np.random, or a generator that is made outside the function",
)
_STATE = Diagnostic(
    Kind.CARRIED_STATE,
    "{} carries state from one trial to the next, in {}, so the trials are not independent, and "
    "the estimate and its interval may be wrong. Set that afresh within each trial",
)
_MAKERS = ("default_rng", "RandomState", "SeedSequence", "PCG64", "MT19937", "Philox", "SFC64")
_SOURCES = ("SystemRandom", "urandom", "secrets", "uuid4", "time", "time_ns", "perf_counter")
# Trials that are run twice: the fewest, and the rows of the run for each more. Where g changes a
# variable or names such a source, there are more, since that may seldom change its value.
_LEAST, _SHARE, _MOST, _IF_SUSPECT = 2, 200, 64, 16
_SHARE_IF_SUSPECT = 25  # so that they take under a tenth of n

Seeds = list[tuple[str, str]]  # what was called, and the seed as text


def _noting(seeds: Seeds, name: str, plain: Any, skipped: int = 0) -> Any:
    """A function or a class like `plain`, which notes the seed that follows `skipped` others."""

    def noted(*args: Any, **named: Any) -> Any:
        seed = next(iter([*args[skipped:], *named.values()]), None)
        if not isinstance(seed, np.random.BitGenerator | np.random.Generator):
            seeds.append((name, repr(getattr(seed, "entropy", seed))))
        return plain(*args, **named)

    class Noting(type):
        def __call__(cls, *args: Any, **named: Any) -> Any:
            return noted(*args, **named)

        def __instancecheck__(cls, value: Any) -> bool:
            return isinstance(value, plain)

    return Noting(name, (), {}) if isinstance(plain, type) else noted


@contextlib.contextmanager
def _seeds_noted(function: Any) -> Iterator[Seeds]:
    """A context that lists each seeding of a generator, new or old."""
    seeds: Seeds = []
    hold, seed = Hold(function), random.Random.seed
    plain = {f"np.random.{name}": getattr(np.random, name) for name in (*_MAKERS, "seed")}
    plain["random.seed"] = random.seed
    changes: list[tuple[Any, str, Any]] = [
        (random.Random, "seed", _noting(seeds, "Random", seed, 1))
    ]
    noting = {id(each): _noting(seeds, name, each) for name, each in plain.items()}
    for name, each in plain.items():
        changes.append(
            (np.random if "np" in name else random, name.split(".")[-1], noting[id(each)])
        )
    sites = [x for x in hold.variables if x.put and id(x.value) in noting]
    with hold.alone(), replacing(changes):
        try:
            for site in sites:
                site.put(noting[id(site.value)])  # type: ignore[misc]
            yield seeds
        finally:
            for site in sites:
                site.put(site.value)  # type: ignore[misc]


def _unseedable(function: Any, seeds: Seeds) -> str:
    """The first such source that a function has made or names, if there is one."""
    made = [f"{name}() with no seed" for name, x in seeds if x == "None" and ".seed" not in name]
    for name, value, _ in variables_of(function):
        if isinstance(getattr(value, "__self__", value), random.SystemRandom):
            made.append(f"{name}, a SystemRandom")
        elif type(value) is types.FunctionType and not is_library(
            value.__globals__.get("__name__")
        ):
            made += [each for each in _SOURCES if each in names_in(value.__code__)]
    return made[0] if made else ""


def _fault(
    name: str,
    function: Any,
    twice: Sequence[Callable[[], Any]],
    differs: Callable[[bool], bool],
    shuffled: Iterable[str] = (),
) -> Diagnostic | None:
    """`twice` are two calls on other draws. differs(is_suspect) tries the same draws again."""
    before, noted = state_of(function), []
    for call in twice:
        with _seeds_noted(function) as seeds:
            call()
        noted.append(seeds)
    if constant := [each for each in noted[0] if each in noted[1] and each[1] != "None"]:
        return _SEEDS.format(name, "{}({})".format(*constant[0]))
    state, source = changed(before, state_of(function)), _unseedable(function, noted[0])
    if not (differs(bool(state or source)) or "no seed" in source):
        return None
    state = state or changed(before, state_of(function)) or list(shuffled)
    if source and not (state and source in _SOURCES[4:]):  # a clock may only time the trial
        return _UNSEEDED.format(name, source)
    if state:
        return _STATE.format(name, " and ".join(f"`{each}`" for each in state[:3]))
    return _UNSEEDED.format(name, "it gave other values for the same draws; or it carries state")


def _repeated(rows: int, is_suspect: bool) -> int:
    count = min(max(rows // _SHARE, _LEAST), _MOST)
    return max(min(count * _IF_SUSPECT, rows // _SHARE_IF_SUSPECT), count) if is_suspect else count


def calls_to_look_at(program: Program, rows: int) -> int:
    """What `look_at_trials` takes, as far as the test trials can tell."""
    inputs = program.inputs
    is_suspect = inputs.changes_state or bool(_unseedable(program.__wrapped__, []))
    return (
        2 + len(program.tested[0].seeds if program.tested else ()) + 2 * _repeated(rows, is_suspect)
    )


def look_at_trials(
    evaluator: Evaluator, problem: Problem, g: Prepared, rows: int
) -> list[Diagnostic]:
    """After a run of that many rows, the same trials must give the same values in any order."""
    program, inputs = cast(Program, g.function), cast(Trial, problem.integrand.inputs)

    def values(points: Points, chosen: Array, on: Trial = inputs) -> Array:
        own = points.chosen(chosen)
        return evaluator.tried(
            Purpose.CHECK, len(chosen), lambda: program.in_python(on, own)
        ).values

    def some(count: int) -> Points:
        u = Uniform().sample(count * inputs.width, rng=0).reshape(count, -1)
        return inputs.points(inputs.decode([x.ravel() for x in evaluator.draws(problem, u)]))

    def differs(is_suspect: bool) -> bool:
        if program.tested is not None:
            points, earlier = program.tested
            back = np.arange(len(points.seeds))[::-1]
            if gap(earlier.values[back], values(points, back)).any():
                return True
        count = int(min(_repeated(rows, is_suspect), evaluator.spare // 2))
        if not count:
            return False
        points, order = some(count), np.arange(count)
        return bool(gap(values(points, order)[::-1], values(points, order[::-1])).any())

    with tolerantly():
        seeded = dataclasses.replace(inputs, unrouted="the check must see its own seeds")
        twice = [functools.partial(values, some(2), np.array([row]), seeded) for row in (0, 1)]
        fault = _fault(g.name, program.__wrapped__, twice, differs, program.runner().shuffled)
        return [fault] if fault else []
    return []


def look_at_batches(evaluator: Evaluator, g: Prepared) -> list[Diagnostic]:
    """The same for a function that runs n trials a call."""
    batch = Batch(g.function.__wrapped__, is_routed=False)

    def values(size: int) -> Array:
        def call() -> Array:
            return Plain.as_written(g).converted(Recording(size).run(batch).result, size).copy()

        return evaluator.tried(Purpose.CHECK, size, call)

    def differs(is_suspect: bool) -> bool:
        most = int(min(SIZES[0] * _IF_SUSPECT, evaluator.spare // 4))
        size = max(SIZES[0], most * is_suspect) | 1  # odd, as SIZES are
        return bool(gap(values(size), values(size)).any())

    with tolerantly():
        twice = [functools.partial(values, size) for size in SIZES]
        return [fault] if (fault := _fault(g.name, batch.__wrapped__, twice, differs)) else []
    return []
