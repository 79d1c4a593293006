"""Exports of IoT platforms, each against a clean file of the same readings."""

import json

import pytest

from tests.support import ROOT, cli, shared

EXPECTED = ROOT.parent / "shared/logs/expected.json"
CASES = json.loads(EXPECTED.read_text()) if EXPECTED.exists() else {"absent": {}}


def plan_of(files, topology, *flags):
    """Its rates by sensor, or `None` if it is refused, and all that was said."""
    made = cli("init", *files, "-o", topology, *flags)
    if made.exit_code:
        assert made.exit_code == 2
        return None, made.stderr
    # Without its codec, the plan is quick.
    topology.write_text(topology.read_text("utf-8").partition("# Also generate")[0], "utf-8")
    planned = cli("plan", topology, "--json", "-j", 1)
    assert planned.exit_code == 0, planned.stderr
    clusters = json.loads(planned.stdout)["clusters"].values()
    rates = {name: one["bits"] for cluster in clusters for name, one in cluster["rates"].items()}
    return rates, made.stderr + planned.stderr


@pytest.fixture(scope="module")
def clean_rates():
    """By the bytes of the file, as many exports have the same twin."""
    return {}


@pytest.mark.parametrize("name", CASES)
def test_the_rates_are_those_of_the_clean_twin(tmp_path, clean_rates, name):
    folder, case = shared(f"logs/{name}"), CASES[name]
    files = sorted(path for path in folder.iterdir() if path.name != "clean.csv")
    rates, said = plan_of(files, tmp_path / "a.toml", *case["flags"])
    if name == "decimal-comma-unquoted":
        assert (rates, "seems one number with a decimal comma" in said) == (None, True)
        return
    if (twin := (folder / "clean.csv").read_bytes()) not in clean_rates:
        clean_rates[twin], _ = plan_of([folder / "clean.csv"], tmp_path / "b.toml")
    clean = clean_rates[twin]
    assert rates, said
    if "field1" not in rates:
        assert rates.keys() == clean.keys()
        rates = {sensor: rates[sensor] for sensor in clean}
    assert list(rates.values()) == pytest.approx(
        list(clean.values()), abs=case.get("within", 0.002)
    )
