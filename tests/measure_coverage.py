"""How often the 95% interval holds the truth: `make coverage`. docs/coverage.md has the tables."""

import argparse
import sys
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from problems import generated, programs, traps
from problems.decisions import CHOICES, ROOTS
from problems.figures_of_g import INDICES, OUTPUTS, RATIOS, Q
from problems.hard_problems import BALANCED, BY_DESIGN, BY_ROWS, outcomes
from problems.limits import AWKWARD, LIMITS
from problems.showcase import OPTIONS, PEAKS, RARE, solve
from problems.slopes import GIVEN, random_slopes
from problems.slow_models import TUNED, UNSEEN
from problems.well_behaved import CASES
from sequential import MOST_RUNS, Claim, measured
from support import METHODS, quietly

import halfwidth as hw

_UNSEEN = 1000  # the first number of a problem or seed that nothing was tuned on
_PROGRAMS = 5000  # random ones, whose traces are compared with NumPy
_CONSERVATIVE = [*BALANCED, "auto"]  # their intervals allow for what the points may hide

# The bar is 93%, or 93.5% for the well-behaved means and the figures of a description.
COVERS = Claim("covers", lambda covers, warns: covers, 0.95, 0.91)
HONEST = COVERS._replace(words="covers or warns", event=np.maximum)
COVERS_WELL = COVERS._replace(faulty=0.92)
COVERS_CLOSELY = COVERS._replace(sound=0.945, faulty=0.925)  # for the cheapest runs
# These bars are 98%, 2% and 80%.
NOT_PADDED = Claim("is not padded", lambda covers, warns: covers, 0.95, 0.995)
SELDOM_WARNS = Claim("seldom warns", lambda covers, warns: warns, 0.005, 0.05)
QUIET = Claim("covers with no warning", lambda covers, warns: covers * (1 - warns), 0.88, 0.7)


class Check(NamedTuple):
    """outcome(seed) says of each figure whether it covered, and whether it warned."""

    name: str
    outcome: Callable
    claims: Sequence[Claim]
    first_seed: int = _UNSEEN
    figures: Sequence[str] = ("",)


def judged(result, truth):
    return result.ci[0] <= truth <= result.ci[1], bool(result.warnings)


def _of_call(run, truth, seed):
    return judged(run(rng=seed), truth)


def _of_generated(kind, number):
    return generated.outcome(kind, number)[1:]


def faults():
    """Random problems of each kind, and each trap on many seeds."""
    for kind in generated.KINDS:
        yield Check(kind, partial(_of_generated, kind), [HONEST, QUIET])
    for name in traps.CASES:
        yield Check(name, partial(traps.outcome, name), [HONEST] + [QUIET] * (name in traps.QUIET))


def limits():
    problems = {g.__name__: (g, *rest) for g, rest in LIMITS.items()} | AWKWARD
    for name, (g, truth, *tolerances) in problems.items():
        claims = [COVERS] if name == "wild_heston" else [COVERS, SELDOM_WARNS]
        for atol in tolerances:
            run = partial(hw.limit, g, of="steps", atol=atol, workers=1)
            yield Check(f"{name}, to {atol}", partial(_of_call, run, truth), claims)


def _of_slopes(name, seed):
    if name in GIVEN:
        problem, r = GIVEN[name], GIVEN[name].run(rng=seed, workers=1)
    else:
        problem, _ = random_slopes(seed)
        r = hw.gradient(problem.g, problem.inputs, at=problem.at, n=2e5, rng=seed, workers=1)
    return np.mean(problem.errors(r) <= 1), bool(r.warnings)


def slopes():
    for name in [*GIVEN, "random programs"]:
        yield Check(name, partial(_of_slopes, name), [COVERS])


def _of_choice(name, seed):
    g, inputs, over, best = CHOICES[name]
    s = hw.sweep(g, inputs, over=over, n=20_000, rng=seed, workers=1)
    return set(best) <= {x for setting in s.best() for x in setting.values()}, bool(s.warnings)


