"""Finds the packages and builds the modules of mc_ext. The rest is in pyproject.toml."""

import os
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

CHECKED = os.environ.get("HALFWIDTH_BOUNDSCHECK") == "1"
STABLE_ABI = os.environ.get("HALFWIDTH_ABI3") != "0" and not sysconfig.get_config_var(
    "Py_GIL_DISABLED"
)
CORE = Path("mc_ext")

if sys.platform == "win32":
    FLAGS = ["/O2", "/std:c11", "/fp:precise"]
else:
    # Contraction would let the compiler fuse operations differently on each instruction set.
    # Samplers write int64 and float64 draws through the same buffers, hence the aliasing flag.
    FLAGS = ["-ffp-contract=off", "-fno-math-errno", "-fno-strict-aliasing", "-Wno-sign-compare"]
    FLAGS += ["-O1"] if CHECKED else ["-O3", "-g0"]


def extension(source: Path) -> Extension:
    """One module. Only _cpu holds the kernels; the others reach them through it."""
    kernels = sorted(CORE.glob("kernels/*.c")) if source.stem == "_cpu" else []
    return Extension(
        f"mc_ext.{source.stem}",
        [path.as_posix() for path in (source, *kernels)],
        include_dirs=["mc_ext/include", "mc_ext/kernels"],
        depends=[path.as_posix() for path in sorted(CORE.glob("*/*.h"))],
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
        py_limited_api=STABLE_ABI,
        extra_compile_args=FLAGS,
    )


setup(
    packages=[*find_packages("src"), "mc_ext"],
    ext_modules=cythonize(
        [extension(source) for source in sorted(CORE.glob("*.pyx"))],
        build_dir="build/checked" if CHECKED else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={
        "build_ext": {"parallel": os.cpu_count()},
        "bdist_wheel": {"py_limited_api": "cp311"} if STABLE_ABI else {},
    },
)
