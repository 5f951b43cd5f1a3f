THROUGH_LOOP: int
OF_ONE: dict[str, int]
OF_TWO: dict[str, int]
