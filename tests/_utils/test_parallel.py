import io
import os
import sys
import threading

import dask
import joblib
import numpy as np
import pytest
from distributed import Client, KilledWorker, LocalCluster, get_task_stream

import fddstat
from fddstat._utils.parallel import Workers, blocks

TRIAL = fddstat.datasets.simulate("pocket", 500, n_test=30)


def fit(**options):
    roles = {"time": "time", "event": "event", "treatment": "treated", "covariates": TRIAL.covariates}
    return fddstat.fit(TRIAL.train, **roles, folds=2, **options)


@pytest.fixture(scope="module")
def client():
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


def test_dask_workers_give_the_local_result(client):
    for method in ("adjusted", "plain"):
        local = fit(method=method, n_jobs=1)
        with joblib.parallel_config(backend="dask"), get_task_stream(client) as stream:
            remote = fit(method=method)
            validation = fddstat.validate(remote, splits=2)
        assert len(stream.data) >= 4
        np.testing.assert_array_equal(remote.effects(), local.effects())
        np.testing.assert_array_equal(remote.predict(TRIAL.test), local.predict(TRIAL.test))
        assert str(validation) == str(fddstat.validate(local, splits=2))


def test_a_lost_dask_worker_is_an_error_and_never_a_partial_result(client):
    with joblib.parallel_config(backend="dask"), pytest.raises(KilledWorker):
        Workers(2).run(os._exit, [1], "Folds")


def test_an_interrupt_stops_the_other_threads_at_their_next_block():
    started, released, ended, done = threading.Event(), threading.Event(), threading.Event(), []

    def task(number):
        if number == 0:
            started.wait(30)
            raise KeyboardInterrupt
        try:
            for rows in blocks(100, 1):
                started.set()
                released.wait(30)
                done.append(rows)
        finally:
            ended.set()

    with pytest.raises(KeyboardInterrupt):
        Workers(2).run(task, [0, 1], "Folds")
    released.set()
    assert ended.wait(30)
    assert len(done) == 1


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (None, False), (False, False)])
def test_progress_is_silent_when_piped_unless_asked_for(capsys, progress, shown):
    fit(progress=progress)
    assert ("Posterior" in capsys.readouterr().err) == shown


def test_progress_shows_in_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr("fddstat._utils.parallel.PROGRESS_DELAY", 0)
    Workers(1, None).run(abs, [1, 2], "Folds")
    assert "Folds" in sys.stderr.getvalue()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_the_multiprocessing_backend_runs_the_tasks_and_gives_the_local_result():
    local = fit(n_jobs=1)
    with joblib.parallel_config(backend="multiprocessing"):
        assert os.getpid() not in Workers(2).run(lambda _: os.getpid(), [0, 1], "Folds")
        np.testing.assert_array_equal(fit(n_jobs=2).effects(), local.effects())


def test_a_dask_cluster_with_no_workers_is_woken():
    options = {"processes": False, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **options) as cluster, Client(cluster, timeout=4):
        cluster.adapt(minimum=0, maximum=1, interval="200ms")
        with joblib.parallel_config(backend="dask"):
            assert Workers(2).run(abs, [-1, -2], "Folds") == [1, 2]
