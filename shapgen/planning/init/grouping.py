"""Which sensors can be planned together, and which belong together.

One that came late needs 32 readings beside the others. One that never met them gets another
cluster, if it has 64.
"""

import numpy as np
from numpy.typing import NDArray

from shapgen.codec.fitting.trial import FEWEST_IF_LATE, FEWEST_READINGS
from shapgen.common.limits import MOST_SENSORS_PER_ESTIMATE
from shapgen.models.estimators.support import ROWS_PER_SENSOR, rows_needed

MOST_CELLS = 5_000_000


def well_observed(readings: NDArray[np.float64]) -> tuple[list[int], list[int]]:
    """The sensors that are often seen together, and the others that have readings enough."""
    seen = ~np.isnan(readings)
    counts = seen.sum(axis=0)
    usual = np.median(counts[counts > 0]) if counts.any() else 1
    # One that has too few readings for a model must not cost the others their codec.
    may_code = usual >= FEWEST_IF_LATE and counts.max() >= FEWEST_READINGS
    kept = np.flatnonzero(counts >= max(usual / 4, FEWEST_IF_LATE if may_code else 0))
    # A sensor that is there for over half the rows meets every other such sensor.
    patchy = np.flatnonzero(counts[kept] < 0.6 * len(seen))
    sample = _thinned(seen[:, kept]).astype(np.float32)
    apart = sample[:, patchy].T @ sample < 0.05 * len(sample) * usual / len(seen)
    alive = np.ones(len(kept), bool)
    while len(patchy) and (strangers := apart[:, alive].sum(axis=1) * alive[patchy]).any():
        alive[patchy[strangers.argmax()]] = False
    late = np.setdiff1d(np.flatnonzero(counts >= FEWEST_IF_LATE), kept[alive])
    return kept[alive].tolist(), late.tolist()


def add_late(
    readings: NDArray[np.float64],
    groups: list[list[int]],
    late: list[int],
    may_add_groups: bool,
    width: int,
) -> list[int]:
    """Put each in the first group that it shares rows enough with. Gives those in new groups."""
    seen, usual = ~np.isnan(readings), len(groups)
    fewest = [shared_rows(readings, group) for group in groups] if late else []
    for sensor in late:
        shared = seen[seen[:, sensor]].sum(axis=0)
        for number, group in enumerate(groups):
            rows = min(fewest[number], int(shared[group].min()))
            columns = (len(group) + 1) * width
            if rows >= rows_needed(columns) and columns <= MOST_SENSORS_PER_ESTIMATE:
                groups[number], fewest[number] = sorted([*group, sensor]), rows
                break
        else:
            if may_add_groups and shared[sensor] >= max(FEWEST_READINGS, rows_needed(width)):
                groups.append([sensor])
                fewest.append(int(shared[sensor]))
    return [sensor for group in groups[usual:] for sensor in group]


def fewest_groups(readings: NDArray[np.float64], width: int) -> list[list[int]]:
    """Split the sensors until each group has rows enough, or is one sensor of `width` columns."""
    sensors = readings.shape[1]
    rows = int(np.count_nonzero(~np.isnan(readings), axis=0).min())
    count = -(
        -sensors // max(1, min(MOST_SENSORS_PER_ESTIMATE, rows // ROWS_PER_SENSOR - 1) // width)
    )
    while True:
        groups = correlated_groups(readings, count)
        supported = (
            shared_rows(readings, group) >= rows_needed(len(group) * width) for group in groups
        )
        if count == sensors or all(supported):
            return groups
        count = min(sensors, count + 1 + count // 4)


def shared_rows(readings: NDArray[np.float64], group: list[int]) -> int:
    """The fewest rows that any sensor or pair of a group has."""
    seen = (~np.isnan(readings[:, group])).astype(np.float32)
    return int((seen.T @ seen).min())


def correlated_groups(readings: NDArray[np.float64], count: int) -> list[list[int]]:
    """Split the sensors into groups of nearly equal size that keep correlated ones together."""
    if count == 1:
        return [list(range(readings.shape[1]))]
    sample = _thinned(readings)
    seen = ~np.isnan(sample)
    means = np.nansum(sample, axis=0) / np.maximum(seen.sum(axis=0), 1)
    centred = np.where(seen, sample - means, 0)
    units = centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-300)
    return sorted(_bisect(units, np.arange(units.shape[1]), count))


def _thinned(rows: NDArray[np.generic]) -> NDArray[np.float64]:
    return rows[:: rows.size // MOST_CELLS + 1].astype(np.float64)


def _bisect(units: NDArray[np.float64], members: NDArray[np.intp], count: int) -> list[list[int]]:
    """Halve recursively, by which of two dissimilar poles each sensor follows more closely."""
    if count == 1:
        return [sorted(members.tolist())]
    own = units[:, members]
    first = int(np.abs(own.T @ own[:, 0]).argmin())
    second = int(np.abs(own.T @ own[:, first]).argmin())
    poles = own[:, [first, second]]
    cut = len(members) * (count // 2) // count
    for _ in range(10):
        agreement = own.T @ poles
        order = np.argsort(agreement[:, 1] ** 2 - agreement[:, 0] ** 2, kind="stable")
        halves = order[:cut], order[cut:]
        # A step of power iteration moves each pole towards its half's principal component.
        poles = np.column_stack([own[:, h] @ agreement[h, side] for side, h in enumerate(halves)])
        poles /= np.maximum(np.linalg.norm(poles, axis=0), 1e-300)
    return [
        *_bisect(units, members[halves[0]], count // 2),
        *_bisect(units, members[halves[1]], count - count // 2),
    ]
