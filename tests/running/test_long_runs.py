"""Executors, resuming and checkpoints: the same bits, however a run is divided or disturbed."""

import contextlib
import multiprocessing
import os
import pickle
import shutil
import signal
import threading
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from support import METHODS, ROOT, bits, call, identity, run_python, start_python

import halfwidth as hw

Z = hw.Normal()


def normals(rng, n):
    return rng.normal(size=n)


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.mark.parametrize("method", METHODS)
def test_executors_give_the_same_bits(pool, method):
    options = {"atol": 0.01, "method": method, "controls": hw.Control(identity, 1), "rng": 1}
    law = stats.Normal(mu=1, sigma=0.2)
    for g in (call, hw.fuse(lambda z: call(z))):
        expected = bits(hw.estimate(g, law, **options))
        assert bits(hw.estimate(g, law, executor=pool, **options)) == expected
        with ThreadPoolExecutor(3) as threads:
            assert bits(hw.estimate(g, law, executor=threads, **options)) == expected


def test_a_study_on_an_executor(pool):
    options = {"design": {"n": [2, 7]}, "truth": 0, "mcse": 0.02, "rng": 1}
    assert str(hw.study(normals, np.mean, executor=pool, **options)) == str(
        hw.study(normals, np.mean, **options)
    )


def test_errors_cross_processes(pool):
    lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be sent"):
        hw.estimate(lambda z: z * lock.locked(), Z, executor=pool)
    with pytest.raises(ValueError, match="not finite"):
        hw.estimate(hw.fuse(np.log), Z, executor=pool)


def test_tasks_in_flight_and_their_results_are_small():
    class Stalling:
        """Answers the first few tasks, and fails the one after them."""

        _max_workers, submitted, largest = 2, 0, 0

        def submit(self, function, *arguments):
            future = Future()
            self.submitted += 1
            if self.submitted <= 16:
                future.set_result(function(*arguments))
                self.largest = max(self.largest, len(pickle.dumps(future.result())))
            elif self.submitted == 17:
                future.set_exception(ConnectionError("lost"))
            return future

    executor = Stalling()
    with pytest.raises(ConnectionError):
        hw.estimate(hw.fuse(call), Z, n=1e13, executor=executor)
    assert executor.submitted <= 22 and executor.largest < 10_000


@pytest.mark.filterwarnings("ignore")
def test_dask_with_a_worker_killed_mid_run(tmp_path):
    distributed = pytest.importorskip("distributed")
    marker = tmp_path / "killed"

    def fatal(z):
        if z.max() > 4.8:
            with contextlib.suppress(FileExistsError):
                marker.touch(exist_ok=False)
                os._exit(1)
        return np.abs(z)

    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # or its status pages take port 8787
        silence_logs=50,
    )
    with cluster, distributed.Client(cluster) as client:
        found = hw.estimate(fatal, Z, n=1e7, rng=1, executor=client)
        fused = hw.estimate(hw.fuse(np.abs), Z, n=1e7, rng=1, executor=client)
        study = hw.study(lambda rng: rng.random(), float, rng=1, executor=client)
    assert marker.exists()
    assert bits(found) == bits(fused) == bits(hw.estimate(np.abs, Z, n=1e7, rng=1))
    assert str(study) == str(hw.study(lambda rng: rng.random(), float, rng=1))


@pytest.mark.parametrize("method", METHODS)
def test_resume_gives_the_same_bits(method):
    options = {"method": method, "controls": hw.Control(np.square, 1)}
    r = None
    for n in (777, 5000, 70_001, 70_001, 400_000):
        before = r and pickle.dumps(r)
        following = hw.estimate(call, Z, n=n, resume=r, rng=None if r else 1, **options)
        assert bits(following) == bits(hw.estimate(call, Z, n=n, rng=1, **options))
        assert before == (r and pickle.dumps(r))
        r = pickle.loads(pickle.dumps(following))
    loose = hw.estimate(call, Z, atol=0.1, rng=1, **options)
    tight = hw.estimate(call, Z, atol=loose.halfwidth / 5, resume=loose, **options)
    assert bits(tight) == bits(hw.estimate(call, Z, atol=loose.halfwidth / 5, rng=1, **options))


