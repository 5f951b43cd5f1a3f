from libc.stdlib cimport calloc


cdef inline void *allocate(size_t count, size_t size) except NULL:
    """Zeroed memory, for the caller to free."""
    cdef void *memory = calloc(max(count, 1), size)
    if memory == NULL:
        raise MemoryError(f"cannot allocate {count} items of {size} bytes")
    return memory


cdef inline double *cache_aligned(void *memory) noexcept nogil:
    """The first cache line inside an allocation that has 64 bytes to spare."""
    return <double *>((<size_t>memory + 63) & ~(<size_t>63))
