"""g at several settings, on common random numbers."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import numpy as np

from .._distributions.core.distribution import Distribution
from .._distributions.families.location_scale import Normal
from .._integrands.model.model import Model, PreparedModel
from .._integrands.prepare import either_way
from .._integrands.trial.trial import Trial
from .._outputs.outputs import Outputs
from .._tracing.traced import Traced
from .._types import Array
from .callee import Callee
from .parameters import Parametric
from .scores import at_scores

_TEST_ROWS = 7  # no vector is likely to have as many parts, so a wrong axis shows
Combine = Callable[[list[Any]], Any]  # from the values at each setting to what a g returns


class Shared:
    """The settings' functions. `laws` is None if a model is free, and they share only a seed."""

    def __init__(
        self,
        g: Parametric,
        inputs: Any,
        settings: Sequence[Mapping[str, Any]],
        vectorized: bool | None,
    ) -> None:
        def prepared(vectorized: bool | None) -> list[Callee]:
            first = Callee.of(g.at(settings[0]), inputs, vectorized)
            if not first.inputs.freedom:
                with np.errstate(all="ignore"):
                    first.sample(_TEST_ROWS)  # which shows its outputs, and how it takes its draws
            return [first, *(Callee.of(g.at(x), inputs, vectorized, first) for x in settings[1:])]

        self.callees = either_way(prepared, inputs, vectorized)
        first = self.callees[0].inputs
        self.outputs: Outputs = self.callees[0].outputs
        self.uses_globals = first.uses_globals
        if isinstance(first, Trial):
            self._widen_trials()
        self.laws: list[Distribution] | None = None
        self._are_scores: list[bool] = []
        if not any(callee.inputs.freedom for callee in self.callees):
            self._match_laws()

    def _widen_trials(self) -> None:
        most: dict[str, int] = {}
        for callee in self.callees:
            for kind, count in cast(Trial, callee.inputs).coordinates:
                most[kind] = max(most.get(kind, 0), count)
        self.callees = [callee.with_coordinates(list(most.items())) for callee in self.callees]

    def _match_laws(self) -> None:
        """Where the settings draw from different laws, they share the normal scores."""
        self.laws = []
        for place in range(max(len(callee.inputs.laws) for callee in self.callees)):
            own = [x.inputs.laws[place] for x in self.callees if place < len(x.inputs.laws)]
            self._are_scores.append(len({law._identity for law in own}) > 1)
            width = max(law._draw.width for law in own)
            self.laws.append(Normal().iid(width) if self._are_scores[-1] else own[0])

    def at(self, draws: Sequence[Any]) -> list[Any]:
        """The values of each setting, shaped (rows, columns)."""
        found = []
        for callee in self.callees:
            own = zip(callee.inputs.laws, draws, self._are_scores, strict=False)
            found.append(
                callee(
                    [at_scores(law, x[:, : law._draw.width]) if are else x for law, x, are in own]
                )
            )
        return found

    def on_one_seed(self, rng: np.random.Generator, size: int) -> list[Array]:
        seed, found = rng.bit_generator.random_raw(2), []
        for callee in self.callees:
            model = PreparedModel(
                callee.function, cast(Model, callee.inputs), "g", self.callees[0].order
            )
            found.append(
                model.converted(
                    callee.function(np.random.Generator(np.random.SFC64(seed)), size), size
                ).copy()
            )
        return found

    def column(self, values: list[Any], setting: int, output: int) -> Any:
        """One output of one setting, which is boolean again if g's was."""
        x, own = values[setting][:, output], self.callees[setting].outputs
        if own.shape != self.outputs.shape:
            raise ValueError(
                f"g must return the same shape at every setting, but gave {self.outputs.shape} "
                f"and {own.shape}"
            )
        if own.kinds[output] != "b":
            return x
        if type(x) is Traced:
            return x.holding(x.cells, np.dtype(bool))
        return x.astype(bool) if (x * x == x).all() else x

    def named(self, titles: Sequence[str]) -> tuple[Callable[..., Any], list[Distribution] | None]:
        """A g that returns every output of every setting under these titles, and its inputs."""
        return self.as_g(functools.partial(self._by_title, titles))

    def _by_title(self, titles: Sequence[str], values: list[Any]) -> dict[str, Any]:
        count = len(self.outputs.kinds)
        return {title: self.column(values, *divmod(j, count)) for j, title in enumerate(titles)}

    def as_g(self, combine: Combine) -> tuple[Callable[..., Any], list[Distribution] | None]:
        """A g that combines the values of the settings, and its inputs."""
        if self.laws is None:
            return _OnOneSeed(self, combine), None
        return _OnDraws(self, combine), self.laws


class _OnDraws:
    def __init__(self, shared: Shared, combine: Combine) -> None:
        self._shared, self._combine = shared, combine

    def __call__(self, *draws: Any) -> Any:
        return self._combine(self._shared.at(draws))


class _OnOneSeed(_OnDraws):
    def __call__(self, rng: np.random.Generator, size: int) -> Any:
        return self._combine(self._shared.on_one_seed(rng, size))
