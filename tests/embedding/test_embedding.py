"""The C API, through the examples that use it. They build against the installed package."""

import os
import shutil
import subprocess
import sys
import sysconfig

import numpy as np
import pytest
from support import ROOT, run_python, start_python

import halfwidth as hw
import mc_ext

EXAMPLES = ROOT / "examples" / "embedding"


def build(name, folder, flags=""):
    pytest.importorskip("setuptools")
    if not shutil.which((sysconfig.get_config_var("CC") or "cl").split()[0]):
        pytest.skip("needs a C compiler")
    shutil.copytree(EXAMPLES / name, folder, dirs_exist_ok=True)
    command = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
    subprocess.run(command, cwd=folder, check=True, env=os.environ | {"CFLAGS": f"-O0 {flags}"})
    return f"sys.path.append({str(folder)!r}); "


def test_cython_package(tmp_path):
    pytest.importorskip("Cython")
    code = """import cython_pricer
for law in (hw.LogNormal(0, 0.3), hw.Poisson(3), hw.Transform(np.exp, hw.Uniform())):
    r = hw.estimate(lambda x: np.maximum(x - 1.1, 0), law, n=100_002, method="antithetic", rng=5)
    mean, stderr = cython_pricer.excess(law, 1.1, 50_001, 5)
    print(mean == r.value, stderr == r.stderr)
"""
    assert run_python(build("cython_package", tmp_path) + code).split() == ["True"] * 6


def test_c_extension(tmp_path):
    code = """import c_counts
r = hw.estimate(np.square, hw.Poisson(196), n=123_456, rng=2**80)
print(c_counts.mean_square(hw.Poisson(196), 123_456, 2**80) == (r.value, r.stderr))
for wrong in (hw.Normal(), "a string"):
    try:
        c_counts.mean_square(wrong, 10, 1)
    except (TypeError, ValueError) as error:
        print(type(error).__name__)
"""
    assert run_python(build("c_extension", tmp_path) + code).split() == [
        "True",
        "ValueError",
        "TypeError",
    ]


CPP_CHECKS = """import _thread, signal, threading, cpp_pricer
def payoff(x):
    return np.maximum(x.max(axis=1) - 1.1, 0)
for prices in (
    hw.LogNormal(0, 0.3).iid(3),
    hw.BrownianMotion(np.arange(1, 41) / 40),
    hw.Transform(np.exp, hw.Uniform().iid(2)),
):
    for n in (700, 5000, 1_000_003):
        crude = hw.estimate(payoff, prices, n=n, rng=5)
        sobol = hw.estimate(payoff, prices, n=n, rng=5, method="sobol", check=False)
        for threads in (1, 3):
            assert cpp_pricer.crude(prices, 1.1, n, 5, threads) == (crude.value, crude.stderr)
            assert cpp_pricer.sobol(prices, 1.1, n, 5, threads) == (sobol.value, sobol.ci)
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
threading.Timer(0.2, _thread.interrupt_main).start()
for wrong in (
    (prices, 1.1, 2**34, 5), ("a string", 1, 64, 5), (prices, -np.inf, 64, 5), (prices, 1, 64, -5)
):
    try:
        cpp_pricer.sobol(*wrong)
    except BaseException as error:
        print(type(error).__name__)
"""


def test_cpp_package_gives_pythons_bits_on_any_threads(tmp_path):
    for package in ("pybind11", "scikit_build_core"):
        pytest.importorskip(package)
    if not shutil.which((sysconfig.get_config_var("CXX") or "cl").split()[0]):
        pytest.skip("needs a C++ compiler")
    command = [sys.executable, "-m", "pip", "install", "--no-build-isolation", "--no-index"]
    command += ["-Ccmake.build-type=Debug", "--target", tmp_path, EXAMPLES / "cpp_package"]
    subprocess.run(command, check=True)
    printed = run_python(f"sys.path.append({str(tmp_path)!r}); {CPP_CHECKS}")
    assert printed.split() == ["KeyboardInterrupt", "TypeError", "ValueError", "ValueError"]


