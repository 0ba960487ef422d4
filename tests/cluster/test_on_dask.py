"""Models in parts on real local Dask clusters."""

import csv
import json
import os
import runpy
import signal
import threading
import time
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
import scipy.sparse as sp
from block_models import wide_model
from clusters import idle_cluster, local_cluster
from models import assert_proved
from part_models import planted_parts, with_a_ray, with_cost_held

import circuitlp
from benchmarks.support import checker
from circuitlp._cli import main
from circuitlp._cluster import wire
from circuitlp._cluster.cluster import CHECKPOINT_ROUNDS
from circuitlp._model.monitor import Monitor
from circuitlp.parts import Part, PartProblem, open_parts, write_parts

distributed = pytest.importorskip("distributed")

KILL = getattr(signal, "SIGKILL", signal.SIGTERM)


@pytest.fixture(scope="module")
def client():
    with local_cluster(2, processes=True) as (_, client):
        yield client


@pytest.fixture(autouse=True)
def frees_the_workers(client):
    client.wait_for_workers(2)
    yield
    for _ in range(200):
        if not any(client.run(lambda dask_worker: len(dask_worker.state.actors)).values()):
            return
        time.sleep(0.05)
    pytest.fail("a share has stayed on its worker")


def large_parts():
    """Each has vectors that travel as frames of their own."""
    n, border = 9000, circuitlp.Problem([1], None, None, None)
    part = Part(np.linspace(1, 2, n) / n, sp.eye_array(n), np.linspace(0, 1, n), None, border_columns=np.ones((n, 1)))
    return PartProblem(border, [part, part])


def path(result):
    return [stage.name for stage in result.stages]


def test_each_status_and_the_same_bits_twice(client):
    model, optimum = planted_parts(0)
    first, second = (circuitlp.solve(model, client=client) for _ in range(2))
    assert_proved(model.to_problem(), first)
    assert first.objective == second.objective == pytest.approx(optimum, rel=1e-7)
    assert "6 parts on 2 workers" in first.stages[0].detail and path(first) == ["load", "presolve", "rounds"]
    for variant, status in (with_cost_held(model, optimum), "infeasible"), (with_a_ray(model), "unbounded"):
        assert_proved(variant.to_problem(), circuitlp.solve(variant, client=client), status)


@pytest.mark.parametrize("way", ["by connections of their own", "by Dask's connections", "through the scheduler"])
def test_the_calls_take_the_shortest_way_that_is_open(client, way, monkeypatch):
    def counts():
        proxied = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.counters["op"].components[0]["proxy"])
        by_dask = client.run(lambda dask_worker: dask_worker.counters["op"].components[0]["actor_execute"])
        return np.array([proxied, sum(by_dask.values())])

    if "Dask" in way:  # as behind a firewall
        monkeypatch.setattr(wire, "connect", Mock(side_effect=ConnectionRefusedError))
    direct = False if "scheduler" in way else None
    with distributed.Client(client.scheduler.address, set_as_default=False, direct_to_workers=direct) as other:
        before, result = counts(), circuitlp.solve(large_parts(), client=other)
    assert result.status == "optimal" and f"reached {way};" in result.stages[0].detail
    assert list(counts() - before > result.steps) == ["scheduler" in way, "own" not in way]


def test_a_share_answers_only_the_caller_with_its_token():
    heard, large = [], np.arange(50_000.0)
    host, port, token = wire.listen(
        "127.0.0.1", lambda request: heard.append(wire.unpacked(request)) or wire.packed(large)
    )
    with wire.connect((host, port, bytes(len(token)))) as stranger, pytest.raises(ConnectionError):
        wire.send(stranger, wire.packed("first"))
        wire.receive(stranger)
    with wire.connect((host, port, token)) as caller:
        wire.send(caller, wire.packed("second"))
        assert np.array_equal(wire.unpacked(wire.receive(caller)), large) and heard == ["second"]


def test_a_tall_problem_goes_in_parts_and_a_wide_one_by_columns(client):
    for problem, choice in (planted_parts(2, 40, 40)[0].to_problem(), "in parts"), (wide_model(0), "by columns"):
        result = circuitlp.solve(problem, client=client)
        assert_proved(problem, result)
        assert [stage.outcome for stage in result.stages if stage.name == "cut"] == [choice]


def test_parts_are_made_on_the_workers_alone(client):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "scenarios_on_dask.py"))
    model, caller = example["model"](20), os.getpid()

    class Away:
        def __init__(self, source):
            self.source, self.shape = source, source.shape

        def load(self):
            assert os.getpid() != caller
            return self.source.load()

    result = circuitlp.solve(PartProblem(model.border, map(Away, model.parts)), client=client)
    assert_proved(model.to_problem(), result)


def test_an_error_in_a_part_names_it_and_its_worker(client):
    class Broken:
        shape = 1, 1

        def load(self):
            raise ValueError("the weather file is empty")

    model = planted_parts(0)[0]
    with pytest.raises(ValueError, match=r"(?s)part 6: the weather file is empty.*on the worker tcp://"):
        circuitlp.solve(PartProblem(model.border, [*model.parts, Broken()]), client=client)


