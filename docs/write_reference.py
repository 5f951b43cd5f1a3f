"""Writes reference.md from the docstrings. `make docs` runs it, and a test checks the result."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import halfwidth as hw
import mc_ext

PAGE = Path(__file__).with_name("reference.md")
OPENING = """\
# Reference

<!-- `make docs` writes this page from the docstrings. Edit those. -->

Every public name. The examples assume `import numpy as np` and `import halfwidth as hw`.
`hw.__version__` is the version, as text. The C API is in [Embedding](embedding.md#the-c-api).
"""
RESULTS = ("Estimate", "Description", "Sensitivity", "Sweep", "Comparison", "Study")
ASKING = ("estimate", "probability", "integrate", "quantile", "describe", "sensitivity")
ASKING += ("frequencies", "limit", "gradient", "sweep", "solve")
MAKERS = ("distribution", "from_ppf", "from_cdf", "from_pdf")


def sections() -> dict[str, dict[str, Any]]:
    """A name that no section claims is a tool."""
    rest = {name: getattr(hw, name) for name in sorted(hw.__all__) if name != "__version__"}

    def take(*names: str) -> dict[str, Any]:
        return {name: rest.pop(name) for name in names}

    base = take("Distribution")
    kinds = [n for n, x in rest.items() if inspect.isclass(x) and issubclass(x, hw.Distribution)]
    return {
        "Estimators": take(*ASKING, "study"),
        "Results": take(*RESULTS),
        "Distributions": base | take(*kinds, *MAKERS),
        "Tools": rest,
        "The compiled core": {f"mc_ext.{n}": getattr(mc_ext, n) for n in mc_ext.__all__},
    }


def members(owner: Any) -> dict[str, Any]:
    """The public methods and properties that a class defines."""
    found = {}
    for name, member in sorted(vars(owner).items()) if inspect.isclass(owner) else ():
        member = getattr(member, "__func__", member)
        is_property = isinstance(member, property | cached_property)
        if (inspect.isfunction(member) or is_property) and not name.startswith("_"):
            found[name] = member
    return found


def public_objects() -> dict[str, Any]:
    found = {}
    for section in sections().values():
        for name, value in section.items():
            found[name] = value
            found |= {f"{name}.{key}": member for key, member in members(value).items()}
    return found


def usage(name: str, value: Any) -> Iterator[str]:
    """Without the types, whose text differs between versions of Python and NumPy."""
    if not callable(value) or name in (*RESULTS, "Distribution", "ReliabilityWarning"):
        return
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(value).parameters.values()
        if parameter.name not in ("self", "cls")
    ]
    call = f"{'' if '.' in name else 'hw.'}{name}{inspect.Signature(parameters)}"
    yield "```text\n" + textwrap.fill(call, 88, subsequent_indent="    ") + "\n```"


def escaped(text: str) -> str:
    """Outside backticks, a docstring's stars and brackets are formulas."""
    parts = re.split(r"(`+[^`]+`+)", text)
    parts[::2] = [re.sub(r"([*<\[])", r"\\\1", part) for part in parts[::2]]
    return "".join(parts)


def markdown(paragraph: str) -> str:
    if paragraph.startswith(">>>"):
        return f"```pycon\n{paragraph}\n```"
    if paragraph.startswith(" "):
        return f"```text\n{textwrap.dedent(paragraph)}\n```"
    if "\n    " not in paragraph:
        return escaped(re.sub("::$", ":", paragraph))
    entries = re.findall(r"(?m)^(\S.*)((?:\n    .*)+)", paragraph)
    return "\n".join(
        f"- **{term}**:" + escaped(meaning.replace("\n    ", "\n  ")) for term, meaning in entries
    )


def entry(name: str, value: Any, level: int) -> Iterator[str]:
    yield f"{'#' * level} `{name}`"
    yield from usage(name, value)
    yield from map(markdown, inspect.cleandoc(value.__doc__).split("\n\n"))
    for key, member in members(value).items():
        yield from entry(f"{name}.{key}", member, level + 1)


def page() -> str:
    blocks = []
    for title, section in sections().items():
        blocks.append(f"## {title}")
        for name, value in section.items():
            blocks += entry(name, value, 3)
    return OPENING + "\n" + "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
