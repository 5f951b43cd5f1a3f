"""A model's draws as inputs, and the model as a stage.

A model is *fixed* if it makes the same draws for every block, each with an axis of rows. Those
become ordinary inputs. Otherwise it is *free*, and has none.
"""

import dataclasses
import hashlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mc_ext._evaluation.models import ModelStage, Supply
from mc_ext._evaluation.stages import Stage

from ... import _validation as check
from ..._distributions.core.distribution import Distribution, Repeated, table_count
from ..._outputs.outputs import FEW_OUTPUTS, Outputs
from ..._trials.batches import Batch
from ..._types import Array, Function
from ..inputs import Inputs
from ..plain import Plain
from ..prepared import Form, Prepared
from . import laws
from .bits import fixed_bits, raw_count
from .generator import Generator
from .recordings import BRIEF_SIZES, SIZES, Recording, axis_of_rows, count_by_row, why_free
from .sources import Call, Departure, Given, Live

_MOST_TABLES = 1024  # beyond this, NumPy's own samplers cost less
_MOST_FREE_TABLES = 64  # it decides a free model's values, so it must not change
_LOOK_ROWS = 2**15  # a long run on Sobol points has its looks at multiples of this
# Values in a block: of one draw, to stay in cache and to bound memory; and of all the draws.
_CACHED, _WIDEST, _TOTAL = 2**19, 2**22, 10 * 2**20


@dataclasses.dataclass(frozen=True)
class Model(Inputs):
    """The draws of a model, as its test calls have shown them.

    These rules for the size of a block decide a free model's values, so they must not change.
    """

    calls: tuple[Call, ...] = ()
    tabulated: dict[laws.Law, Distribution] = dataclasses.field(default_factory=dict)
    method: str | None = None  # if that needs it to keep to its calls
    uses_kernels: bool = True
    recordings: Sequence[Recording] = ()  # for the checks
    outputs: Outputs | None = None  # those of g in its test calls
    order: Sequence[str] | None = None  # that of their names

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "recordings": ()}

    @property
    def depends_on_calls(self) -> bool:
        return self.method is None

    def identity(self) -> list[str]:
        if self.freedom:
            return [f"a free model, in blocks of {self.call_rows}{' at most' * bool(self.ramp)}"]
        text = "".join(law._identity for law in self.laws)
        return [
            f"a model of {len(self.laws)} draws: {hashlib.sha256(text.encode()).hexdigest()[:16]}"
        ]

    def labels(self) -> Sequence[str]:
        return [f"draw {i} ({call.law[0]})" for i, call in enumerate(self.calls, 1)]

    def parameter_names(self, function: Function) -> Sequence[str]:
        return [label.replace("standard_", "") for label in self.labels()]

    def changed(self, **fields: Any) -> "Model":
        """A copy with the same laws, which keeps what has been worked out from those."""
        twin = object.__new__(Model)
        vars(twin).update(vars(self), **fields)
        return twin

    def strict(self, method: str) -> "Model":
        return self if self.freedom else self.changed(method=method, ramp=0)

    def on_first_draws(self) -> "Model | None":
        """A free model with inputs for the draws that it makes for every row before any other."""
        first, second = self.recordings
        count = count_by_row(first, second)
        if not count or first.exposed or not self.uses_kernels:
            return None
        try:
            calls, found = _as_inputs(first, second, count)
        except (TypeError, ValueError):
            return None
        rows = min(self.call_rows or _LOOK_ROWS, _LOOK_ROWS)
        return dataclasses.replace(
            self, laws=tuple(found), calls=tuple(calls), call_rows=rows, ramp=0
        )

    def call(self, function: Function, name: str, draws: Sequence[Any]) -> Any:
        source = Given(self.calls, draws, name)
        bits = fixed_bits(0)
        result = called(function, name, Generator(bits, source), source.rows)
        if raw_count(bits):
            source.refuse()
        return result


def called(function: Function, name: str, rng: np.random.Generator, size: int) -> Any:
    try:
        return function(rng, size)
    except TypeError:
        check.takes(function, (rng, size), {}, f"{name} is called as {name}(rng, size)")
        raise


def _halved(size: int, least: int, values: float, most: int) -> int:
    while size > least and size * values > most:
        size //= 2
    return size


def _loops_over_rows(recordings: Sequence[Recording]) -> bool:
    return all(
        len(recording.steps) >= recording.size and recording.size not in recording.steps[0].shape
        for recording in recordings
    )


def _gains_from_kernels(recordings: Sequence[Recording]) -> bool:
    """NumPy's own methods cost less for a call, and only they follow the bit generator's state."""
    if any(recording.exposed for recording in recordings):
        return False
    counts = [math.prod(step.shape) for recording in recordings for step in recording.steps]
    return bool(counts) and (not _loops_over_rows(recordings) or sum(counts) >= 128 * len(counts))


def _call_rows(recordings: Sequence[Recording], fixed: bool) -> int:
    first, second = (recording.for_each_row() for recording in recordings)
    widest, total = (first[0] + second[0]) / 2, (first[1] + second[1]) / 2
    if fixed:
        size = _halved(16384, 1024, widest, _CACHED)
    elif _loops_over_rows(recordings):
        size = 4096
    elif widest == 0:
        size = 16384  # compiled code, or NumPy's, does the drawing
    else:  # a loop over a shrinking set of rows pays for each call until the last row is done
        size = _halved(65536, 4096, widest, _CACHED)
    return _halved(_halved(size, 2, widest, _WIDEST), 2, total, _TOTAL)


