"""Sweeps on a real cluster of worker processes, on the loopback address."""

import os
import threading
import time

import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

import eigsource as es
from eigsource._sweeps.compute.batches import batches
from eigsource._sweeps.compute.groups import Setup
from eigsource._sweeps.plan.request import make_plan
from eigsource._sweeps.run.cluster import tasks

PROBLEM = es.model_problem(11).replace(k=lambda x, y, a: 1 + a * x, parameters={"a": 0})


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, env={"EIGSOURCE_CACHE": "off"}, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize(
    "axes",
    [
        {"parameters": {"a": "0:1:4"}, "gamma": [1, 2], "c": "1:9:5"},
        {"parameters": {"a": [0, 1]}, "gamma": "1:9:600"},
        {"parameters": {"a": "0:2:48"}, "gamma": [1, 2]},
        {"noise": 0.01, "sensors": 50, "seed": range(40)},
    ],
)
def test_the_table_equals_the_local_one(client, axes):
    es.clear_cache()
    pd.testing.assert_frame_equal(es.sweep(PROBLEM, client=client, **axes), es.sweep(PROBLEM, **axes), check_exact=True)


def test_an_own_method_and_the_mesh_axes_travel(client):
    def relaxed(case):
        f = case.start
        while True:
            yield f
            f = f + case.parameters["share"] * case.eigenvalues * (case.data - case.gain * f)

    problem = es.model_problem(3).replace(synthetic_refine=1)
    axes = {"method": [relaxed, "landweber"], "parameters": {"share": [0.5, 1]}, "refine": [0, 2], "noise": [0, 0.01]}
    pd.testing.assert_frame_equal(es.sweep(problem, client=client, **axes), es.sweep(problem, **axes), check_exact=True)


def test_from_the_command_line(client, cli):
    common = ("sweep", "--cells", 11, "--gamma", "1:9:6", "--c", "1,2")
    assert cli(*common, "--scheduler", client.scheduler.address, "--out", "there.csv")[0] == 0
    assert cli(*common, "--out", "here.csv")[0] == 0
    pd.testing.assert_frame_equal(pd.read_csv("there.csv"), pd.read_csv("here.csv"), check_exact=True)


def test_a_worker_is_killed_on_the_way(client, tmp_path):
    axes, victim = {"parameters": {"a": "0:1:60"}, "c": "1:9:5"}, next(iter(client.run(os.getpid).values()))
    problem = PROBLEM.replace(k="1 + (x + y/3 > a)")  # each value is a solve, so the chunks arrive one by one
    finished_at_the_kill = []

    def kill():
        deadline = time.monotonic() + 100
        while len(list(tmp_path.glob("chunk-*"))) < 2 and time.monotonic() < deadline:
            time.sleep(0.005)
        psutil.Process(victim).kill()
        finished_at_the_kill.append(len(list(tmp_path.glob("chunk-*"))))

    killer = threading.Thread(target=kill)
    killer.start()
    runs = es.sweep(problem, client=client, store=tmp_path, **axes)
    killer.join()
    assert 2 <= finished_at_the_kill[0] < 50
    pd.testing.assert_frame_equal(runs, es.sweep(problem, **axes), check_exact=True)


def test_work_is_grouped_by_operator():
    def operators(count):
        options = {"iterations": 10, "history": True, "max_norm": True, "basis": "auto"}
        plan = make_plan(PROBLEM, {"gamma": "1:9:24", "c": "1:9:1000"}, {"a": range(count)}, **options)
        found = tasks(plan, batches(Setup(plan, 1), done=()), threads=2)
        return [{batch.chunks.start // 24 for batch in task} for task in found]

    assert operators(3) == [{0}, {1}, {2}]
    assert operators(1) == [{0}] * 8
