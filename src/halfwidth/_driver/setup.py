"""What the driver is told to run."""

from typing import Any, NamedTuple

from .._integrands.integrand import Integrand
from .._maps.compiled import CompiledMap
from .._pilot.plan import Plan
from .._running.goal import Goal
from .._statistics.base import Reweighted
from .borrowed import Borrowed


class Setup(NamedTuple):
    """An integrand with its points and its goal. Only "auto" gives the other fields."""

    integrand: Integrand
    goal: Goal
    identity: dict[str, Any]
    plan: Plan | None = None
    mapped: CompiledMap | None = None
    borrowed: Borrowed | None = None

    @property
    def reweighted(self) -> Reweighted | None:
        """What the interval must know of a map that weights the values."""
        plan = self.plan
        if plan is None or plan.map is None or not plan.map.is_weighted:
            return None
        return Reweighted(plan.sliver, plan.bounded)
