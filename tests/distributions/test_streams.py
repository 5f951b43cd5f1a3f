"""The uniform stream: known answers, pinned values, independence, and the same bits everywhere."""

import hashlib
import os
import struct

import numpy as np
import pytest
from scipy import stats
from support import METHODS, Z, bits, call, identity, run_python, start_python

import halfwidth as hw
from mc_ext import _cpu
from mc_ext._sampling import streams as _streams

MASK = 2**64 - 1


def test_philox_known_answers():
    """From Random123."""
    assert _streams.philox([0] * 4, [0] * 2) == (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)
    ones = [2**32 - 1]
    assert _streams.philox(ones * 4, ones * 2) == (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)


def test_xoshiro_known_answers():
    outputs = [41943041, 58720359, 3588806011781223, 3591011842654386]
    assert _streams.xoshiro([1, 2, 3, 4], 4) == [[((x >> 12) + 0.5) / 2**52] * 8 for x in outputs]


def documented_stream(seed, input_number, block, count):
    """The definition in docs/run-rules.md, in plain integers."""

    def rotate(x, k):
        return (x << k | x >> 64 - k) & MASK

    key = struct.unpack_from("<3I", hashlib.sha256(f"{seed:x}".encode()).digest())
    lanes = [[] for _ in range(8)]
    for c in range(16):
        x = _streams.philox([input_number << 8 | c, block % 2**32, block >> 32, key[2]], key[:2])
        lanes[c % 8] += [x[0] | x[1] << 32, x[2] | x[3] << 32]
    for i in range(count):
        s = lanes[i % 8]
        yield (((rotate(s[0] + s[3] & MASK, 23) + s[0] & MASK) >> 12) + 0.5) / 2**52
        a, b, c, d = s[0], s[1], s[2] ^ s[0], s[3] ^ s[1]
        s[:] = a ^ d, b ^ c, c ^ b << 17 & MASK, rotate(d, 45)


def test_the_stream_follows_its_definition():
    values = hw.simulate(lambda a, b: b, [hw.Normal(), hw.Uniform().iid(3)], 2100, rng=2**70 + 5)
    assert values[:1024].ravel().tolist() == list(documented_stream(2**70 + 5, 1, 0, 3072))
    assert values[2048:].ravel().tolist() == list(documented_stream(2**70 + 5, 1, 2, 156))


def test_the_stream_is_pinned():
    digests = {}
    for method in METHODS:
        u = hw.simulate(identity, hw.Uniform().iid(3), 40_000, method=method, rng=1)
        digests[method] = hashlib.sha256(u.astype("<f8").tobytes()).hexdigest()[:16]
    assert digests == {
        "crude": "ebef8af2a1fadf99",
        "antithetic": "888c244d286b76b9",
        "stratified": "963ff67593f4dbd9",
        "lhs": "79b59d0f2f35c098",
        "sobol": "50a52b8d8f18ee0d",
    }


def test_seeds_inputs_and_blocks_are_independent():
    seeds = np.array([hw.Uniform().sample(4096, rng=seed) for seed in range(64)])
    inputs = hw.simulate(lambda *u: u, [hw.Uniform()] * 64, 4096, rng=0).T
    for rows in (seeds, inputs, hw.Uniform().sample(64 * 4096, rng=0).reshape(64, -1)):
        scores = np.corrcoef(rows)[np.triu_indices(64, 1)] * 64
        assert np.abs(scores).max() < Z and stats.kstest(scores, "norm").pvalue > 1e-5
        assert len(np.unique(rows)) == rows.size


@pytest.mark.parametrize("method", ["crude", "antithetic", "lhs", "sobol"])
def test_appending_an_input_leaves_the_others_alone(method):
    alone = hw.simulate(identity, hw.Normal(), 5000, method=method, rng=1)
    inputs = [hw.Normal(), hw.Gamma(2).iid(70)]
    assert np.array_equal(alone, hw.simulate(lambda z, x: z, inputs, 5000, method=method, rng=1))


def test_kinds_of_rng():
    def draw(rng):
        return hw.Uniform().sample(3, rng=rng).tolist()

    assert draw(7) == draw(np.int32(7)) == draw(np.random.SeedSequence(7)) != draw(8)
    children = np.random.SeedSequence(7).spawn(2)
    assert draw(children[0]) == draw(children[0]) != draw(children[1])
    generator = np.random.default_rng(7)
    assert draw(generator) == draw(np.random.PCG64(7)) != draw(generator)
    for rng in (None, generator, children[0], [1, 2]):
        r = hw.estimate(call, hw.Normal(), n=1000, rng=rng)
        assert bits(hw.estimate(call, hw.Normal(), n=1000, rng=r.seed)) == bits(r)
    for bad in (-1, 1.5, "1", True):
        with pytest.raises((TypeError, ValueError), match="rng"):
            draw(bad)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_unseeded_runs_differ_after_a_fork():
    out = run_python("""
        import os, time
        g = hw.fuse(call)
        hw.estimate(g, hw.Normal(), n=1e6, workers=2)
        if "ASAN_OPTIONS" in os.environ:
            time.sleep(1)  # ASan's allocator deadlocks if a thread is still exiting at the fork
        for _ in range(3):
            if os.fork() == 0:
                print(hw.estimate(g, hw.Normal(), n=1e6, workers=2).value, flush=True)
                os._exit(0)
            os.wait()
    """)
    assert len(set(out.split())) == 3


def test_every_instruction_set_gives_the_same_bits():
    code = """
        import hashlib
        hw.show_config()
        def g(z, k, x, w, t):
            y = np.sin(9 * z) + np.cos(x) * np.tanh(z) + np.expm1(z) / (1 + np.log1p(x)) + x**z
            return y + np.log(t), np.exp(90 * z).clip(0, k), np.cumsum(w, axis=-1).max(axis=-1)
        inputs = [hw.Normal(), hw.Poisson(196), hw.Gamma(0.05), hw.BrownianMotion([1, 2, 4]),
                  hw.ChiSquared(3, method="transform")]
        for method in METHODS:
            r = hw.estimate(hw.fuse(g), inputs, n=40_001, method=method, rng=1)
            x = hw.simulate(hw.fuse(g), inputs, 40_001, method=method, rng=1)
            print(bits(r), r.covariance.tobytes(), hashlib.sha256(x.tobytes()).hexdigest())
    """
    outputs = {name: run_python(code, HALFWIDTH_SIMD=name) for name in _cpu.AVAILABLE}
    assert all(name in out for name, out in outputs.items())
    assert len({out.replace(name, "") for name, out in outputs.items()}) == 1


def test_an_unknown_instruction_set_is_refused():
    with start_python("", HALFWIDTH_SIMD="quantum") as process:
        assert "HALFWIDTH_SIMD" in process.communicate()[1]


def test_import_is_light():
    run_python("""
        hw.estimate(call, hw.Gamma(2), n=1000, method="lhs")
        hw.estimate(lambda z: z[:, 0], hw.Normal().iid(2048), n=64, method="sobol")
        assert not {"scipy.stats", "matplotlib", "pandas", "tqdm", "dask"} & set(sys.modules)
    """)
