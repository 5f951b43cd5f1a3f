"""How often the 95% interval holds the truth: `make coverage`. docs/coverage.md has the tables."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor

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
from support import METHODS, quietly

import halfwidth as hw

_LIMITS = {g.__name__: (g, *rest) for g, rest in LIMITS.items()} | AWKWARD
_UNSEEN = 1000  # the first number of a problem or seed that nothing was tuned on


COLUMNS = [*METHODS, "controls", "auto"]
CONSERVATIVE = [*BALANCED, "auto"]  # their intervals allow for what the points may hide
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
    found = outcomes((BY_ROWS | BY_DESIGN)[name], range(count), method)
    return *found.mean(axis=0), found.any(axis=1).mean()


def showcase_rates(task):
    """The shares that cover and that warn, and the mean n."""
    name, seeds = task
    truth = (OPTIONS | RARE | PEAKS)[name].truth
    with quietly():
        results = [solve(name, rng=seed, workers=1, **tolerance_of(name)) for seed in seeds]
    return np.mean([(r.ci[0] <= truth <= r.ci[1], bool(r.warnings), r.n) for r in results], axis=0)


def tolerance_of(name):
    """For the options, it is far above the error of their known prices."""
    if name in OPTIONS:
        return {"atol": 2e-5 if "digital" in name else 1e-3}
    return {"rtol": 0.01 if name in RARE else 1e-3}


def print_row(*cells):
    texts = [f"{100 * cell:.1f}" if isinstance(cell, float) else cell for cell in cells]
    print(f"| {' | '.join(texts)} |", flush=True)


def print_header(*names):
    print(f"\n| {' | '.join(names)} |\n|---{'|--:' * (len(names) - 1)}|")


def well_behaved(pool, count, columns):
    cells = [(rule, name, column) for rule in RULES for name in CASES for column in COLUMNS[:-1]]
    cells += [(rule, name, "auto") for rule in RULES for name in CASES]
    tasks = {cell: (number, count, *cell) for number, cell in enumerate(cells)}
    order = [(rule, name, column) for rule in RULES for name in CASES for column in columns]
    found = pool.map(rates, [tasks[cell] for cell in order])
    warned = []
    for rule, title in RULES.items():
        print_header(title, *columns)
        for name in CASES:
            row = {column: next(found) for column in columns}
            print_row(name, *(covered for covered, _ in row.values()))
            for column, (covered, warnings) in row.items():
                warned.append(warnings)
                padded = covered >= 0.98 and column not in CONSERVATIVE
                if covered < 0.935 or padded or warnings >= 0.02:
                    yield f"{name}, {column}, {rule}: covers {covered:.1%}, warns {warnings:.1%}"
    print(f"\nWarnings: {np.mean(warned):.2%} of all runs, and {max(warned):.1%} at worst.")


def hard(pool, count, problems, methods):
    """A method of None is the problem's own."""
    print_header("covers or warns (warns)", *(method or "as written" for method in methods))
    found = pool.map(hard_rates, [(count, name, m) for name in problems for m in methods])
    for name in problems:
        row = {method: next(found) for method in methods}
        print_row(name, *(f"{100 * s[2]:.1f} ({100 * s[1]:.0f})" for s in row.values()))
        for method, shares in row.items():
            if shares[2] < 0.93:
                yield f"{name}, {method}: covers or warns {shares[2]:.1%}"


def showcase(pool, count):
    print_header('"auto", to a tolerance', "covers", "warns", "mean n")
    for name in OPTIONS | RARE | PEAKS:
        batches = [(name, range(first, count, 20)) for first in range(20)]
        covered, warned, n = np.mean(list(pool.map(showcase_rates, batches)), axis=0)
        print_row(name, covered, warned, f"{round(n, -3):,.0f}")
        if covered < 0.935 or warned >= 0.02:
            yield f"{name}: covers {covered:.1%}, warns {warned:.1%}"


def _outcome(task):
    kind, number = task
    return generated.outcome(kind, number)[1:] if len(kind) == 1 else traps.outcome(kind, number)


def silent_faults(pool, count):
    """Random problems of each kind, and each trap on many seeds; and then random programs."""
    print_header("built to mislead", "covers or warns", "covers with no warning")
    for name in [*generated.KINDS, *traps.CASES]:
        numbers = range(_UNSEEN, _UNSEEN + count)
        found = np.array(list(pool.map(_outcome, [(name, i) for i in numbers], chunksize=10)))
        honest, quiet = found.any(axis=1).mean(), (found[:, 0] & ~found[:, 1]).mean()
        print_row(name, honest, quiet)
        if honest < 0.93 or (quiet < 0.8 and (name in generated.KINDS or name in traps.QUIET)):
            yield f"{name}: covers or warns {honest:.1%}, and covers with no warning {quiet:.1%}"
    verdicts = list(pool.map(programs.verdict, range(10 * count), chunksize=100))
    print(f"\nOf {len(verdicts):,} programs, {verdicts.count('same'):,} have NumPy's bits.")
    yield from (f"program {i}: a wrong trace" for i, each in enumerate(verdicts) if each == "wrong")


