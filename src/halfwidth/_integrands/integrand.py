"""What is averaged, whatever the method and the seed."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from mc_ext._evaluation.stages import Squared, Stage

from .._compiler.graph import Graph
from .._compiler.margins import margin_graph
from .._outputs.outputs import Outputs
from .event import Event
from .inputs import Inputs
from .prepared import Prepared
from .weights import weight_stage


class Squares(NamedTuple):
    """The centre and the unit of each output's square: near its mean, and near its spread."""

    centres: tuple[float, ...]
    scales: tuple[float, ...]


class Integrand:
    """g and any controls, tied to their inputs. An integral multiplies them by `volume`.

    With an `event`, what is averaged is whether that happens to g. If `squares` is set, g's
    outputs are followed by their squared distances from those centres. With `fills`, a row in
    which g gives NaN is omitted, and its outputs get those values, or 0.
    """

    needs_covariance = False  # of every pair of columns, however many there are
    names_failed_rows = False  # it does so itself, as g does not get the draws of a row as they are

    def __init__(
        self, g: Prepared, controls: Sequence[Prepared], means: Sequence[Sequence[float]]
    ) -> None:
        self.inputs = g.inputs
        self.g = g
        self.controls = list(controls)
        self._means = means
        self.volume: float | None = None
        self.event: Event | None = None
        self.squares: Squares | None = None
        self.fills: tuple[float, ...] | None = None

    def with_functions(self, functions: Sequence[Prepared]) -> Self:
        """A copy in which these stand for g and its controls."""
        changed = object.__new__(type(self))
        vars(changed).update(vars(self))
        changed.g, *changed.controls = functions
        return changed

    def with_inputs(self, inputs: Inputs) -> Self:
        """A copy on other draws of the same shapes."""
        changed = self.with_functions([function.on(inputs) for function in self.functions])
        changed.inputs = inputs
        return changed

    @property
    def is_integral(self) -> bool:
        return self.volume is not None

    @property
    def factor(self) -> float:
        return 1.0 if self.volume is None else self.volume

    @property
    def functions(self) -> list[Prepared]:
        return [self.g, *self.controls]

    @property
    def calls_python(self) -> bool:
        return self.g.calls_python or any(control.calls_python for control in self.controls)

    @property
    def needs_processes(self) -> bool:
        """Whether threads would share the generators that it draws from."""
        return self.calls_python and self.g.inputs.uses_globals

    @property
    def control_means(self) -> tuple[float, ...]:
        return tuple(mean for means in self._means for mean in means)

    @property
    def centres(self) -> tuple[float, ...]:
        return () if self.squares is None else self.squares.centres

    @property
    def known_columns(self) -> int:
        """The columns that its stages give, leaving out any function that has yet to be called."""
        counts = [len(f.outputs.kinds) for f in self.functions if f.outputs is not None]
        return sum(counts) + len(self.centres) + 2 * self.inputs.weighted

    def margin_graph(self, output: int) -> Graph | None:
        """A graph that is positive where the output is not flat, if g is traced and shows one."""
        return self.g.graph and margin_graph(self.g.graph, output, self.event)

    def stages(self) -> list[Stage]:
        """The stages of the functions, and then that of any weight."""
        stages = [function.stage() for function in self.functions]
        if self.event is not None:
            stages[0] = self.event.stage(stages[0])
        if self.squares is not None:
            stages[0] = Squared(stages[0], self.squares.centres, self.squares.scales)
        return [*stages, weight_stage(self.inputs)] if self.inputs.weighted else stages

    def outputs(self) -> Outputs:
        """What g gives for a draw. A plain function must have been called first."""
        for control, means in zip(self.controls, self._means, strict=True):
            if control.outputs and len(control.outputs.kinds) != len(means):
                raise ValueError(
                    f"{control.name} returns {len(control.outputs.kinds)} values for each draw, "
                    f"but its mean has {len(means)}"
                )
        own = self.g.outputs
        assert own is not None
        if self.event is not None:
            own = self.event.outputs(own)
        if self.squares is not None:
            return Outputs((2 * len(own.kinds),), own.kinds + "f" * len(own.kinds))
        return own if self.factor == 1 else own._replace(kinds="f" * len(own.kinds))
