"""The runs that one call is made of. They share its seed, clock, checkpoint and progress bar."""

import contextlib
import copy
import math
import time
from typing import Any, NamedTuple, Self

import numpy as np

from .. import _seeds
from .._driver.driver import answered
from .._methods.choice import any_method_named
from .._questions.means import Means
from .._results.estimate import Estimate, Trace
from .._running.checkpoint import Checkpoint, Section, require_same
from .._running.goal import Goal
from .._running.options import Options
from .._running.progress import PartOfProgress, Progress
from .._running.workers import check_workers, processes

_WHOLE = ("settings", "slopes")  # the keys of runs that are the only one of their call
_MOMENT = 1e-3  # seconds, for a run that must be made though the time is up


class Ledger(NamedTuple):
    """What a result keeps, so that its call can be continued. `notes` are plain values."""

    identity: dict[str, Any]
    notes: dict[str, Any]
    results: dict[str, Estimate]

    def history(self, confidence: float) -> Trace:
        return []


def _results_of(plan: object, kind: str) -> dict[str, Estimate]:
    """The runs of an earlier call, which lend their plans to those with the same keys."""
    if kind in ("limit", "solve"):
        raise ValueError(f"plan: hw.{kind} chooses its runs as it goes, so no earlier plan fits")
    ledger = getattr(plan, "_state", None)
    if not isinstance(ledger, Ledger) or ledger.identity["kind"] != kind:
        raise TypeError(f"plan must be an earlier result of hw.{kind}")
    return ledger.results


class Parts:
    """A context. `identity` has what must match, beside the seed, to continue an earlier call."""

    def __init__(self, kind: str, options: Options, identity: dict[str, Any]) -> None:
        self._method = any_method_named(options.method)
        self.goal = Goal(any_method_named("auto"), options)
        if options.controls:
            raise ValueError(
                f"controls: {kind} runs g at several values of a parameter, and a control has a "
                'known mean at only one. method="auto" needs none'
            )
        self.options = options
        self._plans = _results_of(options.plan, kind) if options.plan is not None else {}
        self._started = time.perf_counter()
        self._kind = kind
        self._identity = identity | {"kind": kind, "method": self._method.name}
        self._file = None if options.checkpoint is None else Checkpoint(options.checkpoint, kind)
        self._bodies: dict[str, Any] = {}
        self.notes: dict[str, Any] = {"spent": {}, "seconds": 0.0}
        self._results: dict[str, Estimate] = {}
        self.progress = Progress(bool(options.progress), " draws")

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            if self._file is not None:
                stack.enter_context(self._file)
            self._look_back()
            stack.enter_context(self.progress).start(self.spent, None)
            stack.callback(self._save)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._stack.__exit__(*exception)

    def _look_back(self) -> None:
        earlier: list[tuple[Any, ...]] = []
        if (resume := self.options.resume) is not None:
            ledger = getattr(resume, "_state", None)
            if not isinstance(ledger, Ledger) or ledger.identity["kind"] != self._kind:
                raise TypeError(f"resume must be a result of hw.{self._kind}")
            earlier.append(("the estimate to resume", ledger.identity, ledger.notes))
            self._results = dict(ledger.results)
        if self._file and (
            found := self._file.load(lambda x, _: (x["identity"], x["notes"], x["runs"]))
        ):
            earlier.append((self._file.name, *found[:2]))
            self._bodies = found[2]
        rng = self.options.rng
        self.seed: int = earlier[0][1]["seed"] if earlier and rng is None else _seeds.resolve(rng)
        self._identity["seed"] = self.seed
        for source, identity, notes in earlier:
            require_same(source, identity, self._identity)
            if sum(notes["spent"].values()) >= self.spent:
                self.notes = copy.deepcopy(notes)
        self._earlier_seconds = self.notes["seconds"]

    def _content(self) -> dict[str, Any]:
        self.notes["seconds"] = self._earlier_seconds + self._elapsed()
        return {"identity": self._identity, "notes": self.notes, "runs": self._bodies}

    def _save(self) -> None:
        if self._file is not None:
            self._file.save(self._content)

    def _elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def is_late(self) -> bool:
        return self.goal.seconds is not None and self._elapsed() >= self.goal.seconds

    @property
    def spent(self) -> int:
        """The evaluations of all its runs."""
        return int(sum(self.notes["spent"].values()))

    def forget(self, key: str) -> None:
        """Drop a run that will not be continued. Its evaluations still count."""
        self._bodies.pop(key, None)
        self._results.pop(key, None)

    def run(
        self, key: str, g: Any, inputs: Any, uses_globals: bool = False, **goal: Any
    ) -> Estimate:
        """The means of g, going on from any earlier run with this key."""
        options, limit = self.options, self.goal.seconds
        executor, workers = options.executor, check_workers(options.workers)
        if uses_globals and executor is None and workers and workers > 1:
            executor = processes(workers)
        file = None if self._file is None else Section(self._file, self._bodies, key, self._content)
        own = Options(
            max_seconds=limit and max(limit - self._elapsed(), _MOMENT),
            confidence=options.confidence,
            method=options.method,
            rng=_seeds.derive(self.seed, key),
            workers=workers,
            executor=executor,
            resume=self._results.get(key),
            checkpoint=file,
            progress=PartOfProgress(self.progress, self.spent - self.notes["spent"].get(key, 0)),
            check=options.check,
            block_size=options.block_size,
            nan_policy=options.nan_policy,
            plan=self._plans.get(key),
            is_part=key not in _WHOLE,
        )
        result = self._results[key] = answered(Means(), g, inputs, own._replace(**goal))
        self.notes["spent"][key] = result.n
        return result

    def details(self) -> dict[str, Any]:
        """The fields of an Estimate that describe the whole call."""
        self._content()
        return {
            "n": self.spent,
            "omitted": sum(result.omitted for result in self._results.values()),
            "seconds": self.notes["seconds"],
            "method": self._method.name,
            "seed": self.seed,
            "_state": Ledger(self._identity, self.notes, self._results),
        }

    def limit_in_words(self) -> str:
        """The limit that has ended the call short of its goal."""
        limit = f"max_seconds = {self.goal.seconds:g}" if self.is_late else "max_n"
        self.progress.is_complete = False
        return (
            f"not converged: the run reached {limit} at n = {self.spent:,}. Raise the limit and "
            "pass resume=, or loosen the tolerance"
        )


def least_df(result: Estimate) -> float:
    """The fewest degrees of freedom among its outputs."""
    return float(np.min(getattr(result._interval, "df", math.inf)))
