"""Which method reaches a tolerance soonest."""

from collections.abc import Sequence

import numpy as np

from .. import _seeds
from .. import _validation as valid
from .._driver.driver import answered
from .._integrands.control import Control, check_controls
from .._integrands.inputs import AnyInputs
from .._integrands.prepare import Calling, draws_of
from .._methods.choice import METHODS, any_method_named
from .._questions.means import Means
from .._results.comparison import Comparison
from .._running.options import Options
from .._types import AnyFunction, Seed
from .._warnings import Kind, Message, warn

_ALL = tuple(METHODS)


def compare(
    g: AnyFunction,
    inputs: AnyInputs | None = None,
    *,
    n: float,
    methods: Sequence[str] = _ALL,
    controls: Control | Sequence[Control] = (),
    rng: Seed = None,
    halfwidth: float | None = None,
    confidence: float = 0.95,
    output: int | str = 0,
    workers: int | None = None,
    check: bool = True,
    block_size: int | None = None,
    vectorized: bool | None = None,
) -> Comparison:
    """Run crude sampling and each of `methods` with `n` evaluations, with and without `controls`.

    The table forecasts the n and time needed for `halfwidth` (by default, about a tenth of crude's)
    if the error falls as 1 / sqrt(n); for "sobol" it often falls faster. With several outputs, it
    is about the one numbered or named `output`. "auto" is run only if `methods` names it.

    >>> table = hw.compare(lambda z: z * z, hw.Normal(), n=1e5, methods=["antithetic"], rng=1)
    >>> round(table["antithetic"].variance_ratio, 1)
    0.5
    """
    names = [methods] if isinstance(methods, str) else list(methods)
    names = list(dict.fromkeys(["crude", *(any_method_named(m, "methods").name for m in names)]))
    target = None if halfwidth is None else valid.positive("halfwidth", halfwidth)
    rows = valid.count("n", n, 2)
    if not isinstance(output, str):
        output = valid.count("output", output, 0)
    extras = check_controls(controls)
    found, _ = draws_of(g, inputs, Calling(block_size, vectorized if inputs is None else None))
    laws: object = dict(zip(found.names, found.laws, strict=True)) if found.names else found.laws
    if inputs is None:
        laws = None
        if found.freedom and methods is _ALL:
            names = ["crude"]
            text = f'only method="crude" suits this model: {found.freedom}'
            warn([Message(Kind.METHODS_SKIPPED, text)])
    seed = _seeds.resolve(rng)
    results = {}
    for method in names:
        for used in [(), extras] if extras else [()]:
            options = Options(
                method=method,
                controls=used,
                rng=seed,
                workers=workers,
                check=check,
                block_size=block_size,
                vectorized=vectorized,
            )
            # A short run first, so that no method is charged for tables and imports.
            warm_up = answered(Means(), g, laws, options._replace(n=min(rows, 1024), check=False))
            if isinstance(output, str):
                names_of_outputs = warm_up.names or ()
                output = names_of_outputs.index(valid.choice("output", output, names_of_outputs))
            valid.count("output", output, 0, np.size(warm_up.value) - 1)
            name = f"{method} + controls" if used else method
            results[name] = answered(
                Means(), g, laws, options._replace(n=rows, confidence=confidence)
            )
    for name, result in results.items():
        warn([Message(each.kind, f"{name}: {each}", each.output) for each in result.warnings])
    return Comparison(results, target, int(output))
