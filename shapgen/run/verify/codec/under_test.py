"""The codec in a header's folder: its image, and what each of its public names must give."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from shapgen.codec.fitting.design import Design
from shapgen.codec.format import (
    BLOCK_MASK,
    CODEC_FORMAT,
    GAP,
    LEAST_BUFFER,
    MODEL_SIZE,
    SYMBOL_LIMIT,
    worst_size,
)
from shapgen.codec.image import CODEC_FILE, codec_id, read_codec
from shapgen.codec.model import Codec
from shapgen.common.errors import listed, quoted
from shapgen.common.grid import Grid, plain
from shapgen.common.images import DamagedImageError
from shapgen.generate.context import CODEC_ERRORS, ERRORS
from shapgen.run.claims import Claim, constants

HEADER_MODULES = ("rates", "codec", "decoder", "packer", "header")
SENSOR_MODULES = ("encoder", "sensor")

_COMMON = {
    "OK": 0,
    "READY": 1,
    "GAP": GAP,
    "SYMBOL_LIMIT": SYMBOL_LIMIT,
    "BLOCK_MASK": BLOCK_MASK,
    "MODEL_SIZE": MODEL_SIZE,
    **{f"ERROR_{error.name}": error.code for error in (ERRORS[0], *CODEC_ERRORS)},
}
_EVENTS = ("IDLE", "WORKING", "READING", "LOST", "REPLY", "FORWARD")
_SAMPLES = 30_000


@dataclass(frozen=True)
class CodecUnderTest:
    """The code to verify, and the models that it must have."""

    folder: Path
    prefix: str
    image: bytes
    codec: Codec
    patience: float
    """The seconds that may pass with no result."""


class WrongImageError(Exception):
    """An image is not one for the topology."""

    def __init__(self, file: str, fault: object) -> None:
        super().__init__(fault)
        self.file = file


def read_codec_under_test(
    folder: Path, prefix: str, design: Design, patience: float
) -> CodecUnderTest:
    """Raises `WrongImageError`.

    The models need not be those of the plan, as a fit's floats differ between machines.
    """
    try:
        image = (folder / CODEC_FILE).read_bytes()
        codec = read_codec(image)
    except (OSError, DamagedImageError) as error:
        raise WrongImageError(CODEC_FILE, getattr(error, "strerror", error)) from None

    wanted = design.codec
    names = [sensor.name for sensor in codec.sensors]
    if (codec.cluster, names) != (wanted.cluster, [sensor.name for sensor in wanted.sensors]):
        raise WrongImageError(CODEC_FILE, f"it is for {quoted(codec.cluster)} with {listed(names)}")
    values: list[tuple[str, float, float]] = [
        ("block", codec.framing.block, wanted.framing.block),
        ("payload", codec.framing.payload, wanted.framing.payload),
        ("packet_overhead", codec.packet_overhead, wanted.packet_overhead),
        ("longest message", codec.framing.message_size, wanted.framing.message_size),
    ]
    for sensor, planned in zip(codec.sensors, wanted.sensors, strict=True):
        values += grid_values(sensor.name, sensor.grid, planned.grid)
        if sensor.model != sensor.model.named(sensor.name, sensor.step):
            raise WrongImageError(
                CODEC_FILE, f"the model of {quoted(sensor.name)} does not match its id"
            )
    check_values(CODEC_FILE, values)
    return CodecUnderTest(folder, prefix, image, codec, patience)


def grid_values(name: str, grid: Grid, planned: Grid) -> Iterator[tuple[str, float, float]]:
    """For `check_values`."""
    for key in ("step", "offset", "wrap"):
        yield f"{key} for {quoted(name)}", getattr(grid, key), getattr(planned, key)


def check_values(file: str, values: Iterable[tuple[str, float, float]]) -> None:
    """Each is a key, its value in an image, and the topology's. Raises `WrongImageError`."""
    for key, value, planned in values:
        if value != planned:
            raise WrongImageError(
                file, f"its {key} is {plain(value)}, and the topology's {plain(planned)}"
            )


def sensor_claims(prefix: str) -> list[Claim]:
    """For `sensor/`."""
    modules = {
        "encoder": ["ERROR_ARGUMENT", "ERROR_BUSY", "ERROR_SYMBOL", "GAP", "OK", "READY"],
        "sensor": ["ERROR_FULL", "ERROR_NOT_JOINED", "GAP", "OK"],
    }
    macro, encoder = prefix.upper(), f"{prefix}_encoder"
    return [
        *constants(prefix, _COMMON, modules),
        Claim(f"{macro}_LEAST_BUFFER", f"{encoder}.LEAST_BUFFER", LEAST_BUFFER),
        Claim(
            f"{macro}_WORST_SIZE({_SAMPLES})",
            f"{encoder}.worst_size({_SAMPLES})",
            worst_size(_SAMPLES),
        ),
    ]


def header_claims(subject: CodecUnderTest, is_one_way: bool = False) -> list[Claim]:
    """For the header's own code."""
    prefix, codec = subject.prefix, subject.codec
    values = {**_COMMON, "CODEC_FORMAT": CODEC_FORMAT}
    modules = {"codec": ["CODEC_FORMAT"], "packer": ["ERROR_BUSY", "GAP", "OK", "READY"]}
    if not is_one_way:
        values |= {name: at for at, name in enumerate(_EVENTS)}
        modules["decoder"] = ["ERROR_ARGUMENT", "ERROR_PACKET", "GAP"]
        modules["header"] = ["ERROR_BUSY", "ERROR_LATE", "ERROR_PACKET", "GAP", "OK", *_EVENTS]
    fields = {
        "sensor_count": len(codec.sensors),
        "group_count": len(codec.groups),
        "block": codec.framing.block,
        "payload": codec.framing.payload,
    }
    rates = f"{prefix}_rates"
    return [
        *constants(prefix, values, modules),
        *(Claim(f"codec.{name}", f"harness.codec.{name}", one) for name, one in fields.items()),
        Claim(f"{prefix.upper()}_CODEC_IMAGE_SIZE", None, len(subject.image)),
        Claim(None, f"{rates}.CODEC_ID", codec_id(subject.image)),
        *(
            Claim(None, f"{rates}.{prefix}_{module}.__name__", f"{prefix}_{module}")
            for module in ("cluster", *modules)
        ),
    ]
