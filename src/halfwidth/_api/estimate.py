"""The main entry point."""

import os
from collections.abc import Sequence

from .. import _seeds
from .._driver.driver import answered
from .._integrands.control import Control
from .._integrands.inputs import AnyInputs
from .._outputs.outcomes import ReturnsLabels
from .._questions.frequencies import Frequencies
from .._questions.means import Means
from .._results.estimate import Estimate
from .._running.options import Options
from .._types import AnyFunction, Executor, Seed, Tolerances
from .._warnings import warn


def estimate(
    g: AnyFunction,
    inputs: AnyInputs | None = None,
    *,
    n: float | None = None,
    atol: Tolerances = None,
    rtol: Tolerances = None,
    max_n: float | None = None,
    max_seconds: float | None = None,
    confidence: float = 0.95,
    method: str = "crude",
    controls: Control | Sequence[Control] = (),
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    resume: Estimate | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    check: bool = True,
    block_size: int | None = None,
    vectorized: bool | None = None,
    nan_policy: str = "raise",
    plan: Estimate | None = None,
) -> Estimate:
    """Estimate the mean of g(X), with a confidence interval.

    g
        Gets a block of draws of each input, and returns shape (rows,), or for several outputs
        (rows, ...) or a tuple. A dict, a namedtuple or a DataFrame names them. A boolean g
        estimates a probability, and one that returns labels gets `frequencies`. See also `fuse`
        and `native`.
    inputs
        One distribution, a sequence (passed by position) or a mapping (passed by keyword).
        Without it, g draws for itself. g() and g(rng) run one trial, g(n) runs n on the global
        generators, and a model g(rng, size) runs that many on a NumPy Generator.
    n
        The evaluations of g: 100,000 if neither it nor a tolerance is given.
    atol, rtol
        Run until every half-width is at most max(atol, rtol * |value|). Each may be a list by
        output, or a dict by name.
    max_n, max_seconds
        Give up there, with `converged` False. Under a tolerance, max_n defaults to 1e9.
    confidence
        The level of the interval, which a tolerance holds at too.
    method
        "crude", "antithetic", "stratified", "lhs" or "sobol". All but the first may round n up.
        "auto" runs a pilot, which learns where the mean comes from and chooses the points; the
        result's `plan` says what it chose. Its pilot takes at most a quarter of n or max_n.
    controls
        Control variates, as `Control` objects.
    rng
        None, an int, a SeedSequence, a BitGenerator or a Generator.
    workers
        Threads, or for a g that runs in Python on the global generators or row by row, processes.
        By default, every core for a fused or native g, and one for a plain g.
    executor
        A concurrent.futures executor or a Dask Client to run on.
    resume
        An earlier result of the same call, to continue to a larger n or a tighter tolerance.
    checkpoint
        A file to save the run in as it goes, and to pick up from if it exists.
    progress
        Show a progress bar.
    check
        False skips every call of g outside the estimate: those that look for mixed rows or a
        wrong trace, and the searches for a hidden jump, a pole or a region that a proposal misses.
        A model still gets the two small calls that show what it draws, and "auto" its pilot.
    block_size
        The most rows in one call of a plain g, rounded down to a power of two.
    vectorized
        False calls g for one row at a time, True never does, and None finds out.
    nan_policy
        "raise" makes a NaN from g an error. "omit" leaves out each row that has one, counts those
        in the result's `omitted`, and warns that the answer is conditional on the others.
    plan
        An earlier result of "auto" for the same model, whose map and points are used with no pilot.
        With one `rng` and `n`, the estimate is then as smooth in g's parameters as g is.

    A seed gives the same bits for any workers or executor. So does a resume, with two exceptions:
    it keeps the draws of a run that is longer than the tolerance needs, and the plan of "auto".

    Antithetic pairs are from Hammersley and Morton (1956), and Latin hypercubes from McKay, Beckman
    and Conover (1979). Sobol (1967) points have the direction numbers of Joe and Kuo (2008) and the
    scramble of Matousek (1998). "auto" may rotate them (Imai and Tan, 2006), cut them at a kink
    (Liu and Owen, 2023), or use the maps of `probability`. A crude probability has Wilson's (1927)
    interval, and tails are judged by the fit of Zhang and Stephens (2009).

    >>> r = hw.estimate(np.exp, hw.Uniform(), atol=1e-4, method="antithetic", rng=1)
    >>> round(r.value, 3), r.halfwidth <= 1e-4
    (1.718, True)
    >>> round(hw.estimate(lambda rng, size: rng.normal(size=size) ** 2, rng=1).value, 1)
    1.0
    """
    options = Options(
        n=n,
        atol=atol,
        rtol=rtol,
        max_n=max_n,
        max_seconds=max_seconds,
        confidence=confidence,
        method=method,
        controls=controls,
        rng=rng,
        workers=workers,
        executor=executor,
        resume=resume,
        checkpoint=checkpoint,
        progress=progress,
        check=check,
        block_size=block_size,
        vectorized=vectorized,
        nan_policy=nan_policy,
        plan=plan,
    )
    options = options._replace(rng=None if rng is None else _seeds.resolve(rng))
    try:
        result = answered(Means(), g, inputs, options)
    except ReturnsLabels:
        result = answered(Frequencies(), g, inputs, options)
    warn(result.warnings)
    return result
