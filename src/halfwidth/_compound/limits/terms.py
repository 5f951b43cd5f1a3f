"""What `limit` estimates at each level: g there, or its change from the level below."""

import math
from typing import Any, cast

import numpy as np

from ..._integrands.model.sources import Departure
from ..._integrands.prepare import either_way
from ..._integrands.trial.discovery import most_asked
from ..._integrands.trial.program import Program
from ..._integrands.trial.trial import Trial
from ..._results.estimate import Estimate
from ..callee import Callee
from ..parameters import Parametric
from ..parts import Parts
from .coupling import Change, Rules, best_rules

MOST = 2**14  # of the parameter. A row then has 128 kB of draws for each path
_TEST_ROWS = 512  # for each rule, which tell a looseness to some 10%
_TEST_FROM = 8  # steps, below which a wrong rule may look as good as the right one
_TOO_LOOSE = 0.8  # from which the changes cost more than the means themselves
_FEW_SPARE = 8  # draws of a trial beside its steps; more is taken for a trial that ends early
OMITTED = "g gave NaN in some rows"


class Steps:
    """The Terms of a parameter that doubles from `start`."""

    def __init__(self, g: Parametric, inputs: Any, start: int, vectorized: bool | None) -> None:
        self._g, self._inputs, self._start = g, inputs, start
        self.most = (MOST // start).bit_length()
        self._callees: dict[int, Callee] = {}
        self._rules: Rules = {}
        self.apart = ""  # what could not be coupled
        self.are_coupled = True
        self._growth: list[tuple[str, int, int]] = []  # of a trial's draws: c and e in c m + e
        either_way(self._couple, inputs, vectorized)

    def parameter(self, level: int) -> int:
        return self._start << level

    def cost(self, level: int) -> float:
        return self.parameter(level) * (1.5 if level and self.are_coupled else 1) + 4

    def is_settled(self, output: int) -> bool:
        return False

    def _at(self, level: int) -> Any:
        return self._g.at({self._g.names[0]: self.parameter(level)})

    def _callee(self, level: int) -> Callee:
        if level not in self._callees:
            like = next(iter(self._callees.values()), None)
            callee = Callee.of(self._at(level), self._inputs, self._vectorized, like)
            if self._growth:
                m = self.parameter(level)
                callee = callee.with_coordinates([(kind, c * m + e) for kind, c, e in self._growth])
            if like is None and not callee.inputs.freedom:
                callee.sample(2)  # which shows the order of its outputs
            self._callees[level] = callee
        return self._callees[level]

    def _find_growth(self, level: int) -> None:
        m = self.parameter(level)
        programs = (self._callee(each).function for each in (level, level + 1))
        coarse, fine = (most_asked(cast(Program, program)) for program in programs)
        for kind in fine:
            c, rest = divmod(fine[kind] - coarse[kind], m)
            e = coarse[kind] - c * m
            is_regular = c >= 0 and not rest and -c <= e <= (_FEW_SPARE if c else math.inf)
            self._growth.append(
                (kind, c, e) if is_regular else (kind, -(-fine[kind] // (2 * m)), 0)
            )
        self._callees.clear()

    def _couple(self, vectorized: bool | None) -> None:
        self._vectorized, self._callees = vectorized, {}
        level = max((_TEST_FROM - 1) // self._start, 0).bit_length()
        inputs = self._callee(level).inputs
        if isinstance(inputs, Trial) and not inputs.unrouted:
            self._find_growth(level)
        if freedom := inputs.freedom or self._callee(level + 1).inputs.freedom:
            self.give_up(freedom)
            return
        fine, coarse, steps = self._callee(level + 1), self._callee(level), self.parameter(level)
        with np.errstate(all="ignore"):
            self._rules, looseness = best_rules(fine, coarse, steps, _TEST_ROWS)
            sizes = np.nan_to_num(np.abs(fine.sample(_TEST_ROWS)).mean(axis=0), posinf=0)
            self._sizes = 2.0 ** np.ceil(np.log2(sizes))
        if looseness > _TOO_LOOSE:
            self.give_up("no way to share their draws brought two levels close")
        elif apart := Change(fine, coarse, steps, self._rules).apart:
            self.apart = ", ".join(x if isinstance(x, str) else x[0] for x in apart)  # type: ignore[index]

    def give_up(self, reason: str) -> None:
        """From now on, each level is run on its own."""
        self.are_coupled, self.apart = False, reason

    def run(self, parts: Parts, key: str, level: int, n: int) -> Estimate:
        if not (level and self.are_coupled):
            g = self._g.as_given(self._at(level))
            return parts.run(key, g, self._inputs, n=n, vectorized=self._vectorized)
        fine, coarse = self._callee(level), self._callee(level - 1)
        if freedom := fine.inputs.freedom or coarse.inputs.freedom:
            raise Departure(freedom)
        change = Change(fine, coarse, self.parameter(level - 1), self._rules, self._sizes)
        g = self._g.as_given(change)
        result = parts.run(key, g, change.laws, fine.inputs.uses_globals, n=n, vectorized=True)
        if result.omitted:  # the changes would then be conditional on other rows than the means
            raise Departure(OMITTED)
        return result

    def in_words(self) -> str:
        if not self.are_coupled:
            return f"Could not couple the levels, so each ran on draws of its own: {self.apart}."
        how = "halves of a sample" if any(not x.is_summed for x in self._rules.values()) else ""
        text = f"Coupled the levels, on shared draws{how and f', with {how} for the coarse level'}."
        return text + f" These draws could not be coupled: {self.apart}." * bool(self.apart)
