import json
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction
from unittest import mock

import numpy as np
import pytest

import shapgen
from shapgen.common.executors import local_executor
from shapgen.planning.document import plan_document
from tests import brute_force, games
from tests.games import bits_of, main_plan, planned
from tests.support import ROOT, cli, library, write


@pytest.mark.parametrize("model", ["components", "table"])
def test_rational_models_give_the_exact_fractions(tmp_path, model):
    for seed in range(15):
        if model == "table":
            entropy = games.random_game(seed, 5)
            path = games.table_file(tmp_path, entropy, 5)
        else:
            entropy = brute_force.components_entropy(*games.random_components(seed, 5))
            path = games.components_file(tmp_path, *games.random_components(seed, 5))
        cluster = main_plan(path)
        assert bits_of(cluster) == list(brute_force.mean_over_orders(entropy, range(5)).values())
        assert {frozenset(one.members) for one in cluster.subgames} == brute_force.finest_partition(
            entropy, range(5)
        )


def test_decimals_are_read_exactly(tmp_path):
    text = '[source]\nmodel = "components"\nentropy = { a = 0.1, b = 2e-1 }\n'
    text += 'observes = { x = ["a", "b"] }'
    assert bits_of(main_plan(write(tmp_path / "t.toml", text))) == [Fraction(3, 10)]


def test_ten_thousand_sensors_are_exact(tmp_path):
    bits = {"sky": 1} | {f"c{number}": 3 for number in range(10_001)}
    observes = {sensor: ["sky", f"c{sensor}", f"c{sensor + 1}"] for sensor in range(10_000)}
    cluster = main_plan(games.components_file(tmp_path, bits, observes))
    end, middle = Fraction(9, 2) + Fraction(1, 10_000), 3 + Fraction(1, 10_000)
    assert bits_of(cluster) == [end, *[middle] * 9_998, end]
    assert [subgame.method for subgame in cluster.subgames] == ["exact"]


@pytest.mark.parametrize(("count", "method"), [(26, "exact"), (27, "sampled")])
def test_a_gaussian_subgame_is_exact_up_to_its_limit(tmp_path, count, method):
    """Sensors that are all alike share equally."""
    covariance = 50 * np.eye(count) + 100
    cluster = main_plan(games.gaussian_file(tmp_path, covariance))
    share = brute_force.gaussian_entropy(covariance)(range(count)) / count
    assert [subgame.method for subgame in cluster.subgames] == [method]
    assert bits_of(cluster) == pytest.approx(
        [share] * count, abs=1e-9 if method == "exact" else 0.02
    )
    assert all((rate.error is None) == (method == "exact") for rate in cluster.rates.values())


def test_a_large_pmf_is_sampled(tmp_path):
    rows = [[*([bit] * 24), 0.5] for bit in (0, 1)]
    games.csv_file(tmp_path / "p.csv", [*(f"s{i}" for i in range(24)), "p"], rows)
    cluster = main_plan(write(tmp_path / "t.toml", '[source]\nmodel = "pmf"\nfile = "p.csv"'))
    assert cluster.subgames[0].method == "sampled"
    assert bits_of(cluster) == pytest.approx([1 / 24] * 24, abs=0.02)


def test_sampled_rates_are_seeded_and_marked_wherever_shown(tmp_path):
    def path(seed):
        return games.gaussian_file(
            tmp_path, games.random_covariance(0, 28), f"[planner]\nerror = 0.05\nseed = {seed}"
        )

    assert bits_of(main_plan(path(1))) == bits_of(main_plan(path(1))) != bits_of(main_plan(path(2)))
    assert cli("plan", path(1)).stdout.count("sampled") == 28
    assert "sampled" in cli("build", path(1), "-o", tmp_path / "out").stdout
    for name in ("report.html", "main/c/shapgen_rates.h", "main/micropython/shapgen_rates.py"):
        assert (tmp_path / "out" / name).read_text(encoding="utf-8").count("sampled") >= 28


