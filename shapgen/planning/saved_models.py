"""The models of deployed sensors, from the copies of `uplink.bin` that a topology names.

A file stands for the one model that its sensors had. A packet names its model by a tag of one byte.
A fresh fit takes a tag that no listed model has, and two files with different models and one tag
are an error.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from shapgen.codec.settings import CodecSettings
from shapgen.codec.uplink.format import TAG_BITS
from shapgen.codec.uplink.image import UPLINK_FILE, read_uplink
from shapgen.codec.uplink.model import UplinkModel
from shapgen.common.errors import InputError, listed, located, quoted
from shapgen.common.grid import plain
from shapgen.common.images import DamagedImageError
from shapgen.models.evidence import Readings
from shapgen.planning.topology.topology import Header, Topology, model_files

_LARGEST_IMAGE = 1 << 26
_MOST_MODELS = (1 << TAG_BITS) - 1


@dataclass(frozen=True)
class SavedModels:
    """No two have the same tag."""

    pinned: UplinkModel | None = None
    earlier: tuple[UplinkModel, ...] = ()


def read_saved_models(topology: Topology, header: Header) -> SavedModels:
    """A file stands for the model that its sensors had, so the topology alone says which count."""
    by_tag: dict[int, tuple[Path, UplinkModel]] = {}
    for key, path in model_files(topology, header):
        with located(f"{topology.path}: {key}"):
            model = _read(path)
            first, known = by_tag.setdefault(model.tag, (path, model))
            if known != model:
                raise InputError(
                    f"{first} and {path} hold different models with the same tag, {model.tag}, so "
                    "no decoder could tell their packets apart. Remove one from the topology, and "
                    "flash the sensors that have it or give them a cluster of their own."
                )
            if len(by_tag) > _MOST_MODELS:
                raise InputError(f"there are over {_MOST_MODELS} models. Remove the unused ones.")
    models = [model for _, model in by_tag.values()]
    return SavedModels(models.pop(0) if header.pinned_model else None, tuple(models))


def _read(path: Path) -> UplinkModel:
    try:
        with path.open("rb") as file:
            return read_uplink(file.read(_LARGEST_IMAGE)).model
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Make the file readable.") from None
    except DamagedImageError as error:
        raise InputError(f"{path}: {error}. Name a whole copy of an {UPLINK_FILE}.") from None


def check_pin(
    model: UplinkModel, readings: Readings, settings: CodecSettings, period: float | None
) -> None:
    """Raise `InputError` unless the topology describes the sensors that have this model."""
    for difference, mend in _differences(model, readings, settings, period):
        raise InputError(
            f"the pinned model has {difference}. {mend}, or move the file to `earlier_models` and "
            "flash the sensors with a new model."
        )


def _differences(
    model: UplinkModel, readings: Readings, settings: CodecSettings, period: float | None
) -> Iterator[tuple[str, str]]:
    names, wanted = tuple(one.name for one in model.quantities), readings.quantities.names
    if names != wanted:
        difference = f"the quantities {listed(names, 32)}, and the topology {listed(wanted, 32)}"
        yield difference, "Give `value` the model's, in its order"
    for one, grid in zip(model.quantities, readings.quantity_grids, strict=False):
        if one.grid != grid:
            difference = f"{quoted(one.name)} in {one.grid}, and the topology in {grid}"
            yield difference, "Give it the model's `step`, `offset` and `wrap`"
    numbers = {
        "rows": (model.rows, settings.rows),
        "repeat": (model.repeat, settings.repeat),
        "period": (model.period, period),
    }
    for key, both in numbers.items():
        if both[0] != both[1]:
            own, stated = (f"no {key}" if one is None else f"{key} = {plain(one)}" for one in both)
            mend = f"Remove `{key}`" if both[0] is None else f"Set {own}"
            yield f"{own}, and the topology {stated}", mend
