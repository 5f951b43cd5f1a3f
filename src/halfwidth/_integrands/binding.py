"""Choosing how a function will be run."""

from collections.abc import Sequence
from typing import Any

from .. import _validation as check
from .bound import Bound
from .fused import BoundFused, Fused
from .inputs import Inputs
from .model.model import BoundModel, Model, discover
from .native.native import BoundNative, Native
from .plain import Plain

_LARGEST_BLOCK = 2**24


def is_compiled(function: Any) -> bool:
    return isinstance(function, Native) or type(function).__name__ in ("LowLevelCallable", "CFunc")


def inputs_of(g: Any, inputs: Any, block_size: Any, method: str | None = None) -> Inputs:
    """Without `inputs`, g is a model. `method` names one whose rows depend on each other."""
    if block_size is not None:
        block_size = 1 << check.count("block_size", block_size, 2, _LARGEST_BLOCK).bit_length() - 1
    if inputs is not None:
        return Inputs.of(inputs, block_size)
    if is_compiled(g):
        raise TypeError("g is native, so it cannot draw for itself: give its inputs")
    return discover(check.function("g", g), method, block_size)


def bind(function: Any, inputs: Inputs, name: str, order: Sequence[str] | None = None) -> Bound:
    """`order` is that in which to take its outputs, if they have those names."""
    if isinstance(inputs, Model):
        if isinstance(function, Fused):
            inputs.require_fixed("fuse", TypeError)
        elif is_compiled(function):
            raise TypeError(f"{name} is native, but a model's controls take (rng, size) too")
        else:
            return BoundModel(check.function(name, function), inputs, name, order)
    if isinstance(function, Fused):
        return BoundFused(function._function, inputs, name, order)
    if is_compiled(function):
        wrapped = function if isinstance(function, Native) else Native(function, None, None, None)
        return BoundNative(wrapped, inputs, name)
    return Plain(check.function(name, function), inputs, name, order)
