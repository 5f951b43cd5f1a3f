"""A one-trial function as one of many rows: in Python at first, and compiled once that pays."""

import os
import threading
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ... import _validation as check
from ..._outputs.naming import fields_of
from ..._outputs.outcomes import FIRST_CODE, coded
from ..._outputs.outputs import Converted
from ..._trials.compiling import jit
from ..._trials.compiling.sources import Unsupported, decline
from ..._trials.compiling.translation import Module, Translation
from ..._trials.hold import Hold
from ..._trials.replay import as_text
from ..._trials.routing import Points, Runner, TrialFailed, source
from ..._types import Array, Function
from ..plain import Plain
from .trial import Trial

# Seconds in Python: before the source is looked at; before a run of unknown length is compiled;
# and that must remain of a run of known length. Compiling takes one or two.
_BRIEF, _PATIENCE, _WORTH = 0.02, 0.5, 3.0
_LEAST_COMPARED = 256  # trials, in Python and compiled
_MOST_DECLINED = 100_000  # trials that compiled code gives up, each of which may leak a list


def _columns(results: list[Any], name: str) -> Any:
    """The results of some trials, as a function of arrays would return them."""
    first = results[0]
    if (fields := fields_of(first)) is not None:
        rows = [dict(fields_of(result) or ()) for result in results]
        if odd := next((row.keys() for row in rows if row.keys() != rows[0].keys()), None):
            raise ValueError(
                f"{name} must return the same names in every trial, but gave {list(rows[0])} and "
                f"then {list(odd)}"
            )
        return {key: [row.get(key) for row in rows] for key, _ in fields}
    if isinstance(first, tuple) and first:
        if any(not isinstance(x, tuple) or len(x) != len(first) for x in results):
            raise ValueError(f"{name} must return a tuple of the same length in every trial")
        return tuple(map(list, zip(*results, strict=True)))
    return None if all(result is None for result in results) else results


