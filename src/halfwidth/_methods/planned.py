"""The methods behind "auto"."""

from mc_ext._sampling.streams import BLOCK_ROWS

from .base import FIRST_EARLY_LOOK, Layout, Method
from .replicated import REPLICATES
from .sobol import Sobol

# Of a replicate; fourfold, since each look's rows are discarded.
_EARLY_SIZES = (BLOCK_ROWS // 16, BLOCK_ROWS // 4, BLOCK_ROWS)


class Auto(Method):
    """The method until there is a plan. It counts evaluations, not rows."""

    name = "auto"
    most = Sobol.most

    def least_like(self, n: int) -> int:
        return n


def _step(size: int) -> int:
    """Whole blocks, and at most a quarter of a replicate."""
    return max(1 << size.bit_length() >> 3, BLOCK_ROWS)


class PlannedSobol(Sobol):
    """Any number of replicates, and four looks for each doubling, from `first_look` rows on."""

    def __init__(self, replicates: int = REPLICATES, first_look: int = 0) -> None:
        self.replicates = replicates
        self.least = 2 * replicates
        self._first_look = first_look

    @staticmethod
    def replicates_to_fill(n: int) -> int:
        """The number of replicates, from 32 to 63, whose nets come nearest to n rows."""
        return n >> max(n.bit_length() - REPLICATES.bit_length(), 0)

    def layout(self, n: int) -> Layout:
        size = max(n // self.replicates, 2)
        if size < BLOCK_ROWS:
            return Layout(1 << size.bit_length() - 1, bits=10)
        return Layout(BLOCK_ROWS, self.replicates, bits=max((size - 1).bit_length(), 16))

    def round_down(self, n: int) -> int:
        size = max(min(n, self.most) // self.replicates, 2)
        if size < BLOCK_ROWS:
            return self.replicates << size.bit_length() - 1
        return self.replicates * (size - size % _step(size))

    def next_look(self, n: int) -> int:
        size = -(-max(n, self._first_look) // self.replicates)
        if size <= BLOCK_ROWS:
            return self.replicates * next(early for early in _EARLY_SIZES if early >= size)
        return self.replicates * (size + -size % _step(size))

    def discarded_before(self, n: int) -> int:
        """The rows of the looks before n whose replicates are too small to be extended."""
        early = [self.replicates * size for size in _EARLY_SIZES[:-1]]
        return sum(rows for rows in early if self._first_look <= rows < n)

    def is_balanced(self, n: int) -> bool:
        full = self.replicates * BLOCK_ROWS
        return n <= full or n % full == 0


class ShortSobol(Sobol):
    """A few replicates that take turns row by row, so that a run may stop or go on at any row.

    The engine takes its rows for observations. The moments of the replicates are found apart.
    """

    least = 2
    replicates = 8  # the fewer, the finer is each; and Student's t is then 20% above the normal's
    has_own_floors = True

    def layout(self, n: int) -> Layout:
        return Layout(bits=16)

    def round_up(self, n: int) -> int:
        return n

    def round_down(self, n: int) -> int:
        return n

    def next_look(self, n: int) -> int:
        """Twice for each doubling, since each look fits the polynomials anew."""
        n = max(n, FIRST_EARLY_LOOK)
        return n + -n % (1 << n.bit_length() - 2)

    early_look = next_look

    def is_balanced(self, n: int) -> bool:
        return False

    def degrees_of_freedom(self, observations: float, rows: int, sequential: bool) -> float:
        return min(observations - 1, 5) if sequential else observations - 1
