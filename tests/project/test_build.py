"""The flags that setup.py gives to compilers that the tests cannot run."""

import runpy
from pathlib import Path
from unittest import mock

import pytest
from support import ROOT

pytestmark = pytest.mark.skipif(not (ROOT / "setup.py").exists(), reason="needs the source tree")


def recorded_build(compiler_type, platform, folder, monkeypatch):
    """The flags of each kernel file, and the objects that are linked with them."""
    setuptools = pytest.importorskip("setuptools")
    monkeypatch.setattr(pytest.importorskip("Cython.Build"), "cythonize", lambda found, **_: found)
    monkeypatch.setattr(setuptools, "setup", mock.Mock())
    monkeypatch.chdir(ROOT)
    runpy.run_path("setup.py")
    settings = setuptools.setup.call_args.kwargs
    (cpu,) = (ext for ext in settings["ext_modules"] if ext.name == "mc_ext._cpu")
    cpu.sources = [source for source in cpu.sources if source.endswith(".c")]

    flags = {}

    def compile(sources, extra_postargs, **_):
        names = [Path(source).name for source in sources]
        assert not flags.keys() & names
        flags.update(dict.fromkeys(names, extra_postargs))
        return names

    command = settings["cmdclass"]["build_ext"](setuptools.Distribution({"ext_modules": [cpu]}))
    command.build_lib = command.build_temp = str(folder)
    command.ensure_finalized()
    command.plat_name = platform
    kind = type(pytest.importorskip("distutils.ccompiler").new_compiler())
    command.compiler = mock.Mock(kind, compiler_type=compiler_type, compile=compile)
    command.build_extension(cpu)
    return flags, command.compiler.link_shared_object.call_args.args[0]


@pytest.mark.parametrize(
    ("compiler", "platform", "wide"),
    [
        ("msvc", "win-amd64", {"avx2.c": "/arch:AVX2", "avx512.c": "/arch:AVX512"}),
        ("msvc", "win-arm64", {}),
        ("mingw32", "win-amd64", {}),
    ],
)
def test_only_the_wide_kernels_get_an_arch_flag(compiler, platform, wide, tmp_path, monkeypatch):
    flags, linked = recorded_build(compiler, platform, tmp_path, monkeypatch)
    assert sorted(linked) == sorted(path.name for path in ROOT.glob("mc_ext/kernels/*.c"))
    assert {name: x for name, given in flags.items() for x in given if "arch" in x} == wide
    exact = "/fp:precise" if compiler == "msvc" else "-ffp-contract=off"
    assert all(exact in given for given in flags.values())
