"""The strategy for a mean, which the `method` argument decides."""

from .._integrands.event import Event
from .._methods.choice import AUTO, any_method_named
from .._results.estimate import Estimate
from .._running.options import Options
from .auto.strategy import run_auto
from .single import run_single


def run_mean(
    g: object,
    inputs: object,
    options: Options,
    volume: float | None = None,
    event: Event | None = None,
) -> Estimate:
    """The mean of g; with a `volume`, its integral; and with an `event`, that one's probability."""
    strategy = run_auto if any_method_named(options.method) is AUTO else run_single
    return strategy(g, inputs, options, volume, event)
