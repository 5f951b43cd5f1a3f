"""Copying from C into NumPy, without NumPy's C API."""

from cpython.buffer cimport PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.string cimport memcpy

from numpy import empty


cdef object to_array(const double *data, size_t n):
    """A new float64 array. The bare buffer costs less than a typed memoryview."""
    cdef Py_buffer view
    array = empty(n)
    if n:
        PyObject_GetBuffer(array, &view, PyBUF_WRITABLE)
        memcpy(view.buf, data, 8 * n)
        PyBuffer_Release(&view)
    return array
