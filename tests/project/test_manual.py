"""The examples in docstrings, in the manual and in examples/ all run."""

import importlib.util
import inspect
import re
import runpy
import subprocess
import sys

import numpy as np
import pytest
import transcripts
from support import ROOT

import halfwidth as hw
import mc_ext

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
OPTIONAL = {"plot(": "matplotlib", "pandas()": "pandas", "records()": "pandas", "numba": "numba"}
OPTIONAL |= {
    "Client": "distributed",
    "progress=": "tqdm",
    "import pandas": "pandas",
    "runs()": "pandas",
}
REFERENCE = runpy.run_path(str(ROOT / "docs" / "write_reference.py"))
PUBLIC = {"halfwidth": hw} | REFERENCE["public_objects"]()
in_source_tree = pytest.mark.skipif(
    not (ROOT / "setup.py").exists(), reason="links lead into the source tree"
)


def run_examples(text, name, names):
    sources = re.findall(r"(?m)^(?:>>>|\.\.\.) [^#\n]*", text)
    for sign, package in OPTIONAL.items():
        if any(sign in source for source in sources):
            pytest.importorskip(package)
    attempted = transcripts.run(text, name, names)
    if any("plot(" in source for source in sources):
        pytest.importorskip("matplotlib.pyplot").close("all")
    return attempted


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_has_an_example(name):
    assert run_examples(inspect.cleandoc(PUBLIC[name].__doc__), name, {"np": np, "hw": hw})


def test_the_reference_is_current():
    assert REFERENCE["PAGE"].read_text("utf-8") == REFERENCE["page"](), "run `make docs`"


def test_the_reference_has_every_name_and_every_word():
    page = REFERENCE["PAGE"].read_text("utf-8")
    for name in {*hw.__all__, *(f"mc_ext.{each}" for each in mc_ext.__all__)} - {"__version__"}:
        entry = page.partition(f"\n### `{name}`\n")[2].partition("\n### ")[0]
        assert set(re.findall(r"\w+", PUBLIC[name].__doc__)) <= set(re.findall(r"\w+", entry)), name


def test_nothing_else_is_public():
    for module in (hw, mc_ext):
        assert {name for name in vars(module) if name[0] != "_"} <= set(module.__all__)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@in_source_tree
def test_every_link_leads_somewhere():
    texts = {page: page.read_text(encoding="utf-8") for page in PAGES}
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)]+)\)", texts[page])]
    assert len(links) == sum(text.count("](") for text in texts.values()) > len(PAGES)
    for page, link in links:
        path, _, anchor = link.partition("#")
        if "://" not in path:
            target = page.parent / path if path else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (page, link)


@pytest.mark.filterwarnings("ignore::halfwidth.ReliabilityWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page, tmp_path, monkeypatch):
    assert "```python" not in page.read_text("utf-8"), "write examples as pycon, so that they run"
    monkeypatch.chdir(tmp_path)
    names = {} if page.name in ("README.md", "from-numpy.md") else {"np": np, "hw": hw}
    run_examples(transcripts.examples_of(page), page.name, names)


@pytest.mark.parametrize(
    ("got", "passes"),
    [
        ("(4.700 ± 0.045)e-09 (95% confidence, n = 90,001, auto, 2 s)", True),
        ("(4.900 ± 0.045)e-09 (95% confidence, n = 81,792, auto, 120 ms)", False),
        ("(4.680 ± 0.040)e-08 (95% confidence, n = 81,792, auto, 120 ms)", False),
        ("(4.680 ± 0.040)e-09 (95% confidence, n = 81,792, crude, 120 ms)", False),
        ("(4.680 ± 0.040)e-09 (95% confidence, n = 81,792, auto, 120 ms)\nwarning: skewed", False),
    ],
)
def test_an_example_of_auto_may_differ_only_within_its_error(got, passes):
    want = "(4.680 ± 0.040)e-09 (95% confidence, n = 81,792, auto, 120 ms)"
    assert transcripts.Checker().check_output(want, got, 0) == passes


@in_source_tree
def test_the_site_has_every_page_and_loads_nothing_from_outside(tmp_path):
    for package in ("sphinx", "myst_parser", "furo"):
        if not importlib.util.find_spec(package):
            pytest.skip(f"{package} is not installed")
    options = ["-q", "--fail-on-warning", "-c", ROOT / "docs", ROOT, tmp_path]
    subprocess.run([sys.executable, "-m", "sphinx", *options], check=True)
    assert (tmp_path / "index.html").exists()
    for page in PAGES:
        html = (tmp_path / page.relative_to(ROOT)).with_suffix(".html").read_text("utf-8")
        assert not re.search(r'<(script|link|img)[^>]*(src|href)="(https?:)?//', html)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_example_scripts(script, capsys):
    """Each script asserts its own answer."""
    if "distributed" in script.read_text("utf-8"):
        pytest.importorskip("distributed")
        pytest.importorskip("pandas")
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
