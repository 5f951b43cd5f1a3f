"""The goal of the estimate, which has what the pilot has left of n or max_n."""

from .._checks.probes import most_probed
from .._methods.base import Method
from .._methods.choice import AUTO, METHODS
from .._methods.planned import PlannedSobol
from .._pilot.plan import Plan, Reason
from .._running.goal import Goal
from .._running.options import Options
from .._statistics.base import Reading

_PATIENCE = 2**21  # the rows for which an output may stay constant, unless max_n allows more
_PROBED_PARTS = 2  # of the rows, of which the probes may take one; without them, little is gained


def _division(goal: Goal, options: Options, plan: Plan, size: int) -> tuple[int, int]:
    """The rows that the budget leaves room for, once the probes have had theirs; and those."""
    rows = (goal.last - plan.pilot - (plan.reserved or 0)) // plan.evaluations
    if not options.check or plan.points == "crude":
        return rows, 0
    width = size if plan.map is None else plan.map.width
    if plan.reserved is not None:  # without room for the probes, the interval is wider instead
        needs = (most_probed(width, rows, count) for count in (len(plan.crude) or 1, 1))
        probed = next((each for each in needs if _PROBED_PARTS * each <= rows), 0)
        return rows - probed, probed
    probed = most_probed(width, rows)
    # As under other methods, a small n is rounded up sooner than spent on the checks.
    return (rows - probed, probed) if options.max_n is not None or 8 * probed <= rows else (rows, 0)


def fitted_to_budget(plan: Plan, options: Options, size: int) -> Plan:
    """The plan, with points that fit what is left of n. The inputs take `size` uniforms."""
    goal = Goal(AUTO, options)
    rows, probed = _division(goal, options, plan, size)
    # Without probes, the allowance for a hidden jump would undo the gain of a close control.
    needs_probes = options.check and bool(options.controls) and plan.reserved is not None
    has_room = rows >= METHODS[plan.points].least and not (needs_probes and not probed)
    if plan.points != "crude" and plan.map is None and not has_room:
        return plan._replace(points="crude", reason=Reason.NO_ROOM_FOR_DESIGN)
    if goal.has_tolerance:
        return plan
    return plan._replace(replicates=max(PlannedSobol.replicates_to_fill(rows), plan.replicates))


class PlannedGoal(Goal):
    """The goal of a run by a plan. If no output has ever varied, it has not converged."""

    def __init__(self, options: Options, plan: Plan, size: int) -> None:
        super().__init__(AUTO, options)
        self._plan = plan
        self._is_patient = options.max_n is not None
        self.advice = ""
        self.is_capped, self.kept_back = plan.reserved is not None, plan.reserved or 0
        self.cost = plan.evaluations
        rows, _ = _division(self, options, plan, size)
        self.method: Method = METHODS[plan.points]
        if plan.points == "sobol":
            self.method = sobol = PlannedSobol(plan.replicates, plan.first_look)
            self.last = sobol.round_down(rows)
            while self.last > sobol.least and self.last + self._discarded(sobol) > rows:
                self.last = sobol.round_down(self.last - 1)
        else:
            self.last = self.method.round_down(max(rows, self.method.least))

    def _discarded(self, sobol: PlannedSobol) -> int:
        return sobol.discarded_before(self.last) if self.has_tolerance else 0

    def evaluations(self, rows: float) -> float:
        return self._plan.pilot + rows * self.cost

    def is_hopeless(self, result: Reading) -> bool:
        if self._is_patient or not self.has_tolerance or result.sample.rows < _PATIENCE:
            return False
        return self.is_all_constant(result)

    def _about_constants(self, result: Reading) -> str | None:
        constant = result.constant
        if not self.is_all_constant(result):
            return None
        outputs = result.outputs
        which = outputs.title(int(constant.argmax())) if outputs.shape else "the value"
        return (
            f"not converged: no event was seen. In {result.sample.rows:,} draws {which} never "
            "changed, and the pilot found no margin that leads to a place where it does. Give "
            "hw.probability a g that measures the distance to the event, with below= or above="
        )

    def out_of_reach(self, result: Reading) -> str | None:
        return self._about_constants(result) or super().out_of_reach(result)

    def shortfall(self, result: Reading, timed_out: bool) -> str:
        return self._about_constants(result) or super().shortfall(result, timed_out)
