"""One trial again."""

from typing import Any

from .. import _validation as check
from .._trials.replay import replayed
from .._types import Function


def replay(g: Function, trial: str) -> Any:
    """Call g once, on the very draws of a trial that has failed, so that it can be debugged.

    When a g that runs one trial a call raises an error, a note on that error has this call, with
    the text of the `trial`. It returns what g returns, or raises what g raises.

    >>> import random
    >>> def odds():
    ...     return 1 / random.randint(0, 99)
    >>> try:
    ...     hw.estimate(odds)
    ... except ZeroDivisionError as error:
    ...     trial = error.__notes__[-1].split('"')[1]
    >>> hw.replay(lambda: random.randint(0, 99), trial)
    0
    """
    return replayed(check.function("g", g), trial)
