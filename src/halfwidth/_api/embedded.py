"""The parts of the C API's Sobol runs that are Python: their layout, and their interval."""

from mc_ext import _capi
from mc_ext._reduction.accumulator import Accumulator

from .. import _seeds
from .. import _validation as check
from .._integrands.inputs import AnyInputs, Inputs
from .._methods.sobol import Sobol
from .._outputs.outputs import Outputs
from .._running.state import State
from .._statistics.mean import Mean
from .._statistics.tails import EXTREMES
from .._types import Seed
from .._warnings import messages, warn

_METHOD = Sobol()


class SobolRun:
    def __init__(self, inputs: AnyInputs, n: int, seed: Seed) -> None:
        given = Inputs.of(inputs).unweighted("the C API")
        self.n = _METHOD.round_up(check.count("n", n, 1, _METHOD.most))
        layout = _METHOD.layout(self.n)
        widths = [draw.width for draw in given.draws]
        self.points = _METHOD.points(_seeds.resolve(seed), widths, layout)
        self.empty = Accumulator(1, layout.group, layout.replicates, EXTREMES)
        self._statistic = Mean(_METHOD, axes=given.width, input_error=given.error)

    def interval(self, values: Accumulator, confidence: float) -> tuple[float, ...]:
        """The fields of an hw_interval."""
        state = State(None, self._statistic, Outputs((), "f"), values)
        fit = self._statistic.fit(state.sample())
        r = state.report(fit, check.level(confidence), n=self.n)
        warnings = messages(self._statistic.diagnose(fit), state.outputs.label)
        warn(warnings)
        return *map(float, (r.value, r.stderr, *r.ci)), len(warnings)


_capi.lay_out_sobol_runs_with(SobolRun)
