"""The uniform stream. Block b of a stream depends on the key, the input's number and b alone."""

from libc.stdint cimport uint32_t, uint64_t

from mc_ext._cpu cimport hw_kernels, kernels
from mc_ext.capi cimport HW_BLOCK_ROWS, hw_key

from hashlib import sha256
from struct import unpack_from

cdef const hw_kernels *K = kernels()

BLOCK_ROWS = HW_BLOCK_ROWS


cdef int derive_key(object seed, hw_key *key) except -1:
    """The first 96 bits of the SHA-256 of the seed in hexadecimal."""
    if seed < 0:
        raise ValueError(f"seed must not be negative, got {seed}")
    key.words = unpack_from("<3I", sha256(f"{seed:x}".encode()).digest())
    return 0


cdef void open_stream(
    Stream *stream, const hw_key *key, uint32_t input, Purpose purpose, uint64_t block,
    uint64_t per_block
) noexcept nogil:
    """`per_block`, the number of uniforms in a block, is a positive multiple of 8."""
    stream.key = key[0]
    stream.label = input << 8 | <uint32_t>purpose << 4
    stream.block = block
    stream.per_block = per_block
    stream.left = 0
    stream.spares = 0


cdef void _start_block(Stream *stream) noexcept nogil:
    cdef uint32_t counter[4]
    counter[0] = stream.label
    counter[1] = <uint32_t>stream.block
    counter[2] = <uint32_t>(stream.block >> 32)
    counter[3] = stream.key.words[2]
    K.seed(stream.lanes, counter, stream.key.words)
    stream.block += 1
    stream.left = stream.per_block


cdef void read(Stream *stream, double *out, size_t n) noexcept nogil:
    cdef size_t count
    while n > 0:
        if stream.spares > 0:
            out[0] = stream.spare[8 - stream.spares]
            stream.spares -= 1
            count = 1
        else:
            if stream.left == 0:
                _start_block(stream)
            count = min(n - n % 8, stream.left)
            if count > 0:
                K.uniforms(stream.lanes, out, count)
                stream.left -= count
            else:
                K.uniforms(stream.lanes, stream.spare, 8)
                stream.left -= 8
                stream.spares = 8
        out += count
        n -= count


def philox(counter, key):
    """One Philox4x32-10 block, from the kernel that seeds the lanes. For known-answer tests."""
    cdef uint32_t counter_words[4]
    cdef uint32_t key_words[2]
    cdef uint64_t lanes[32]
    counter_words = counter
    key_words = key
    K.seed(lanes, counter_words, key_words)
    return <uint32_t>lanes[0], lanes[0] >> 32, <uint32_t>lanes[8], lanes[8] >> 32


def xoshiro(state, Py_ssize_t steps):
    """The uniforms of eight lanes that all start from `state`. For known-answer tests."""
    cdef uint64_t lanes[32]
    cdef double step[8]
    lanes = [word for word in state for _ in range(8)]
    outputs = []
    for _ in range(steps):
        K.uniforms(lanes, step, 8)
        outputs.append(step)
    return outputs
