"""A plan as JSON: what `plan --json` prints and `plan.json` holds.

Each function's docstring lists the keys that it writes. Rates are in bits a sample. For the keys
that only `plan.json` has, see `emit_header` in generate/header.py.
"""

import itertools
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from pydantic_core import to_json

from shapgen.codec.fitting.design import Design
from shapgen.codec.settings import CodecSettings
from shapgen.codec.uplink.model import UplinkCodec, UplinkModel
from shapgen.game.region import corner
from shapgen.game.types import Bits
from shapgen.planning.checks.back_test import BackTest, covering_margin
from shapgen.planning.plan import ClusterPlan, Lifetimes, Plan, Rate, Subgame
from shapgen.planning.topology.topology import SINK
from shapgen.planning.uplink import UplinkOutlook
from shapgen.radio.blocks import on_air

FORMAT = 1
_LONGEST_FRACTION = 15

Entry = dict[str, Any]
"""One header's part of the document."""

Document = dict[str, Any]


def plan_document(plan: Plan) -> Document:
    """The whole plan."""
    return document({header.name: entry(header) for header in plan.headers}, plan.warnings)


def document(entries: Mapping[str, Entry], warnings: Sequence[str]) -> Document:
    """The whole has `format` (1), `warnings`, `clusters` by name, and any `sink`."""
    clusters = {name: found for name, found in entries.items() if name != SINK}
    sink = {SINK: entries[SINK]} if SINK in entries else {}
    return {"format": FORMAT, "clusters": clusters, **sink, "warnings": list(warnings)}


def entries_of(whole: Document) -> dict[str, Entry]:
    """Each header's entry by name: the clusters, then the sink if there is one."""
    entries = dict(whole["clusters"]) | ({SINK: whole[SINK]} if SINK in whole else {})
    return {name: with_later_keys(found) for name, found in entries.items()}


def with_later_keys(stored: Entry) -> Entry:
    """A codec that was built before some key of `[codec]` existed has that key's default."""
    if not isinstance(stored, dict) or not isinstance(codec := stored.get("codec"), dict):
        return stored
    return stored | {
        "codec": codec | {key: one for key, one in CodecSettings() if key not in codec}
    }


def as_json(whole: Document) -> str:
    """The document's text, in ASCII so that no terminal or locale can alter it."""
    return to_json(whole, indent=1, ensure_ascii=True).decode() + "\n"


def short_fraction(rate: Mapping[str, Any]) -> str:
    """A rate's exact value, if it has one that is short enough to show."""
    fraction: str = rate.get("fraction", "")
    return fraction if len(fraction) <= _LONGEST_FRACTION else ""


def entry(cluster: ClusterPlan) -> Entry:
    """One header's `sensors`, `warnings`, `subgames`, `rates` by sensor, and `joint_entropy`.

    - `split_cost` is that of coding subgames apart, and `oracle_calls` counts the entropies that
      were computed.
    - `correlations` has, for the second to sixtieth sensor, a list against those before it, as for
      normal variables that share as many bits.
    - `own_past` is what sensors would send by coding from their own past, if that beats the rates.
    - `grids`, for a log, has a Fidelity (models/fidelity.py) for each sensor or SENSOR/QUANTITY.
    - `radio` has each sensor's figures a day (radio/traffic.py), and `radio_choices` compares the
      ways to send (planning/radio/comparison.py).
    - Where they apply, it has `quantities`, `fairness`, `lifetimes`, `back_test`, `codec` and
      `uplink`.
    """
    described: Entry = {
        "joint_entropy": float(cluster.joint_entropy),
        "split_cost": float(cluster.split_cost),
        "oracle_calls": cluster.oracle_calls,
        "sensors": list(cluster.sensors),
        "subgames": [_subgame(subgame) for subgame in cluster.subgames],
        "rates": {name: _rate(rate) for name, rate in cluster.rates.items()},
        "correlations": cluster.correlations,
        "warnings": list(cluster.warnings),
    }
    if cluster.quantities.is_list:
        described["quantities"] = list(cluster.quantities.names)
    if cluster.grids:
        described["grids"] = {name: dict(vars(one)) for name, one in cluster.grids.items()}
    if cluster.lifetimes is not None:
        described["fairness"] = cluster.fairness
        described["lifetimes"] = _lifetimes(cluster, cluster.lifetimes)
    if cluster.own_past is not None:
        described["own_past"] = cluster.own_past
    if cluster.back_test is not None:
        described["back_test"] = _back_test(cluster.back_test)
    if cluster.design and cluster.uplink and cluster.uplink_outlook:
        described |= _one_way(cluster, cluster.design, cluster.uplink, cluster.uplink_outlook)
    elif cluster.design is not None:
        described["codec"] = _codec(cluster, cluster.design)
    if cluster.radio is not None:
        described |= {"radio": cluster.radio.sensors, "radio_choices": cluster.radio.comparison}
    return described


