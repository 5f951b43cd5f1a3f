"""Numbers and tables as text."""

import html
import math
from collections.abc import Sequence
from typing import NamedTuple


def with_error(value: float, error: float) -> str:
    """The error to two digits, and the value to the same place."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.15g} ± {error:g}"
    place = int(f"{error:.1e}".partition("e")[2]) - 1
    lead = int(f"{max(abs(value), error):e}".partition("e")[2])
    if lead - place > 16:
        return f"{value:.16g} ± {error:.1e}"
    if lead >= -4 and place <= 3:
        decimals = max(-place, 0)
        value = round(value, -place) + 0.0  # adding 0.0 turns -0.0 into 0.0
        return f"{value:.{decimals}f} ± {round(error, -place):.{decimals}f}"
    value, error = (x / 10.0 ** (lead // 2) / 10.0 ** (lead - lead // 2) for x in (value, error))
    decimals = lead - place
    return f"({round(value, decimals) + 0.0:.{decimals}f} ± {error:.{decimals}f})e{lead:+03d}"


def duration(seconds: float) -> str:
    units = (
        (31_557_600, "years"),
        (86_400, "days"),
        (3600, "h"),
        (120, "min"),
        (1, "s"),
        (1e-3, "ms"),
    )
    size, unit = next((pair for pair in units if seconds >= pair[0]), (1e-6, "µs"))
    return f"{figure(seconds / (60 if unit == 'min' else size))} {unit}"


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def figure(x: float) -> str:
    """Three significant digits."""
    return f"{float(f'{x:.3g}'):,.0f}" if 100 <= x < 1e9 else f"{x:.3g}"


class Table(NamedTuple):
    """The first `labels` columns are names, and the rest are figures."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int
    notes: Sequence[str]

    def text(self) -> str:
        lines = [[_printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        aligned = (
            "  ".join(
                cell.ljust(width) if j < self.labels else cell.rjust(width)
                for j, (cell, width) in enumerate(zip(line, widths, strict=True))
            ).rstrip()
            for line in lines
        )
        return "\n".join([*aligned, *map(_printable, self.notes)])

    def html(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            sides = ["left" if j < self.labels else "right" for j in range(len(cells))]
            return "<tr>{}</tr>".format(
                "".join(
                    f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>'
                    for cell, side in zip(cells, sides, strict=True)
                )
            )

        body = "".join(line("td", row) for row in self.rows)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return (
            f"<table><thead>{line('th', self.header)}</thead><tbody>{body}</tbody></table>{notes}"
        )


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
