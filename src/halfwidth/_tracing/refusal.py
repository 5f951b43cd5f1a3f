"""How `fuse` says no: by the user's own operation and line."""

import linecache
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import NoReturn

from .._compiler.graph import TooLarge

_REWRITE = "rewrite it, or do not fuse this function"
_LIBRARIES = {"halfwidth", "mc_ext", "numba", "numpy", "pandas", "scipy", *sys.stdlib_module_names}
_OUR_CLASSES = (
    "Traced",
    "Selection",
    "Positions",
    "Rows",
    "Table",
    "TracedFrame",
    "_Module",
    "_Ufunc",
    "_FromScipy",
)


class Refusal(TypeError):
    """An operation that cannot be traced: `what` it is, and `advice` on what to write."""

    def __init__(self, what: str, advice: str, place: str = "") -> None:
        super().__init__(f"fuse cannot trace {what}{place}: {advice}")
        self.what = what
        self.advice = advice


_NOTED: ContextVar[list[Refusal] | None] = ContextVar("refusals", default=None)


def refuse(what: str, advice: str = _REWRITE) -> NoReturn:
    refusal = Refusal(what, advice)
    if (noted := _NOTED.get()) is not None:
        noted.append(refusal)
    raise refusal


@contextmanager
def no_refusal_swallowed() -> Iterator[None]:
    """A refusal ends the trace even if the user's code catches it: NumPy would have gone on."""
    noted: list[Refusal] = []
    token = _NOTED.set(noted)
    try:
        yield
    finally:
        _NOTED.reset(token)
    if noted:
        raise noted[0]


def is_asked_by_user(frame: FrameType | None) -> bool:
    """Whether the code of this frame is the user's, or asks about a type on the user's behalf."""
    while frame is not None and frame.f_globals.get("__name__") in ("abc", "functools", "typing"):
        frame = frame.f_back
    return frame is not None and not is_library(frame.f_globals.get("__name__"))


def refusing(what: str, advice: str = _REWRITE) -> Callable[..., NoReturn]:
    return lambda *args, **kwargs: refuse(what, advice)


def is_library(module: object) -> bool:
    """Whether the module of this name holds none of the user's code."""
    return isinstance(module, str) and module.partition(".")[0] in _LIBRARIES


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _called(frames: list[FrameType]) -> str | None:
    """The library function that the user's line called, unless that was the tracer itself."""
    for frame in frames:
        module = str(frame.f_globals.get("__name__"))
        if module.startswith((str(__package__), "numpy.lib.mixins")):
            if module.endswith("substitutes"):
                continue
            return None
        return f"{module.partition('._')[0]}'s {frame.f_code.co_name}"
    return None


def explained(error: Exception) -> Refusal | None:
    """The refusal that lies behind an error during a trace. None if the error is the user's own."""
    refusal = next((each for each in _causes(error) if isinstance(each, Refusal)), None)
    if isinstance(error, TooLarge):
        refusal = Refusal(str(error), "do not fuse this function")
    text = str(error)
    if refusal is None and not any(
        f"{before}{name}'" in text for name in _OUR_CLASSES for before in "'."
    ):
        return None
    what, advice = (refusal.what, refusal.advice) if refusal else ("this operation", _REWRITE)
    steps = list(traceback.walk_tb(error.__traceback__))
    own = [i for i, step in enumerate(steps) if not is_library(step[0].f_globals.get("__name__"))]
    if not own:
        return Refusal(what, advice)
    frame, number = steps[own[-1]]
    if called := _called([frame for frame, _ in steps[own[-1] + 1 :]]):
        what, advice = called, _REWRITE
    path = frame.f_code.co_filename
    source = linecache.getline(path, number, frame.f_globals).strip()
    place = f", at line {number} of {os.path.basename(path)}" + (f" (`{source}`)" if source else "")
    return Refusal(what, advice, place)
