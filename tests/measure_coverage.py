"""How often the 95% interval holds the truth: `make coverage`. docs/trust.md has the tables."""

import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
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
HARD = {
    "Bernoulli(0.001)": (hw.Bernoulli(0.001), 1000, 0.001),
    "Pareto(1.5)": (hw.Pareto(1.5), 10_000, 3),
    "LogNormal(0, 2)": (hw.LogNormal(0, 2), 1000, np.e**2),
    "Cauchy": (hw.Cauchy(), 10_000, np.nan),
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
    if rule != "n" and column in ("stratified", "lhs", "sobol"):  # these cells are the slowest
        seeds = seeds[: count // 2]
    return runs(case.g, case.inputs, case.truth, seeds, **options).mean(axis=0)


def main(count):
    cells = [(rule, name, column) for rule in RULES for name in CASES for column in COLUMNS]
    misses, warned = [], []
    with ProcessPoolExecutor() as pool:
        found = pool.map(rates, [(i, count, *cell) for i, cell in enumerate(cells)])
        for (rule, name, column), (covered, warnings) in zip(cells, found, strict=True):
            if column == COLUMNS[0]:
                if name == next(iter(CASES)):
                    print(
                        f"\n| {RULES[rule]} | {' | '.join(COLUMNS)} |\n|---{'|--:' * len(COLUMNS)}|"
                    )
                print(f"| {name} ", end="")
            print(f"| {100 * covered:.1f} ", end="|\n" if column == COLUMNS[-1] else "", flush=True)
            warned.append(warnings)
            padded = covered >= 0.98 and column in ("crude", "antithetic", "controls")
            if covered < 0.935 or padded or warnings >= 0.02:
                misses.append(
                    f"{name}, {column}, {rule}: covers {covered:.1%}, warns {warnings:.1%}"
                )
    print(
        f"\nWarnings: {np.mean(warned):.2%} of all runs, and {max(warned):.1%} in the worst cell."
    )
    print("\n| mean of | n | covers | warns | covers or warns |\n|---|--:|--:|--:|--:|")
    for name, (law, n, truth) in HARD.items():
        found = runs(identity, law, truth, range(count), n=n)
        shares = [*found.mean(axis=0), found.any(axis=1).mean()]
        print(f"| {name} | {n:,} | {' | '.join(f'{100 * share:.1f}' for share in shares)} |")
        if shares[2] < 0.93:
            misses.append(f"{name}: covers or warns {shares[2]:.1%}")
    print("\n" + "\n".join(f"MISS {miss}" for miss in misses))
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 4000))
