"""Workers get what the caller has, and no other process can hang or spoil a run."""

import copy
import copyreg
import multiprocessing
import os
import pickle
import stat
import tempfile
import threading
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import stats
from support import bits, call, identity, run_python, start_python

import halfwidth as hw
from halfwidth._running import delivery

Z, U = hw.Normal(), hw.Uniform()
SETTINGS = {"factor": 1}


@pytest.fixture(scope="module")
def pool():
    pytest.importorskip("cloudpickle")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )
    with cluster, distributed.Client(cluster) as connected:
        yield connected


@pytest.fixture(params=["pool", "client"])
def executor(request):
    return request.getfixturevalue(request.param)


def test_scipys_objects_arrive_whole(executor):
    x = stats.Normal(mu=3, sigma=2)
    mixed = stats.Mixture([x, stats.Normal(mu=-9, sigma=1)])
    counts = stats.poisson_binom([0.1, 0.5, 0.9], loc=2)
    for g, law in (
        (lambda u: x.icdf(u), U),
        (lambda z: mixed.pdf(z), Z),
        (identity, hw.Transform(x.icdf, U)),
        (identity, hw.from_ppf(lambda u: x.icdf(u))),
        (identity, counts),
        (lambda k: counts.pmf(k), hw.Poisson(3)),
    ):
        here, there = (hw.estimate(g, law, n=3000, rng=1, executor=e) for e in (None, executor))
        assert bits(here) == bits(there)
    here, there = (
        hw.study(lambda rng: x.sample(rng=rng), float, reps=50, rng=1, executor=e)
        for e in (None, executor)
    )
    assert str(here) == str(there)


def test_nothing_is_registered_for_the_whole_process(pool):
    table = dict(copyreg.dispatch_table)
    x = stats.Normal(mu=3, sigma=2)
    hw.estimate(identity, x, n=100, executor=pool)
    assert copyreg.dispatch_table == table and b"halfwidth" not in pickle.dumps(x)
    for law in (hw.distribution(x), hw.distribution(abs(x) + 1).iid(2), hw.from_ppf(x.icdf)):
        for twin in (pickle.loads(pickle.dumps(law)), copy.deepcopy(law)):
            assert np.array_equal(twin.sample(5, rng=1), law.sample(5, rng=1))


def test_each_procedure_of_a_study_gets_a_true_copy():
    analyses = dict.fromkeys("ab", lambda data: data["prior"].mean())
    s = hw.study(lambda rng: {"prior": stats.Normal(mu=3, sigma=2)}, analyses, reps=3)
    assert s.measure("mean", "a").value == s.measure("mean", "b").value == 3


def scaled(z):
    return SETTINGS["factor"] * z


def test_a_worker_that_differs_is_reported(pool, monkeypatch):
    monkeypatch.setitem(SETTINGS, "factor", 2)
    with pytest.warns(hw.ReliabilityWarning, match="a worker gives other values"):
        hw.estimate(scaled, Z, n=2000, executor=pool)


class Heavy:
    """Leaves a mark each time that it is unpickled."""

    def __init__(self, log):
        self.log = log
        self.table = np.ones(1_500_000)

    def __setstate__(self, state):
        vars(self).update(state)
        with self.log.open("a") as file:
            print(os.getpid(), file=file)

    def __call__(self, z):
        return self.table[0] * call(z)


@pytest.mark.parametrize("shared_files", [True, False])
def test_a_large_job_is_sent_once_to_each_worker(executor, shared_files, tmp_path, monkeypatch):
    folder = tmp_path / "temporary"
    if shared_files:
        folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    sent, submit = [], delivery.Delivery._submit

    def counting(self, task, pieces, **options):
        sent.append(bool(pieces))
        return submit(self, task, pieces, **options)

    monkeypatch.setattr(delivery.Delivery, "_submit", counting)
    r = hw.estimate(Heavy(tmp_path / "log"), Z, atol=0.03, rng=1, executor=executor)
    assert bits(r) == bits(hw.estimate(call, Z, atol=0.03, rng=1))
    loads = (tmp_path / "log").read_text().split()
    assert len(loads) == len(set(loads)) and len(sent) > 40
    assert sum(sent) <= (0 if shared_files else 12)
    assert not list(folder.glob("*"))