def test_sampling_that_could_not_finish_is_refused(tmp_path):
    path = games.gaussian_file(tmp_path, games.random_covariance(0, 28), "[planner]\nerror = 1e-9")
    with pytest.raises(shapgen.InputError, match=r"Raise planner\.error to"):
        planned(path)


@pytest.mark.parametrize("model", ["components", "gaussian"])
def test_the_sink_plays_the_game_between_clusters(tmp_path, model):
    owned = {"a": [4, 0], "b": [2], "c": [1, 5, 3]}
    names = "{}" if model == "components" else "s{}"
    more = (
        games.clusters_text({name: map(names.format, own) for name, own in owned.items()})
        + "[sink]"
    )
    if model == "components":
        description = games.random_components(2, 7, 10)
        path, entropy = (
            games.components_file(tmp_path, *description, more),
            brute_force.components_entropy(*description),
        )
    else:
        covariance = games.random_covariance(2, 7)
        path, entropy = (
            games.gaussian_file(tmp_path, covariance, more),
            brute_force.gaussian_entropy(covariance),
        )
    rates = brute_force.shapley(
        lambda some: entropy({i for name in some for i in owned[name]}), owned
    )
    assert {name: rate.bits for name, rate in planned(path).sink.rates.items()} == pytest.approx(
        rates
    )


@pytest.fixture
def fleet(tmp_path):
    """Small clusters, a large exact subgame, a sampled one, and a sink."""
    bounds = {"a": (0, 4), "b": (4, 9), "large": (9, 26), "sampled": (26, 54)}
    clusters = {name: [f"s{i}" for i in range(*span)] for name, span in bounds.items()}
    more = games.clusters_text(clusters) + "[sink]\n[planner]\nerror = 0.05"
    rows = np.random.default_rng(0).multivariate_normal(
        np.zeros(54), games.random_covariance(0, 54), 1200
    )
    return games.log_file(tmp_path, rows.round(), more)


@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_any_executor_gives_the_same_plan(fleet, kind):
    pool = (
        ThreadPoolExecutor(3)
        if kind == "threads"
        else ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))
    )
    with pool:
        assert plan_document(shapgen.plan(shapgen.load_topology(fleet), pool)) == plan_document(
            planned(fleet)
        )


def test_the_executor_is_really_used(fleet):
    pool = ThreadPoolExecutor(1)
    pool.shutdown()
    with pytest.raises(RuntimeError, match="after shutdown"):
        shapgen.plan(shapgen.load_topology(fleet), executor=pool)


@pytest.fixture
def dask_cluster():
    """Dask sets variables here for its workers, which would slow every program of later tests."""
    distributed = library("distributed")
    settings = {
        "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
        "distributed.worker.profile.enabled": False,
    }
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        mock.patch.dict(os.environ),
        library("dask").config.set(settings),
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster,
    ):
        yield cluster


@pytest.mark.long
@pytest.mark.usefixtures("unoptimised")
def test_a_dask_cluster_gives_the_same_plan_and_files(fleet, dask_cluster, tmp_path):
    scheduler = "--scheduler", dask_cluster.scheduler_address
    remote = cli("plan", fleet, "--json", *scheduler)
    assert dask_cluster.scheduler.n_tasks > 0
    assert cli("build", fleet, "-o", tmp_path / "out", *scheduler).exit_code == 0
    assert remote.stdout == cli("plan", fleet, "--json", "--jobs", 1).stdout
    assert cli("verify", fleet, "-o", tmp_path / "out", "--target", "host", "-j", 1).exit_code == 0


def test_the_json_of_the_papers_example():
    main = json.loads(
        cli("plan", ROOT / "examples/paper-decomposable/topology.toml", "--json").stdout
    )["clusters"]["main"]
    assert (main["joint_entropy"], main["split_cost"], main["oracle_calls"]) == (3.6, 0.0, 6)
    assert main["rates"]["3"] == {"bits": 1.1, "fraction": "11/10", "alone": 1.6, "least": 0.6}


def test_a_worker_that_dies_is_an_error_with_a_mend():
    with pytest.raises(shapgen.InputError, match="--jobs 1"), local_executor(2) as pool:
        pool.submit(os._exit, 1).result()
