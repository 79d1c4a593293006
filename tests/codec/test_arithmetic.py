"""The integers of the format, against the mathematics that they stand for."""

import math
from statistics import NormalDist

import numpy as np
import pytest

from shapgen.codec.coding.joint import logarithm
from shapgen.codec.coding.predictor import RECIPROCALS, Forecast, Predictor
from shapgen.codec.coding.samples import locate
from shapgen.codec.fitting.lanes import forecast_lanes
from shapgen.codec.format import ESCAPE, GAP, MODEL_SIZE, TAILS
from shapgen.codec.model import Model


def beyond(scales):
    """Of a normal distribution and Student's t with two degrees of freedom, blended."""
    student = scales / 0.65
    return 0.6 * NormalDist(0, 1.25).cdf(-scales) + 0.2 * (1 - student / math.sqrt(2 + student**2))


def test_the_tails_are_those_of_the_blend_within_its_reach():
    knots = [quarter / 4 for quarter in range(8)]
    knots += [(1 + quarter / 4) * 2**power for power in range(1, 5) for quarter in range(4)]
    wanted = [2**14 * (beyond(knot) - beyond(32)) / (0.5 - beyond(32)) for knot in knots]
    assert list(TAILS) == [*map(round, wanted), 0, 0]


def test_reciprocals_and_logarithms_are_near():
    assert all(0.996 <= RECIPROCALS[n] * n / 2**18 <= 1.04 for n in range(1, 1024))
    assert all(abs(logarithm(n) / 256 - 1 - math.log2(n)) < 0.02 for n in range(1, 40_000))


@pytest.mark.parametrize("seed", range(20))
def test_chances_never_fall_as_the_change_grows(seed):
    dice = np.random.default_rng(seed)
    scale, coarseness = int(2 ** dice.uniform(0, 21)), int(dice.integers(8))
    mean = int(dice.normal(0, 3 * scale))
    forecast = Forecast(mean, scale, int(dice.integers(1, 255 << 7)), coarseness)
    stride = 1 << forecast.raw_bits
    edges = [forecast.below(change) for change in range(-700 * stride, 700 * stride, stride)]
    assert edges == sorted(edges)
    assert edges[0] >= 0
    assert edges[-1] <= 0x7FF0


def test_the_planners_lanes_are_the_predictor():
    dice = np.random.default_rng(0)
    models = [Model.decode(dice.bytes(MODEL_SIZE)) for _ in range(24)]
    steps = dice.standard_t(2, (60, 24)) * 10 ** dice.uniform(-1, 5, 24)
    symbols = steps.cumsum(axis=0).clip(-(2**25), 2**25 - 1).astype(np.int64)
    symbols[dice.random(symbols.shape) < 0.1] = GAP
    lanes = forecast_lanes(models, np.arange(24), symbols)
    for lane, model in enumerate(models):
        predictor, buckets = Predictor(model), []
        for symbol in symbols[:, lane].tolist():
            forecast = predictor.forecast()
            bucket = forecast.bucket(symbol - predictor.previous)
            buckets += [bucket] * (symbol != GAP)
            predictor.learn(forecast, symbol, bucket[1])
        assert (
            list(zip(lanes.starts[:, lane], lanes.chances[:, lane], strict=True))[: len(buckets)]
            == buckets
        )


@pytest.mark.parametrize("seed", range(20))
def test_a_chance_is_located_in_the_bucket_that_holds_it(seed):
    dice = np.random.default_rng(seed)
    scale, coarseness = int(2 ** dice.uniform(0, 21)), int(dice.integers(8))
    mean = int(dice.normal(0, 1) * scale * 10 ** dice.uniform(-1, 2))
    forecast = Forecast(mean, scale, int(2 ** dice.uniform(0, 14.99)), coarseness)
    first, end = forecast.below(-(2**26)), forecast.below(2**26)
    for target in (0, ESCAPE - 1, *dice.integers(ESCAPE, size=100).tolist()):
        lowest, start, chance = locate(forecast, target)
        if first <= target < end:
            assert forecast.bucket(lowest) == (start, chance)
            assert forecast.below(lowest) == start <= target < start + chance
        else:
            assert chance == 0
