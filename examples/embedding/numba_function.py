"""halfwidth's streams and samplers inside a numba function: the longest run of rising draws."""

import numba
import numpy as np
from numpy.typing import NDArray

import halfwidth as hw
import mc_ext

api = mc_ext.ctypes_api()
stream_open, uniforms, transform = api.stream_open, api.uniforms, api.transform
STREAM_WORDS = api.stream_bytes // 8


@numba.njit(nogil=True)
def longest_rise(sampler: int, key: NDArray[np.uint8], blocks: int) -> int:
    stream, u, x = np.empty(STREAM_WORDS, np.uint64), np.empty(1000), np.empty(1000)
    stream_open(stream.ctypes, key.ctypes, 0, 0, 1, 0)
    last, run, longest = np.inf, 0, 0
    for _ in range(blocks):
        uniforms(stream.ctypes, u.ctypes, len(u))
        if transform(sampler, u.ctypes, x.ctypes, len(u)) != 0:
            raise ValueError("a draw failed")
        for value in x:
            run = run + 1 if value > last else 1
            last, longest = value, max(longest, run)
    return longest


gamma = hw.Gamma(2.5)  # keep it alive while its sampler is in use
key = np.empty(api.key_bytes, np.uint8)
api.key_from_seed(1, key.ctypes.data)
found = longest_rise(api.sampler_of(gamma), key, 500)
print("longest rise in 500,000 draws:", found)

falls = np.flatnonzero(np.diff(gamma.sample(500_000, rng=1)) <= 0)
assert found == np.diff(falls).max()
