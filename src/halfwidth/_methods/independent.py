"""Methods whose observations are single rows, or pairs."""

from .base import Layout, Method


class Crude(Method):
    name = "crude"
    independent_rows = True


class Antithetic(Method):
    """Antithetic pairs: each point u is followed by 1 - u (Hammersley and Morton, 1956)."""

    name = "antithetic"
    least = 4

    def layout(self, n: int) -> Layout:
        return Layout(group=2)

    def trials(self, rows: int) -> float:
        return rows // 2
