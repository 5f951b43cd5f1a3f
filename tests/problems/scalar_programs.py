"""Random one-trial programs, on which a trace and compiled code must do just what Python does."""

import linecache
import math
import random

import numpy as np

from halfwidth._integrands.fused import PreparedFused
from halfwidth._integrands.prepare import prepare
from halfwidth._methods.choice import CRUDE
from halfwidth._running.problem import Problem
from halfwidth._tracing.refusal import Refusal
from halfwidth._trials.compiling import jit
from halfwidth._trials.compiling.sources import Unsupported

DRAWS = [
    "random.random()", "random.randint(-3, 3)", "random.gauss(1, 2)", "random.randrange(5)",
    "random.uniform(-2, 2)", "random.expovariate(2)", "random.triangular(0, 3, 1)",
    "random.choice([0.5, 2, -1])", "random.choices((1, 2, 5), [3, 2, 1])[0]",
    "random.weibullvariate(1, 2)", "np.random.poisson(2)", "np.random.binomial(5, 0.7)",
    "np.random.normal(scale=2, loc=1)", "np.random.randint(1, 4)", "np.random.geometric(0.4)",
    "random.betavariate(0.5, 2)", "random.sample([1, 2, 3, 4], 2)[1]", "random.paretovariate(3)",
]  # fmt: skip
OPERATIONS = [
    "{a} + {b}", "{a} - {b}", "{a} * {b}", "{a} / {b}", "{a} // {b}", "{a} % {b}", "{a} ** 2",
    "{a} % 3", "{a} // 2", "-{a}", "abs({a}) ** 0.5", "2 ** {a}", "max({a}, {b})", "min({a}, 1)",
    "round({a})", "int({a})", "round({a}, 1)", "math.floor({a})", "{a} > {b}", "{a} == {b}",
    "math.log({a})", "math.sqrt(abs({a}))", "math.exp(min({a}, 5))", "int({a}) * 3037000500 % 7",
    "max(round({a}), 0.5) * 3037000500 * 3037000507 % 11",
    "{a} if {b} > 0 else {b}", "{a} or {b}", "not {a}",
    "{a} in (1, 2)", "[1, 2.5, 4][int({a}) % 3]", "(7, 8, 9)[round({a})]", "float({a})",
    "sum([{a}, {b}, 0.1])", "float(np.exp(-abs({a} * 1.0)))", "0 < {a} <= 2",
]  # fmt: skip
BLOCKS = [
    "if {a} > {b}:\n        {c} = {e}",
    "if {a} < 0:\n        return {e}",
    "for _ in range(2):\n        {c} += {e}",
    "while {d} > 1.5:\n        {c} -= {e}",
    "items = [0] * 3\n    items[1] = {e}\n    {c} = items[1]",
    "items = [1]\n    items.append({e})\n    {c} = sum(items)",
]
ROWS = 300


def source_of(number):
    rng = random.Random(number)
    lines, names = [f"v0 = {rng.choice(DRAWS)}"], ["v0"]

    def expression():
        terms = {key: rng.choice(names) for key in "ab"}
        return rng.choice(DRAWS if rng.random() < 0.3 else OPERATIONS).format(**terms)

    for _ in range(rng.randint(2, 6)):
        if rng.random() < 0.3:
            terms = {key: rng.choice(names) for key in "abc"}
            lines.append(rng.choice(BLOCKS).format(**terms, d=rng.choice(DRAWS), e=expression()))
        else:
            lines.append(f"v{len(names)} = {expression()}")
            names.append(f"v{len(names)}")
    return "\n    ".join(["def g():", *lines, f"return {' + '.join(names[-2:])}\n"])


def function_of(number):
    source, path = source_of(number), f"<program {number}>"
    linecache.cache[path] = len(source), None, source.splitlines(True), path
    scope = {"__name__": "program", "math": math, "random": random, "np": np}
    exec(compile(source, path, "exec"), scope)
    return scope["g"]


def _each_row(values_of_row):
    """NaN for a row at which there is an error."""
    found = np.full(ROWS, np.nan)
    for row in range(ROWS):
        try:
            found[row] = values_of_row(row).item()
        except (ArithmeticError, ValueError, IndexError, TypeError):
            continue
    return found


def _draws(integrand):
    u = np.random.default_rng(0).random((ROWS, integrand.inputs.width))
    return Problem(integrand, CRUDE, 1, 2).draws_at(u)


def _in_python(integrand, draws):
    problem = Problem(integrand, CRUDE, 1, 2)
    return _each_row(lambda row: problem.values_at([x[row : row + 1] for x in draws]))


def _prepared(number):
    try:
        integrand = prepare(function_of(number), None)
    except (ArithmeticError, ValueError, IndexError, TypeError):
        return None
    return None if integrand.inputs.unrouted else integrand


def verdict_of_trace(number):
    """One of "same", "wrong", "declined", or "invalid" if the program fails in its test trials."""
    if (plain := _prepared(number)) is None:
        return "invalid"
    try:
        fused = PreparedFused(plain.g.function, plain.inputs, "g")
    except Refusal:
        return "declined"
    plain = plain.with_inputs(fused.inputs)
    draws = _draws(plain)
    expected = _in_python(plain, draws)
    found = _in_python(plain.with_functions([fused]), draws)
    kept = ~np.isnan(found)  # any other row sends the run back to Python
    return "same" if np.allclose(found[kept], expected[kept], 1e-6, 1e-9) else "wrong"


def verdict_of_numba(number):
    if (plain := _prepared(number)) is None:
        return "invalid"
    program, draws = plain.g.function, _draws(plain)
    expected = _in_python(plain, draws)
    program._translate()
    try:
        program._compiled = program._translation and jit.compiled(program._translation)
    except Unsupported:
        return "declined"
    if not program._compiled:
        return "declined"
    return "same" if np.array_equal(_in_python(plain, draws), expected, True) else "wrong"
