"""One call of an estimator, and what it holds from start to end."""

import time
from typing import Any, Self

from .. import _seeds
from .._integrands.prepared import Prepared
from .._methods.base import Method
from .._results.runs import Runs
from .._trials.fingerprint import fingerprint
from . import resuming
from .call_log import CallLog
from .checkpoint import Checkpoint, Saver, Section, require_same
from .evaluator import Evaluator, Purpose
from .options import Options
from .problem import Problem
from .progress import Progress
from .state import State
from .workers import check_workers


def _leave_with(error: BaseException, runs: Runs, is_saved: bool) -> None:
    """Let an error carry the calls that had ended before it."""
    vars(error)["runs"] = runs.table
    where = "in the checkpoint, and " * is_saved
    error.add_note(f"The {len(runs.values):,} finished calls are {where}in this error's runs().")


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
        self.log: CallLog | None = None
        self._logged: Prepared | None = None
        # The method and the rows of a first look at g, if not the usual ones.
        self.first_rows: tuple[Method, int] | None = None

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
            self._update_notes()
            self._saver.__exit__(kind, error, traceback)
            if error is not None and (runs := self.runs()) is not None:
                _leave_with(error, runs, self._checkpoint is not None)
        finally:
            self.evaluator.close()
            self._release()
            self.progress.__exit__(kind)

    def _release(self) -> None:
        if self._checkpoint is not None:
            self._checkpoint.__exit__()

    def _look_back(self) -> None:
        self.earlier = resuming.earlier_work(self._options.resume, self._checkpoint, self.kind)
        self._earlier_seconds = self.earlier.seconds
        if (identity := self.earlier.identity) and self._options.rng is None:
            self.seed: int = identity["seed"]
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
        states = self.earlier.states
        for source, state in states:
            require_same(source, state.identity or {}, identity)
        plans = [(state.identity or {}).get("plan") for _, state in states]
        states[:] = [each for each, plan in zip(states, plans, strict=True) if plan == plans[-1]]
        return plans[-1] if plans else None

    def forget_earlier(self) -> None:
        """Set all earlier states aside, for a run that starts again by a new plan."""
        self.earlier.states.clear()

    def resume(self, problem: Problem, identity: dict[str, Any]) -> State | None:
        """The most advanced earlier work, once all of it is shown to belong to this problem."""
        states = self.earlier.states
        for source, state in states:
            resuming.verify(source, state, identity, problem)
        return states[-1][1] if states else None

    def keep(self, state: State) -> None:
        """Make this the state that the checkpoint holds from now on."""
        state.seconds = self.total_seconds()
        self._kept = state
        self._saver()

    def keep_calls(self, log: CallLog, g: Prepared) -> None:
        """From now on, log each call of g, and put it in the checkpoint as it ends."""
        dispatch, checkpoint = self.evaluator.dispatch, self._checkpoint
        assert dispatch is not None
        before = len(log)

        def on_logged(keys: list[bytes]) -> None:
            if checkpoint is not None:
                checkpoint.append(log.entry(keys), self._content)
            if self._kept is None or self._kept.is_in_log:
                self.progress.reach(max(len(log), before))

        self.log, self._logged = log, g
        dispatch.log, dispatch.on_logged = log, on_logged

    def start_again(self) -> None:
        """Forget the calls of g so far, which has failed on arrays."""
        self.drop_calls()
        self.evaluator.close()
        self.evaluator.journal = dict.fromkeys(Purpose, 0)
        self.first_rows = None

    def drop_calls(self) -> None:
        """Stop logging, and forget what has been logged."""
        self.log = None
        if self.evaluator.dispatch is not None:
            self.evaluator.dispatch.log = None

    def runs(self) -> Runs | None:
        return None if self.log is None or self._logged is None else self.log.runs(self._logged)

    def _update_notes(self) -> None:
        """A variable that the calls change, such as a counter, is no part of g's fingerprint."""
        if self.log is not None and self._logged is not None:
            notes, now = self.log.notes, fingerprint(self._logged.function)
            notes["fingerprint"] = dict(sorted(notes["fingerprint"].items() & now.items()))
            notes["seconds"] = self.total_seconds()

    def _content(self) -> dict[str, Any] | None:
        state = self._kept
        if not self.log or self._logged is None:
            return None if state is None else state.to_json()
        self._update_notes()
        body = {} if state is None or state.is_in_log else state.to_json()
        return body | {"calls": self.log.to_json()}
