"""The choice of instruction set, made once at import."""

import os


cdef list _available():
    cdef list names = []
    while hw_variant(len(names)) != NULL:
        names.append(hw_variant(len(names)).name.decode())
    return names


AVAILABLE = tuple(_available())
ACTIVE = os.environ.get("HALFWIDTH_SIMD", "").strip().lower() or AVAILABLE[0]
if ACTIVE not in AVAILABLE:
    raise ImportError(
        f"HALFWIDTH_SIMD is {ACTIVE!r}, but this CPU runs only: {', '.join(AVAILABLE)}"
    )

cdef const hw_kernels *_active = hw_variant(AVAILABLE.index(ACTIVE))


cdef const hw_kernels *kernels() noexcept:
    return _active


cdef dict _operations():
    cdef dict index = {}
    while _active.operations[len(index)].name != NULL:
        position = len(index)
        index[_active.operations[position].name.decode()] = position
    return index


OPERATIONS = _operations()
