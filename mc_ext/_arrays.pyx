"""Copying from C into NumPy, without NumPy's C API."""

from cpython.buffer cimport PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.string cimport memcpy

from numpy import empty


cdef double *data_of(object array) except? NULL:
    """Of a new, contiguous array. The bare buffer costs less than a typed memoryview."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_WRITABLE)
    cdef double *data = <double *>view.buf
    PyBuffer_Release(&view)
    return data


cdef object to_array(const double *data, size_t n):
    """A new float64 array."""
    array = empty(n)
    if n:
        memcpy(data_of(array), data, 8 * n)
    return array
