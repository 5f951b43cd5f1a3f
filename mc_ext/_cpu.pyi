AVAILABLE: tuple[str, ...]
ACTIVE: str
OPERATIONS: dict[str, int]
