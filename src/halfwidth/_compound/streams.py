"""The draws of g, grouped by their law, so that one setting's can be matched to another's."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from .._distributions.core.distribution import Distribution
from .._distributions.families.location_scale import Normal, Uniform
from .._integrands.inputs import Inputs
from .._integrands.model import laws
from .._integrands.model.laws import Shape
from .._integrands.model.model import Model
from .._integrands.trial.trial import Trial

NORMAL = ("standard_normal",)
_OF_TRIALS = {"uniform": (("random",), Uniform()), "normal": (NORMAL, Normal())}


class Stream(NamedTuple):
    """Independent copies of one `law`, which fill some of g's inputs in turn."""

    law: Distribution
    members: list[tuple[int, Shape]]  # an input's place, and its shape in copies

    @property
    def size(self) -> int:
        return sum(math.prod(shape) for _, shape in self.members)


def streams_of(inputs: Inputs) -> dict[Hashable, Stream]:
    """An input that is no array of alike draws is a stream of its own, and its key is text."""
    found: dict[Hashable, Stream] = {}
    for place, law in enumerate(inputs.laws):
        key: Hashable = f"{place}: {law._identity}"
        unit, shape = law, law._draw.shape
        if isinstance(inputs, Model) and laws.is_univariate(inputs.calls[place].law):
            key = inputs.calls[place].law
            unit = found[key].law if key in found else laws.univariate(inputs.calls[place].law)
        elif isinstance(inputs, Trial) and 0 <= (own := place - len(inputs.own.laws)) < len(
            inputs.coordinates
        ):
            key, unit = _OF_TRIALS[inputs.coordinates[own][0]]
        else:
            key, shape = "seed" if inputs.by_trial and law is inputs.laws[-1] else key, ()
        found.setdefault(key, Stream(unit, [])).members.append((place, shape))
    return found


def law_for(key: Hashable, stream: Stream) -> Distribution:
    """The input that holds all of a stream."""
    return stream.law if isinstance(key, str) else stream.law.iid(stream.size)


def dealt(streams: Mapping[Hashable, Stream], values: Mapping[Hashable, Any]) -> Sequence[Any]:
    """The draws of each input, from the values of each stream."""
    draws = {}
    for key, stream in streams.items():
        start = 0
        for place, shape in stream.members:
            stop = start + math.prod(shape)
            x = values[key]
            draws[place] = x if isinstance(key, str) else x[:, start:stop].reshape(-1, *shape)
            start = stop
    return [draws[place] for place in range(len(draws))]
