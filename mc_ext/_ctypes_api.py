"""The C API as ctypes functions, which numba can call without the GIL."""

import ctypes
from ctypes import (
    CFUNCTYPE,
    PYFUNCTYPE,
    c_double,
    c_int,
    c_int64,
    c_size_t,
    c_uint32,
    c_uint64,
    py_object,
)
from ctypes import c_void_p as pointer
from typing import Any

_MAJOR, _MINOR = 1, 1


class _Api(ctypes.Structure):
    _fields_ = (
        ("major", c_uint32),
        ("minor", c_uint32),
        ("key_from_seed", PYFUNCTYPE(c_int, py_object, pointer)),
        ("sampler_of", PYFUNCTYPE(pointer, py_object)),
        ("stream_open", CFUNCTYPE(None, pointer, pointer, c_uint32, c_uint64, c_size_t, c_int)),
        ("uniforms", CFUNCTYPE(None, pointer, pointer, c_size_t)),
        ("pair", CFUNCTYPE(None, pointer, pointer, c_size_t, c_size_t)),
        ("sampler_width", CFUNCTYPE(c_size_t, pointer)),
        ("sampler_size", CFUNCTYPE(c_size_t, pointer)),
        ("transform", CFUNCTYPE(c_int, pointer, pointer, pointer, c_size_t)),
        ("search", CFUNCTYPE(c_int, pointer, pointer, pointer, c_size_t)),
        ("accumulator_new", CFUNCTYPE(pointer, c_int)),
        ("accumulator_add", CFUNCTYPE(c_int, pointer, pointer, c_size_t)),
        ("accumulator_merge", CFUNCTYPE(c_int, pointer, pointer)),
        ("accumulator_summary", CFUNCTYPE(None, pointer, pointer)),
        ("accumulator_free", CFUNCTYPE(None, pointer)),
        ("accumulator_part", CFUNCTYPE(pointer, pointer, c_uint64)),
        ("accumulator_append", CFUNCTYPE(c_int, pointer, pointer)),
        ("sobol_new", PYFUNCTYPE(pointer, py_object, c_int64, py_object)),
        ("sobol_rows", CFUNCTYPE(c_int64, pointer)),
        ("sobol_uniforms", CFUNCTYPE(c_int, pointer, c_uint32, c_int64, pointer, c_size_t)),
        ("sobol_accumulator", CFUNCTYPE(pointer, pointer)),
        ("sobol_interval", PYFUNCTYPE(c_int, pointer, pointer, c_double, pointer)),
        ("sobol_free", CFUNCTYPE(None, pointer)),
    )
    key_bytes: int
    stream_bytes: int


def ctypes_api() -> Any:
    """The ``hw_api`` table of ``halfwidth.h``, with every pointer as ``c_void_p``.

    ``key_bytes`` and ``stream_bytes`` give the room that an ``hw_key`` and an ``hw_stream`` need.

    >>> import halfwidth as hw, mc_ext
    >>> api, pair = mc_ext.ctypes_api(), hw.Normal().iid(2)
    >>> api.sampler_width(api.sampler_of(pair))
    2
    """
    from . import _capi
    from ._evaluation import native as _native

    api = _Api.from_address(_native.capsule_contents(_capi.request(_MAJOR, _MINOR))[0])
    api.key_bytes, api.stream_bytes = _capi.KEY_BYTES, _capi.STREAM_BYTES
    return api
