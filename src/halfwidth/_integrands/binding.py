"""Choosing how a function will be run."""

from typing import Any

from .. import _validation as check
from .base import Bound
from .fuse.fused import BoundFused, Fused
from .inputs import Inputs
from .native.native import BoundNative, Native
from .plain import Plain


def is_compiled(function: Any) -> bool:
    return isinstance(function, Native) or type(function).__name__ in ("LowLevelCallable", "CFunc")


def bind(function: Any, inputs: Inputs, name: str) -> Bound:
    if isinstance(function, Fused):
        return BoundFused(function._function, inputs, name)
    if is_compiled(function):
        wrapped = function if isinstance(function, Native) else Native(function, None, None, None)
        return BoundNative(wrapped, inputs, name)
    return Plain(check.function(name, function), inputs, name)
