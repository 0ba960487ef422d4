import json
import os
import signal

import numpy as np
import pytest
from block_models import assert_optimal, wide_model
from clusters import idle_cluster, local_cluster

import circuitlp
from circuitlp._cli import main
from circuitlp.columns import BlockProblem, PairProblem, open_blocks, write_blocks

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    with local_cluster(2, processes=True) as (_, client):
        yield client


def test_memory_disk_and_cluster_agree(client, tmp_path):
    problem = wide_model(1)
    write_blocks(BlockProblem.from_problem(problem, 5000), tmp_path / "model")
    expected, holders = circuitlp.solve(problem).objective, set()

    def look(progress):
        if progress.round == 1:
            holders.update(worker for worker, keys in client.has_what().items() if keys)

    for model in (problem, open_blocks(tmp_path / "model")):
        result = circuitlp.solve(model, client=client, callback=look, vertex=True, time_limit=3600)
        assert_optimal(problem, result)
        assert result.objective == pytest.approx(expected, rel=1e-7)
        assert np.count_nonzero(result.basis.columns == 1) + np.count_nonzero(result.basis.rows == 1) == len(result.y)
    assert len(holders) == 2


def test_transport_on_a_cluster_gives_the_same_bits(client):
    X, Y = np.random.default_rng(0).random((2, 450, 3))
    here, there = circuitlp.transport(None, None, X, Y), circuitlp.transport(None, None, X, Y, client=client)
    assert there.status == "optimal" and there.objective == here.objective


def test_a_worker_names_a_damaged_block(client, tmp_path):
    write_blocks(wide_model(0), tmp_path / "model")
    block = tmp_path / "model" / "block-00000.bin"
    block.write_bytes(b"\0" * 8 + block.read_bytes()[8:])
    with pytest.raises(ValueError, match=r"block-00000\.bin is damaged"):
        circuitlp.solve(open_blocks(tmp_path / "model"), client=client)


def test_the_command_line_takes_a_scheduler(client, tmp_path, capsys):
    write_blocks(circuitlp.Problem([1, 2], [[1, 1]], 3, None), tmp_path / "model")
    with distributed.get_task_stream(client) as stream:
        assert main(["solve", str(tmp_path / "model"), "--json", "--scheduler", client.scheduler.address]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] == pytest.approx(3) and stream.data


def test_only_a_client_will_do():
    with pytest.raises(ValueError, match="client must be"):
        circuitlp.solve(wide_model(0), client="cluster")


def test_an_adaptive_cluster_scales_up_from_zero():
    with idle_cluster() as (cluster, client):
        cluster.adapt(minimum=0, maximum=1, interval="50ms")
        problem = circuitlp.Problem([1, 2], [[1, 1]], 3, None)
        assert circuitlp.solve(problem, client=client).objective == pytest.approx(3)


@pytest.mark.parametrize("busy", [False, True])
def test_the_time_limit_ends_the_wait_for_a_worker(busy):
    with idle_cluster() as (cluster, client):
        begun, release = distributed.Event(client=client), distributed.Event(client=client)
        if busy:
            cluster.scale(1)
            other = client.submit(lambda: (begun.set(), release.wait()))
            begun.wait()
        for problem in (wide_model(0), PairProblem(None, None, np.eye(3))):
            assert circuitlp.solve(problem, client=client, time_limit=0.1 * (not busy)).status == "time_limit"
        assert not busy or not other.done()
        release.set()


def test_a_killed_worker_does_not_change_the_answer(client):
    problem, killed = wide_model(2), []

    def kill(progress):
        if progress.round == 2:
            killed.append(min(client.run(os.getpid).values()))
            os.kill(killed[0], getattr(signal, "SIGKILL", signal.SIGTERM))

    calm = circuitlp.solve(problem, client=client)
    result = circuitlp.solve(problem, client=client, callback=kill)
    assert_optimal(problem, result)
    assert result.objective == calm.objective and killed[0] not in client.run(os.getpid).values()
