"""Numbers and tables as text."""

import html
import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_MOST_DIGITS = 16  # as many as float64 holds


def _lead(x: float, digits: int = 7) -> int:
    """The power of ten of the first digit, once it is rounded to that many."""
    return int(f"{x:.{digits - 1}e}".partition("e")[2])


class Measured(NamedTuple):
    """A value, its error to two digits, and the ends of its interval if that is lopsided."""

    value: float
    error: float
    ends: tuple[float, ...] = ()

    @classmethod
    def of(cls, value: float, half: float, low: float, high: float) -> "Measured":
        skew = abs(high + low - 2 * value)
        even = skew <= 0.1 * half + 1e-15 * abs(value) and half < math.inf
        return cls(value, half, () if even else (low, high))

    @property
    def lead(self) -> int:
        sizes = [abs(x) for x in (self.value, self.error) if math.isfinite(x)]
        return _lead(max(sizes, default=0))

    @property
    def place(self) -> int | None:
        """The power of ten of the last digit that is shown, unless all of them are."""
        errors = [self.error, *(abs(end - self.value) for end in self.ends)]
        error = next((error for error in errors if 0 < error < math.inf), None)
        return None if error is None or not math.isfinite(self.value) else _lead(error, 2) - 1

    @property
    def suits_plain_digits(self) -> bool:
        place = self.place
        if place is None or self.lead - place > _MOST_DIGITS:
            return -4 <= self.lead < 15
        return self.lead >= -4 and place <= 3

    def text(self, plain: bool) -> str:
        """The figure in `plain` digits, or else with a power of ten."""
        lead, place = self.lead, self.place
        if place is not None and lead - place > _MOST_DIGITS:
            return f"{_in_full(self.value, plain, 16)} ± {self.error:.1e}"
        power = 0 if plain else lead

        def digits(x: float) -> str:
            if place is None or not math.isfinite(x):
                return _in_full(x, plain, 15)
            x = x / 10.0 ** (power // 2) / 10.0 ** (power - power // 2)
            # Adding 0.0 turns -0.0 into 0.0.
            return f"{round(x, power - place) + 0.0:.{max(power - place, 0)}f}"

        suffix = "" if plain or place is None else f"e{power:+03d}"
        main = f"{digits(self.value)} ± {digits(self.error)}"
        main = f"({main}){suffix}" if suffix else main
        ends = [digits(end) + (suffix if math.isfinite(end) else "") for end in self.ends]
        return f"{main} [{', '.join(ends)}]" if ends else main


def _in_full(x: float, plain: bool, digits: int) -> str:
    if x == 0 or not math.isfinite(x):
        return f"{x + 0.0:g}"
    if plain:
        return np.format_float_positional(x, digits, fractional=False, trim="-")
    return np.format_float_scientific(x, digits - 1, trim="-")


def in_one_notation(figures: Sequence[Measured]) -> list[str]:
    """The figures of one result all have a power of ten, or none has."""
    sized = [each for each in figures if each.value or each.place is not None]
    suited = [each.suits_plain_digits for each in sized]
    plain = all(suited) or (any(suited) and all(-9 <= each.lead < 15 for each in sized))
    return [each.text(plain) for each in figures]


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

    def shortened(self) -> "Table":
        if len(self.rows) <= 30:
            return self
        return self._replace(rows=[*self.rows[:20], ["..."] * len(self.header), *self.rows[-5:]])

    def text(self) -> str:
        lines = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        aligned = (
            "  ".join(
                cell.ljust(width) if j < self.labels else cell.rjust(width)
                for j, (cell, width) in enumerate(zip(line, widths, strict=True))
            ).rstrip()
            for line in lines
        )
        return encodable("\n".join([*aligned, *map(printable, self.notes)]))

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


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def encodable(text: str) -> str:
    """The text in characters that standard output can take, so that printing it cannot fail."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    for sign, plain in (("±", "+/-"), ("µ", "u")):
        if not sign.encode(encoding, "ignore"):
            text = text.replace(sign, plain)
    return text.encode(encoding, "backslashreplace").decode(encoding)
