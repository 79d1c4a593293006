"""Whole clusters in the generated C, on a radio and in weather that misbehave."""

import numpy as np
import pytest

from benchmarks.simulation import Cluster, Fates, death, faulty_life, savings, shapley_shares, walk
from shapgen.codec.format import REPAIR
from shapgen.run.network import EventKind, Radio, Scenario
from tests.support import tool


@pytest.fixture(scope="module")
def quartet(tmp_path_factory):
    tool("cc")
    keys = {"block": 64, "payload": 30, "packet_overhead": 0}
    return Cluster.build(tmp_path_factory.mktemp("quartet"), (3, 4, 5, 6), **keys)


def repairs(traffic):
    return sum(one.kind == EventKind.UP and one.data[0] >= REPAIR for one in traffic.packets)


def test_every_reading_arrives_with_a_fifth_of_packets_lost_and_the_correlation_gone(quartet):
    symbols = walk(quartet.noises, 64 * 24, np.random.default_rng(1))
    apart = np.random.default_rng(2).normal(0, 40, (64 * 12, 4)).cumsum(axis=0)
    symbols[64 * 12 :] = symbols[64 * 12 - 1] + apart
    traffic = quartet.run(Scenario.patient(symbols, 64, Radio(loss=0.2)))
    assert (traffic.readings == symbols).all()
    assert repairs(traffic) > 3
    assert not traffic.reported.any()

    # Once the header has seen the change, sensors send their own code and no more.
    traffic = quartet.run(scenario := Scenario.patient(symbols, 64, Radio()))
    assert savings(quartet, scenario, traffic, 0, 12).sum() > 400
    assert (savings(quartet, scenario, traffic, 18, 24) == 0).all()


@pytest.mark.parametrize("seed", range(2))
def test_with_every_fault_no_reading_is_wrong_and_no_loss_is_quiet(quartet, seed):
    scenario = faulty_life(quartet, 100, seed)
    fates = Fates.of(scenario, quartet.run(scenario))
    assert (fates.wrong, fates.unreported) == (0, 0)
    assert fates.delivered > 0.9 * fates.samples
    assert fates.reported > 0


def test_each_sensor_saves_its_shapley_share_and_again_after_a_death(tmp_path):
    tool("cc")
    cluster = Cluster.build(tmp_path, noises := (2, 3, 6, 12), block=128, packet_overhead=0)
    traffic = cluster.run(scenario := death(cluster, 100, seed=1))
    for dead, first in enumerate((0, 100)):
        saved = savings(cluster, scenario, traffic, first, first + 100)[dead:]
        assert saved / saved.sum() == pytest.approx(shapley_shares(noises[dead:]), rel=0.1)


def test_a_cluster_of_52_is_coded_in_groups_within_the_default_ram(tmp_path):
    tool("cc")
    small_table = "[device]\nflash_budget = 1024"  # No sensor dies.
    cluster = Cluster.build(tmp_path, (4,) * 52, small_table, block=64, packet_overhead=0)
    symbols = walk(cluster.noises, 64 * 3, np.random.default_rng(1))
    traffic = cluster.run(scenario := Scenario.patient(symbols, 64, Radio()))
    assert len(cluster.codec.groups) > 3
    assert (traffic.readings == symbols).all()
    assert (savings(cluster, scenario, traffic, 0, 3) > 0).all()
