"""The loop over trials, and the source that gives each its draws. NumPy takes it for a bit
generator."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport NAN

from mc_ext._trials.draws cimport next_bits, next_uniform, restart

import threading

from numpy import ndarray

cdef extern from "Python.h":
    unsigned long PyThread_get_thread_ident() noexcept nogil

ctypedef int (*Compiled)(Draws *, const double *, double *) noexcept


cdef uint64_t _next_uint64(void *source) noexcept nogil:
    (<Source>source).used_bits = True
    return next_bits((<Source>source).draws())


cdef uint32_t _next_uint32(void *source) noexcept nogil:
    return _next_uint64(source) >> 32


cdef double _next_double(void *source) noexcept nogil:
    (<Source>source).used_bits = True
    return next_uniform((<Source>source).draws())


@cython.final
cdef class Source:
    """A row has some uniform and some normal coordinates, and the seed of any later draws.

    `used_bits` and `was_seeded` are set by what a trial does. `decks` has, by id, the lists that
    outlive a trial: each with its first order and its latest.
    """

    def __init__(self, Sampler normal not None, uint64_t stray_seed):
        self.normal, self.decks, self.lock = normal, {}, threading.RLock()
        self.trial.normal = self.stray.normal = &normal.recipe
        restart(&self.stray, stray_seed)
        self.bits = Bits(<void *>self, _next_uint64, _next_uint32, _next_double, _next_uint64)

    @property
    def capsule(self):
        return PyCapsule_New(&self.bits, "BitGenerator", NULL)

    @property
    def asked(self):
        """Of the last trial: its uniform draws, its normal ones, and whether those came first."""
        return self.trial.uniforms.asked, self.trial.normals.asked, self.trial.normal_first

    cdef Draws *draws(self) noexcept nogil:
        return &self.trial if PyThread_get_thread_ident() == self.thread else &self.stray

    cdef void begin(
        self, const double[:, ::1] uniforms, const double[:, ::1] normals,
        const uint64_t[::1] seeds, Py_ssize_t row
    ) noexcept:
        cdef Draws *trial = &self.trial
        trial.uniforms.count, trial.normals.count = uniforms.shape[1], normals.shape[1]
        trial.uniforms.values = &uniforms[row, 0] if trial.uniforms.count else NULL
        trial.normals.values = &normals[row, 0] if trial.normals.count else NULL
        trial.uniforms.asked = trial.normals.asked = trial.normal_first = 0
        restart(trial, seeds[row])

    def run(
        self, function, list arguments, const double[:, ::1] uniforms,
        const double[:, ::1] normals, const uint64_t[::1] seeds, before, after_bits, tuple twisters
    ):
        """What the function returns for each row. On an error, `row` is the one that failed.

        An item of `arguments` is a tuple or a dict. before(seed) may be None. after_bits() follows
        a trial in which NumPy has drawn, and the twisters lose any normal draw that they have kept.
        """
        cdef Py_ssize_t row = 0
        cdef list results = []
        cdef Draws outer = self.trial
        cdef unsigned long outer_thread = self.thread
        if not len(arguments) == uniforms.shape[0] == normals.shape[0] == seeds.shape[0]:
            raise ValueError("the arguments and the draws must have the same rows")
        self.thread = PyThread_get_thread_ident()
        try:
            for row in range(seeds.shape[0]):
                self.begin(uniforms, normals, seeds, row)
                if before is not None:
                    before(seeds[row])
                given = arguments[row]
                result = function(*<tuple>given) if type(given) is tuple else function(**given)
                kind = type(result)
                if kind is list or kind is dict or kind is ndarray:  # the next trial may reuse it
                    result = result.copy()
                results.append(result)
                if self.used_bits:
                    self.used_bits = False
                    after_bits()
                for twister in twisters:
                    if twister.gauss_next is not None:
                        twister.gauss_next = None
        finally:
            self.row, self.thread = row, outer_thread
            if outer_thread:  # this run is part of a trial of another
                self.trial, self.used_bits = outer, True
        return results

    def run_compiled(
        self, size_t address, const double[:, ::1] given, const double[:, ::1] uniforms,
        const double[:, ::1] normals, const uint64_t[::1] seeds, double[:, ::1] out
    ):
        """Fill `out` by a function of the draws, the given numbers and the row of outputs.

        Where that returns 0, the row starts with NaN.
        """
        cdef Py_ssize_t row
        cdef Draws outer = self.trial
        rows = {given.shape[0], uniforms.shape[0], normals.shape[0], seeds.shape[0], out.shape[0]}
        if len(rows) > 1 or not out.shape[1]:
            raise ValueError("the arguments and the draws must have the same rows")
        try:
            for row in range(seeds.shape[0]):
                self.begin(uniforms, normals, seeds, row)
                if not (<Compiled>address)(
                    &self.trial, &given[row, 0] if given.shape[1] else NULL, &out[row, 0]
                ):
                    out[row, 0] = NAN
                PyErr_CheckSignals()
        finally:
            self.trial = outer
