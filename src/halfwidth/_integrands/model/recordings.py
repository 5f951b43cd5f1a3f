"""Test calls of a model at two sizes, which show what it draws and where the rows lie."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from ... import _validation as check
from ..._trials.batches import Batch
from ..._types import Function
from .bits import fixed_bits, raw_count
from .generator import Generator
from .laws import Law, Shape, by_numpy, copied

SIZES = (17, 29)  # odd, so that a model that pairs its rows fails here and not in silence
BRIEF_SIZES = (3, 5)  # for a budget that cannot spare those


class Step(NamedTuple):
    """One draw of a recording."""

    law: Law
    shape: Shape
    values: Any
    rows: int  # the size of the call


class Recording:
    """A source that draws with NumPy, and notes each draw. Its seed is always the same."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.steps: list[Step] = []
        self._numpy = np.random.Generator(fixed_bits(size, np.random.PCG64))
        self.result: Any = None
        self.raw_draws = 0  # those that went past us, to the bit generator
        self.exposed = False
        self.joint: set[int] = set()

    def _standard(self, law: Law, shape: Shape) -> Any:
        return by_numpy(self._numpy, law, shape)

    def draw(self, law: Law, shape: Shape, loc: float = 0.0, scale: float = 1.0) -> Any:
        values = self._standard(law, shape)
        self.steps.append(Step(copied(law), shape, values, self.size))
        if (loc, scale) != (0, 1):
            return values * scale + loc
        return values.copy() if shape else values

    def run(self, model: Function) -> "Recording":
        bits = fixed_bits(self.size)
        arguments = Generator(bits, self), self.size
        try:
            self.result = model(*arguments)
        except Exception as error:
            said = "with no inputs, g is a model, which is called as g(rng, size)"
            if isinstance(model, Batch):
                said = "with no inputs and one required parameter, g is called as g(size)"
            elif isinstance(error, TypeError):
                check.takes(model, arguments, {}, said)
            error.add_note(f"In a test call with size = {self.size}: {said}.")
            raise
        self.raw_draws = raw_count(bits)
        self.exposed, self.joint = arguments[0].exposed, arguments[0].joint
        return self

    def for_each_row(self) -> tuple[float, float]:
        """The values in its largest draw, and in all of them."""
        counts = [math.prod(step.shape) / self.size for step in self.steps]
        return max(counts, default=0), sum(counts) + self.raw_draws / self.size


def axis_of_rows(first: Step, second: Step) -> int | None:
    """The axis of the rows in one draw of the two recordings, if it has one."""
    if len(first.shape) != len(second.shape):
        return None
    pairs = list(zip(first.shape, second.shape, strict=True))
    changed = [axis for axis, (a, b) in enumerate(pairs) if a != b]
    return (
        changed[0] if len(changed) == 1 and pairs[changed[0]] == (first.rows, second.rows) else None
    )


def count_by_row(first: Recording, second: Recording) -> int:
    """How many of the first draws are of the same law in both, with an axis of rows."""
    pairs = zip(first.steps, second.steps, strict=False)
    alike = (a.law == b.law and axis_of_rows(a, b) is not None for a, b in pairs)
    return sum(itertools.takewhile(bool, alike))


def why_free(first: Recording, second: Recording) -> str | None:
    """What keeps the draws from being ordinary inputs."""
    if first.raw_draws or second.raw_draws:
        return (
            "it draws by a way that cannot be recorded, such as shuffle, permutation, multinomial, "
            "choice without replacement, spawn, or compiled code"
        )
    if first.exposed or second.exposed:
        return "it copies rng, or uses its bit_generator"
    if not first.steps:
        return "it draws nothing from rng"
    for number, (a, b) in enumerate(zip(first.steps, second.steps, strict=False), 1):
        which = f"its draw number {number}, from rng.{a.law[0].removeprefix('standard_')},"
        if a.law[0] != b.law[0]:
            break
        if axis_of_rows(a, b) is None:
            return (
                f"{which} has no axis of rows: its shape is {a.shape} at size {first.size}, and "
                f"{b.shape} at size {second.size}"
            )
        if a.law != b.law:
            return f"{which} has a shape parameter that differs by row, or from call to call"
    else:
        if len(first.steps) == len(second.steps):
            return None
    return "the draws that it makes differ from call to call"
