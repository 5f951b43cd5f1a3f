"""The `f` of `Estimate.apply`: how it gets the values, and what it may return."""

import inspect
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _validation as check
from .._outputs.naming import column_names, fields_of
from .._outputs.outputs import Outputs
from .._statistics.delta import Propagated, propagate
from .._types import Array, Function
from .._warnings import Diagnostic, Kind
from .naming import groups_in

_DOUBTFUL = Diagnostic(
    Kind.NONLINEAR,
    "the delta method is doubtful here, so the interval may be wrong: f is far from straight "
    "within the errors of the values, as where a denominator is near 0. Raise n",
)


def _called_with(f: Function, names: Sequence[str] | None, shape: tuple[int, ...]) -> Function:
    """f as a function of the flat values. It gets the last axis by name, or by position."""

    def by_position(flat: Array) -> Any:
        return f(*np.moveaxis(flat.reshape(shape or 1), -1, 0))

    if names is None or isinstance(f, np.ufunc):
        return by_position
    groups = groups_in(names)
    try:
        parameters = list(inspect.signature(f).parameters.values())
    except (TypeError, ValueError):
        return by_position
    kinds = {parameter.kind for parameter in parameters}
    if kinds <= {inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.VAR_POSITIONAL}:
        return by_position
    for parameter in parameters:
        is_variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        if (
            parameter.name not in groups
            and parameter.default is parameter.empty
            and not is_variadic
        ):
            raise TypeError(
                f"f gets the values by name, but its parameter {parameter.name!r} is not among "
                f"{reprlib.repr(list(groups))}"
            )
    if inspect.Parameter.VAR_KEYWORD not in kinds:
        groups = {p.name: groups[p.name] for p in parameters if p.name in groups}
    return lambda flat: f(
        **{key: np.moveaxis(flat.reshape(shape), -1, 0)[at] for key, at in groups.items()}
    )


def _flat(result: Any) -> tuple[Array, Outputs]:
    fields = fields_of(result)
    parts = [
        (key, check.floats("what f returns", part)[None]) for key, part in fields or [("", result)]
    ]
    if any(not part.size for _, part in parts):
        raise ValueError(f"f must return a number or a few, got {reprlib.repr(result)}")
    values = np.concatenate([part.ravel() for _, part in parts])
    shape = values.shape if fields else parts[0][1].shape[1:]
    return values, Outputs(shape, "f" * len(values), column_names(parts) if fields else None)


def _correlation(covariance: Array | None, size: int) -> Array | None:
    if covariance is None or not np.isfinite(covariance).all():
        return np.ones((1, 1)) if size == 1 else None
    sd = np.sqrt(covariance.diagonal())
    sd = np.where(sd > 0, sd, 1)
    correlation = covariance / sd / sd[:, None]
    np.fill_diagonal(correlation, 1)
    return np.asarray(correlation)


class Applied:
    """The user's f of an estimate's values. `outputs` describes its result, after `of`."""

    def __init__(self, f: Function, names: Sequence[str] | None, shape: tuple[int, ...]) -> None:
        self._f = f
        self._call = _called_with(f, names, shape)
        self._count = None if names else (shape or (1,))[-1]

    def of(self, value: Array, stderr: Array, covariance: Array | None) -> Propagated:
        try:
            with np.errstate(all="ignore"):
                centre, self.outputs = _flat(self._call(value.copy()))
        except TypeError:
            if self._count is not None:
                said = f"f gets one argument for each value ({self._count} in all)"
                check.takes(self._f, [0.0] * self._count, {}, said)
            raise
        if not np.isfinite(centre).all():
            raise ValueError(
                f"f is not finite at the estimated values, {reprlib.repr(value.tolist())}: it "
                f"gives {reprlib.repr(centre.tolist())}"
            )

        def nearby(point: Array) -> Array:
            try:
                return _flat(self._call(point.copy()))[0]
            except (ArithmeticError, ValueError):  # it has left the domain of f
                return np.full(len(centre), np.nan)

        return propagate(nearby, value, stderr, _correlation(covariance, len(value)))

    def diagnose(self, found: Propagated) -> list[Diagnostic]:
        return [_DOUBTFUL._replace(output=j) for j in np.flatnonzero(found.doubtful).tolist()]