def _as_inputs(
    first: Recording, second: Recording, count: int | None = None
) -> tuple[list[Call], list[Distribution]]:
    calls, found = [], []
    made: dict[Call, Distribution] = {}
    for step, other in zip(first.steps[:count], second.steps[:count], strict=True):
        axis = axis_of_rows(step, other)
        assert axis is not None
        call = Call(step.law, step.shape[:axis], step.shape[axis + 1 :])
        if call not in made:
            made[call] = laws.of_a_row(call.law, (*call.before, 1, *call.after), axis)
        calls.append(call)
        found.append(made[call])
    check.width("it", sum(law._draw.width for law in found))
    if table_count(part for law in made.values() for part in _parts(law)) > _MOST_TABLES:
        raise ValueError(f"they have more than {_MOST_TABLES:,} different shape parameters")
    return calls, found


def _parts(law: Distribution) -> list[Distribution]:
    return _parts(law._base) if isinstance(law, Repeated) else law._components()


def _tabulated(first: Recording, second: Recording) -> dict[laws.Law, Distribution]:
    """The laws that both calls drew arrays from. Any other may have new parameters each time."""
    one, other = (
        dict.fromkeys(s.law for s in recording.steps if s.shape and laws.is_univariate(s.law))
        for recording in (first, second)
    )
    found = dict(laws.WITHOUT_PARAMETERS)
    for law in [law for law in one if law in other][:_MOST_FREE_TABLES]:
        try:
            found[law] = laws.univariate(law)
        except (TypeError, ValueError):  # NumPy accepts some limiting cases that we do not
            continue
    return found


def discover(
    function: Function,
    method: str | None,
    block_size: int | None,
    is_counted: bool = False,
    is_brief: bool = False,
) -> Model:
    """Find a model's draws by test calls. `method` names one whose rows are dependent."""
    sizes = BRIEF_SIZES if is_brief else SIZES
    recordings = [Recording(size).run(function) for size in sizes]
    freedom = why_free(*recordings)
    calls: list[Call] = []
    found: list[Distribution] = []
    if freedom is None:
        try:
            calls, found = _as_inputs(recordings[0], recordings[1])
        except (TypeError, ValueError) as error:
            freedom = f"its draws cannot become inputs, since {error}"
    model = Model(
        laws=tuple(found),
        names=None,
        call_rows=block_size or _call_rows(recordings, freedom is None),
        # A run to a tolerance can only stop where a block ends. Small blocks cost free models more.
        ramp=0 if block_size or method else 1 if freedom else 4,
        freedom=freedom,
        is_counted=is_counted,
        test_rows=sum(sizes),
        uses_globals=isinstance(function, Batch),
        joint=frozenset(number - 1 for number in recordings[0].joint),
        calls=tuple(calls),
        tabulated=_tabulated(*recordings) if freedom else laws.WITHOUT_PARAMETERS,
        method=method,
        uses_kernels=_gains_from_kernels(recordings),
        recordings=recordings,
    )
    if method:
        model.require_fixed(f'method="{method}"')
    called_so_far = PreparedModel(function, model, "g")
    for recording in recordings:
        called_so_far.converted(recording.result, recording.size)
    return _with_outputs(model, called_so_far, is_sized=block_size is not None)


def _with_outputs(model: Model, g: Prepared, is_sized: bool) -> Model:
    """The model with g's outputs, and with smaller calls if those are many."""
    assert g.outputs is not None
    rows, count = model.call_rows, len(g.outputs.kinds)
    if rows and count > FEW_OUTPUTS and not (is_sized or model.freedom):
        rows = _halved(rows, 2, count, _WIDEST)
    return model.changed(call_rows=rows, outputs=g.outputs, order=g.order)


class PreparedModel(Plain):
    """A function that is called as g(rng, size)."""

    form = Form.MODEL
    inputs: Model

    def stage(self) -> Stage:
        return ModelStage(self._run) if self.delegate is None else super().stage()

    def _run(self, supply: Supply, rows: int) -> Array:
        model = self.inputs
        # A model that must keep to its calls has no use for the bits, but to give itself away.
        bits = fixed_bits(0) if model.method else np.random.SFC64(supply.entropy())
        source = Live(supply, rows, model.calls, model.tabulated, bits)
        rng = Generator(bits, source) if model.uses_kernels else source.numpy
        result = called(self.function, self.name, rng, rows)
        if model.method:
            fewer = self.name == "g" and supply.taken < len(model.calls)
            if source.departed or fewer or raw_count(bits):
                raise Departure(
                    f'method="{model.method}" needs a model that makes the same draws for every '
                    f"block, but {self.name} has now drawn otherwise than in the test calls. Use "
                    'method="crude"'
                )
        return self.converted(result, rows)

    def _wrong_shape(self, shape: tuple[int, ...], rows: int) -> ValueError:
        hint = (
            "Return the values themselves, not their mean"
            if not shape
            else (
                "Any size must work, odd ones too, and each row must be independent of the others"
            )
        )
        if self.inputs.uses_globals:
            return ValueError(
                f"{self.name} has one required parameter, so it is called as {self.name}(n), and "
                f"must return the values of n trials; but for n = {rows} it returned shape "
                f"{shape}. {hint}. If that parameter is something else, give it a default, or "
                "give `inputs`"
            )
        return ValueError(
            f"{self.name}(rng, size) must return one value for each row, with shape (size,) or "
            f"(size, k), but for size = {rows} it returned shape {shape}. {hint}"
        )
