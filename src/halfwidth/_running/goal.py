"""When a phase has done enough."""

import math
from typing import Any

import numpy as np

from .. import _validation as check
from .._labels import Aligner, Axes
from .._methods.base import Method
from .._statistics.base import Fit
from .._types import Array
from .options import Options

DEFAULT_N = 100_000
DEFAULT_MAX_N = 10**9


def _tolerance(name: str, value: Any) -> Array:
    """One number, or one for each output. 0 switches it off."""
    if value is None:
        return np.zeros(1)
    check.require_bare(name, value)
    values = (
        check.finite_array(name, value) if np.ndim(value) else np.array([check.real(name, value)])
    )
    if values.min() < 0:
        raise ValueError(f"{name} must be positive, got {value!r}")
    return values


class Goal:
    """`last` is the most rows that the run may use."""

    def __init__(self, method: Method, options: Options) -> None:
        n = options.n
        max_n = options.max_n
        max_seconds = options.max_seconds
        atol, rtol = options.atol, options.rtol
        self.method = method
        self.confidence = check.level(options.confidence)
        self.seconds = (
            None if max_seconds is None else check.real("max_seconds", max_seconds, infinite=True)
        )
        if self.seconds is not None and self.seconds <= 0:
            raise ValueError(f"max_seconds must be positive, got {max_seconds!r}")
        self.advice = ', or try method="auto"'  # ends what a shortfall says
        self.labels: Axes = ()  # those of the tolerances
        self.has_tolerance = atol is not None or rtol is not None
        most = None if max_n is None else check.count("max_n", max_n, method.least)
        if self.has_tolerance:
            if n is not None:
                raise ValueError("give n or a tolerance (atol, rtol), not both; max_n limits a run")
            align = Aligner()
            self._atol = _tolerance("atol", align("atol", atol))
            self._rtol = _tolerance("rtol", align("rtol", rtol))
            self.labels = align.axes
            if len({len(self._atol), len(self._rtol)} - {1}) > 1:
                raise ValueError(f"atol has {len(self._atol)} values, but rtol {len(self._rtol)}")
            if not np.maximum(self._atol, self._rtol).all():
                raise ValueError(f"atol or rtol must be positive, got atol={atol!r}, rtol={rtol!r}")
            self.last = method.round_down(most or DEFAULT_MAX_N)
            return
        wanted = DEFAULT_N if n is None else check.count("n", n, 2, method.most)
        if most is not None and n is not None and wanted > most:
            raise ValueError(f"n = {wanted:,} is more than max_n = {most:,}")
        self.last = method.round_up(wanted)
        if most is not None and self.last > most:
            self.last = method.round_down(most)

    def next_look(self, rows: int) -> int:
        """Where next to ask whether to stop, from `rows` on."""
        if not self.has_tolerance and self.seconds is None:
            return self.last
        return min(self.method.next_look(rows), self.last)

    def evaluations(self, rows: float) -> float:
        """Those of the whole run, once the phase has this many rows."""
        return rows

    def is_hopeless(self, result: Fit) -> bool:
        """Whether to give up before the limits."""
        return False

    def targets(self, value: Array) -> Array:
        for name, tolerance in (("atol", self._atol), ("rtol", self._rtol)):
            if len(tolerance) not in (1, len(value)):
                raise ValueError(f"{name} has {len(tolerance)} values, for {len(value)} outputs")
        return np.asarray(np.maximum(self._atol, self._rtol * np.abs(value)))

    def excess(self, result: Fit) -> float:
        return float(self.excesses(result).max())

    def excesses(self, result: Fit) -> Array:
        """The ratio of each half-width to its target, or to the least that it can be.

        Wilson's interval counts its long side.
        """
        value = result.interval.value
        low, high, half = result.interval.at(self.confidence)
        if result.interval.share is not None:
            half = np.where(result.interval.share, np.maximum(value - low, high - value), half)
        target = self.targets(value)
        if result.interval.resolution is not None:
            target = np.maximum(target, result.interval.resolution)
        pairs = zip(half.tolist(), target.tolist(), strict=True)
        return np.array([h / t if t else math.inf if h else 0 for h, t in pairs])

    def out_of_reach(self, result: Fit) -> str | None:
        """Why a run whose excess is at most 1 has still not met its tolerance."""
        least = result.interval.resolution
        if not self.has_tolerance or least is None:
            return None
        missed = least > self.targets(result.interval.value)
        if not missed.any():
            return None
        return (
            f"not converged: the tolerance is below {least[missed][0]:.1e}, which is the error of "
            "the draws and of float64, so no n can meet it. Loosen it, or give an atol if the "
            "value is 0"
        )

    def shortfall(self, result: Fit, timed_out: bool) -> str:
        limit = f"max_seconds = {self.seconds:g}" if timed_out else "max_n"
        rows = result.sample.rows
        text = f"not converged: the run reached {limit} at n = {self.evaluations(rows):,}"
        if not self.has_tolerance:
            text += f", short of {self.evaluations(self.last):,}"
            return f"{text}. Continue it with resume={self.advice}"
        excess = self.excess(result)
        needed = rows * excess * excess
        if rows < needed < math.inf:
            text += f", and the tolerance needs about {self.evaluations(needed):.1e}"
        elif needed == math.inf:
            text += ", and rtol cannot be met while the value is 0: give an atol too"
        return f"{text}. Raise the limit and pass resume=, or loosen the tolerance{self.advice}"
