"""Fitting an uplink's model to a log.

Few numbers are fitted, and a term is kept only if it gains in every part of the log. How fast a
packet adapts, and what it allows for far readings, is the format's and not the log's. So a model
that was fitted in one season costs little more in the next.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from shapgen.codec.coding.predictor import BEYOND
from shapgen.codec.format import LEAST_SCALE, TOTAL
from shapgen.codec.uplink import format as f
from shapgen.codec.uplink.model import Prior, Quantity, Term, UplinkModel
from shapgen.common.grid import Floats, Grid

_UNITS = 64  # In a step.
_MOST_READINGS = 3000
_SHORTEST_WINDOW, _LONGEST_WINDOW = 4, 32
_JUDGED_CHANGES = 8  # After so many, the prior has been forgotten.
_CAUTION = 1.15  # First readings stray further in another season.
_USUAL_SHARE = 0.2
_FIRST_GAIN, _LATER_GAIN = 0.05, 0.001  # In nats a reading.
_FIRST_PARTS, _LATER_PARTS = 4, 2
_LEAST_READINGS = 8  # In each part, for each term.
_RIDGE = 0.003
_LARGEST_SCALE = 0x7FFF
_BEYOND = BEYOND / TOTAL


def fit_uplink(
    symbols: Floats,
    names: Sequence[str],
    grids: Sequence[Grid],
    *,
    rows: int,
    repeat: int,
    period: float | None = None,
) -> UplinkModel:
    """`symbols` goes by sensor, row and quantity, with NaN for a gap."""
    symbols = np.stack([grid.wrapped(symbols[..., at]) for at, grid in enumerate(grids)], axis=-1)
    sample = _thinned(symbols.transpose(1, 0, 2).reshape(-1, len(grids)), _MOST_READINGS)
    origins = [_origin(sample[:, at], grid) for at, grid in enumerate(grids)]
    strays = _shortest(sample - origins, grids)

    length = min(max(rows + repeat, _SHORTEST_WINDOW), _LONGEST_WINDOW)
    windows = _windows(symbols, length)
    changes = _shortest(np.diff(windows, axis=1), grids)
    levels = _shortest(windows - origins, grids)
    quantities = tuple(
        Quantity(name, grid, origin, _fit_first(strays, at), _fit_later(changes, levels, at))
        for at, (name, grid, origin) in enumerate(zip(names, grids, origins, strict=True))
    )
    # A sensor that is off sends no packets, so they do not count.
    gaps = np.asarray(np.isnan(_windows(symbols, rows + repeat)).any(axis=(1, 2)))
    chance = np.clip(round(256 * gaps.sum() / max(1, len(gaps))), 4, f.MOST_GAPS_CHANCE)
    return UplinkModel(quantities, rows, repeat, period, int(chance)).tagged()


def _thinned(rows: Floats, most: int) -> Floats:
    """Evenly through the log, of those that have a reading."""
    kept = np.flatnonzero(~np.isnan(rows).all(axis=tuple(range(1, rows.ndim))))
    places = np.linspace(0, len(kept) - 1, min(most, len(kept))).astype(int)
    return np.asarray(rows[kept[places]])


def _windows(symbols: Floats, length: int) -> Floats:
    """Packets that might have been sent, in order of time: by packet, row and quantity."""
    length = min(length, symbols.shape[1])
    view = sliding_window_view(symbols, length, axis=1).transpose(1, 0, 3, 2)
    most = max(_MOST_READINGS // length, 64)
    stride = max(1, view.shape[0] * view.shape[1] // (4 * most))
    return _thinned(view[::stride].reshape(-1, *view.shape[2:]), most)


def _shortest(changes: Floats, grids: Sequence[Grid]) -> Floats:
    return np.stack([grid.shortest(changes[..., at]) for at, grid in enumerate(grids)], axis=-1)


def _origin(symbols: Floats, grid: Grid) -> int:
    """A value that is often read, such as no rain, or else the middle."""
    if not len(symbols := symbols[~np.isnan(symbols)]):
        return 0
    values, counts = np.unique(symbols, return_counts=True)
    if counts.max() > _USUAL_SHARE * len(symbols):
        return int(values[counts.argmax()])
    if grid.turn:
        angle = np.angle(np.exp(2j * np.pi * symbols / grid.turn).sum())
        return round(float(angle) * grid.turn / (2 * np.pi)) % grid.turn
    return round(float(np.median(symbols)))


def _fit_first(strays: Floats, index: int) -> Prior:
    strays = strays[~np.isnan(strays[:, index])]
    sources = [Term(other, 0, True) for other in range(index)]
    inputs, own = np.nan_to_num(strays[:, :index]), strays[:, index]
    inputs, limits = _limited(inputs)
    weights = _regress(inputs, own, f.FIRST_TERMS, _FIRST_GAIN, _FIRST_PARTS)
    means = inputs @ weights
    bias = float(np.median(own - means)) if len(own) else 0.0
    # Readings come again and again, so each pair of one and its mean is judged once.
    pairs, counts = np.unique(own + 1j * (means + bias), return_counts=True)

    def cost(scales: Floats, spikes: Floats) -> Floats:
        return counts * _bits(pairs.real, pairs.imag, scales, spikes, f.FIRST_FAR_CHANCE)[0]

    scale, spike = _search(cost, own - means - bias, (0, 0.2, 0.5, 0.8, 0.9))
    return _prior(scale * _CAUTION, bias, spike, sources, limits, weights)


def _fit_later(changes: Floats, strays: Floats, index: int) -> Prior:
    sources = [Term(index, lag) for lag in range(1, f.MOST_LAG + 1)]
    sources += [Term(other, lag) for other in range(index) for lag in range(f.MOST_LAG)]
    sources += [Term(other, 1, True) for other in range(index + 1)]
    known = np.nan_to_num(np.pad(changes, ((0, 0), (f.MOST_LAG, 0), (0, 0))))
    columns = [
        np.nan_to_num(strays[:, :-1, one.quantity])
        if one.is_level
        else known[:, f.MOST_LAG - one.lag :][:, : changes.shape[1], one.quantity]
        for one in sources
    ]
    own = changes[..., index]
    seen = ~np.isnan(own)
    inputs, limits = _limited(np.stack(columns, axis=-1)[seen])
    # Only a meter has a trend that will last.
    rises = seen.sum() > _LEAST_READINGS and (own[seen] > 0).mean() > 0.9
    bias = float(np.median(own[seen])) / 2 if rises else 0.0
    weights = _regress(inputs, own[seen] - bias, f.LATER_TERMS, _LATER_GAIN, _LATER_PARTS)
    means = np.zeros_like(own)
    means[seen] = bias + inputs @ weights

    def cost(scales: Floats, spikes: Floats) -> Floats:
        return _adapting_bits(own[:, :_JUDGED_CHANGES], means, scales, spikes)

    repeats = float((own == 0).sum() / max(1, seen.sum()))
    spikes = (0.01, repeats / 2, 0.95 * repeats) if repeats > 0.1 else (0.01,)
    scale, spike = _search(cost, (own - means)[seen], spikes)
    return _prior(scale, bias, spike, sources, limits, weights)


def _limited(inputs: Floats) -> tuple[Floats, NDArray[np.int64]]:
    """The inputs with 0 for a wild value, which must not mislead the rest, and their limits.

    A change is wild if it is far beyond those of the log.
    """
    sizes = np.abs(inputs)
    usual = np.percentile(sizes, 99, axis=0) if inputs.size else np.zeros(inputs.shape[1])
    limits = np.minimum(np.ceil(np.log2(3 * usual + 4)), f.MOST_LIMIT).astype(np.int64)
    return np.where(sizes < 2.0**limits, inputs, 0.0), limits


def _regress(inputs: Floats, wanted: Floats, most: int, least_gain: float, parts: int) -> Floats:
    """A weight for each input, of which few are not 0.

    Some inputs help only together. So all are taken, and the least useful is dropped in turn.
    """
    best, most_gain = np.zeros(inputs.shape[1]), 0.0
    most = min(most, len(wanted) // (parts * _LEAST_READINGS))
    if not (most and (chosen := np.flatnonzero(inputs.any(axis=0)).tolist())):
        return best
    floor = 0.3 + 0.15 * np.abs(wanted).mean()
    errors = _least_deviation(inputs[:, chosen], wanted, wanted)[1]
    cared = (inputs * _care(errors)[:, None] ** 2).T
    square, aim = _ridged(cared @ inputs), cared @ wanted
    while chosen:
        if len(chosen) <= most:
            weights, errors = _least_deviation(inputs[:, chosen], wanted, errors)
            gains = np.log((np.abs(wanted) + floor) / (np.abs(errors) + floor))
            gain = min(part.mean() for part in np.array_split(gains, parts))
            if (gain := gain - least_gain * len(chosen)) > most_gain:
                best, most_gain = np.zeros_like(best), gain
                best[chosen] = weights
        inverse = np.linalg.inv(square[np.ix_(chosen, chosen)])
        chosen.pop(int(((inverse @ aim[chosen]) ** 2 / inverse.diagonal()).argmin()))
    return best


def _ridged(square: Floats) -> Floats:
    return square + np.diag(_RIDGE * square.diagonal() + 1e-9)


def _care(errors: Floats) -> Floats:
    sizes = np.abs(errors)
    return np.asarray(1 / (sizes + sizes.sum() / len(sizes) + 0.1))


def _least_deviation(inputs: Floats, wanted: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Weights and their errors, by least squares in which large errors count for less."""
    for _ in range(4):
        cared = (inputs * _care(errors)[:, None]).T
        weights = np.linalg.solve(_ridged(cared @ inputs), cared @ wanted).astype(np.float64)
        errors = wanted - inputs @ weights
    return weights, errors


