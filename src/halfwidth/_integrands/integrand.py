"""What is averaged, whatever the method and the seed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mc_ext._evaluation.stages import Squared, Stage

from .._outputs.outputs import Outputs
from .binding import bind
from .bound import Bound
from .control import Control
from .event import Event
from .inputs import Inputs
from .weights import weight_stage


class Squares(NamedTuple):
    """For each output, a value near its mean and a unit near its spread."""

    centres: tuple[float, ...]
    scales: tuple[float, ...]


class Integrand:
    """g and any controls, tied to their inputs. An integral multiplies them by `volume`.

    With an `event`, what is averaged is whether that happens to g. If `squares` is set, g's
    outputs are followed by their squared distances from those centres.
    """

    def __init__(
        self,
        g: object,
        inputs: Inputs,
        controls: Sequence[Control] = (),
        volume: float | None = None,
        event: Event | None = None,
    ) -> None:
        self.inputs = inputs
        self.event = event
        self.squares: Squares | None = None
        self.is_integral = volume is not None
        self.factor = 1.0 if volume is None else volume
        self.g = bind(g, inputs, "f" if self.is_integral else "g")
        self.controls = [
            bind(c.f, inputs, f"controls[{i}]", c._names) for i, c in enumerate(controls)
        ]
        self._means = [np.ravel(np.asarray(control.mean)).tolist() for control in controls]

    @property
    def functions(self) -> list[Bound]:
        return [self.g, *self.controls]

    @property
    def control_means(self) -> tuple[float, ...]:
        return tuple(mean for means in self._means for mean in means)

    @property
    def centres(self) -> tuple[float, ...]:
        return () if self.squares is None else self.squares.centres

    def stages(self) -> list[Stage]:
        """Those of the functions, and then that of any weight."""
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