def test_resume_does_not_redo_the_work():
    sizes = []

    def g(z):
        sizes.append(len(z))
        return z

    hw.estimate(g, Z, n=1_100_000, resume=hw.estimate(identity, Z, n=1_000_000))
    assert 100_000 <= sum(sizes) < 120_000


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"rng": 2}, "different seed"),
        ({"method": "antithetic"}, "different method"),
        ({"inputs": hw.Normal(0, 2)}, "different inputs"),
        ({"controls": hw.Control(identity, 0)}, "different controls"),
        ({"g": lambda z: call(z) * (1 + 1e-9)}, "other values"),
        ({"g": lambda z: (call(z), z)}, "other values"),
        ({"n": 100}, "already holds"),
    ],
)
@pytest.mark.parametrize("n", [500, 50_000])
def test_other_runs_are_refused(tmp_path, change, reason, n):
    path, run = tmp_path / "run", {"g": call, "inputs": Z, "n": n, "rng": 1}
    r = hw.estimate(**run, checkpoint=path)
    saved = path.read_bytes()
    for source in ({"checkpoint": path}, {"resume": r}):
        with pytest.raises(ValueError, match=reason):
            hw.estimate(**run | change | source)
    assert path.read_bytes() == saved and os.listdir(tmp_path) == ["run"]


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda data: data[:-50], "truncated"),
        (lambda data: data[:20], "truncated"),
        (lambda data: b"", "not a halfwidth checkpoint"),
        (lambda data: pickle.dumps([1]), "not a halfwidth checkpoint"),
        (lambda data: b"[1, 2]\n", "not a halfwidth checkpoint"),
        (lambda data: data.replace(b'"seed": 1', b'"seed": 2'), "corrupt"),
        (lambda data: data.replace(b'"version": 3', b'"version": 4'), "newer"),
        (lambda data: data.replace(b'"estimate"', b'"study"'), "kind"),
    ],
)
def test_damaged_files_are_refused_and_left_alone(tmp_path, damage, reason):
    path = tmp_path / "run"
    hw.estimate(call, Z, rng=1, checkpoint=path)
    path.write_bytes(data := damage(path.read_bytes()))
    with pytest.raises(ValueError, match=reason):
        hw.estimate(call, Z, rng=1, checkpoint=path)
    assert path.read_bytes() == data


def test_an_unwritable_path_fails_before_any_work(tmp_path):
    for path in (tmp_path / "absent" / "run", tmp_path):
        with pytest.raises(OSError, match="checkpoint"):
            hw.estimate(lambda z: pytest.fail("g was called"), Z, checkpoint=path)


def test_a_failed_write_keeps_the_previous_checkpoint(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "run"
    hw.estimate(call, Z, rng=1, checkpoint=path)
    saved = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        hw.estimate(call, Z, n=2e5, checkpoint=path)
    assert path.read_bytes() == saved and os.listdir(tmp_path) == ["run"]


def test_ctrl_c_saves_first(tmp_path):
    sizes = []

    def g(z):
        sizes.append(len(z))
        if len(sizes) == 100:
            raise KeyboardInterrupt
        return call(z)

    with pytest.raises(KeyboardInterrupt):
        hw.estimate(g, Z, n=1e6, rng=1, checkpoint=tmp_path / "run")
    r = hw.estimate(g, Z, n=1e6, checkpoint=tmp_path / "run")
    assert bits(r) == bits(hw.estimate(call, Z, n=1e6, rng=1)) and sum(sizes[100:]) < 1e6


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
@pytest.mark.parametrize(
    "run",
    [
        "bits(hw.estimate(call, hw.Normal(), atol=0.1, rng=1, **file))",
        "hw.study(lambda rng, n: rng.random(n), np.mean, design={'n': [2, 3]}, mcse=0.01, "
        "truth=0.5, rng=1, **file)",
    ],
    ids=["estimate", "study"],
)
def test_killed_at_each_step_of_a_save(tmp_path, run):
    """Every task is saved, and the process kills itself at its third call of one function."""
    code = f"""
        import itertools, os, signal
        from halfwidth._running.checkpoint import Checkpoint
        Checkpoint.due = property(lambda self: 0, lambda self, due: None)
        path, step = sys.argv[1:]
        file = {{"checkpoint": path}} if path else {{}}
        if step:
            real, calls = getattr(os, step), itertools.count(1)
            def fatal(*arguments):
                if next(calls) == 3:
                    os.kill(os.getpid(), signal.SIGKILL)
                return real(*arguments)
            setattr(os, step, fatal)
        print({run})
    """
    path, states = tmp_path / "run", []
    for step in ("fsync", "replace", "fsync"):
        with start_python(code, path, step) as process:
            assert process.wait() == -signal.SIGKILL, process.stderr.read()
        states.append(path.read_bytes())
    assert run_python(code, path, "") == run_python(code, "", "")
    assert len({*states, path.read_bytes()}) == 4


def test_format_version_1_opens(tmp_path):
    """These two files are never regenerated."""
    for name in ("estimate", "study"):
        shutil.copy(ROOT / "tests" / "data" / f"{name}-v1.checkpoint", tmp_path / name)
    options = {"n": 1e5, "method": "antithetic", "controls": hw.Control(np.square, 1 / 3)}
    r = hw.estimate(np.sqrt, hw.Uniform(), checkpoint=tmp_path / "estimate", **options)
    assert r.seed == 2026 and bits(r) == bits(
        hw.estimate(np.sqrt, hw.Uniform(), rng=2026, **options)
    )
    arguments, options = (
        (lambda rng, n: rng.random(n), {"max": np.max}),
        {"design": {"n": [2, 3]}, "reps": 60},
    )
    s = hw.study(*arguments, checkpoint=tmp_path / "study", **options)
    assert str(s) == str(hw.study(*arguments, rng=2026, **options))
