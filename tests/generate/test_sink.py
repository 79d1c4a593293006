"""The sink's `assign_degraded`, against the entropies of the sensors that are really alive."""

from fractions import Fraction

import pytest

import shapgen
from tests import brute_force, games
from tests.codec.clusters import damage
from tests.device import STRICT, on_micropython
from tests.run.test_verify import needs
from tests.support import tool

OWNED = {"a": [0, 1], "b": [2, 3], "c": [4, 5, 6]}


def build_sink(folder, seed):
    description = games.random_components(seed, 7, 9)
    clusters = games.clusters_text({name: map(str, own) for name, own in OWNED.items()})
    plan = games.planned(games.components_file(folder, *description, clusters + "[sink]"))
    shapgen.build(plan, folder / "out")
    return plan, brute_force.components_entropy(*description)


@pytest.mark.parametrize("seed", range(3))
def test_it_is_safe_whichever_sensors_are_lost_and_assign_is_not(tmp_path, seed):
    _, entropy = build_sink(tmp_path, seed)
    states = [
        [alive & set(own) for own in OWNED.values()] for alive in brute_force.subsets(range(7))
    ]
    masks = [
        (
            sum(bool(left) << at for at, left in enumerate(state)),
            sum(
                (len(left) < len(own)) << at
                for at, (left, own) in enumerate(zip(state, OWNED.values(), strict=True))
            ),
        )
        for state in states
    ]
    program = f"""from shapgen_rates import assign, assign_degraded
results = []
for live, degraded in {masks}:
    safe, plain = [0] * 3, [0] * 3
    assign(bytes([live]), plain)
    results.append((assign_degraded(bytes([live]), bytes([degraded]), safe), safe, plain))
print(results)"""
    results = on_micropython(tmp_path / "out/sink/micropython", program)

    def shortfall(state, rates):
        return brute_force.worst_shortfall(
            lambda clusters: entropy(set().union(*(state[one] for one in clusters))),
            {at: Fraction(rate, 256) for at, rate in enumerate(rates)},
        )

    plain_is_short = cheaper_than_alone = False
    for state, (live, degraded), (status, safe, plain) in zip(states, masks, results, strict=True):
        assert shortfall(state, safe) <= 0
        assert status == bool(live & degraded)
        assert status or safe == plain
        plain_is_short |= shortfall(state, plain) > 0
        cheaper_than_alone |= bool(live & degraded & 1) and safe[0] < 256 * entropy(OWNED["a"])
    assert plain_is_short and cheaper_than_alone


@pytest.mark.parametrize(
    ("target", "file", "pattern"),
    [
        ("host", "c/shapgen_rates.c", r" & ~degraded\[byte\]"),
        ("micropython", "micropython/shapgen_rates.py", r" & ~degraded\[byte\]"),
    ],
)
@pytest.mark.usefixtures("unoptimised")
def test_verify_runs_it(tmp_path, monkeypatch, target, file, pattern):
    monkeypatch.setenv("CC", " ".join([tool("gcc"), *STRICT]))
    plan, _ = build_sink(tmp_path, 0)
    assert shapgen.verify(plan, tmp_path / "out", targets=[needs(target)])
    damage(tmp_path / "out/sink" / file, pattern, "")
    failures = shapgen.verify(plan, tmp_path / "out", targets=[target]).failures
    assert "assign_degraded, for {" in str(failures)