def test_a_folder_from_the_command_line(client, tmp_path, capsys):
    model, optimum = planted_parts(4)
    write_parts(model, tmp_path / "model")
    assert circuitlp.solve(open_parts(tmp_path / "model"), client=client).objective == pytest.approx(optimum, rel=1e-7)
    assert main(["solve", str(tmp_path / "model"), "--json", "--scheduler", client.scheduler.address]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["objective"] == pytest.approx(optimum, rel=1e-7) and summary["stages"][0]["name"] == "load"


@pytest.mark.filterwarnings("ignore:.*a second right-hand side")
def test_the_small_public_programs(client, data):
    with open(data / "smps" / "optima.csv", encoding="utf-8") as file:
        lines = [line for line in csv.DictReader(file) if line["cols"] and int(line["cols"]) < 20_000]
    assert len(lines) >= 10
    for line in lines:
        model, optimum = (
            circuitlp.read_smps(*(data / "smps" / line[key] for key in ("core", "time", "stoch"))),
            float(line["objective"]),
        )
        result = circuitlp.solve(model, client=client)
        assert_proved(model.to_problem(), result)
        assert result.objective == pytest.approx(optimum, rel=1e-6) and "gather" not in path(result), line
        if line["stoch"].startswith(("stormg2", "pltexpa", "lands.")):
            for variant, status in (with_cost_held(model, optimum), "infeasible"), (with_a_ray(model), "unbounded"):
                assert_proved(variant.to_problem(), circuitlp.solve(variant, client=client), status)


@pytest.mark.skipif(os.name != "posix", reason="the signal is sent by os.kill")
@pytest.mark.parametrize("times", [1, 2])
def test_ctrl_c_during_an_exchange_leaves_the_best_point(client, ctrl_c, monkeypatch, times):
    """A second one leaves the last point that was fetched."""
    model, points, signals = planted_parts(3, 12, 20)[0], [], iter(range(times))

    def send(*arguments, real=wire.send):
        for _ in signals if len(points) == CHECKPOINT_ROUNDS + 2 else ():
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.5)
        real(*arguments)

    monkeypatch.setattr(wire, "send", send)
    result = circuitlp.solve(model, client=client, callback=lambda progress: points.append(progress.point()[0]))
    assert result.status == "interrupted"
    assert any(np.array_equal(result.x, x) for x in (points[-1:] if times == 1 else points[-4:-1]))
    assert result.errors == pytest.approx(checker.errors(model.to_problem(), result.x, result.y))


@pytest.mark.skipif(os.name != "posix", reason="the signal is sent by os.kill")
def test_sigterm_saves_a_point_from_which_the_command_resumes(client, tmp_path, capsys, monkeypatch):
    def report(monitor, *arguments, real=Monitor.report):
        real(monitor, *arguments)
        if len(monitor.history) == 7:
            os.kill(os.getpid(), signal.SIGTERM)

    model, optimum = planted_parts(3, 12, 20)
    write_parts(model, tmp_path / "model")
    command, saved = (
        ["solve", str(tmp_path / "model"), "--json", "--scheduler", client.scheduler.address],
        tmp_path / "s.json",
    )
    with monkeypatch.context() as patched:
        patched.setattr(Monitor, "report", report)
        assert main([*command, "-o", str(saved)]) == 130
    paused = json.loads(capsys.readouterr().out)
    assert (paused["status"], paused["rounds"]) == ("interrupted", 7) and paused["errors"]["gap"] < 0.1
    assert main([*command, "--start", str(saved)]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (
        summary["objective"] == pytest.approx(optimum, rel=1e-7)
        and summary["rounds"] < len(circuitlp.solve(model, client=client).history) - 3
    )


def test_a_killed_worker_costs_a_few_rounds(client):
    (model, optimum), killed = planted_parts(3, 12, 20), []

    def kill(progress):
        if progress.round == 6:
            killed.append(min(client.run(os.getpid).values()))
            os.kill(killed[0], KILL)

    calm, result = circuitlp.solve(model, client=client), circuitlp.solve(model, client=client, callback=kill)
    assert_proved(model.to_problem(), result)
    assert result.objective == pytest.approx(optimum, rel=1e-7) and len(result.history) <= len(calm.history) + 6
    assert "has gone" in result.stages[-1].detail and killed[0] not in client.run(os.getpid).values()


def test_a_cluster_without_a_free_worker_keeps_to_the_time_limit():
    model = planted_parts(0)[0]
    with idle_cluster() as (cluster, client):
        for problem in model, model.to_problem():
            assert circuitlp.solve(problem, client=client, time_limit=0.1).status == "time_limit"
        begun, release = distributed.Event(client=client), distributed.Event(client=client)
        cluster.scale(1)
        other = client.submit(lambda: (begun.set(), release.wait()))
        begun.wait()
        assert circuitlp.solve(model, client=client, time_limit=0.2).status == "time_limit" and not other.done()
        release.set()
        assert circuitlp.solve(model, client=client).status == "optimal"