def _search(
    cost: Callable[[Floats, Floats], Floats], errors: Floats, spikes: Sequence[float]
) -> tuple[float, float]:
    """The scale and the spike of fewest bits. `cost` gives bits by spike, scale and item."""
    if not len(errors):
        return 4.0, 0.2
    usual = np.minimum(np.abs(errors), 8 * np.percentile(np.abs(errors), 98) + 1).mean() + 0.02
    scales = usual * 2.0 ** np.arange(-2, 4, 0.5)
    bits = cost(scales[:, None], np.array(spikes)[:, None, None]).sum(axis=-1)
    spike, scale = divmod(int(bits.argmin()), len(scales))
    return float(scales[scale]), float(spikes[spike])


def _bits(
    changes: Floats, means: Floats, scales: Floats, spikes: Floats, far_chance: int
) -> tuple[Floats, Floats]:
    """About what the coder spends on each change, and the share that its spike has in that."""
    scales = scales + LEAST_SCALE / _UNITS
    half = np.maximum(0.5, scales / 32)  # Of a bucket.

    def below(edges: Floats) -> Floats:
        distances = np.minimum(np.abs(edges) / scales * 1024, len(BEYOND) - 1).astype(int)
        beyond = _BEYOND[distances]
        return np.asarray(np.where(edges < 0, beyond, 1 - beyond))

    errors, spike = changes - means, spikes * (changes == 0)
    chances = (1 - spikes) * (below(errors + half) - below(errors - half)) / (2 * half) + spike
    chances = np.maximum(chances, 1e-12)
    far = np.log2(256 / far_chance) + f.FAR_BITS + np.log2(2 * np.abs(changes) + 4 * scales)
    return np.minimum(-np.log2(chances), far), spike / chances


