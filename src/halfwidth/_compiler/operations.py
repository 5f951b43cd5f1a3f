"""The table of operations: everything that is known of each, apart from its kernel."""

import enum
from typing import NamedTuple

import numpy as np
from scipy import special

from mc_ext._cpu import OPERATIONS as KERNELS
from mc_ext._evaluation.scheduling import KINDS

from .._types import Function


class Role(enum.Enum):
    """How an operation's value depends on its operands."""

    SMOOTH = enum.auto()  # wherever it is finite
    COMPARISON = enum.auto()  # it jumps where its two operands cross
    EXTREME = enum.auto()  # the lesser or the greater of two, with a kink where they cross
    LOGIC = enum.auto()  # it reads only whether an operand is 0
    ROUGH = enum.auto()  # it has jumps or kinks of another kind
    STRUCTURE = enum.auto()  # it moves values, or reads a table; mc_ext defines its fields


class Operation(NamedTuple):
    """A row of the table."""

    name: str
    code: int  # its number in a graph and in a program
    operands: int  # how many of a node's three fields are cells
    role: Role
    is_slow: bool  # it costs several times as much as an addition
    numpy: Function | None  # the same function, for the interpreter


def _rows(role: Role, operands: int, names: str, is_slow: bool = False) -> list[Operation]:
    return [
        Operation(
            name,
            (KERNELS | KINDS)[name],
            operands,
            role,
            is_slow,
            getattr(np, name, None) or getattr(special, name, None) if name in KERNELS else None,
        )
        for name in names.split()
    ]


_TABLE = [
    *_rows(Role.SMOOTH, 1, "positive negative square sqrt log2 log10 erfc"),
    *_rows(Role.SMOOTH, 1, "exp expm1 log log1p sin cos tanh erf ndtr", is_slow=True),
    *_rows(Role.SMOOTH, 2, "add subtract multiply divide hypot"),
    Operation("weigh", KERNELS["weigh"], 2, Role.SMOOTH, False, lambda a, b: np.where(b, a * b, 0)),
    *_rows(Role.SMOOTH, 2, "power", is_slow=True),
    *_rows(Role.COMPARISON, 2, "less less_equal greater greater_equal equal not_equal"),
    *_rows(Role.EXTREME, 2, "minimum maximum fmin fmax"),
    *_rows(Role.LOGIC, 1, "logical_not"),
    *_rows(Role.LOGIC, 2, "logical_and logical_or logical_xor"),
    *_rows(Role.LOGIC, 3, "where"),
    *_rows(Role.ROUGH, 1, "absolute sign rint trunc floor ceil isnan isfinite"),
    *_rows(Role.ROUGH, 2, "fmod remainder floor_divide copysign arctan2"),
    *_rows(Role.STRUCTURE, 0, "load product parameter"),
    *_rows(Role.STRUCTURE, 1, "part check store sample"),
    *_rows(Role.STRUCTURE, 1, "lookup", is_slow=True),
]
BY_CODE = {operation.code: operation for operation in _TABLE}
CODES = {operation.name: operation.code for operation in _TABLE}


def codes_of(*roles: Role) -> list[int]:
    return [operation.code for operation in _TABLE if operation.role in roles]
