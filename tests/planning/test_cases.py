"""The reference cases, whose answers were found independently."""

import json
from fractions import Fraction

import pytest

from tests.support import cli, shared

CASES = """paper-indecomposable paper-independent paper-decomposable paper-two-terminals
repeated-vertices xor intel-lab intel-lab-sink intel-lab-one-cluster irish-wind telosb ulb-library
molene"""


@pytest.mark.parametrize("case", CASES.split())
@pytest.mark.usefixtures("shared_fits")
def test_case(case, request):
    if case == "intel-lab-one-cluster":
        request.getfixturevalue("shared_plans")
    elif case.startswith("intel-lab"):  # That case makes the fit on this log.
        request.getfixturevalue("without_own_past")
    expected = json.loads(shared("cases/expected.json").read_text())[case]
    result = cli("plan", shared(f"cases/{case}.toml"), "--json")
    assert result.exit_code == 0
    plan = json.loads(result.stdout)
    assert plan["format"] == 1
    assert list(plan["clusters"]) == list(expected["clusters"])
    assert ("sink" in plan) == ("sink" in expected)
    pairs = [(plan["clusters"][name], right) for name, right in expected["clusters"].items()]
    for found, right in pairs + ([(plan["sink"], expected["sink"])] if "sink" in plan else []):
        assert [subgame["sensors"] for subgame in found["subgames"]] == right["subgames"]
        sampled = case == "intel-lab-one-cluster"
        assert {one["method"] for one in found["subgames"]} == {"sampled" if sampled else "exact"}
        for sensor, rate in right["rates"].items():
            assert found["rates"][sensor]["bits"] == pytest.approx(
                float(Fraction(rate)), abs=expected["within"]
            )
            assert found["rates"][sensor].get("fraction") == (None if expected["within"] else rate)
            assert ("error" in found["rates"][sensor]) == sampled
