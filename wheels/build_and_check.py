"""`make wheels`: build an sdist, a repaired wheel from it, and test that wheel as users get it."""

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
SMOKE = "import halfwidth as hw; print(hw.estimate(hw.fuse(abs), hw.Normal(), rng=1))"


def run(*command: object, folder: Path = ROOT, path: Path | None = None) -> None:
    """With `path`, that folder is all of PATH, so no compiler can be found."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
    environment |= {"PATH": str(path)} if path else {}
    print("+", *command, flush=True)
    subprocess.run([str(word) for word in command], cwd=folder, env=environment, check=True)


def build(work: Path) -> Path:
    for old in (*HERE.glob("*.whl"), *HERE.glob("*.tar.gz")):
        old.unlink()
    run(sys.executable, "-m", "build", "--quiet", "--outdir", work, ROOT, folder=work)
    shutil.copy(next(work.glob("*.tar.gz")), HERE)
    run(sys.executable, "-m", "auditwheel", "repair", "--strip", "-w", HERE, *work.glob("*.whl"))
    return next(HERE.glob("*.whl"))


def check_contents(wheel: Path) -> None:
    names = set(zipfile.ZipFile(wheel).namelist())
    wanted = {"halfwidth/py.typed", "mc_ext/py.typed", "mc_ext/include/halfwidth.h"}
    wanted |= {f"mc_ext/{p.name}" for kind in ("pxd", "pyi") for p in ROOT.glob(f"mc_ext/*.{kind}")}
    wanted |= {p.relative_to(ROOT / "src").as_posix() for p in ROOT.glob("src/**/*.py")}
    wanted.add("halfwidth/_methods/joe_kuo.txt")
    unwanted = [name for name in names if name.endswith((".c", ".pyx"))]
    if wanted - names or unwanted:
        sys.exit(f"{wheel.name} lacks {sorted(wanted - names)}, and should not hold {unwanted}")


def pythons() -> dict[int, Path]:
    """One interpreter for each minor version from 3.11 on, from PATH and from pyenv."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    found: dict[int, Path] = {}
    for folder in (*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")):
        for path in folder.glob("python3.*"):
            match = re.fullmatch(r"python3\.(\d+)", path.name)
            if match and int(match[1]) >= 11 and int(match[1]) not in found:
                works = subprocess.run([path, "-c", "import ensurepip"], capture_output=True)
                found |= {int(match[1]): path} if works.returncode == 0 else {}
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
    with tempfile.TemporaryDirectory() as name:
        work, interpreters = Path(name), pythons()
        wheel, first = build(work), next(iter(interpreters.values()))
        check_contents(wheel)
        test(wheel, first, work / "oldest", oldest)
        for minor, python in interpreters.items():
            test(wheel, python, work / f"3.{minor}", [])
        if (ROOT / ".git").exists():
            tools = environment(first, work / "git")
            run(tools / "pip", "install", "--quiet", f"git+{ROOT.as_uri()}")
            run(tools / "python", "-c", SMOKE, folder=work)
    print(f"{wheel.name} passes on Python {', '.join(f'3.{minor}' for minor in interpreters)}")


if __name__ == "__main__":
    main()
