"""What the progress bar shows of an estimator's run."""

from .._results.text import Measured, in_one_notation
from .._statistics.base import Reading
from .goal import Goal
from .progress import Progress


class Gauge:
    """Turns rows into evaluations, and a fit into its first figure."""

    def __init__(self, progress: Progress, goal: Goal) -> None:
        self._progress = progress
        self._goal = goal

    def start(self, rows: int) -> None:
        goal = self._goal
        total = None if goal.has_tolerance else int(goal.evaluations(goal.last))
        self._progress.start(int(goal.evaluations(rows)), total)

    def reach(self, rows: int) -> None:
        self._progress.reach(int(self._goal.evaluations(rows)))

    def forecast(self, fit: Reading) -> None:
        """Set the total to what the tolerance needs, if the error falls as 1 / sqrt(n)."""
        if self._progress.is_shown and self._goal.has_tolerance:
            excess = self._goal.excess(fit)
            self._progress.expect(self._goal.evaluations(fit.sample.rows * excess * excess))

    def show(self, fit: Reading) -> None:
        if self._progress.is_shown:
            figure = Measured(fit.value.item(0), fit.reach(self._goal.confidence).item(0))
            name = "" if fit.outputs.names is None else f"{fit.outputs.names[0]} "
            self._progress.show(name + in_one_notation([figure])[0])