def _back_test(test: BackTest) -> dict[str, Any]:
    """The bits `planned` from the `earlier_rows`, and those `needed` by the `later_rows`.

    It has the `shortfall` for each sensor, the `margin` that covers it, whether it `matters`, and
    the needs of 24 stretches `over_time`.
    """
    return {
        "earlier_rows": test.earlier_rows,
        "later_rows": test.later_rows,
        "planned": test.planned,
        "needed": test.needed,
        "shortfall": test.shortfall,
        "margin": covering_margin(test.worst),
        "matters": test.matters,
        "over_time": [round(bits, 3) for bits in test.over_time],
    }


def _lifetimes(cluster: ClusterPlan, lifetimes: Lifetimes) -> dict[str, Any]:
    """A `unit`, and for `shapley` and `lifetime` rates a `method` and each sensor's `bits`.

    `lasts` is how long each sensor does at those, or null for ever. Where the codec withholds,
    `expected` is how long at what the codec should send. `assumed_battery` is the mAh that stand in
    where no battery is stated.
    """

    def lasting(rates: Mapping[str, float]) -> dict[str, float | None]:
        loads = ((name, lifetimes.means[name].load(rates[name])) for name in cluster.sensors)
        return {name: 1 / load if load > 1e-300 else None for name, load in loads}

    described: dict[str, Any] = {"unit": "days" if lifetimes.in_days else "weight per bit"}
    if lifetimes.assumed_battery:
        described["assumed_battery"] = lifetimes.assumed_battery
    for kind, rates in lifetimes.rates.items():
        described[kind] = {
            "method": "sampled" if kind in lifetimes.estimated else "exact",
            "bits": {name: rates[name] for name in cluster.sensors},
            "lasts": lasting(rates),
        }
        if cluster.design and any(cluster.design.saved):
            described[kind]["expected"] = lasting(_expected_rates(cluster, cluster.design, rates))
    return described


def _expected_rates(
    cluster: ClusterPlan, design: Design, rates: Mapping[str, Bits]
) -> dict[str, float]:
    """A subgame's saving is shared in proportion to what these rates take off each sensor's."""
    expected = {}
    for subgame, saved in zip(cluster.subgames, design.saved, strict=True):
        gains = {name: float(cluster.rates[name].alone - rates[name]) for name in subgame.sensors}
        total = sum(gains.values())
        for name, gain in gains.items():
            share = gain / total if total > 0 else 0.0
            expected[name] = float(cluster.rates[name].alone) - saved * share
    return expected


