"""The operations of every way through a trial, with each recorded once; and the way being taken."""

from typing import Any, NoReturn

from ..._compiler.graph import Graph

Step = tuple[Any, ...]  # an operation and its operands, which are places on the tape
_MOST_RECORDED = 60_000  # operations on all the ways, which take about a tenth of a second
_MOST_DECISIONS = 400  # on one way; more is taken for a loop of random length
_MOST_DRAWS = 1024  # of each kind, so that Sobol points can serve them all


class Untraceable(BaseException):
    """It ends a trace, whatever the user's code catches. Its argument says what stopped that."""


def give_up(what: str) -> NoReturn:
    raise Untraceable(what)


class Tape:
    def __init__(self) -> None:
        self._places: dict[Step, int] = {}
        self._recorded = 0
        self.most_drawn = {"uniform": 0, "normal": 0}
        self.begin(())

    def begin(self, answers: tuple[bool, ...]) -> None:
        """Start a way that takes these answers at its first branches, and then True."""
        self._answers = answers
        self.decisions: dict[int, bool] = {}  # by the place of each condition, in order
        self.fault = self.constant(0)  # true where Python would have raised an error on this way
        self._drawn = {"uniform": 0, "normal": 0}

    def add(self, *step: Any) -> int:
        self._recorded += 1
        if self._recorded > _MOST_RECORDED:
            give_up("a loop of random length, or too many branches")
        return self._places.setdefault(step, len(self._places))

    def constant(self, value: float) -> int:
        return self.add("constant", float(value).hex())

    def coordinate(self, kind: str) -> int:
        index = self._drawn[kind]
        if index == _MOST_DRAWS:
            give_up(f"more than {_MOST_DRAWS:,} draws")
        self._drawn[kind] += 1
        self.most_drawn[kind] = max(self.most_drawn[kind], index + 1)
        return self.add("input", kind, index)

    def decide(self, condition: int) -> bool:
        if condition not in self.decisions:
            count = len(self.decisions)
            if count == _MOST_DECISIONS:
                give_up("a loop of random length")
            self.decisions[condition] = count >= len(self._answers) or self._answers[count]
        return self.decisions[condition]

    def note_fault(self, where: int) -> None:
        self.fault = self.add("logical_or", self.fault, where)

    def written_to(self, graph: Graph, inputs: dict[Any, list[int]]) -> list[int]:
        """The cell of each place, given those of the inputs."""
        cells: list[int] = []
        for operation, *operands in self._places:
            if operation == "constant":
                cells.append(graph.constant(float.fromhex(operands[0])))
            elif operation == "input":
                cells.append(inputs[operands[0]][operands[1]])
            else:
                cells.append(int(graph.add(operation, *(cells[place] for place in operands))))
        return cells
