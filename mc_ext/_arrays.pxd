cdef object to_array(const double *data, size_t n)
