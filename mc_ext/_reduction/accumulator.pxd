from mc_ext._reduction.tally cimport Tally


cdef class Accumulator:
    cdef Tally *tally
