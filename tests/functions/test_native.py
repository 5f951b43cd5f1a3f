"""Compiled functions as g."""

import ctypes
import gc
import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import LowLevelCallable, special
from support import assert_near, bits, run_python

import halfwidth as hw

Z, U = hw.Normal(), hw.Uniform()
DOUBLES, DOUBLE, INT64 = ctypes.POINTER(ctypes.c_double), ctypes.c_double, ctypes.c_int64
Scalar = ctypes.CFUNCTYPE(DOUBLE, DOUBLE)
ScalarData = ctypes.CFUNCTYPE(DOUBLE, DOUBLE, ctypes.c_void_p)
Row = ctypes.CFUNCTYPE(DOUBLE, ctypes.c_int, DOUBLES)
RowData = ctypes.CFUNCTYPE(DOUBLE, ctypes.c_int, DOUBLES, ctypes.c_void_p)
Block = ctypes.CFUNCTYPE(ctypes.c_int, INT64, INT64, DOUBLES, DOUBLES, ctypes.c_void_p)


def run(g, inputs=Z, **options):
    return hw.estimate(g, inputs, n=3001, rng=1, **options)


def factor(data):
    return ctypes.cast(data, DOUBLES)[0]


def test_the_signatures_of_quad():
    expected = bits(run(lambda z: 3 * z))
    scaled = ScalarData(lambda z, data: factor(data) * z)
    three = DOUBLE(3)
    functions = [
        hw.native(Scalar(lambda z: 3 * z)),
        hw.native(Row(lambda d, x: 3 * d * x[0])),
        hw.native(scaled, user_data=np.array([3.0])),
        hw.native(scaled, user_data=ctypes.pointer(DOUBLE(3))),
        hw.native(RowData(lambda d, x, data: factor(data) * x[0]), user_data=DOUBLE(3)),
        hw.native(LowLevelCallable(scaled, ctypes.cast(ctypes.pointer(three), ctypes.c_void_p))),
    ]
    gc.collect()
    assert all(bits(run(g)) == expected for g in functions)


def test_rows_hold_all_inputs_in_order():
    inputs = [hw.Poisson(3), Z.iid(2), U]
    g = hw.native(Row(lambda d, x: d + x[0] * x[2] - x[3]))
    assert bits(run(g, inputs, workers=2)) == bits(run(lambda k, z, u: 4 + k * z[:, 1] - u, inputs))


def test_block_form():
    def block(rows, d, x, out, data):
        np.ctypeslib.as_array(out, (rows, 2))[:] = np.ctypeslib.as_array(x, (rows, d))[:, 1:]
        return 1

    g = hw.native(Block(block), outputs=2)
    assert bits(run(g, Z.iid(3))) == bits(run(lambda x: x[:, 1:], Z.iid(3)))
    with pytest.raises(RuntimeError, match="status 0"):
        run(hw.native(Block(lambda *arguments: 0)))
    with pytest.raises(ValueError, match="not finite"):
        run(hw.native(Block(lambda *arguments: 1)))


def test_a_cython_capsule():
    from scipy.linalg import cython_blas
    from scipy.special import cython_special

    for wrong in (cython_special.__pyx_capi__["cbrt"], cython_blas.__pyx_capi__["ddot"]):
        with pytest.raises(TypeError, match="signature"):
            hw.native(wrong)
    new = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(
        ("PyCapsule_New", ctypes.pythonapi)
    )
    function, name = Scalar(special.ndtr), ctypes.create_string_buffer(b"double (double)")
    assert_near(run(hw.native(new(function, name, None))), 0.5, stderr=0.0064)


def test_cffi():
    ffi = pytest.importorskip("cffi").FFI()
    g = ffi.callback("double(double, void *)", lambda z, data: z + ffi.cast("double *", data)[0])
    assert bits(run(hw.native(g, user_data=ffi.new("double *", 2)))) == bits(run(lambda z: z + 2))
    with pytest.raises(ValueError, match=r"math domain|nonnegative"):
        run(hw.native(ffi.callback("double(double)", math.sqrt)))


