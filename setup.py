"""Finds the packages and builds the modules of mc_ext. The rest is in pyproject.toml."""

import copy
import multiprocessing
import os
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("HALFWIDTH_BOUNDSCHECK") == "1"
STABLE_ABI = os.environ.get("HALFWIDTH_ABI3") != "0" and not sysconfig.get_config_var(
    "Py_GIL_DISABLED"
)
# A process that is started in any other way would run this file again.
FORKS = multiprocessing.get_all_start_methods()[0] == "fork"
CORE = Path("mc_ext")
# They have no __init__.py, so an unbuilt checkout cannot hide the binaries of an installed one.
PARTS = ["_sampling", "_evaluation", "_reduction", "_trials"]

MSVC_FLAGS = ["/O2", "/std:c11", "/fp:precise"]
# For these files alone, since the others must run on any CPU. gcc and clang read a pragma instead.
MSVC_ARCH = {"avx2.c": "/arch:AVX2", "avx512.c": "/arch:AVX512"}
# Contraction would let the compiler fuse operations differently on each instruction set.
# Samplers write int64 and float64 draws through the same buffers, hence the aliasing flag.
GNU_FLAGS = ["-ffp-contract=off", "-fno-math-errno", "-fno-strict-aliasing", "-Wno-sign-compare"]
GNU_FLAGS += ["-O1"] if CHECKED else ["-O3", "-g0"]


class BuildWithFlags(build_ext):
    """Chooses flags by the compiler, which setuptools knows only once the build has begun."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()  # pip's builds lose this as an option

    def build_extension(self, ext: Extension) -> None:
        ext = copy.copy(ext)
        msvc = self.compiler.compiler_type == "msvc"
        ext.extra_compile_args = MSVC_FLAGS if msvc else GNU_FLAGS
        if msvc and self.plat_name == "win-amd64":
            wide = [source for source in ext.sources if Path(source).name in MSVC_ARCH]
            ext.sources = [source for source in ext.sources if source not in wide]
            ext.depends = [*ext.depends, *wide]
            ext.extra_objects = [self.compile_wide(ext, source) for source in wide]
        super().build_extension(ext)

    def compile_wide(self, ext: Extension, source: str) -> str:
        (compiled,) = self.compiler.compile(
            [source],
            output_dir=self.build_temp,
            include_dirs=ext.include_dirs,
            debug=self.debug,
            extra_postargs=[*MSVC_FLAGS, MSVC_ARCH[Path(source).name]],
        )
        return compiled


def extension(source: Path) -> Extension:
    """One module. Only _cpu holds the kernels; the others reach them through it."""
    kernels = sorted(CORE.glob("kernels/*.c")) if source.stem == "_cpu" else []
    return Extension(
        ".".join(source.with_suffix("").parts),
        [path.as_posix() for path in (source, *kernels)],
        include_dirs=["mc_ext/include", "mc_ext/kernels"],
        depends=[path.as_posix() for path in sorted(CORE.glob("*/*.h"))],
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
        py_limited_api=STABLE_ABI,
    )


setup(
    packages=[*find_packages("src"), "mc_ext", *(f"mc_ext.{part}" for part in PARTS)],
    ext_modules=cythonize(
        [extension(source) for source in sorted(CORE.rglob("*.pyx"))],
        nthreads=os.cpu_count() if FORKS else 0,
        build_dir="build/checked" if CHECKED else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            "freethreading_compatible": True,
        },
    ),
    cmdclass={"build_ext": BuildWithFlags},
    options={"bdist_wheel": {"py_limited_api": "cp311"} if STABLE_ABI else {}},
)