class Program:
    """Called with the Trial and its draws, it gives the values of the rows.

    `rows` is the length of the run, if that is known. It changes only when to compile.
    """

    def __init__(
        self,
        function: Function,
        inputs: Trial,
        name: str,
        order: Sequence[str] | None = None,
        tested: tuple[Points, Converted] | None = None,
    ) -> None:
        self.__wrapped__ = function
        self.inputs = inputs
        self.rows: float | None = None
        self.tested = tested  # its test trials
        self._plain = Plain(function, inputs, name, order)  # which converts the results
        if tested is not None:
            self._plain.outputs, self._plain.order = tested[1].outputs, tested[1].order
        self._home = os.getpid(), threading.get_ident()
        self._translation: Translation | None = None
        self._declined = ""  # what numba cannot compile
        self._renew()

    @property
    def order(self) -> Sequence[str] | None:
        return self._plain.order

    def _renew(self) -> None:
        """Forget what holds only in one process."""
        self._runner: Runner | None = None
        self._has_run = False
        self._compiled: Any = None
        self._seconds = 0.0
        self._done = self._given_up = 0

    def __getstate__(self) -> dict[str, Any]:
        self._translate()  # a worker cannot read the source of a notebook
        return vars(self) | {"_runner": None, "_compiled": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._renew()

    def __call__(self, inputs: Trial, draws: Sequence[Array]) -> Converted:
        points = inputs.points(draws)
        given = draws[: len(inputs.own.laws)]
        if self._compiled is not None:
            return self._by_compiled(inputs, points, given)
        started = time.perf_counter()
        found = self.in_python(inputs, points)
        self._seconds += time.perf_counter() - started
        self._done += len(points.seeds)
        if self._seconds > _BRIEF and not (self._declined or inputs.unrouted):
            self._consider_compiling(points, given, found)
        return found

    def runner(self) -> Runner:
        if self._runner is None:
            self._runner = Runner(self.__wrapped__, self.inputs.takes_rng)
        return self._runner

    def _is_on_a_worker_thread(self) -> bool:
        is_home = self._home == (os.getpid(), threading.get_ident())
        return not is_home and threading.current_thread() is not threading.main_thread()

    def _run(self, inputs: Trial, points: Points) -> list[Any]:
        runner = self.runner()
        if not inputs.may_draw and self._is_on_a_worker_thread():
            return runner.unheld(points)
        return runner.seeded(points) if inputs.unrouted else runner.routed(points)

    def _first_run(self, inputs: Trial, points: Points) -> list[Any]:
        """A first trial may import modules and make generators. If it does, it is run again."""
        held = self.runner().hold.count
        first = self._run(inputs, points.chosen(np.arange(1)))
        self._runner, self._has_run = None, True
        if self.runner().hold.count > held:
            return self._run(inputs, points)
        try:
            return first + self._run(inputs, points.chosen(np.arange(1, len(points.seeds))))
        except TrialFailed as failure:
            raise TrialFailed(failure.args[0] + 1) from failure.__cause__

    def results(self, inputs: Trial, points: Points) -> list[Any]:
        """What the trials return. An error of one is raised with the way to replay it."""
        name = self._plain.name
        try:
            return (self._run if self._has_run else self._first_run)(inputs, points)
        except TrialFailed as failure:
            error, row = failure.__cause__, failure.args[0]
        assert error is not None
        if isinstance(error, TypeError) and (given := points.arguments[row]):
            args, named = ((), given) if isinstance(given, dict) else (given, {})
            check.takes(self.__wrapped__, args, named, f"{name} gets one draw of each input")
        error.add_note(self.how_to_replay(inputs, points, row))
        raise error

    def how_to_replay(self, inputs: Trial, points: Points, row: int) -> str:
        text = as_text(points, row, not inputs.unrouted, self.inputs.takes_rng)
        given, own = "", points.arguments[row]
        if own:
            names = inputs.own.parameter_names(self.__wrapped__)
            pairs = own.items() if isinstance(own, dict) else zip(names, own, strict=True)
            given = ", whose inputs were " + ", ".join(f"{name} = {x!r}" for name, x in pairs)
        return f'To replay this trial{given}: hw.replay({self._plain.name}, "{text}")'

    def in_python(self, inputs: Trial, points: Points) -> Converted:
        return self.converted(inputs, self.results(inputs, points))

    def converted(self, inputs: Trial, results: list[Any]) -> Converted:
        plain = self._plain
        is_counted = inputs.counts(plain.name) and any(x is not None for x in results[:64])
        values = plain.converted(
            coded(results) if is_counted else _columns(results, plain.name), len(results)
        )
        assert plain.outputs is not None
        return Converted(values, plain.outputs, plain.order)

    def _translate(self) -> None:
        plain = self._plain
        if self._translation or self._declined or plain.outputs is None or not jit.has_numba():
            return
        try:
            args, named = self.inputs.to_compile() or decline("inputs that are not numbers")
            module = Module(plain.outputs, self.inputs.counts(plain.name))
            with Hold.alone():  # ast.parse is not safe among threads in Python 3.11
                self._translation = module.translation(self.__wrapped__, args, named)
        except Unsupported as reason:
            self._declined = str(reason)

    def _consider_compiling(self, points: Points, given: Sequence[Array], found: Converted) -> None:
        """The compiled trial is kept only if it has the bits of these plain calls."""
        self._translate()
        if self._translation is None or len(points.seeds) < _LEAST_COMPARED:
            return
        is_due = self._seconds > _PATIENCE
        if self.rows is not None:
            is_due = (self.rows / self._done - 1) * self._seconds > _WORTH
        if not (is_due or jit.is_at_hand(self._translation)):
            return
        try:
            self._compiled = jit.compiled(self._translation)
        except Unsupported as reason:
            self._declined = str(reason)
            return
        values, declined = self._compiled_values(points, given)
        if not np.array_equal(values[~declined], found.values[~declined]):
            self._compiled, self._declined = None, "it to the same values"

    def _compiled_values(self, points: Points, given: Sequence[Array]) -> tuple[Array, Array]:
        """The values, and the rows that are left to Python."""
        assert self._plain.outputs is not None
        kinds, rows = self._plain.outputs.kinds, len(points.seeds)
        values = np.empty((rows, len(kinds)))
        numbers = np.column_stack([np.empty((rows, 0)), *given])
        with self.runner().hold.alone():
            source().run_compiled(self._compiled.address, numbers, *points[:3], values)
        declined = np.isnan(values[:, 0])
        for kind, column in zip(kinds, values.T, strict=True):  # only Python shows a new kind
            if kind == "b":
                declined |= (column != 0) & (column != 1) & (column < FIRST_CODE)
            elif kind == "i":
                declined |= column != np.floor(column)
        return values, declined

    def _by_compiled(self, inputs: Trial, points: Points, given: Sequence[Array]) -> Converted:
        values, declined = self._compiled_values(points, given)
        if len(rows := np.flatnonzero(declined)):
            values[rows] = self.in_python(inputs, points.chosen(rows)).values
            self._given_up += len(rows)
            if self._given_up > _MOST_DECLINED:
                self._compiled, self._declined = None, "many of its trials"
        outputs = self._plain.outputs
        assert outputs is not None and self._translation is not None
        labelled = outputs._replace(labels=self._translation.labels)
        return Converted(values, outputs.joined(labelled, self._plain.name))

    def in_words(self) -> str:
        """How far it has got, if it was not traced."""
        name, inputs = self._plain.name, self.inputs
        if inputs.unrouted:
            return f"Seeded the generators of {name} for each trial, since {inputs.unrouted}."
        if not (inputs.is_tested or inputs.may_draw):
            return f"Called {name} row by row."
        count = sum(count for _, count in inputs.coordinates)
        routed = f"Routed the draws of {name}, {count:,} of them to the points"
        self._translate()
        if self._compiled is not None:
            return f"{routed}, and compiled it with numba."
        if self._declined:
            return f"{routed}. numba cannot compile {self._declined}."
        if not jit.has_numba():
            return f"{routed}. With numba installed, a long run might be compiled."
        return f"{routed}. numba compiles it in any process that has run it for long."
