"""The names and the places of the values in a result."""

import math
import numbers
import re
import reprlib
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from .._types import Array

_SUBSCRIPT = re.compile(r"\[(\d+(, \d+)*)\]$")


class Axis(NamedTuple):
    """What the first index of a result runs over, where that is not its names."""

    title: str
    labels: tuple[float, ...] | tuple[str, ...]
    is_dimension: bool = True  # False if there is one label, and no index for it

    def texts(self) -> list[str]:
        return [x if isinstance(x, str) else f"{self.title} = {x:.15g}" for x in self.labels]


def groups_in(names: Sequence[str]) -> dict[str, int | Array]:
    """The place of each name, except that x[0], x[1], ... make one array x, of any shape."""
    members: defaultdict[str, list[int]] = defaultdict(list)
    for place, name in enumerate(names):
        members[name.rpartition("[")[0] if _SUBSCRIPT.search(name) else name].append(place)
    groups: dict[str, int | Array] = {}
    for stem, places in members.items():
        last = _SUBSCRIPT.search(names[places[-1]])
        shape = tuple(int(i) + 1 for i in last[1].split(", ")) if last else ()
        is_whole = bool(shape) and math.prod(shape) == len(places)
        expected = (f"{stem}{list(index)}" for index in np.ndindex(shape))
        if is_whole and all(names[j] == name for j, name in zip(places, expected, strict=True)):
            groups[stem] = np.reshape(places, shape)
        else:
            groups.update({names[j]: j for j in places})
    return groups


def is_name(key: object, names: Sequence[str] | None) -> bool:
    """Whether a key is a name. As in pandas, a number is one if some output has it for one."""
    return isinstance(key, str) or (names is not None and str(key) in names)


def place_of(key: object, names: Sequence[str] | None, size: int) -> int | Array:
    """The place of a name, or of a position among `size`."""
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


class Part(NamedTuple):
    """Some of a result's outputs."""

    places: Array  # in the shape that they take
    names: tuple[str, ...] | None


def part_for(key: object, names: Sequence[str] | None, shape: tuple[int, ...]) -> Part:
    """The outputs of a name, or of an index of positions and slices, as NumPy reads it."""
    if isinstance(key, slice | tuple) or (len(shape) > 1 and not is_name(key, names)):
        for entry in key if isinstance(key, tuple) else (key,):
            is_position = isinstance(entry, numbers.Integral) and not isinstance(entry, bool)
            if not (is_position or isinstance(entry, slice) or entry is ...):
                raise TypeError(f"give a name, or positions and slices, got {key!r}")
        places = np.asarray(np.arange(math.prod(shape)).reshape(shape)[cast(Any, key)])
        if not places.size:
            raise IndexError(f"{key!r} takes none of the outputs, whose shape is {shape}")
    else:
        places = np.asarray(place_of(key, names, math.prod(shape)))
    own = tuple(names[j] for j in places.flat) if names and places.ndim == 1 else None
    return Part(places, own)