def decisions():
    for name, root in ROOTS.items():
        run = partial(root.run, workers=1)
        yield Check(f"root: {name}", partial(_of_call, run, root.truth), [COVERS])
    for name in CHOICES:
        yield Check(f"the best: {name}", partial(_of_choice, name), [COVERS])


def slow():
    """At each budget, and to the tolerance that crude sampling would meet in 1,600 calls."""
    for name, model in (TUNED | UNSEEN).items():
        goals = {f"n = {n}": {"n": n} for n in (32, 64, 256)}
        goals["atol"] = {"atol": model.variance**0.5 / 20, "max_n": 1000}
        for label, goal in goals.items():
            options = {"method": "auto", "vectorized": False, **goal}
            run = partial(hw.estimate, model.g, model.inputs, **options)
            yield Check(f"{name}, {label}", partial(_of_call, run, model.truth), [COVERS])


def _of_hard(problem, method, seed):
    return outcomes(problem, [seed], method)[0]


def hard():
    """A method of None is the problem's own."""
    claims = [HONEST._replace(sound=0.94, faulty=0.92)]
    for problems, methods in ((BY_ROWS, [None, "auto"]), (BY_DESIGN, _CONSERVATIVE)):
        for name, problem in problems.items():
            for method in methods:
                label = f"{name}, {method or 'as written'}"
                yield Check(label, partial(_of_hard, problem, method), claims, 0)


@cache
def _mean_run(name, column, rule):
    """A tolerance takes some 20,000 or 10,000 evaluations."""
    case = CASES[name]
    options = {"controls": case.control} if column == "controls" else {"method": column}
    run = partial(hw.estimate, case.g, case.inputs, workers=1, **options)
    if rule == "n":
        return partial(run, n=10_000)
    if rule == "atol":
        return partial(run, atol=run(n=20_000, rng=0).halfwidth)
    return partial(run, rtol=run(n=10_000, rng=0).halfwidth / abs(case.truth))


def _of_mean(name, column, rule, seed):
    return judged(_mean_run(name, column, rule)(rng=seed), CASES[name].truth)


def means():
    """Each check has seeds of its own, or one unlucky range would show in them all."""
    first_seed = 1
    for columns in ([*METHODS, "controls"], ["auto"]):
        for rule in ("n", "atol", "rtol"):
            for name in CASES:
                for column in columns:
                    claims = [COVERS_CLOSELY, SELDOM_WARNS]
                    claims += [NOT_PADDED] * (column not in _CONSERVATIVE)
                    outcome = partial(_of_mean, name, column, rule)
                    yield Check(f"{name}, {column}, {rule}", outcome, claims, first_seed)
                    first_seed += MOST_RUNS


def showcase():
    """For the options, the tolerance is far above the error of their known prices."""
    for name, known in (OPTIONS | RARE | PEAKS).items():
        tolerance = {"rtol": 0.01 if name in RARE else 1e-3}
        if name in OPTIONS:
            tolerance = {"atol": 2e-5 if "digital" in name else 1e-3}
        run = partial(solve, name, workers=1, **tolerance)
        yield Check(name, partial(_of_call, run, known.truth), [COVERS_WELL, SELDOM_WARNS], 0)


def _of_description(output, options, seed):
    d = hw.describe(output.g, output.inputs, quantiles=[Q], rng=seed, **options)
    found = d.sd, d.quantile(Q), d.shortfall(Q)
    return np.transpose(list(map(judged, found, (output.sd, output.quantile, output.shortfall))))


def _of_ratio(g, inputs, truth, options, seed):
    return judged(hw.estimate(g, inputs, rng=seed, **options).apply(np.divide), truth)


def _of_indices(g, inputs, first, total, options, seed):
    s = hw.sensitivity(g, inputs, rng=seed, **options)
    found = [each[j] for each in (s.first, s.total) for j in range(len(first))]
    return np.transpose(list(map(judged, found, [*first, *total])))


def _covers_unless(may_warn):
    return COVERS_WELL._replace(event=lambda covers, warns: np.maximum(covers, warns * may_warn))