def test_numba():
    numba = pytest.importorskip("numba")

    @numba.cfunc("float64(float64)")
    def picky(z):
        if z > 3.5:
            raise ArithmeticError("too far")
        return z * z

    @numba.cfunc("intc(int64, int64, CPointer(float64), CPointer(float64), voidptr)")
    def block(rows, d, x, out, data):
        for i in range(rows):
            if x[i] > 3.5:
                raise ArithmeticError("too far")
            out[i] = x[i] * x[i]
        return 1

    hook, expected = sys.unraisablehook, bits(hw.estimate(np.square, U, n=1e6, rng=1))
    for g in (hw.native(picky), hw.native(block)):
        assert bits(hw.estimate(g, U, n=1e6, rng=1, workers=3)) == expected
        for workers in (1, 3):
            with pytest.raises(ArithmeticError, match="too far"):
                hw.estimate(g, Z, n=1e6, rng=1, workers=workers)
    assert sys.unraisablehook is hook


def test_an_exception_in_a_callback_is_not_a_zero():
    with pytest.raises(ZeroDivisionError):
        run(hw.native(Scalar(lambda z: 1 / int(z))))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: hw.native(ctypes.CFUNCTYPE(ctypes.c_float, ctypes.c_float)(abs)), "signature"),
        (lambda: hw.native(ctypes.CFUNCTYPE(DOUBLE, DOUBLE, DOUBLE)(max)), "signature"),
        (lambda: hw.native(math.exp), "function pointer"),
        (lambda: hw.native(Scalar()), "null"),
        (lambda: hw.native(Scalar(abs), user_data=np.ones(1)), "cannot receive"),
        (lambda: hw.native(ScalarData(max), user_data="text"), "user_data"),
        (lambda: run(hw.native(Scalar(abs)), Z.iid(2)), "takes one number"),
        (lambda: run(hw.native(Scalar(abs)), hw.Discrete([1], ["a"])), "numeric"),
    ],
)
def test_mismatches_are_refused(make, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        make()


CYTHON = """
import math

cdef api double with_objects(double x):
    return math.fsum([x * x for _ in range(3)])

cdef api double picky(double x):
    if x > 3.5:
        raise KeyError("too far")
    return x

cdef api double picky_without_gil(double x) except? -1 nogil:
    if x > 3.5:
        with gil:
            raise KeyError("too far")
    return x

cdef api int picky_block(long long rows, long long d, double *x, double *out, void *data):
    for i in range(rows):
        out[i] = picky(x[i])
    return 1
"""


def test_cython_functions_that_need_the_gil_or_raise(tmp_path):
    pytest.importorskip("Cython")
    (tmp_path / "callbacks.pyx").write_text(CYTHON)
    command = [sys.executable, "-m", "Cython.Build.Cythonize", "-i3q", "callbacks.pyx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    code = """
        import pytest, scipy
        sys.path.append(sys.argv[1])
        import callbacks
        capsules, Z = callbacks.__pyx_capi__, hw.Normal()
        wrapped = scipy.LowLevelCallable.from_cython(callbacks, "with_objects")
        for workers in (None, 1, 3):
            for g in (hw.native(capsules["with_objects"]), wrapped):
                assert_near(hw.estimate(g, Z, rng=1, workers=workers), 3, stderr=0.014)
            for name in ("picky", "picky_block", "picky_without_gil"):
                g = hw.native(capsules[name], nogil=name.endswith("gil") or None)
                for run in (hw.estimate, hw.simulate):
                    with pytest.raises(KeyError, match="too far"):
                        run(g, Z, n=1e5, workers=workers, rng=1)
        print("survived")
    """
    assert run_python(code, tmp_path) == "survived\n"


def test_a_hook_that_chains_may_be_installed_during_a_run(monkeypatch):
    first, second = [], []
    monkeypatch.setattr(sys, "unraisablehook", first.append)

    def installing(z):
        if not second:
            previous = sys.unraisablehook
            sys.unraisablehook = lambda event: second.append(event) or previous(event)
            second.append(None)
        return z

    class Faulty:
        def __del__(self):
            raise OSError

    run(hw.native(Scalar(installing)))
    with pytest.raises(ZeroDivisionError):
        run(hw.native(Scalar(lambda z: 1 / int(z))))
    Faulty()
    assert [event.exc_type for event in first + second[1:]] == [OSError, OSError]
