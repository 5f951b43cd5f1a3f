"""The examples in docstrings, in the manual and in examples/ all run."""

import doctest
import inspect
import re
import runpy
from functools import cached_property

import numpy as np
import pytest
from support import ROOT

import halfwidth as hw
import mc_ext

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OPTIONAL = {"plot(": "matplotlib", "pandas()": "pandas", "records()": "pandas", "numba": "numba"}
OPTIONAL |= {"Client": "distributed", "progress=": "tqdm", "import pandas": "pandas"}


def public_objects():
    found = {"halfwidth": hw}
    for module in (hw, mc_ext):
        for name in set(module.__all__) - {"__version__"}:
            found[name] = value = getattr(module, name)
            for member, attribute in vars(value).items() if inspect.isclass(value) else ():
                documented = inspect.isfunction(attribute) or isinstance(
                    attribute, property | cached_property
                )
                if documented and not member.startswith("_"):
                    found[f"{name}.{member}"] = attribute
    return dict(sorted(found.items()))


class Checker(doctest.OutputChecker):
    """Times differ from run to run."""

    def check_output(self, want, got, flags):
        want, got = (re.sub(r"[\d.,]+ (µs|ms|s)\)", "time)", text) for text in (want, got))
        return super().check_output(want, got, flags)


def run_examples(text, name, names):
    test = doctest.DocTestParser().get_doctest(text, names, name, name, 0)
    for sign, package in OPTIONAL.items():
        if any(sign in example.source for example in test.examples):
            pytest.importorskip(package)
    runner = doctest.DocTestRunner(Checker(), optionflags=doctest.ELLIPSIS)
    failed, attempted = runner.run(test)
    if "plot(" in text and attempted:
        pytest.importorskip("matplotlib.pyplot").close("all")
    assert not failed
    return attempted


@pytest.mark.parametrize("name", public_objects())
def test_every_public_name_has_an_example(name):
    assert run_examples(
        inspect.cleandoc(public_objects()[name].__doc__), name, {"np": np, "hw": hw}
    )


def test_nothing_else_is_public():
    for module in (hw, mc_ext):
        assert {name for name in vars(module) if name[0] != "_"} <= set(module.__all__)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.skipif(not (ROOT / "setup.py").exists(), reason="links lead into the source tree")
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
    text = page.read_text(encoding="utf-8")
    assert "```python" not in text, "write examples as pycon, so that they run"
    monkeypatch.chdir(tmp_path)
    examples = "\n".join(re.findall(r"```pycon\n(.*?)```", text, re.DOTALL))
    run_examples(examples, page.name, {} if page.name == "README.md" else {"np": np, "hw": hw})


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_example_scripts(script, capsys):
    """Each script asserts its own answer."""
    runpy.run_path(str(script))
    assert capsys.readouterr().out
