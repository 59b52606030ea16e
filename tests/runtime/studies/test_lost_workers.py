"""A sweep that loses all its workers ends, and keeps what is finished."""

import errno
import os
import threading
import time

import numpy as np
import pytest

import frazil as fz
from frazil.runtime.studies import spreading, workforce

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
RATES = np.linspace(1, 2, 40)


@pytest.fixture(scope="module")
def model():
    class Decay(fz.Block):
        k = fz.parameter(default=1.0)
        x = fz.variable(start=1.0)

        def equations(self):
            yield fz.Eq(fz.der(self.x), -self.k * self.x)

    return fz.compile(Decay())


@pytest.fixture
def cluster(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workforce, "PATIENCE", 0.3)
    monkeypatch.setattr(workforce, "_RECOUNT", 0.05)
    with distributed.LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    ) as cluster:
        yield cluster


def assert_kept(table):
    done = np.array(table.status) == "done"
    assert 0 < done.sum() < len(RATES)
    assert table["x"][done] == pytest.approx(np.exp(-RATES[done]), rel=1e-5)


@pytest.mark.filterwarnings("ignore:The sweep is waiting")
@pytest.mark.parametrize("by_address", [False, True])
def test_a_cluster_without_workers_ends_the_sweep(model, cluster, tmp_path, by_address):
    from distributed import Client

    def retire(_):
        cluster.scale(0)
        while client.nthreads():
            time.sleep(0.01)

    cluster.scale(1)
    with Client(cluster.scheduler_address if by_address else cluster) as client:
        client.wait_for_workers(1)
        with pytest.raises(fz.FrazilError, match="has had no workers") as caught:
            keywords = {"client": client, "progress": retire, "save": tmp_path / "cases"}
            fz.sweep(model, {"k": RATES}, stop=1, outputs=["x"], **keywords)
    assert_kept(caught.value.result)
    assert fz.load(tmp_path / "cases").status == caught.value.result.status


@pytest.mark.parametrize("by_address", [False, True])
def test_a_cluster_that_is_slow_to_grow_is_waited_for(model, cluster, by_address):
    from distributed import Client

    with Client(cluster.scheduler_address if by_address else cluster) as client:
        if by_address:
            threading.Timer(1, cluster.scale, [1]).start()
        else:
            cluster.adapt(minimum=0, maximum=1, interval="1 s")
        with pytest.warns(fz.FrazilWarning, match="waiting for the cluster"):
            table = fz.sweep(model, {"k": RATES}, stop=1, outputs=["x"], client=client)
    assert table["x"] == pytest.approx(np.exp(-RATES), rel=1e-5)


@needs_fork
def test_a_sweep_ends_when_no_process_can_be_started(model, monkeypatch):
    forks = [os.fork]

    def fork():
        if not forks:
            raise OSError(errno.EAGAIN, "Resource temporarily unavailable")
        return forks.pop()()

    monkeypatch.setattr(spreading, "can_fork", lambda: True)
    monkeypatch.setattr(os, "fork", fork)
    measures = {"alive": lambda result: result["k"][0] < 1.7 or os._exit(1)}
    with pytest.raises(fz.FrazilError, match="No worker can be started") as caught:
        fz.sweep(model, {"k": RATES}, stop=1, outputs=["x"], measures=measures, workers=2)
    assert_kept(caught.value.result)


@needs_fork
def test_a_dead_worker_is_found_although_its_child_lives(model, monkeypatch):
    def die(result):
        if result["k"][0] == 2:
            if not os.fork():
                os.close(release)
                os.read(wait, 1)
            os._exit(1)
        return 0

    monkeypatch.setattr(spreading, "can_fork", lambda: True)
    wait, release = os.pipe()
    try:
        with pytest.warns(fz.FrazilWarning, match="Its worker died"):
            table = fz.sweep(model, {"k": [1, 2]}, stop=1, measures={"d": die}, workers=2)
    finally:
        os.close(release), os.close(wait)
    assert table.status == ["done", "failed"]