def test_a_notebooks_fused_function_inside_another():
    pytest.importorskip("cloudpickle")
    code = """
        import multiprocessing, pickle
        from concurrent.futures import ProcessPoolExecutor
        @hw.fuse
        def inner(z, power=2):
            return z**power
        assert pickle.loads(pickle.dumps(inner))(3) == 9
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            runs = [
                hw.estimate(lambda z: inner(z) + 1, hw.Normal(), rng=1, executor=executor)
                for executor in (None, pool)
            ]
        print(bits(runs[0]) == bits(runs[1]))
    """
    assert run_python(code) == "True\n"


def run(kind, path, n):
    if kind == "study":
        return hw.study(lambda rng: rng.random(), float, reps=n, rng=1, checkpoint=path).reps[0]
    return hw.estimate(np.abs, Z, n=n, rng=1, checkpoint=path).n


@pytest.mark.parametrize("kind", ["estimate", "study"])
def test_a_path_is_locked_until_its_holder_dies(kind, tmp_path):
    path = tmp_path / "run"
    run(kind, path, 100)
    before = path.read_bytes()
    code = """
        import time
        def stall(x):
            print("holding", flush=True)
            time.sleep(300)
        if sys.argv[1] == "study":
            hw.study(stall, float, rng=1, checkpoint=sys.argv[2])
        hw.estimate(stall, hw.Normal(), rng=1, checkpoint=sys.argv[2])
    """
    with start_python(code, kind, path) as holder:
        assert holder.stdout.readline() == "holding\n"
        with pytest.raises(BlockingIOError, match="in use by another run"):
            run(kind, path, 200)
    assert path.read_bytes() == before
    assert run(kind, path, 200) == 200 and os.listdir(tmp_path) == ["run"]


def test_a_path_is_locked_within_a_process(tmp_path):
    with pytest.raises(BlockingIOError, match="in use"):
        hw.estimate(lambda z: run("estimate", tmp_path / "run", 9), Z, checkpoint=tmp_path / "run")
    assert run("estimate", tmp_path / "run", 9) == 9


@pytest.mark.skipif(os.name == "nt", reason="modes and synced folders are POSIX's")
def test_a_save_outlasts_a_failed_rename_and_keeps_the_mode(tmp_path, monkeypatch):
    path = tmp_path / "run"
    run("estimate", path, 100)
    path.chmod(0o600)
    failures, synced, replace, fsync = [PermissionError()] * 2, [], os.replace, os.fsync

    def flaky(*paths):
        if failures:
            raise failures.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", flaky)
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append(os.fstat(fd).st_mode) or fsync(fd))
    run("estimate", path, 200)
    assert not failures and stat.S_IMODE(path.stat().st_mode) == 0o600 and stat.S_ISDIR(synced[-1])
    with pytest.raises(ValueError, match="already holds 200"):
        run("estimate", path, 150)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_while_another_thread_builds_a_table():
    code = """
        import os, signal, threading
        from halfwidth._numerics import quantile_table
        build, inside, forked = quantile_table.build, threading.Event(), threading.Event()
        def slow(*arguments):
            quantile_table.build = build
            inside.set()
            forked.wait()
            return build(*arguments)
        quantile_table.build = slow
        threading.Thread(target=hw.Gamma(2.2).sample, args=(10_000,)).start()
        inside.wait()
        if os.fork() == 0:
            signal.alarm(60)
            print(hw.estimate(identity, hw.Gamma(3.3), rng=1).n, flush=True)
            os._exit(0)
        forked.set()
        os.wait()
    """
    assert run_python(code) == "100000\n"


def test_a_users_density_is_called_from_one_thread():
    threads = set()

    def density(x):
        threads.add(threading.get_ident())
        return np.exp(-x * x)

    target = hw.from_pdf(density, (-np.inf, np.inf))
    hw.estimate(hw.fuse(np.abs), hw.Importance(target, Z), n=1e6, rng=1)
    assert threads == {threading.get_ident()}
