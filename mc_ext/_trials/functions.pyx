"""For compiled trials: the very functions that Python and NumPy call, so that the bits agree."""

from libc cimport math

ctypedef void (*Loop)(char **, const Py_ssize_t *, const Py_ssize_t *, void *) noexcept nogil
ctypedef double (*OfOne)(double) noexcept nogil
ctypedef double (*OfTwo)(double, double) noexcept nogil


cdef double _through_loop(Loop loop, void *data, double x) noexcept nogil:
    """One value of a ufunc's inner loop for float64."""
    cdef double y = 0
    cdef char *operands[2]
    cdef Py_ssize_t count = 1
    cdef Py_ssize_t steps[2]
    operands[0], operands[1], steps[0], steps[1] = <char *>&x, <char *>&y, 0, 0
    loop(operands, &count, steps, data)
    return y


THROUGH_LOOP = <size_t>_through_loop
OF_ONE = {
    "exp": <size_t><OfOne>math.exp, "expm1": <size_t><OfOne>math.expm1,
    "log": <size_t><OfOne>math.log, "log1p": <size_t><OfOne>math.log1p,
    "log2": <size_t><OfOne>math.log2, "log10": <size_t><OfOne>math.log10,
    "sin": <size_t><OfOne>math.sin, "cos": <size_t><OfOne>math.cos,
    "tan": <size_t><OfOne>math.tan, "tanh": <size_t><OfOne>math.tanh,
    "asin": <size_t><OfOne>math.asin, "acos": <size_t><OfOne>math.acos,
    "atan": <size_t><OfOne>math.atan, "erf": <size_t><OfOne>math.erf,
}
OF_TWO = {"pow": <size_t><OfTwo>math.pow, "atan2": <size_t><OfTwo>math.atan2}
