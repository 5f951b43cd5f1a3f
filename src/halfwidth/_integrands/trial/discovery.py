"""How a function is to be called, from its signature; and what a trial draws, from test trials."""

import contextlib
import dataclasses
import enum
import functools
import inspect
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._outputs.outputs import Converted
from ..._trials.fingerprint import names_a_generator
from ..._trials.routing import Points, Runner, TrialFailed, source
from ..._trials.variables import changed, state_of
from ..._types import Function
from ..inputs import Inputs
from .program import Program
from .trial import Trial

# These decide the values that a seed gives, so they must not change.
_TEST_TRIALS = 6
_MOST = 256  # coordinates of each kind; later ones gain little from balanced points
_LEAST_IF_VARYING, _USUAL_IF_VARYING = 16, 64

SLOW = 0.01  # seconds for a row, at which the usual first look and search would take a minute
_SURELY_SLOW = 5.0  # seconds, which imports seldom take


class Testing(NamedTuple):
    """The test calls that the budget allows, to find out what g draws."""

    if_it_may_draw: bool = True  # a trial gets them
    otherwise: bool = True  # so does one whose code names no generator
    spares_slow: bool = False  # they end once it proves slow
    is_brief: bool = False  # a model gets the fewest rows that show its draws
    where: Callable[[Callable[[], Any]], Any] = operator.call  # what makes a trial's


class Style(enum.Enum):
    """How a g without inputs is called."""

    TRIAL = enum.auto()  # g()
    TRIAL_OF_RNG = enum.auto()  # g(rng)
    BATCH = enum.auto()  # g(n)
    MODEL = enum.auto()  # g(rng, size)


def _is_generator(parameter: inspect.Parameter) -> bool:
    annotation = parameter.annotation
    text = annotation if isinstance(annotation, str) else repr(annotation)
    return parameter.name == "rng" or "Generator" in text or "RandomState" in text