def _adapting_bits(changes: Floats, means: Floats, scales: Floats, spikes: Floats) -> Floats:
    """The same for each packet's changes. One running mean is near enough to the coder's two."""
    total, pace = np.zeros((len(spikes), len(scales), len(changes))), f.FIRST_PACE
    for own, mean in zip(changes.T, means.T, strict=False):
        seen, own = ~np.isnan(own), np.nan_to_num(own)
        bits, share = _bits(own, mean, scales, spikes, f.FAR_CHANCE)
        total += seen * bits
        part = seen * pace / (1 << f.PACE_BITS)
        errors = np.minimum(np.abs(own - mean), 16 * scales + 5)
        scales = scales + (errors - scales) * part * (1 - share)
        spikes = spikes + (0.99 * share - spikes) * part
        pace = max(f.LEAST_SPIKE_PACE, pace - (pace >> 2))
    return total


def _prior(
    scale: float,
    bias: float,
    spike: float,
    sources: Sequence[Term],
    limits: NDArray[np.int64],
    weights: Floats,
) -> Prior:
    """In the format's integers, and in the finest unit that holds them."""
    unit = min((int(max(scale, abs(bias)) * _UNITS) // _LARGEST_SCALE).bit_length(), f.MOST_UNIT)
    units, terms = _UNITS / 2**unit, []

    def whole(number: float) -> int:
        return int(np.clip(round(number * units), -_LARGEST_SCALE, _LARGEST_SCALE))

    for at in np.flatnonzero(weights).tolist():
        # Seven bits are as good as more, and leave less to a machine's rounding.
        shift = int(np.clip(6 - np.floor(np.log2(abs(weights[at]) * units)), 0, 15))
        if weight := whole(weights[at] * 2**shift):
            terms.append(sources[at]._replace(weight=weight, shift=shift, limit=int(limits[at])))
    return Prior(whole(scale), whole(bias), unit, min(round(256 * spike), 250), tuple(terms))