def _limit_outcome(task):
    name, place, seed = task
    g, truth, *tolerances = _LIMITS[name]
    with quietly():
        r = hw.limit(g, of="steps", atol=tolerances[place], rng=seed, workers=1)
    return r.ci[0] <= truth <= r.ci[1], bool(r.warnings)


def limits(pool, count):
    print_header("limit", "atol", "covers", "warns")
    for name, (_, _, *tolerances) in _LIMITS.items():
        for place, atol in enumerate(tolerances):
            tasks = [(name, place, seed) for seed in range(_UNSEEN, _UNSEEN + count)]
            covers, warns = np.mean(list(pool.map(_limit_outcome, tasks)), axis=0)
            print_row(name, str(atol), covers, warns)
            if covers < 0.93 or (warns > 0.02 and name != "wild_heston"):
                yield f"limit of {name}, to {atol}: covers {covers:.1%}, warns {warns:.1%}"


def _slope_outcome(task):
    name, seed = task
    with quietly():
        if name in GIVEN:
            problem, r = GIVEN[name], GIVEN[name].run(rng=seed, workers=1)
        else:
            problem, _ = random_slopes(seed)
            r = hw.gradient(problem.g, problem.inputs, at=problem.at, n=2e5, rng=seed, workers=1)
    return np.mean(problem.errors(r) <= 1), bool(r.warnings)


def slopes(pool, count):
    print_header("gradient", "covers", "warns")
    for name in [*GIVEN, "random programs"]:
        tasks = [(name, seed) for seed in range(_UNSEEN, _UNSEEN + count)]
        covers, warns = np.mean(list(pool.map(_slope_outcome, tasks)), axis=0)
        print_row(name, covers, warns)
        if covers < 0.93:
            yield f"slopes of {name}: cover {covers:.1%}"


def _decision_outcome(task):
    name, seed = task
    with quietly():
        if name in ROOTS:
            r = ROOTS[name].run(rng=seed, workers=1)
            return r.ci[0] <= ROOTS[name].truth <= r.ci[1], bool(r.warnings)
        g, inputs, over, best = CHOICES[name]
        s = hw.sweep(g, inputs, over=over, n=20_000, rng=seed, workers=1)
    return set(best) <= {x for setting in s.best() for x in setting.values()}, bool(s.warnings)


def decisions(pool, count):
    print_header("root, or list of the best", "covers", "warns")
    for name in ROOTS | CHOICES:
        tasks = [(name, seed) for seed in range(_UNSEEN, _UNSEEN + count)]
        covers, warns = np.mean(list(pool.map(_decision_outcome, tasks)), axis=0)
        print_row(name, covers, warns)
        if covers < 0.93:
            yield f"{name}: covers {covers:.1%}"


def _short_outcome(task):
    name, goal, seed = task
    model = (TUNED | UNSEEN)[name]
    with quietly():
        r = hw.estimate(model.g, model.inputs, method="auto", vectorized=False, rng=seed, **goal)
    return r.ci[0] <= model.truth <= r.ci[1], bool(r.warnings)


def short_runs(pool, count):
    """At each budget, and to the tolerance that crude sampling would meet in 1,600 calls."""
    print_header("small budget: covers (warns)", "32", "64", "256", "atol")
    for name, model in (TUNED | UNSEEN).items():
        goals = [
            {"n": 32},
            {"n": 64},
            {"n": 256},
            {"atol": model.variance**0.5 / 20, "max_n": 1000},
        ]
        row = []
        for goal in goals:
            tasks = [(name, goal, seed) for seed in range(_UNSEEN, _UNSEEN + count)]
            covers, warns = np.mean(list(pool.map(_short_outcome, tasks, chunksize=10)), axis=0)
            row.append(f"{100 * covers:.1f} ({100 * warns:.0f})")
            if covers < 0.93:
                yield f"{name}, {goal}: covers {covers:.1%}"
        print_row(name, *row)


def _of_output(name, seed, method, **goal):
    output = OUTPUTS[name]
    d = hw.describe(output.g, output.inputs, quantiles=[Q], method=method, rng=seed, **goal)
    figures = d.sd, d.quantile(Q), d.shortfall(Q)
    return figures, (output.sd, output.quantile, output.shortfall)


