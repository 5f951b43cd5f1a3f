"""The independent parts of the inputs, and the `groups` argument of `sensitivity`."""

import numbers
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._distributions.core.distribution import Distribution
from .inputs import Inputs

Members: TypeAlias = str | int | Sequence[str | int]
Groups: TypeAlias = Mapping[str, Members] | Sequence[Members]


class Part(NamedTuple):
    input: int
    columns: range  # of its raw draws


class Factor(NamedTuple):
    """What gets an index."""

    name: str
    parts: tuple[Part, ...]


def _components(index: int, name: str, law: Distribution, is_joint: bool) -> Iterator[Factor]:
    sizes = [part._draw.size for part in ([law] if is_joint else law._components())]
    shape = law._draw.shape
    if len(sizes) == 1:
        yield Factor(name, (Part(index, range(sizes[0])),))
        return
    # A dependent vector that is repeated takes the last axes.
    depth = next((d for d in range(len(shape), 0, -1) if np.prod(shape[:d]) == len(sizes)), 0)
    subscripts = [", ".join(map(str, at)) for at in np.ndindex(shape[:depth] or len(sizes))]
    if len(law._axes) == len(shape) == depth == 1 and law._axes[0].is_unique:
        subscripts = list(map(str, law._axes[0]))
    starts = np.cumsum([0, *sizes]).tolist()
    for subscript, start, stop in zip(subscripts, starts, starts[1:], strict=False):
        yield Factor(f"{name}[{subscript}]", (Part(index, range(start, stop)),))


def _members(members: Any, known: Mapping[str, list[Factor]], single: list[Factor]) -> list[Factor]:
    found = []
    several = isinstance(members, Iterable) and not isinstance(members, str)
    for member in members if several else [members]:
        if isinstance(member, numbers.Integral) and 0 <= int(member) < len(single):
            found.append(single[int(member)])
        elif isinstance(member, str) and member in known:
            found += known[member]
        else:
            raise ValueError(
                f"groups has {member!r}, which is neither the name nor the position of one of "
                f"{reprlib.repr([factor.name for factor in single])}"
            )
    if not found:
        raise ValueError("groups must each have at least one input")
    return list(dict.fromkeys(found))


def factors_of(g: Any, inputs: Inputs, groups: Any) -> list[Factor]:
    """The groups, and then each component that is in none of them."""
    known = {
        name: list(_components(index, name, law, index in inputs.joint))
        for index, (name, law) in enumerate(
            zip(inputs.parameter_names(g), inputs.laws, strict=True)
        )
    }
    if inputs.is_last_idle:
        known.popitem()
    single = [factor for own in known.values() for factor in own]
    known |= {factor.name: [factor] for factor in single}
    if groups is None:
        return single
    if isinstance(groups, str) or not isinstance(groups, Mapping | Sequence):
        raise TypeError(f"groups must map names to lists of inputs, got {reprlib.repr(groups)}")
    factors, grouped = [], set()
    for name, members in (
        groups.items() if isinstance(groups, Mapping) else ((None, x) for x in groups)
    ):
        found = _members(members, known, single)
        grouped.update(found)
        title = " + ".join(factor.name for factor in found) if name is None else str(name)
        factors.append(Factor(title, tuple(part for factor in found for part in factor.parts)))
    factors += [factor for factor in single if factor not in grouped]
    names = [factor.name for factor in factors]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"groups: {twice!r} would name two indices, so give a group another name")
    return factors
