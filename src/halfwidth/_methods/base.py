"""What a sampling method decides. The defaults are those of independent rows."""

from typing import NamedTuple

from mc_ext._sampling.points import Points
from mc_ext._sampling.streams import BLOCK_ROWS

from .. import _validation as check

FIRST_LOOK = 2 * BLOCK_ROWS  # rows, enough to fit a tail before a variance is believed
FIRST_EARLY_LOOK = 32  # rows of a slow g, the fewest whose variance says much


class Layout(NamedTuple):
    group: int = 1  # rows in one observation
    replicates: int = 1  # those that grow with n, or 1
    bits: int = 0  # Sobol direction numbers needed


class Method:
    """A method lays out uniforms in groups of rows whose means are independent."""

    name: str  # also its name in mc_ext._sampling.points, and in checkpoints
    least = 2  # the smallest and the largest n
    most = check.MAX_COUNT
    independent_rows = False
    replicates = 1  # the fewest in a run
    replicated = False  # an observation is the mean of a large, balanced set of rows
    is_nested = True  # a run has the points of every shorter one
    has_own_floors = False  # its moments already allow for what the replicates may hide

    @property
    def if_dependent(self) -> str | None:
        """Its name, if its rows depend on each other."""
        return None if self.independent_rows else self.name

    def layout(self, n: int) -> Layout:
        return Layout()

    def points(self, seed: int, widths: list[int], layout: Layout) -> Points:
        return Points(seed, widths, self.name, layout.group)

    def round_up(self, n: int) -> int:
        n = max(n, self.least)
        return n + -n % self.layout(n).group

    def round_down(self, n: int) -> int:
        return n - n % self.layout(n).group

    def least_like(self, n: int) -> int:
        """The smallest run whose variance for each evaluation is as low as that of a run of n."""
        return self.least

    def next_look(self, n: int) -> int:
        """The first count from n on at which a run may stop. They depend on the method alone."""
        n = max(n, FIRST_LOOK)
        step = max(1 << (n.bit_length() - 4), BLOCK_ROWS)  # at most an eighth of n
        return n + -n % step

    def early_look(self, n: int) -> int:
        """The same for a run that must spare its calls, up to FIRST_LOOK."""
        n = max(n, FIRST_EARLY_LOOK)
        return n + -n % (1 << n.bit_length() - 3)  # at most a quarter of n

    def is_balanced(self, n: int) -> bool:
        """Whether the first n rows of a longer run give a valid estimate."""
        return True

    def degrees_of_freedom(self, observations: float, rows: int, sequential: bool) -> float:
        """Those of Student's t. In a `sequential` run, the error bar decided when to stop."""
        if sequential and rows < FIRST_LOOK:  # a few rows may well have too small a variance
            return min(observations - 1, max(observations / 8, 2))
        return observations - 1

    def trials(self, rows: int) -> float:
        """How many independent chances a rare event has had, at the least."""
        return rows
