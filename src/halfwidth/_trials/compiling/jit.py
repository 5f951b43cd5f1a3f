"""Compiling a translation, once for each process."""

import functools
import importlib.util
import pickle
import warnings
from typing import Any

from .sources import Unsupported
from .translation import UFUNCS, Translation

_KEPT = 32  # compiled trials
_compiled: dict[bytes, Any] = {}  # or why it failed


@functools.cache
def has_numba() -> bool:
    return importlib.util.find_spec("numba") is not None


def is_at_hand(translation: Translation) -> bool:
    return pickle.dumps(translation) in _compiled


def _made(translation: Translation) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            from . import checks

            scope = checks.names(UFUNCS) | translation.constants
            exec(translation.text, scope)
            return checks.entry_point(scope["trial"])
    except ImportError:
        return Unsupported("anything, as it cannot be imported")
    except Exception:  # numba raises many kinds for code that it cannot type
        return Unsupported("the types of its values")


def compiled(translation: Translation) -> Any:
    """An object with the `address` of the compiled trial. It may raise Unsupported."""
    key = pickle.dumps(translation)
    if key not in _compiled:
        for old in list(_compiled)[:-_KEPT]:
            del _compiled[old]
        _compiled[key] = _made(translation)
    if isinstance(found := _compiled[key], Unsupported):
        raise Unsupported(*found.args)
    return found
