"""How often the 95% interval holds the truth: `make coverage`. docs/trust.md has the tables."""

import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from hard_problems import BALANCED, BY_DESIGN, BY_ROWS, outcomes
from scipy import special
from support import CALL_PRICE, METHODS, call, identity, quietly

import halfwidth as hw

Z, U = hw.Normal(), hw.Uniform()


class Case(NamedTuple):
    g: Any
    inputs: Any
    truth: float
    control: Any = None


def first(x):
    return x[:, 0]


def keister(z):
    return np.pi**3 * np.cos(np.sqrt((z * z).sum(axis=-1) / 2))


def geometric_asian(w):
    return np.maximum(np.exp(0.3 * w.mean(axis=-1)) - 1, 0)


SD = 0.3 * np.sqrt(17 * 33 / (6 * 16**2))  # of the mean of 16 steps
CASES = {
    "exp(U)": Case(np.exp, U, np.e - 1, hw.Control(identity, 0.5)),
    "call option": Case(call, Z, CALL_PRICE, hw.Control(identity, 0)),
    "Z²": Case(np.square, Z, 1, hw.Control(np.abs, np.sqrt(2 / np.pi))),
    "P(Z > 1)": Case(lambda z: z > 1, Z, special.ndtr(-1), hw.Control(identity, 0)),
    "quarter disc": Case(
        lambda x: (x * x).sum(axis=-1) < 1, U.iid(2), np.pi / 4, hw.Control(first, 0.5)
    ),
    "Gamma(2.5)": Case(identity, hw.Gamma(2.5), 2.5, hw.Control(np.log, special.digamma(2.5))),
    "LogNormal(0, 0.75)": Case(
        identity, hw.LogNormal(0, 0.75), np.exp(0.75**2 / 2), hw.Control(np.log, 0)
    ),
    "Poisson(4)²": Case(np.square, hw.Poisson(4), 20, hw.Control(identity, 4)),
    "Beta * Exponential": Case(
        np.multiply, [hw.Beta(2, 5), hw.Exponential()], 2 / 7, hw.Control(np.add, 9 / 7)
    ),
    "Keister, d = 6": Case(keister, Z.iid(6), -2.327303729, hw.Control(lambda z: first(z) ** 2, 1)),
    "geometric Asian, 16 steps": Case(
        geometric_asian,
        hw.BrownianMotion(np.arange(1, 17) / 16),
        np.exp(SD**2 / 2) * special.ndtr(SD) - 0.5,
        hw.Control(first, 0),
    ),
    "P(Z > 5), importance": Case(
        lambda z: z > 5,
        hw.Importance(Z, hw.Normal(5)),
        special.ndtr(-5),
        hw.Control(lambda z: z > 5.5, special.ndtr(-5.5)),
    ),
}
COLUMNS = [*METHODS, "controls"]
RULES = {"n": "n = 10,000", "atol": "atol", "rtol": "rtol"}


def runs(g, inputs, truth, seeds, **options):
    """For each seed: whether it covered, and whether it warned."""
    with quietly():
        results = (hw.estimate(g, inputs, rng=seed, workers=1, **options) for seed in seeds)
        return np.array([(r.ci[0] <= truth <= r.ci[1], bool(r.warnings)) for r in results])


def rates(task):
    number, count, rule, name, column = task
    case = CASES[name]
    options = {"controls": case.control} if column == "controls" else {"method": column}
    if rule == "n":
        options["n"] = 10_000
    else:  # a tolerance that takes some 20,000 or 10,000 evaluations
        with quietly():
            pilot = hw.estimate(
                case.g, case.inputs, n=20_000 if rule == "atol" else 10_000, rng=0, **options
            )
        options[rule] = pilot.halfwidth / (1 if rule == "atol" else abs(case.truth))
    seeds = range(number * count + 1, (number + 1) * count + 1)
    return runs(case.g, case.inputs, case.truth, seeds, **options).mean(axis=0)


def hard_rates(task):
    """The shares that cover, that warn, and that do either."""
    count, name, method = task
    make, options = (BY_DESIGN[name], {"method": method}) if method else (BY_ROWS[name], {})
    found = outcomes(make, range(count), **options)
    return *found.mean(axis=0), found.any(axis=1).mean()


def print_row(*cells):
    texts = [f"{100 * cell:.1f}" if isinstance(cell, float) else cell for cell in cells]
    print(f"| {' | '.join(texts)} |", flush=True)


def print_header(*names):
    print(f"\n| {' | '.join(names)} |\n|---{'|--:' * (len(names) - 1)}|")


def well_behaved(pool, count):
    cells = [(rule, name, column) for rule in RULES for name in CASES for column in COLUMNS]
    found = pool.map(rates, [(i, count, *cell) for i, cell in enumerate(cells)])
    warned = []
    for rule, title in RULES.items():
        print_header(title, *COLUMNS)
        for name in CASES:
            row = {column: next(found) for column in COLUMNS}
            print_row(name, *(covered for covered, _ in row.values()))
            for column, (covered, warnings) in row.items():
                warned.append(warnings)
                padded = covered >= 0.98 and column not in BALANCED
                if covered < 0.935 or padded or warnings >= 0.02:
                    yield f"{name}, {column}, {rule}: covers {covered:.1%}, warns {warnings:.1%}"
    print(f"\nWarnings: {np.mean(warned):.2%} of all runs, and {max(warned):.1%} at worst.")


def hard(pool, count):
    print_header("problem", "covers", "warns", "covers or warns")
    found = pool.map(hard_rates, [(count, name, None) for name in BY_ROWS])
    for name, shares in zip(BY_ROWS, found, strict=True):
        print_row(name, *shares)
        if shares[2] < 0.93:
            yield f"{name}: covers or warns {shares[2]:.1%}"
    print_header("covers or warns (warns)", *BALANCED)
    found = pool.map(hard_rates, [(count, name, m) for name in BY_DESIGN for m in BALANCED])
    for name in BY_DESIGN:
        row = {method: next(found) for method in BALANCED}
        print_row(name, *(f"{100 * s[2]:.1f} ({100 * s[1]:.0f})" for s in row.values()))
        for method, shares in row.items():
            if shares[2] < 0.93:
                yield f"{name}, {method}: covers or warns {shares[2]:.1%}"


def main(count):
    with ProcessPoolExecutor() as pool:
        misses = [*hard(pool, count), *well_behaved(pool, count)]
    print("\n" + "\n".join(f"MISS {miss}" for miss in misses))
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 4000))
