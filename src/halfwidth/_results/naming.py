"""The names and the places of the values in a result."""

import numbers
import reprlib
from collections.abc import Sequence
from typing import NamedTuple


class Axis(NamedTuple):
    """What the first index of a result runs over, where that is not its names."""

    title: str
    labels: tuple[float, ...] | tuple[str, ...]
    is_dimension: bool = True  # False if there is one label, and no index for it

    def texts(self) -> list[str]:
        return [x if isinstance(x, str) else f"{self.title} = {x:.15g}" for x in self.labels]


def groups_in(names: Sequence[str]) -> dict[str, int | list[int]]:
    """The place of each name, except that x[0], x[1], ... make one vector x."""
    groups: dict[str, int | list[int]] = {}
    for place, name in enumerate(names):
        stem = name.rpartition("[")[0]
        known = groups.get(stem, [])
        if isinstance(known, list) and name == f"{stem}[{len(known)}]" and stem not in names:
            groups[stem] = [*known, place]
        else:
            groups[name] = place
    return groups


def is_name(key: object, names: Sequence[str] | None) -> bool:
    """As in pandas, a number is a name if some output has it for one."""
    return isinstance(key, str) or (names is not None and str(key) in names)


def place_of(key: object, names: Sequence[str] | None, size: int) -> int | list[int]:
    """Of a name, or of a position among `size`."""
    if is_name(key, names):
        if names is None:
            raise KeyError(f"{key!r}: these values have no names, so give a position")
        if str(key) in names:
            return names.index(str(key))
        if (places := groups_in(names).get(str(key))) is None:
            raise KeyError(f"{key!r} is not among the names {reprlib.repr(list(names))}")
        return places
    if isinstance(key, bool) or not isinstance(key, numbers.Integral):
        raise TypeError(f"give a name or a position, got {key!r}")
    if not -size <= int(key) < size:
        raise IndexError(f"position {key} is out of range for {size} values")
    return int(key) % size