def _figures_by(method):
    """Of each check: its name, its outcome, its claim and its figures."""
    given = {"method": method, "workers": 1}
    for name, output in OUTPUTS.items():
        goals = {"n = 20,000": {"n": 20_000}}
        if output.moments > 4 and "(0, 1)" not in name:
            goals["atol"] = {"atol": output.sd / 20}
        claim = _covers_unless(output.moments <= np.array([4, 0, 2]))  # the moments that each needs
        for label, goal in goals.items():
            outcome = partial(_of_description, output, given | goal)
            yield f"describe {name}, {label}", outcome, claim, ["sd", "quantile", "shortfall"]
        run = partial(hw.quantile, output.g, output.inputs, Q, rtol=0.02, **given)
        claim = _covers_unless(output.moments <= 0)
        yield f"{name}, rtol = 0.02", partial(_of_call, run, output.quantile), claim, ["quantile"]
    for name, problem in RATIOS.items():
        yield name, partial(_of_ratio, *problem, given | {"n": 10_000}), COVERS_WELL, ["ratio"]
    for name, problem in INDICES.items():
        names = [f"{order} {j}" for order in ("first", "total") for j in range(len(problem[2]))]
        for label, goal in {"n = 20,000": {"n": 20_000}, "atol = 0.02": {"atol": 0.02}}.items():
            outcome = partial(_of_indices, *problem, given | goal)
            yield f"indices of {name}, {label}", outcome, COVERS_WELL, names


def figures():
    for method in ("crude", "sobol", "auto"):
        for name, outcome, claim, names in _figures_by(method):
            yield Check(f"{name}, {method}", outcome, [claim], 0, names)


PARTS = [faults, decisions, slow, slopes, showcase, figures, hard, means, limits]
CHECKS = [(part.__name__, check) for part in PARTS for check in part()]


def _measure(number, least):
    """An error is given as text, so that it costs one check and not hours of others."""
    check = CHECKS[number][1]
    try:
        with quietly():
            return measured(check.outcome, check.claims, check.first_seed, least)
    except Exception:
        return traceback.format_exc()


def _print_rows(part, check, found):
    """It also gives the claims that fail."""
    if isinstance(found, str):
        return [f"{part}, {check.name}: {found}"]
    misses = []
    for j, figure in enumerate(check.figures):
        covers, warns = found.covers[:, j], found.warns[:, j]
        name = check.name + f": {figure}" * bool(figure)
        rates = covers, warns, HONEST.event(covers, warns), QUIET.event(covers, warns)
        cells = part, name, str(len(covers)), *(f"{100 * x.mean():.1f}" for x in rates)
        print(f"| {' | '.join(cells)} |", flush=True)
        verdicts = zip(check.claims, found.holds[:, j], strict=True)
        misses += [f"{part}, {name}: {claim.words}" for claim, holds in verdicts if not holds]
    return misses


def main(only, least):
    numbers = [i for i, (part, check) in enumerate(CHECKS) if only in f"{part}, {check.name}"]
    if not numbers:
        sys.exit(f"--only: no check has {only!r} in its name")
    print("| part | problem | runs | covers | warns | covers or warns | covers with no warning |")
    print("|---|---" + "|--:" * 5 + "|")
    misses = []
    with ProcessPoolExecutor() as pool:
        results = pool.map(partial(_measure, least=least), numbers)
        for number, found in zip(numbers, results, strict=True):
            misses += _print_rows(*CHECKS[number], found)
        if only in "faults":
            verdicts = list(pool.map(programs.verdict, range(_PROGRAMS), chunksize=100))
            print(f"\nOf {_PROGRAMS:,} programs, {verdicts.count('same'):,} have NumPy's bits.")
            misses += [f"program {i}: its trace" for i, x in enumerate(verdicts) if x == "wrong"]
    print("\n" + "\n".join(f"MISS {miss}" for miss in misses))
    return bool(misses)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help='the checks with this text in "part, problem"')
    parser.add_argument("--runs", type=int, default=1, help="at least this many for each check")
    arguments = parser.parse_args()
    sys.exit(main(arguments.only, arguments.runs))
