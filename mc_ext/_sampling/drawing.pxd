from mc_ext._sampling.points cimport Cursor
from mc_ext._sampling.samplers cimport Recipe


cdef size_t chunk_of(const Recipe *recipe) noexcept nogil
cdef int draw_rows(
    Cursor cursor, const Recipe *recipe, double *u, double *out, size_t rows
) except -1 nogil
