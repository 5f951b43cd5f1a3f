from mc_ext._cpu cimport hw_matrix


cdef class Matrix:
    cdef hw_matrix packed
    cdef tuple arguments
    cdef tuple owned
