from collections.abc import Callable
from typing import Any, final

from numpy.typing import NDArray

from mc_ext._sampling.samplers import Sampler

@final
class Source:
    used_bits: bool
    was_seeded: bool
    decks: dict[int, list[Any]]
    row: int
    asked: tuple[int, int, bool]
    def __init__(self, normal: Sampler, stray_seed: int) -> None: ...
    def run(
        self,
        function: Callable[..., Any],
        arguments: list[Any],
        uniforms: NDArray[Any],
        normals: NDArray[Any],
        seeds: NDArray[Any],
        before: Callable[[int], None] | None,
        after_bits: Callable[[], None],
        twisters: tuple[Any, ...],
    ) -> list[Any]: ...
    def run_compiled(
        self,
        address: int,
        given: NDArray[Any],
        uniforms: NDArray[Any],
        normals: NDArray[Any],
        seeds: NDArray[Any],
        out: NDArray[Any],
    ) -> None: ...
