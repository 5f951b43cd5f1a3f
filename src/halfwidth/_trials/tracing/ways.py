"""Following every way through a trial, and joining their results in one graph."""

import functools
import numbers
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._compiler.graph import Graph, Range
from ..._outputs.naming import column_names, fields_of, in_order
from ..._outputs.outcomes import coded
from ..._outputs.outputs import Outputs
from ..._tracing.refusal import Refusal
from ..._types import Function
from .. import methods
from ..hold import Hold, StandIns, dressed
from ..routing import methods_of, source
from .draws import Draws
from .numbers import Number, known, lifted
from .substitutes import ScalarSubstitutes
from .tape import Tape, Untraceable, give_up

_OWN = ("draw", "pick")  # attributes of the methods' classes that no generator has
_NO_FAULT = Range(
    0,
    0,
    OverflowError,
    "at some draws, g raises an error or has an integer beyond 2**53: run it without fuse",
)


class Way(NamedTuple):
    decisions: list[tuple[int, bool]]
    fault: int
    values: list[int] | None  # None if it ends in an error


def _settled(outcome: Any) -> Any:
    """The outcome with a plain number for each stand-in, which takes a way for each value."""
    if type(outcome) is Number:
        outcome.__index__()
    return (
        type(outcome)(map(_settled, outcome)) if type(outcome) in (tuple, list) else known(outcome)
    )


def _flat(result: Any, name: str, order: Sequence[str] | None) -> tuple[list[Any], Outputs]:
    """The numbers in a result, and its shape and names."""
    fields = None if type(result) is Number else fields_of(result)
    if fields is not None:
        parts = [(key, np.array([x], object)) for key, x in in_order(fields, order, name)]
        values = [x for _, part in parts for x in part.ravel().tolist()]
        return values, Outputs((len(values),), "", column_names(parts))
    if isinstance(result, tuple):
        values = [x for part in result for x in np.array(part, object).ravel().tolist()]
        return values, Outputs((len(values),), "")
    array = np.array(result, object)
    return array.ravel().tolist(), Outputs(array.shape, "")


class Ways:
    """`call` gets the function, a generator, and a stand-in for each of the user's inputs."""

    def __init__(
        self,
        function: Function,
        call: Callable[[Function, np.random.Generator, Tape], Any],
        name: str,
        order: Sequence[str] | None,
        is_counted: bool,
    ) -> None:
        self.tape = Tape()
        self._name, self._order, self._is_counted = name, order, is_counted
        self._outputs: Outputs | None = None
        self._ways: list[Way] = []
        draws, hold = Draws(self.tape), Hold(function)
        stdlib, legacy, modern = (
            {k: v for k, v in methods_of(kind(draws.draw, draws.pick)).items() if k not in _OWN}
            for kind in (methods.Stdlib, methods.Legacy, methods.Modern)
        )
        stdlib["seed"] = legacy["seed"] = lambda seed=None: seed is None or give_up("a seed")
        rng = dressed(np.random.Generator, source(), modern)
        try:
            with hold.kept(), hold.routed(StandIns(source(), stdlib, legacy, rng)):
                before, source().used_bits = hold.twister_states(), False
                rebuilt = ScalarSubstitutes()(function)
                self._follow_all(functools.partial(call, rebuilt, rng, self.tape))
                if source().used_bits or hold.twister_states() != before:
                    give_up("a kind of draw that has no formula")
        except Untraceable as stop:
            raise Refusal(stop.args[0], "do not fuse this function") from None

    def _follow_all(self, trial: Callable[[], Any]) -> None:
        pending: list[tuple[bool, ...]] = [()]
        while pending:
            self.tape.begin(answers := pending.pop())
            values = self._follow(trial)
            self._ways.append(Way(list(self.tape.decisions.items()), self.tape.fault, values))
            taken = tuple(self.tape.decisions.values())
            pending += [(*taken[:depth], False) for depth in range(len(answers), len(taken))]
        if self._outputs is None:
            give_up("an error")

    def _follow(self, trial: Callable[[], Any]) -> list[int] | None:
        try:
            result = trial()
        except (TypeError, AttributeError) as error:
            give_up(f"an operation that a stand-in lacks ({error})")
        except Exception:
            return None
        if self._is_counted and not (type(result) is Number and result.value is None):
            codes, outputs, _ = coded([_settled(result)])
            values = [lifted(self.tape, codes.item()).place]
        else:
            found, outputs = _flat(result, self._name, self._order)
            if not all(isinstance(x, numbers.Real | np.bool_) for x in found):
                return None
            stand_ins = [lifted(self.tape, known(x)) for x in found]
            values = [x.place for x in stand_ins]
            outputs = outputs._replace(kinds="".join(x.kind for x in stand_ins).replace("m", "f"))
        self._outputs = outputs.joined(self._outputs or outputs, self._name)
        return values

    def _joined(self, ways: list[Way], depth: int, kinds: str) -> list[int]:
        """The places of the outputs, and last of the fault, for ways that agree to this depth."""
        tape = self.tape
        if len(ways[0].decisions) == depth:
            _, fault, values = ways[0]
            if values is None:
                return [*[tape.constant(0)] * len(kinds), tape.constant(1)]
            return [*values, fault]
        condition = ways[0].decisions[depth][0]
        sides = [[w for w in ways if w.decisions[depth] == (condition, x)] for x in (True, False)]
        if sum(map(len, sides)) < len(ways) or not all(sides):
            give_up("branches that differ from call to call")
        taken, other = (self._joined(side, depth + 1, kinds) for side in sides)
        pairs = zip(taken, other, kinds + "b", strict=True)
        return [self._either(condition, a, b, kind == "b") for a, b, kind in pairs]

    def _either(self, condition: int, a: int, b: int, is_boolean: bool) -> int:
        """Logic, where that serves, shows the pilot the margin of an event."""
        tape = self.tape
        truths = tape.constant(0), tape.constant(1)
        if a == b:
            return a
        if is_boolean and a in truths and b not in truths:
            return self._either(tape.add("logical_not", condition), b, a, True)
        if is_boolean and b == truths[0]:
            return tape.add("logical_and", condition, a)
        if is_boolean and b == truths[1]:
            return tape.add("logical_or", tape.add("logical_not", condition), a)
        return tape.add("where", condition, a, b)

    def written_to(self, graph: Graph, inputs: dict[Any, list[int]]) -> Outputs:
        """Make the trial's results the outputs of a graph, whose inputs have these cells."""
        assert self._outputs is not None
        try:
            *values, fault = self._joined(self._ways, 0, self._outputs.kinds)
            is_safe = fault == self.tape.constant(0)
        except Untraceable as stop:
            raise Refusal(stop.args[0], "do not fuse this function") from None
        cells = self.tape.written_to(graph, inputs)
        stored = [cells[place] for place in values]
        if not is_safe:  # the check must feed an output, or it would be dropped as unused
            zero = graph.look_up(np.zeros(1), graph.checked(cells[fault], _NO_FAULT))
            stored[0] = int(graph.add("add", stored[0], zero))
        graph.output(np.array(stored))
        return self._outputs.checked(self._name)
