"""Reasons to doubt a result: as records, as the strings on a result, and as Python warnings."""

import enum
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Self

_SHOWN = 5  # warnings of one kind about single outputs; more would bury the others


class Kind(enum.StrEnum):
    """The kinds of warning. Their values are public, and docs/interval-rules.md lists them."""

    FEW_EVENTS = "few_events"
    NO_VARIATION = "no_variation"
    CANCELLATION = "cancellation"
    SKEWNESS = "skewness"
    HEAVY_TAIL = "heavy_tail"
    UNBOUNDED_INTERVAL = "unbounded_interval"
    NONLINEAR = "nonlinear"
    DEGENERATE_WEIGHTS = "degenerate_weights"
    DOUBTFUL_INTEGRAL = "doubtful_integral"
    SUPPORT = "support"
    MISSED_REGION = "missed_region"
    MIXED_ROWS = "mixed_rows"
    OWN_RANDOMNESS = "own_randomness"
    CARRIED_STATE = "carried_state"
    DEPENDENT_ROWS = "dependent_rows"
    WORKER_DIFFERS = "worker_differs"
    WRONG_CONTROL = "wrong_control"
    NOT_CONVERGED = "not_converged"
    NOT_FINITE = "not_finite"
    OMITTED_ROWS = "omitted_rows"
    SHORT_PILOT = "short_pilot"
    SHORT_CHAIN = "short_chain"
    POOR_PLAN = "poor_plan"
    TOO_RARE = "too_rare"
    METHODS_SKIPPED = "methods_skipped"
    FAILED_REPLICATIONS = "failed_replications"
    MISSING_VALUES = "missing_values"
    IGNORED_LABELS = "ignored_labels"


class Diagnostic(NamedTuple):
    """A reason to doubt a result. Its text does not name its output."""

    kind: Kind
    text: str
    premature: bool = False  # a run to a tolerance should go on
    output: int | None = None  # the one that it is about; None for the whole run

    def format(self, *values: object) -> "Diagnostic":
        """A copy with these values in the fields of its text."""
        return self._replace(text=self.text.format(*values))


class Message(str):
    """The text of a warning, with its `kind` and the position of the `output` that it is about."""

    kind: str
    output: int | None

    def __new__(cls, kind: str, text: str, output: int | None = None) -> Self:
        message = super().__new__(cls, text)
        message.kind, message.output = str(kind), output
        return message

    def __reduce__(self) -> tuple[object, ...]:
        return Message, (self.kind, str(self), self.output)


class ReliabilityWarning(UserWarning):
    """A reason to doubt an interval. The same text is in `Estimate.warnings`.

    Both have a `kind`, such as "heavy_tail", on which a program can act. The text may change
    between releases, and the kind does not.

    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=hw.ReliabilityWarning):
    ...     r = hw.estimate(lambda z: z > 6, hw.Normal(), n=1000, rng=1)
    >>> r.warnings[0][:14], r.warnings[0].kind
    ('too few events', 'few_events')
    """

    @property
    def kind(self) -> str | None:
        """What the warning is about.

        >>> hw.ReliabilityWarning("one of your own").kind is None
        True
        """
        return getattr(self.args[0], "kind", None) if self.args else None


def messages(diagnostics: Iterable[Diagnostic], label: Callable[[int], str]) -> tuple[Message, ...]:
    """The text of each, after its output's `label`. Past a few of one kind, outputs are counted."""
    if not (distinct := list(dict.fromkeys(diagnostics))):
        return ()
    totals = Counter(each.kind for each in distinct if each.output is not None)
    seen: Counter[Kind] = Counter()
    found = []
    for kind, text, _, output in distinct:
        if output is None:
            found.append(Message(kind, text))
            continue
        seen[kind] += 1
        if seen[kind] <= _SHOWN:
            found.append(Message(kind, label(output) + text, output))
        elif seen[kind] == _SHOWN + 1:
            found.append(Message(kind, f"{totals[kind] - _SHOWN} more outputs have such doubts"))
    return tuple(found)


def about(outputs: Iterable[int], found: Sequence[Message]) -> tuple[Message, ...]:
    """The messages that concern these outputs, or the whole run."""
    wanted = {None, *outputs}
    return tuple(message for message in found if message.output in wanted)


def warn(found: Sequence[Message]) -> None:
    """Issue each message at the line of the user's own call."""
    if found:
        frame = sys._getframe()
        level = 1
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("halfwidth."):
            frame = frame.f_back
            level = level + 1
        for message in found:
            warnings.warn(ReliabilityWarning(message), stacklevel=level)
