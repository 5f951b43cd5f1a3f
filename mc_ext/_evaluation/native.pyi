from typing import final

from mc_ext._evaluation.stages import Stage

SIGNATURES: tuple[str, ...]

def capsule_contents(capsule: object) -> tuple[int, str, int]: ...

@final
class NativeStage(Stage):
    def __init__(
        self,
        address: int,
        signature: str,
        data: int,
        size: int,
        columns: int,
        owner: object,
        holds_gil: bool,
    ) -> None: ...