@pytest.mark.skipif(sys.platform == "win32", reason="passes the version through CFLAGS")
@pytest.mark.parametrize("flag", ["-DHW_API_MAJOR=2", "-DHW_API_MINOR=99"])
def test_a_version_mismatch_is_an_import_error(tmp_path, flag):
    with start_python(build("c_extension", tmp_path, flag) + "import c_counts") as process:
        assert "ImportError: this module was built for version" in process.communicate()[1]


@pytest.mark.skipif(sys.platform == "win32", reason="passes the header through CFLAGS")
def test_a_module_built_against_the_released_header_still_runs(tmp_path):
    code = "import c_counts; print(c_counts.mean_square(hw.Poisson(196), 5000, 3))"
    r = hw.estimate(np.square, hw.Poisson(196), n=5000, rng=3)
    header = f"-include {ROOT / 'tests' / 'released' / '0.1.0' / 'halfwidth.h'}"
    assert run_python(build("c_extension", tmp_path, header) + code).strip() == (
        f"({r.value}, {r.stderr})"
    )


def test_numba_function():
    pytest.importorskip("numba")
    script = str(EXAMPLES / "numba_function.py")
    assert "longest rise" in run_python(f"import runpy; runpy.run_path({script!r})")


def test_streams_start_at_any_block_and_accumulators_merge():
    api = mc_ext.ctypes_api()
    key, stream = np.empty(api.key_bytes, np.uint8), np.empty(api.stream_bytes // 8, np.uint64)
    api.key_from_seed(9, key.ctypes.data)
    api.stream_open(stream.ctypes.data, key.ctypes.data, 1, 2, 3, 0)
    u = np.empty(6000)
    for part in np.split(u, [1, 14, 3071]):
        api.uniforms(stream.ctypes.data, part.ctypes.data, len(part))
    inputs = [hw.Normal(), hw.Uniform().iid(3)]
    assert np.array_equal(u, hw.simulate(lambda z, u: u, inputs, 4048, rng=9)[2048:].ravel())

    first, second, summary = api.accumulator_new(0), api.accumulator_new(0), np.empty(3)
    assert api.accumulator_add(first, u.ctypes.data, 2000) == 0
    assert api.accumulator_add(second, u[2000:].ctypes.data, 4000) == 0
    bad = np.append(u, np.nan)
    assert api.accumulator_add(second, bad.ctypes.data, len(bad)) == -1
    assert api.accumulator_merge(first, second) == 0
    api.accumulator_summary(first, summary.ctypes.data)
    api.accumulator_free(first)
    api.accumulator_free(second)
    assert summary.view(np.int64)[0] == 6000
    assert summary[1:] == pytest.approx([u.mean(), u.std(ddof=1) / np.sqrt(6000)], rel=1e-13)


@pytest.mark.parametrize(
    "law", [hw.Normal(), hw.Triangular(0, 1, 3), hw.Poisson(5), hw.Poisson(1e12)], ids=repr
)
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_the_kernels_stay_in_bounds_for_any_u(law):
    """C callers bypass the checks of ppf. `make sanitize` watches the memory here."""
    api = mc_ext.ctypes_api()
    for bad in (np.nan, -np.nan, -1, -0.0, 0, 1, 2, 1e300, -np.inf, np.inf, 5e-324):
        u, out = np.array([0.3, bad, 0.6, bad, 0.9]), np.zeros(5)
        status = api.transform(api.sampler_of(law), u.ctypes.data, out.ctypes.data, 5)
        if bad == 5e-324 or law == hw.Poisson(5):  # a guide table clamps any u
            assert status == 0
        elif not 0 <= bad <= 1:
            assert status == -1
        if status == 0:
            assert np.array_equal(out[::2], law.ppf(u[::2]))
