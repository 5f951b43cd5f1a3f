"""Testing rates by Wald's (1945) sequential test, which spends its runs on the doubtful cases."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_TO_HOLD = math.log(100)  # so a faulty rate passes once in 100 times
_TO_FAIL = math.log(1000)  # and a sound one fails once in 1,000, since there are hundreds of them
MOST_RUNS = 4000  # after which the likelier of the two rates is taken


class Claim(NamedTuple):
    """That `event(covers, warns)` has the `sound` rate, and not the `faulty` one.

    A rate midway between the two holds about half of the time.
    """

    words: str
    event: Callable
    sound: float
    faulty: float

    def evidence(self, covers, warns):
        """The log of one run's likelihood ratio, for each figure. An event may be a share."""
        met = self.event(covers, warns)
        if_met = math.log(self.sound / self.faulty)
        if_not = math.log((1 - self.sound) / (1 - self.faulty))
        return met * if_met + (1 - met) * if_not


class Measured(NamedTuple):
    covers: np.ndarray  # (runs, figures)
    warns: np.ndarray
    holds: np.ndarray  # (claims, figures)


def measured(outcome, claims, first_seed=0, least=1):
    """Run outcome(seed), which gives `covers` and `warns`, until each claim is decided."""
    runs, evidence, is_open = [], 0.0, True
    while len(runs) < least or (np.any(is_open) and len(runs) < MOST_RUNS):
        runs.append([np.atleast_1d(x).astype(float) for x in outcome(first_seed + len(runs))])
        evidence = evidence + is_open * np.array([claim.evidence(*runs[-1]) for claim in claims])
        is_open = (len(runs) < least) | ((evidence > -_TO_FAIL) & (evidence < _TO_HOLD))
    covers, warns = np.array(runs).swapaxes(0, 1)
    return Measured(covers, warns, evidence > 0)