def styles_of(function: Function, vectorized: bool | None) -> list[Style]:
    """The styles to try, in order. Its required parameters decide, but any model stays one."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return [Style.TRIAL if vectorized is False else Style.MODEL]
    positional = [p for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
    required = [p for p in positional if p.default is p.empty]
    takes_any = any(p.kind is p.VAR_POSITIONAL for p in parameters)
    if len(required) > 1:
        return [Style.MODEL]
    if not required:
        own = Style.BATCH if vectorized else Style.TRIAL
    elif vectorized is False or _is_generator(required[0]):
        own = Style.TRIAL_OF_RNG
    else:
        own = Style.BATCH
    may_be_model = takes_any or (
        len(positional) > 1
        and (required or positional[0].default is None or _is_generator(positional[0]))
    )
    if vectorized and own is Style.TRIAL_OF_RNG:
        return [Style.MODEL]
    return [Style.MODEL, own] if may_be_model and vectorized is not False else [own]


def _room_for(counts: list[int]) -> int:
    most = max(counts)
    if min(counts) < most:
        most = max(most, min(max(2 * most, _LEAST_IF_VARYING), _USUAL_IF_VARYING))
    return min(most, _MOST)


def _routed_tests(runner: Runner, points: Points) -> tuple[list[Any], list[Any], str]:
    """The result and the draws of each test trial that was made; and why they cannot be routed."""
    results: list[Any] = []
    asked: list[Any] = []
    if not runner.hold.can_route:
        return results, asked, "it holds a bit generator"
    with runner.hold.alone():
        source().was_seeded = False
        for row in range(_TEST_TRIALS):
            try:
                results += runner.routed(points.chosen(np.array([row])))
            except TrialFailed:
                return [*results, None], asked, "a test trial failed on their stand-ins"
            asked.append(source().asked)
        return results, asked, "it sets a seed" * source().was_seeded


def most_asked(program: Program, trials: int = 48) -> dict[str, int]:
    """The most uniform and normal draws in some routed trials."""
    inputs = program.inputs
    draws = [law.sample(trials, rng=place) for place, law in enumerate(inputs.own.laws)]
    points, asked = Points.of_seeds(np.arange(trials), inputs.arguments(draws, trials)), []
    with program.runner().hold.alone():
        for row in range(trials):
            program.results(inputs, points.chosen(np.array([row])))
            asked.append(source().asked[:2])
    uniforms, normals = np.max(asked, axis=0).tolist()
    return {"normal": normals, "uniform": uniforms}


class _Found(NamedTuple):
    """What test trials have shown. It travels from the worker that made them."""

    fields: dict[str, Any]  # of the Trial
    coordinates: Sequence[tuple[str, int]] = ()
    values: Converted | None = None


def _timed_trials(function: Function, takes_rng: bool, points: Points) -> list[float]:
    """The seconds of a first trial, which lets g import modules and make its generators.

    If that may be all that made it slow, those of a second too.
    """
    seconds: list[float] = []
    while not seconds or (len(seconds) == 1 and SLOW <= seconds[0] < _SURELY_SLOW):
        runner = Runner(function, takes_rng)
        with contextlib.suppress(TrialFailed):
            runner.seeded(points.chosen(np.arange(1)))
        seconds.append(runner.seconds)
    return seconds


def _tested(function: Function, inputs: Trial, name: str, points: Points, spares: bool) -> _Found:
    """If it `spares` a slow function, it stops as soon as that shows."""
    if spares:
        seconds = _timed_trials(function, inputs.takes_rng, points)
        if min(seconds) >= SLOW:
            return _Found({"test_rows": inputs.test_rows + len(seconds), "seconds": min(seconds)})
    else:
        with contextlib.suppress(TrialFailed):
            Runner(function, inputs.takes_rng).seeded(points.chosen(np.arange(1)))
    program, before = Program(function, inputs, name), state_of(function)
    results, asked, unrouted = _routed_tests(program.runner(), points)
    calls, coordinates = len(results), []
    fields: dict[str, Any] = {"is_tested": True, "unrouted": unrouted}
    if unrouted:
        results = program.results(dataclasses.replace(inputs, unrouted=unrouted), points)
        calls += len(results)
    else:
        uniforms, normals, firsts = map(list, zip(*asked, strict=True))
        coordinates = [("uniform", _room_for(uniforms)), ("normal", _room_for(normals))]
        coordinates = coordinates[::-1] if firsts[0] else coordinates
        is_regular = len(set(uniforms)) == len(set(normals)) == 1
        fields["is_last_idle"] = is_regular and max(uniforms + normals) <= _MOST
    fields["seconds"] = program.runner().seconds / (_TEST_TRIALS - 1 if unrouted else 1)
    fields["test_rows"] = inputs.test_rows + calls + 1 + spares  # whatever the clock has said
    fields["changes_state"] = bool(changed(before, state_of(function)))
    fields["may_draw"] = inputs.may_draw or bool(unrouted) or any(x for _, x in coordinates)
    return _Found(fields, coordinates, program.converted(inputs, results))


def discover_trial(
    function: Function, own: Inputs, takes_rng: bool, name: str, testing: Testing
) -> Program:
    """The program, whose `inputs` have as many coordinates as its test trials suggest."""
    may_draw = not own.laws or names_a_generator(function)
    inputs = Trial(
        own.laws,
        None,
        own.call_rows,
        is_counted=own.is_counted,
        own=own,
        takes_rng=takes_rng,
        may_draw=may_draw,
        test_rows=own.test_rows,
    )
    draws = [law.sample(_TEST_TRIALS, rng=place) for place, law in enumerate(own.laws)]
    points = Points.of_seeds(np.arange(_TEST_TRIALS), inputs.arguments(draws, _TEST_TRIALS))
    found = _Found({})
    if testing.if_it_may_draw if may_draw else testing.otherwise:
        found = testing.where(
            functools.partial(_tested, function, inputs, name, points, testing.spares_slow)
        )
    if found.values is None:  # seeding suits any code
        unrouted = "the budget leaves no room for test trials" * may_draw
        inputs = dataclasses.replace(inputs, unrouted=unrouted, is_last_idle=not may_draw)
    inputs = dataclasses.replace(inputs, **found.fields).with_coordinates(found.coordinates)
    return Program(function, inputs, name, tested=found.values and (points, found.values))
