"""Sobol (1967) points, with a random linear scramble and digital shift for each replicate."""

from mc_ext._sampling.points import SOBOL_BITS, Points

from .base import Layout
from .directions import MAX_AXES, direction_numbers
from .replicated import FULL, REPLICATES, Replicated, replicate_bits


class Sobol(Replicated):
    """The number of replicates stays fixed, and each one grows with n."""

    name = "sobol"
    most = REPLICATES << SOBOL_BITS
    is_nested = True

    def layout(self, n: int) -> Layout:
        group = super().layout(n).group
        # Spare direction numbers cost little, and save a rebuild at each doubling.
        if n < FULL:
            return Layout(group, bits=10)
        return Layout(group, REPLICATES, bits=max(replicate_bits(n), 16))

    def points(self, seed: int, widths: list[int], layout: Layout) -> Points:
        if sum(widths) > MAX_AXES:
            raise ValueError(
                f'method="sobol" serves at most {MAX_AXES} uniforms a draw, but the inputs take '
                f'{sum(widths)}: try method="lhs"'
            )
        directions = direction_numbers(sum(widths), layout.bits)
        return Points(seed, widths, self.name, layout.group, self.replicates, directions)

    def round_up(self, n: int) -> int:
        return 1 << (max(n, self.least) - 1).bit_length()

    def round_down(self, n: int) -> int:
        return min(1 << (n.bit_length() - 1), self.most)

    def least_like(self, n: int) -> int:
        return n

    def is_balanced(self, n: int) -> bool:
        return n <= FULL or n.bit_count() == 1