def _codec(cluster: ClusterPlan, design: Design) -> dict[str, Any]:
    """The keys of [codec], its `message_size`, `search_depth`, and `withholds` by subgame.

    The totals are `alone`, `expected`, `bound` and `to_sink`, and `expected_rates` is by sensor. On
    a two-way link, `on_air` counts overhead and answers: `expected`, against the `unanswered` bare
    encoders. A one-way cluster has no `withholds` or `search_depth`.
    """
    planned = {name: rate.bits for name, rate in cluster.rates.items()}
    expected = _expected_rates(cluster, design, planned)
    return {
        **design.settings.model_dump(),
        "message_size": design.sizes.framing.message_size,
        "search_depth": design.sizes.framing.search_depth,
        "withholds": [saved > 0 for saved in design.saved],
        "alone": sum(float(rate.alone) for rate in cluster.rates.values()),
        "expected": sum(expected.values()),
        "bound": float(cluster.joint_entropy + cluster.split_cost),
        "to_sink": design.forwarded,
        "expected_rates": {name: expected[name] for name in cluster.sensors},
    } | ({} if design.settings.is_one_way else {"on_air": on_air(design, _gains(cluster))})


def _gains(cluster: ClusterPlan) -> list[float]:
    return [max(0.0, float(rate.alone - rate.bits)) for rate in cluster.rates.values()]


def _one_way(
    cluster: ClusterPlan, design: Design, codec: UplinkCodec, outlook: UplinkOutlook
) -> Entry:
    """The sensors are measured together, so each is expected to send their mean.

    `uplink` has its `quantities`, the `model` and the `earlier` ones, each with `id` and `tag`, and
    whether it is `pinned`. The rest are means of `packets_measured` packets from the log's later
    half, within the payload, with the pinned model or else a fit to the earlier half:

    - `bytes_a_packet`, `rows_a_packet` and `new_rows_a_packet`.
    - `struct_bytes`: the same readings in whole bytes, with a counter.
    - `delta_bytes`: a code by hand, against which "Saved" is stated. It has a counter, each first
      reading in the bits of its range, and the changes in their best Rice code, chosen by 3 bits.
    - `fresh_ratio`, with a pin: that fit's bytes a row over the pinned model's.
    """
    cost = outlook.pinned or outlook.fitted
    each = 8 * cost.bytes / cost.new_rows
    summary = _codec(cluster, design)
    del summary["withholds"], summary["search_depth"]
    summary["expected"] = each * len(cluster.sensors)
    summary["expected_rates"] = dict.fromkeys(cluster.sensors, each)
    uplink = {
        "model": _model(codec.model),
        "pinned": outlook.pinned is not None,
        "earlier": [_model(one) for one in codec.earlier],
        "quantities": list(cluster.quantities.names),
        "packets_measured": cost.packets,
        "bytes_a_packet": cost.bytes,
        "rows_a_packet": cost.rows,
        "new_rows_a_packet": cost.new_rows,
        "struct_bytes": cost.struct_bytes,
        "delta_bytes": cost.delta_bytes,
    }
    if outlook.pinned:
        fitted = outlook.fitted
        uplink["fresh_ratio"] = (fitted.bytes / fitted.rows) / (cost.bytes / cost.rows)
    return {"codec": summary, "uplink": uplink}


def _model(model: UplinkModel) -> dict[str, Any]:
    return {"id": f"{model.id:08x}", "tag": model.tag}


def _subgame(subgame: Subgame) -> dict[str, Any]:
    """Its `sensors`, and its `method`, which is "exact" or "sampled".

    With two or three sensors, it has each order's `extreme_points`.
    """
    described: dict[str, Any] = {"sensors": list(subgame.sensors), "method": subgame.method}
    players = range(len(subgame.sensors))
    if len(players) in (2, 3):
        points = (corner(subgame.source.entropy, o) for o in itertools.permutations(players))
        described["extreme_points"] = [[float(point[i]) for i in players] for point in points]
    return described


def _rate(rate: Rate) -> dict[str, Any]:
    """Its `bits`, with their `fraction` if rational, and their `error` if sampled.

    `alone` is with no help from other sensors, and `least` is given the rest of its subgame.
    """
    described: dict[str, Any] = {"bits": float(rate.bits)}
    if isinstance(rate.bits, Fraction):
        described["fraction"] = str(rate.bits)
    if rate.error is not None:
        described["error"] = rate.error
    return described | {"alone": float(rate.alone), "least": float(rate.least)}