def _of_quantile(name, seed, method, **goal):
    output = OUTPUTS[name]
    found = hw.quantile(output.g, output.inputs, Q, method=method, rng=seed, **goal)
    return [found], [output.quantile]


def _of_ratio(name, seed, method, **goal):
    g, inputs, truth = RATIOS[name]
    return [hw.estimate(g, inputs, method=method, rng=seed, **goal).apply(np.divide)], [truth]


def _of_indices(name, seed, method, **goal):
    g, inputs, first, total = INDICES[name]
    s = hw.sensitivity(g, inputs, method=method, rng=seed, **goal)
    return [each[j] for each in (s.first, s.total) for j in range(len(first))], [*first, *total]


# The problems, the goal, the function that runs one, and its figures with the moments they need.
_OF_OUTPUT = {"sd": 4, "quantile": 0, "shortfall": 2}
_LIGHT = [name for name, output in OUTPUTS.items() if output.moments > 4 and "(0, 1)" not in name]
FIGURES = {
    "describe, n = 20,000": (OUTPUTS, {"n": 20_000}, _of_output, _OF_OUTPUT),
    "describe, atol": (_LIGHT, None, _of_output, _OF_OUTPUT),
    "quantile, rtol = 0.02": (OUTPUTS, {"rtol": 0.02}, _of_quantile, {"quantile": 0}),
    "ratio, n = 10,000": (RATIOS, {"n": 10_000}, _of_ratio, {"ratio": 2}),
    "indices, n = 20,000": (INDICES, {"n": 20_000}, _of_indices, None),
    "indices, atol = 0.02": (INDICES, {"atol": 0.02}, _of_indices, None),
}


def figure_rates(task):
    """For each figure: the shares that cover, that warn, and that do either."""
    title, name, method, count = task
    _, goal, run, _ = FIGURES[title]
    goal = goal or {"atol": OUTPUTS[name].sd / 20}
    found = []
    with quietly():
        for seed in range(count):
            results, truths = run(name, seed, method, workers=1, **goal)
            pairs = zip(results, truths, strict=True)
            found.append([(r.ci[0] <= truth <= r.ci[1], bool(r.warnings)) for r, truth in pairs])
    return np.column_stack([np.mean(found, axis=0), np.any(found, axis=2).mean(axis=0)])


def figures(pool, methods):
    """`methods` has the runs of each. Of the indices of a problem, the worst is shown."""
    for title, (problems, _, _, needs) in FIGURES.items():
        print_header(f"{title}: covers (warns)", *methods)
        tasks = [(title, name, *each) for name in problems for each in methods.items()]
        found = pool.map(figure_rates, tasks)
        for name in problems:
            rates = {method: next(found) for method in methods}
            for place, (figure, needed) in enumerate((needs or {"worst index": 4}).items()):
                row = {m: r[place if needs else r[:, 0].argmin()] for m, r in rates.items()}
                label = f"{name}: {figure}"
                print_row(label, *(f"{100 * r[0]:.1f} ({100 * r[1]:.0f})" for r in row.values()))
                may_warn = name in OUTPUTS and OUTPUTS[name].moments <= needed
                for method, (covers, _, either) in row.items():
                    if (either if may_warn else covers) < 0.935:
                        where = f"{title}, {label}, {method}"
                        yield f"{where}: covers {covers:.1%}, or warns {either:.1%}"


def main(count, only):
    """`only` may name one column of the means, or another part."""

    def chosen(columns):
        return [column for column in columns if only in (None, column)]

    with ProcessPoolExecutor() as pool:
        misses = []
        if chosen(["faults"]):
            misses += silent_faults(pool, count // 8)
        if chosen(["limits"]):
            misses += limits(pool, count // 40)
        if chosen(["slopes"]):
            misses += slopes(pool, count // 40)
        if chosen(["decisions"]):
            misses += decisions(pool, count // 20)
        if chosen(["slow"]):
            misses += short_runs(pool, count // 4)
        if only in (None, *COLUMNS):
            misses += hard(pool, count, BY_ROWS, chosen([None, "auto"]))
            misses += hard(pool, count, BY_DESIGN, chosen(CONSERVATIVE))
            misses += well_behaved(pool, count, chosen(COLUMNS))
        if chosen(["auto"]):
            misses += showcase(pool, count // 4)
        if chosen(["figures"]):
            misses += figures(pool, {"crude": count // 2, "sobol": count // 4, "auto": count // 4})
    print("\n" + "\n".join(f"MISS {miss}" for miss in misses))
    return bool(misses)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=int, nargs="?", default=4000, help="for each figure")
    parser.add_argument(
        "--only", choices=[*COLUMNS, "figures", "faults", "limits", "slopes", "decisions", "slow"]
    )
    arguments = parser.parse_args()
    sys.exit(main(arguments.runs, arguments.only))
