"""Methods that repeat a balanced set of points, each time randomised afresh."""

from mc_ext._sampling.streams import BLOCK_ROWS

from .base import Layout, Method

REPLICATES = 32  # the fewest in a run: Student's t is then within 4% of the normal's
FULL = REPLICATES * BLOCK_ROWS  # from this n on, a replicate fills a block
_EARLY_LOOKS = (FULL // 16, FULL // 4, FULL)  # fourfold, since each look's rows are discarded


def replicate_bits(n: int) -> int:
    """The largest b for which n rows hold REPLICATES sets of 2**b points."""
    return max(n // REPLICATES, 2).bit_length() - 1


class Replicated(Method):
    least = 2 * REPLICATES
    replicates = REPLICATES
    replicated = True
    is_nested = False

    def layout(self, n: int) -> Layout:
        return Layout(group=min(2 ** replicate_bits(n), BLOCK_ROWS))

    def least_like(self, n: int) -> int:
        return REPLICATES * self.layout(n).group

    def next_look(self, n: int) -> int:
        """A small run cannot be extended, so it has few looks."""
        if n > FULL:
            return self.round_up(super().next_look(n))
        return next(look for look in _EARLY_LOOKS if look >= n)

    def early_look(self, n: int) -> int:
        look = self.least
        while look < n:
            look *= 2 if self.is_nested else 4
        return look

    def degrees_of_freedom(self, observations: float, rows: int, sequential: bool) -> float:
        # Replicate means are skewed, so their variance is less certain than that of normal values.
        # The floors on the variance make up for most of that, once there are values to fit a tail
        # to. Stopping favours the runs that have missed the long tail, which costs more again.
        if rows < BLOCK_ROWS:
            return observations / 4
        return observations / 3 if sequential else 2 * observations / 3


class Stratified(Replicated):
    """One point in each cell of a grid over the first four uniforms."""

    name = "stratified"


class LatinHypercube(Replicated):
    """One point in each stratum of every uniform (McKay, Beckman and Conover, 1979)."""

    name = "lhs"
