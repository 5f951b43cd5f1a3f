"""From points to draws, in chunks whose uniforms stay in cache."""

from mc_ext._cpu cimport hw_kernels, kernels
from mc_ext._sampling.points cimport Cursor, chunk_rows
from mc_ext._sampling.samplers cimport Recipe, transform

cdef const hw_kernels *K = kernels()

cdef enum:
    LARGE_CHUNK = 65536  # uniforms


cdef size_t chunk_of(const Recipe *recipe) noexcept nogil:
    """An even number of rows."""
    cdef size_t large = 2 * (LARGE_CHUNK // 2 // recipe.width)
    if recipe.python:
        return max(2, large)
    # Joined parts and linear maps work on columns, which must be long enough to pay.
    if recipe.parts != NULL:
        return max(chunk_rows(recipe.width), 64 if recipe.width <= 4096 else 16)
    return chunk_rows(recipe.width)


cdef int draw_rows(
    Cursor cursor, const Recipe *recipe, double *u, double *out, size_t rows
) except -1 nogil:
    """`u` has room for one chunk."""
    cdef size_t chunk = chunk_of(recipe), count
    cdef double *halves
    if recipe.identity:
        cursor.fill(out, rows)
        return 0
    while rows > 0:
        count = min(rows, chunk)
        if recipe.odd and cursor.fill_halves(u, count):
            halves = u + count // 2 * recipe.width
            transform(recipe, u, halves, count // 2)
            K.mirror(halves, out, count // 2, recipe.width, 0)
        else:
            cursor.fill(u, count)
            transform(recipe, u, out, count)
        out += count * recipe.size
        rows -= count
    return 0
