"""One call of an estimator, and what it holds from start to end."""

import time
from typing import Any, Self

from .. import _seeds
from . import resuming
from .checkpoint import Checkpoint, Saver, Section, require_same
from .evaluator import Evaluator
from .options import Options
from .problem import Problem
from .progress import Progress
from .state import State
from .workers import check_workers


class Run:
    """The seed, the clock, the evaluator, the checkpoint and the progress bar. It is a context."""

    def __init__(self, options: Options, kind: str = "estimate") -> None:
        self.kind = kind
        self._started = time.perf_counter()
        self.evaluator = Evaluator(check_workers(options.workers), options.executor)
        path, shown = options.checkpoint, options.progress
        self._checkpoint = (
            path if path is None or isinstance(path, Section) else Checkpoint(path, kind)
        )
        self._options = options
        self.progress = shown if isinstance(shown, Progress) else Progress(shown, " draws")
        self._saver = Saver(self._checkpoint, self._content)
        self._kept: State | None = None

    def __enter__(self) -> Self:
        if self._checkpoint is not None:
            self._checkpoint.__enter__()
        try:
            self._look_back()
        except BaseException:
            self._release()
            raise
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: object) -> None:
        try:
            self._saver.__exit__(kind, error, traceback)
        finally:
            self._release()
            self.progress.__exit__(kind)

    def _release(self) -> None:
        if self._checkpoint is not None:
            self._checkpoint.__exit__()

    def _look_back(self) -> None:
        self._earlier = resuming.earlier_states(self._options.resume, self._checkpoint, self.kind)
        latest = self._earlier[-1][1] if self._earlier else None
        self._earlier_seconds = latest.seconds if latest else 0.0
        if latest and latest.identity and self._options.rng is None:
            self.seed: int = latest.identity["seed"]
        else:
            self.seed = _seeds.resolve(self._options.rng)

    def seed_for(self, label: str) -> int:
        """The seed of draws that must be independent of the estimate's, which use `seed`."""
        return _seeds.derive(self.seed, label)

    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def total_seconds(self) -> float:
        """The seconds so far, with those of any run that this one continues."""
        return self._earlier_seconds + self.elapsed()

    def earlier_plan(self, identity: dict[str, Any]) -> dict[str, Any] | None:
        """The plan of the most advanced earlier work. Work by another plan is set aside."""
        for source, state in self._earlier:
            require_same(source, state.identity or {}, identity)
        plans = [(state.identity or {}).get("plan") for _, state in self._earlier]
        pairs = zip(self._earlier, plans, strict=True)
        self._earlier = [earlier for earlier, plan in pairs if plan == plans[-1]]
        return plans[-1] if plans else None

    def forget_earlier(self) -> None:
        """Set all earlier work aside, for a run that starts again by a new plan."""
        self._earlier = []

    def resume(self, problem: Problem, identity: dict[str, Any]) -> State | None:
        """The most advanced earlier work, once all of it is shown to belong to this problem."""
        for source, state in self._earlier:
            resuming.verify(source, state, identity, problem)
        return self._earlier[-1][1] if self._earlier else None

    def keep(self, state: State) -> None:
        """Make this the state that the checkpoint holds from now on."""
        state.seconds = self.total_seconds()
        self._kept = state
        self._saver()

    def _content(self) -> dict[str, Any] | None:
        return self._kept.to_json() if self._kept else None
