"""Runs the `>>>` examples of a page or a docstring. As a script, it runs those of the given pages.

It needs only the standard library, so that it works in a bare install.
"""

import doctest
import math
import re
import sys
from pathlib import Path

TIME = re.compile(r"[\d.,]+ (µs|ms|s)\)")
FIGURE = re.compile(r"(-?[\d.]+) ± ([\d.]+)(?:\)(e[-+]\d+))?")


def _figures(text):
    return [(float(x + power), float(half + power)) for x, half, power in FIGURE.findall(text)]


def _words(text):
    return re.findall(r"[A-Za-z_]{2,}", re.sub(r"(?m)^Chose .*", "Chose", text))


def _agree(want, got):
    """The same words, and figures within four standard errors of each other."""
    if _words(want) != _words(got) or len(_figures(want)) != len(_figures(got)):
        return False
    pairs = zip(_figures(want), _figures(got), strict=True)
    return all(abs(a - b) <= 2 * math.hypot(a_half, b_half) for (a, a_half), (b, b_half) in pairs)


class Checker(doctest.OutputChecker):
    """Times differ from run to run, and the plan of "auto" between builds of NumPy."""

    def check_output(self, want, got, flags):
        want, got = (TIME.sub("time)", text) for text in (want, got))
        if super().check_output(want, got, flags):
            return True
        return (", auto, " in want or "The pilot cost" in want) and _agree(want, got)


def examples_of(page):
    return "\n".join(re.findall(r"```pycon\n(.*?)```", page.read_text("utf-8"), re.DOTALL))


def run(text, name, names):
    """Returns how many examples ran, and leaves what they define in `names`."""
    test = doctest.DocTestParser().get_doctest(text, names, name, name, 0)
    runner = doctest.DocTestRunner(Checker(), optionflags=doctest.ELLIPSIS)
    failed, attempted = runner.run(test, clear_globs=False)
    assert not failed
    names.update(test.globs)
    return attempted


if __name__ == "__main__":
    for name in sys.argv[1:]:
        assert run(examples_of(Path(name)), name, {})
