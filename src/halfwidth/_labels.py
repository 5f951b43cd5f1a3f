"""The labels on users' data, as pandas holds them. They are matched, or the data are refused."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

Axes: TypeAlias = tuple[Any, ...]  # a pandas Index or None for each axis, counted from the last


def axes_of(value: Any) -> Axes:
    return tuple(value.axes[::-1]) if hasattr(value, "iloc") and hasattr(value, "axes") else ()


def is_default(labels: Any) -> bool:
    """Whether they only count the positions."""
    return labels.dtype.kind in "iu" and labels.tolist() == list(range(len(labels)))


def _order(name: str, labels: Any, wanted: Any) -> Any:
    """The positions that put `labels` in the order of `wanted`; None to go by position."""
    if len(labels) != len(wanted) or labels.equals(wanted):
        return None
    if labels.is_unique and wanted.is_unique and labels.nlevels == wanted.nlevels:
        order = labels.get_indexer(wanted)
        if (order >= 0).all():
            return order
    own, others = set(labels), set(wanted)
    if own != others and (own.isdisjoint(others) or is_default(labels) or is_default(wanted)):
        return None
    raise _mismatch(name, labels.tolist(), wanted.tolist())


def _mismatch(name: str, labels: list[Any], wanted: list[Any]) -> ValueError:
    cause = "some are repeated" if set(labels) == set(wanted) else "they are not the same set"
    return ValueError(
        f"{name} has the labels {reprlib.repr(labels)}, which cannot be matched with "
        f"{reprlib.repr(wanted)}, since {cause}. Pass plain arrays to go by position"
    )


def names_of(value: Any) -> tuple[str, ...] | None:
    """The keys of a mapping, or the labels of a Series or of a DataFrame's columns."""
    if isinstance(value, Mapping):
        return tuple(map(str, value))
    axes = axes_of(value)
    return tuple(map(str, axes[0])) if axes else None


def only_counts(names: Sequence[str]) -> bool:
    return all(name == str(place) for place, name in enumerate(names))


def as_names(labels: Sequence[str]) -> tuple[str, ...] | None:
    """The labels as names, or None if they repeat or only count the positions."""
    return None if len(set(labels)) < len(labels) or only_counts(labels) else tuple(labels)


def order_of(name: str, names: Sequence[str], wanted: Sequence[str] | None) -> list[int] | None:
    """The positions that put `names` in the order of `wanted`; None to go by position."""
    if wanted is None or list(names) == list(wanted) or len(names) != len(wanted):
        return None
    unrelated = set(names).isdisjoint(wanted) or only_counts(names) or only_counts(wanted)
    if unrelated and set(names) != set(wanted):
        return None
    if set(names) != set(wanted) or len(set(names)) < len(names):
        raise _mismatch(name, list(names), list(wanted))
    places = {key: place for place, key in enumerate(names)}
    return [places[key] for key in wanted]


class Aligner:
    """Puts each value in the order of the first labels that it saw on the same axis."""

    def __init__(self, axes: Sequence[Any] = ()) -> None:
        self._axes = dict(enumerate(axes))

    @property
    def axes(self) -> Axes:
        return tuple(self._axes.get(place) for place in range(max(self._axes, default=-1) + 1))

    def __call__(self, name: str, value: Any, places: Sequence[int | None] = (0, 1)) -> Any:
        """The value, reordered. `places` says which known axis each of its last ones matches."""
        if isinstance(value, list | tuple) and value and axes_of(value[0]):
            return [self(name, row, places) for row in value]
        own = axes_of(value)
        for back, (labels, place) in enumerate(zip(own, places, strict=False)):
            if place is None:
                continue
            if self._axes.get(place) is None:
                self._axes[place] = labels
            elif (order := _order(name, labels, self._axes[place])) is not None:
                value = value.take(order, axis=len(own) - 1 - back)
        return value


def require_same_order(name: str, axes: Axes, other: str, wanted: Axes) -> None:
    """Refuse labels in another order, on things that cannot be reordered."""
    for own, others in zip(axes, wanted, strict=False):
        if own is not None and others is not None and _order(name, own, others) is not None:
            raise ValueError(
                f"{name} has the labels {reprlib.repr(own.tolist())}, but {other} has them "
                f"in the order {reprlib.repr(others.tolist())}: put them in one order"
            )
