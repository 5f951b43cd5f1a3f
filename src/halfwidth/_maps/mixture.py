"""Importance sampling from a mixture of normal distributions, in the leading coordinates."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._types import Array


def parts_for(selector: Any, shares: Array) -> tuple[Any, Any]:
    """For each score: a 1 in the column of its part, and whether it has one, as a column."""
    edges = special.ndtri(np.minimum(np.append(0, np.cumsum(shares)), 1))
    before = (selector[:, None] < edges) * 1.0
    return before[:, 1:] - before[:, :-1], before[:, -1:]


class Mixture(NamedTuple):
    """What `shares` leaves of 1 goes to the standard normal. The weight is at most 1 over that.

    That is Hesterberg's (1995) defensive mixture. The methods take arrays or their stand-ins.
    """

    shares: Array  # (parts,)
    centres: Array  # (parts, leading)
    scales: Array  # (parts, leading)
    rest: float = 1.0  # the parts' scale in all the other coordinates
    tails: float = 0.0  # above 0, a part stretches its score t to sinh(tails * t) / tails

    @property
    def defensive(self) -> float:
        return 1 - float(self.shares.sum())

    @property
    def selects(self) -> bool:
        """Whether a row needs a score to choose its part."""
        return len(self.shares) > 1 or self.defensive > 0

    def place(self, selector: Any, t: Any) -> tuple[Any, Any]:
        """The leading coordinates for the scores t, and the scale of the other coordinates."""
        stretched = t
        if self.tails:
            grown = np.exp(t * self.tails)
            stretched = (grown - 1 / grown) * (0.5 / self.tails)
        if not self.selects:
            return self.centres[0] + self.scales[0] * stretched, self.rest
        chosen, moved = parts_for(selector, self.shares)
        if self.tails or (self.scales != 1).any():
            t = np.where(moved, (chosen @ self.scales) * stretched, t)
        rest = self.rest if self.rest == 1 else np.where(moved, self.rest, 1.0)
        return t + chosen @ self.centres, rest

    def weight(self, x: Any, others: int = 0, squares: Any = 0.0) -> Any:
        """The standard normal density over the mixture's, at the leading coordinates x.

        `squares` is the sum of the squares of the `others`.
        """
        return 1 / (self.ratio(x, others, squares) + self.defensive)

    def ratio(self, x: Any, others: int = 0, squares: Any = 0.0) -> Any:
        """The density of its parts, without the defensive one, over the standard normal's."""
        logs = self.log_ratios(x) + (np.log(self.shares) - others * np.log(self.rest))
        if self.rest != 1:
            logs = logs + squares[:, None] * ((1 - self.rest**-2) / 2)
        return np.exp(logs).sum(axis=1)

    def log_ratios(self, x: Any) -> Any:
        """The log of each part's density over the standard normal's."""
        centres, scales = self.centres, self.scales
        if not self.tails and scales.min() > 1e-3:  # narrower parts would lose digits this way
            constant = (np.log(scales) + (centres / scales) ** 2 / 2).sum(axis=1)
            logs = x @ (centres / scales**2).T - constant
            return logs if (scales == 1).all() else logs + (x * x) @ ((1 - scales**-2) / 2).T
        x = x.T[:, None].copy()  # with the rows last, NumPy's loops are long
        logs = (x * x).sum(axis=0) / 2 - np.log(scales).sum(axis=1)[:, None]
        t = (x - centres.T[..., None]) * ((self.tails or 1) / scales.T[..., None])
        if not self.tails:
            return (logs - (t * t).sum(axis=0) / 2).T
        cosh = np.sqrt(t * t + 1)
        t = np.log(abs(t) + cosh)
        return (logs - (t * t).sum(axis=0) / (2 * self.tails**2) - np.log(cosh.prod(axis=0))).T
