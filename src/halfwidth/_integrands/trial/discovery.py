"""How a function is to be called, from its signature; and what a trial draws, from test trials."""

import dataclasses
import enum
import inspect
from typing import Any

import numpy as np

from ..._trials.routing import Points, TrialFailed, source
from ..._trials.variables import changed, state_of
from ..._types import Function
from ..inputs import Inputs
from .program import Program
from .trial import Trial

# These decide the values that a seed gives, so they must not change.
_TEST_TRIALS = 6
_MOST = 256  # coordinates of each kind; later ones gain little from balanced points
_LEAST_IF_VARYING, _USUAL_IF_VARYING = 16, 64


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


def _routed_tests(program: Program, points: Points) -> tuple[list[Any], list[Any]] | str:
    """The result and the draws of each test trial; or else why they cannot be routed."""
    runner, results, asked = program.runner(points), [], []
    if not runner.hold.can_route:
        return "it holds a bit generator"
    with runner.hold.alone():
        source().was_seeded = False
        for row in range(_TEST_TRIALS):
            try:
                results += runner.routed(points.chosen(np.array([row])))
            except TrialFailed:
                return "a test trial failed on their stand-ins"
            asked.append(source().asked)
        return "it sets a seed" if source().was_seeded else (results, asked)


def most_asked(program: Program, trials: int = 48) -> dict[str, int]:
    """The most uniform and normal draws in some routed trials."""
    inputs = program.inputs
    draws = [law.sample(trials, rng=place) for place, law in enumerate(inputs.own.laws)]
    points, asked = Points.of_seeds(np.arange(trials), inputs.arguments(draws, trials)), []
    with program.runner(points).hold.alone():
        for row in range(trials):
            program.results(inputs, points.chosen(np.array([row])))
            asked.append(source().asked[:2])
    uniforms, normals = np.max(asked, axis=0).tolist()
    return {"normal": normals, "uniform": uniforms}


def discover_trial(function: Function, own: Inputs, takes_rng: bool, name: str) -> Program:
    """The program, whose `inputs` have as many coordinates as its test trials suggest."""
    fields = {"call_rows": own.call_rows, "is_counted": own.is_counted}
    inputs = Trial(own.laws, None, own=own, takes_rng=takes_rng, **fields)  # type: ignore[arg-type]
    draws = [law.sample(_TEST_TRIALS, rng=place) for place, law in enumerate(own.laws)]
    points = Points.of_seeds(np.arange(_TEST_TRIALS), inputs.arguments(draws, _TEST_TRIALS))
    program = Program(function, inputs, name)
    program.runner(points)
    before = state_of(function)
    found = _routed_tests(program, points)
    coordinates = []
    if isinstance(found, str):
        inputs = dataclasses.replace(inputs, unrouted=found)
        results = program.results(inputs, points)
    else:
        results, (uniforms, normals, firsts) = found[0], map(list, zip(*found[1], strict=True))
        coordinates = [("uniform", _room_for(uniforms)), ("normal", _room_for(normals))]
        coordinates = coordinates[::-1] if firsts[0] else coordinates
        if len(set(uniforms)) == len(set(normals)) == 1 and max(uniforms + normals) <= _MOST:
            inputs = dataclasses.replace(inputs, is_last_idle=True)
    program.tested = points, program.converted(inputs, results)
    inputs = dataclasses.replace(inputs, changes_state=bool(changed(before, state_of(function))))
    program.inputs = inputs.with_coordinates(coordinates)
    return program
