from mc_ext._tally cimport Tally


cdef class Accumulator:
    cdef Tally *tally
