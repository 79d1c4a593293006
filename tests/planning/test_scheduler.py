"""A Dask scheduler, started here on the loopback address, that fails."""

import json
import os
import subprocess
import sys
import time

import pytest

from tests.support import ROOT, cli, library

EXAMPLE = ROOT / "examples/paper-decomposable/topology.toml"


@pytest.fixture
def scheduler(tmp_path):
    """One with no workers."""
    library("distributed")
    file = tmp_path / "scheduler.json"
    places = ["--host", "127.0.0.1", "--port", "0", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--no-dashboard", *places]
    process = subprocess.Popen([*command, "--scheduler-file", file], stderr=subprocess.DEVNULL)
    try:
        while not (file.exists() and file.read_text().endswith("}")):
            assert process.poll() is None
            time.sleep(0.05)
        yield process, json.loads(file.read_text())["address"]
    finally:
        process.kill()
        process.wait()


def planning(address, patience):
    return subprocess.Popen(
        [sys.executable, "-m", "shapgen", "plan", EXAMPLE, "--scheduler", address],
        env=os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": patience},
        stderr=subprocess.PIPE,
        text=True,
    )


def test_a_scheduler_with_no_workers_and_one_that_dies_are_explained(scheduler):
    process, address = scheduler
    patient = planning(address, "60s")
    with library("dask").config.set({"distributed.comm.timeouts.connect": "2s"}):
        brief = cli("plan", EXAMPLE, "--scheduler", address)
    assert brief.exit_code == 2
    assert "has no workers. Start one with `dask worker`" in brief.stderr

    assert patient.stderr.readline().startswith("Waiting up to 60 s for a worker")
    process.kill()
    said = patient.communicate(timeout=60)[1]
    assert said.count("\n") == 1, said
    assert (patient.returncode, "no longer answers. Start it again" in said) == (2, True)
