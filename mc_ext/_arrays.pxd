cdef object to_array(const double *data, size_t n)
cdef double *data_of(object array) except? NULL
