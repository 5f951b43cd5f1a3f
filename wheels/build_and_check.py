"""`make wheels`: build an sdist and repaired wheels from it, and test those as users get them."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text())
ABI_FLAGS = "import ensurepip, sys; print(sys.abiflags)"


def run(*command: object, folder: Path = ROOT, path: Path | None = None) -> None:
    """With `path`, that folder is all of PATH, so no compiler can be found."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
    environment |= {"PATH": str(path)} if path else {}
    print("+", *command, flush=True)
    subprocess.run([str(word) for word in command], cwd=folder, env=environment, check=True)


def build_sdist() -> Path:
    for old in (*HERE.glob("*.whl"), *HERE.glob("*.tar.gz")):
        old.unlink()
    run(sys.executable, "-m", "build", "--quiet", "--sdist", "--outdir", HERE, ROOT, folder=HERE)
    return next(HERE.glob("*.tar.gz"))


def build_wheel(sdist: Path, python: Path, folder: Path) -> Path:
    run(environment(python, folder) / "pip", "wheel", "--quiet", "--no-deps", "-w", folder, sdist)
    before = set(HERE.glob("*.whl"))
    run(sys.executable, "-m", "auditwheel", "repair", "--strip", "-w", HERE, *folder.glob("*.whl"))
    (wheel,) = set(HERE.glob("*.whl")) - before
    check_contents(wheel)
    return wheel


def check_contents(wheel: Path) -> None:
    names = set(zipfile.ZipFile(wheel).namelist())
    wanted = {"halfwidth/py.typed", "mc_ext/py.typed", "mc_ext/include/halfwidth.h"}
    for pattern in ("mc_ext/**/*.pxd", "mc_ext/**/*.pyi"):
        wanted |= {path.relative_to(ROOT).as_posix() for path in ROOT.glob(pattern)}
    wanted |= {p.relative_to(ROOT / "src").as_posix() for p in ROOT.glob("src/**/*.py")}
    wanted.add("halfwidth/_methods/joe_kuo.txt")
    unwanted = [name for name in names if name.endswith((".c", ".pyx"))]
    if wanted - names or unwanted:
        sys.exit(f"{wheel.name} lacks {sorted(wanted - names)}, and should not hold {unwanted}")


def pythons(suffix: str = "") -> dict[str, Path]:
    """One for each minor version from 3.11 on, from PATH and pyenv. Free-threaded ones end in t."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    found: dict[str, Path] = {}
    for folder in (*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")):
        for path in folder.glob("python3.*"):
            match = re.fullmatch(rf"python(3\.(\d+){suffix})", path.name)
            if match and int(match[2]) >= 11 and match[1] not in found:
                flags = subprocess.run([path, "-c", ABI_FLAGS], capture_output=True, text=True)
                if flags.returncode == 0 and flags.stdout.strip() == suffix:
                    found[match[1]] = path
    return dict(sorted(found.items()))


def environment(python: Path, folder: Path) -> Path:
    run(python, "-m", "venv", folder / "venv")
    return folder / "venv" / "bin"


def test(wheel: Path, python: Path, folder: Path, pins: list[str]) -> None:
    tools = environment(python, folder)
    for name in SETTINGS["tool"]["cibuildwheel"]["test-sources"]:
        copy = shutil.copytree if (ROOT / name).is_dir() else shutil.copy
        copy(ROOT / name, folder / name)
    packages = [wheel, *pins, *SETTINGS["dependency-groups"]["test"]]
    run(tools / "pip", "install", "--quiet", "--only-binary", ":all:", *packages, path=tools)
    run(tools / "python", "-m", "pytest", "-q", "-n", "auto", folder=folder, path=tools)


def run_readme(source: object, python: Path, folder: Path) -> None:
    """Its examples, on a bare install, and then with the extras that users may want."""
    tools = environment(python, folder)
    for requirement in (source, "halfwidth[numba,plot,progress,dask]"):
        run(tools / "pip", "install", "--quiet", requirement, folder=folder)
        run(tools / "python", ROOT / "tests/transcripts.py", ROOT / "README.md", folder=folder)


def main() -> None:
    for platform in ("linux", "macos", "windows"):
        run(
            sys.executable,
            "-m",
            "cibuildwheel",
            "--print-build-identifiers",
            "--platform",
            platform,
        )
    oldest = [r.replace(">=", "==") + ".0" for r in SETTINGS["project"]["dependencies"]]
    with_gil, free_threaded = pythons(), pythons("t")
    first = next(iter(with_gil.values()))
    with tempfile.TemporaryDirectory() as name:
        work, sdist = Path(name), build_sdist()
        wheel = build_wheel(sdist, first, work / "build")
        run_readme(wheel, first, work / "wheel")
        if (ROOT / ".git").exists():
            run_readme(f"git+{ROOT.as_uri()}", first, work / "git")
        test(wheel, first, work / "oldest", oldest)
        for version, python in with_gil.items():
            test(wheel, python, work / version, [])
        for version, python in free_threaded.items():
            test(build_wheel(sdist, python, work / f"build-{version}"), python, work / version, [])
    print(f"The wheels pass on Python {', '.join([*with_gil, *free_threaded])}")


if __name__ == "__main__":
    main()
