"""halfwidth's compiled core: the sampling and accumulation loops, and the C API to them.

The public parts are :func:`get_include`, :func:`ctypes_api`, the header ``halfwidth.h`` and its
Cython declarations (``from mc_ext cimport capi``).
"""

from pathlib import Path as _Path
from pkgutil import extend_path as _extend_path

from ._ctypes_api import ctypes_api

# Inside an unbuilt checkout this folder shadows the installed package, which has the binaries.
__path__ = _extend_path(__path__, __name__)

__all__ = ["ctypes_api", "get_include"]


def get_include() -> str:
    """The folder that holds ``halfwidth.h``, for a compiler's include path.

    >>> import os, mc_ext
    >>> os.path.exists(os.path.join(mc_ext.get_include(), "halfwidth.h"))
    True
    """
    return str(_Path(__file__).parent / "include")
