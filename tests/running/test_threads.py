"""The user's own threads may share our objects. These matter most on a free-threaded Python."""

import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import bits, call, quietly, run_python

import halfwidth as hw
from halfwidth._running.problem import Problem

THREADS = 6


def at_once(work):
    gate = threading.Barrier(THREADS)

    def run(number):
        gate.wait()
        return work(number)

    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(run, range(THREADS)))


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="this Python has a GIL")
def test_no_module_turns_the_gil_on():
    code = """import importlib, pkgutil, mc_ext
for module in pkgutil.iter_modules(mc_ext.__path__, "mc_ext."):
    importlib.import_module(module.name)
print(sys._is_gil_enabled())"""
    assert run_python(code).strip() == "False"


def test_threads_share_an_accumulator():
    values = np.random.default_rng(1).normal(3, 1, (THREADS, 40, 1500))
    for _ in range(20):
        total = hw.Accumulator()

        def add(number, total=total):
            for part in values[number]:
                total.add(part[:700]).merge(hw.Accumulator().add(part[700:]))
            return total.estimate().n

        assert min(at_once(add)) >= values[0].size
        r = total.estimate()
        assert r.n == values.size
        assert r.value == pytest.approx(values.mean(), rel=1e-13)
        assert r.variance == pytest.approx(values.var(ddof=1), rel=1e-12)


def model(rng, size):
    return call(rng.normal(size=size)) + rng.gamma(2.7, size=size)


@pytest.mark.parametrize("method", ["crude", "sobol", "auto"])
@pytest.mark.parametrize("kind", ["plain", "fused", "model"])
def test_threads_share_functions_distributions_and_results(kind, method):
    g = {"plain": call, "fused": hw.fuse(call), "model": model}[kind]
    inputs = None if kind == "model" else hw.Beta(2.25, 3 + len(kind) + len(method) / 7)
    options = {"method": method, "rng": 1, "workers": 2}
    found = at_once(lambda _: hw.estimate(g, inputs, n=2**16, **options))
    assert set(map(bits, found)) == {bits(hw.estimate(g, inputs, n=2**16, **options))}

    def resumed(_):
        return bits(hw.estimate(g, inputs, n=2**18, resume=found[0], **options))

    assert set(at_once(resumed)) == {resumed(0)}


def test_threads_share_a_description():
    shared, alone = (hw.describe(np.exp, hw.Uniform(), n=2**16, rng=1) for _ in range(2))
    found = at_once(lambda number: bits(shared.shortfall(0.9 + number / 100)))
    assert found == [bits(alone.shortfall(0.9 + number / 100)) for number in range(THREADS)]


def wide_path(z):
    return np.maximum(np.exp(np.cumsum(z, axis=1) / 80).mean(axis=1) - 1, 0)


def test_threads_share_the_pilot_and_change_nothing(monkeypatch):
    threads, values_at = set(), Problem.values_at

    def noted(self, draws, columns=None):
        threads.add(threading.current_thread().name)
        return values_at(self, draws, columns)

    monkeypatch.setattr(Problem, "values_at", noted)
    options = {"atol": 2e-5, "method": "auto", "rng": 1}
    alone = hw.estimate(wide_path, hw.Normal().iid(200), workers=1, **options)
    assert threads == {threading.current_thread().name}
    shared = hw.estimate(wide_path, hw.Normal().iid(200), workers=3, **options)
    assert len(threads) > 2
    assert (shared.value, shared.ci, shared.plan) == (alone.value, alone.ci, alone.plan)
    assert not [each for each in threading.enumerate() if each.name.startswith("halfwidth")]


def test_a_pilot_on_threads_goes_on_after_g_fails_far_out():
    table = np.linspace(0, 1, 1300) ** 2

    def g(z):  # no plain draw leaves the table, but the pilot's far ones do
        return table[(abs(z[:, 0]) * 200).astype(int)] + wide_path(z)

    with quietly():
        alone, shared = (
            hw.estimate(g, hw.Normal().iid(200), atol=1e-4, method="auto", rng=1, workers=count)
            for count in (1, 3)
        )
    assert "Traced" in shared.plan
    assert (shared.value, shared.ci, shared.plan) == (alone.value, alone.ci, alone.plan)
