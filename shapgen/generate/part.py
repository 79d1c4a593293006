"""What a part of a header's folder must say of itself, and where its files then lie.

The parts are the rate table, and the codec or the uplink. Each names its images and its sources.
The file lists, the Arduino libraries, the bytecode, the recovery of a lost manifest and the modules
that `flash` installs all follow from those names.

For new files, write a `Part` and its templates, and add it to `PARTS` in header.py. A new file of
firmware/codec/ is named in plain_source.py and in firmware/cmake/shapgen.cmake.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from shapgen.planning.document import Entry
from shapgen.planning.plan import ClusterPlan

HEADER = ""
"""The device whose code lies at the top of the folder."""

(CMAKE_LIST,) = C_LISTS = ("c/CMakeLists.txt",)
FREEZE_LIST, MIP_LIST = MODULE_LISTS = ("manifest.py", "package.json")
ARDUINO = "arduino"
# The second stops PlatformIO from making archives, which would hide a shared prefix.
LIBRARY_LISTS = ("library.properties", "library.json")

_SKETCHES = {
    "rates.h": "Rates",
    "header.h": "Header",
    "models.h": "OneWay",
    "sensor.h": "TwoWay",
    "uplink.h": "Uplink",
}


@dataclass(frozen=True)
class PartContent:
    """What a part makes of one header's plan."""

    images: Mapping[str, bytes]
    """A programmer writes those of all the parts, one after another."""
    variables: Mapping[str, object]
    """For the templates. Its own see these before those of any other part."""
    entry: Entry
    """What it adds to the header's entry in `plan.json`."""
    records: Mapping[str, bytes] = field(default_factory=dict)
    """Images that go on no board."""
    stand_ins: Mapping[str, str] = field(default_factory=dict)
    """For a source, the template that is filled in the place of its own."""


class Part(Protocol):
    """Images, and the code that reads them. Its names are known without a plan."""

    @property
    def title(self) -> str:
        """What banners call it."""

    @property
    def data_files(self) -> tuple[str, ...]:
        """The names of all the images and flash files that it may make."""

    @property
    def sources(self) -> tuple[str, ...]:
        """Its templates, less `.j2`, with each module after those that it imports.

        `c/rates.h` becomes `c/PREFIX_rates.h`. Code for another device than the header lies in
        `DEVICE/c/` and `DEVICE/micropython/`. Any other, such as `server/decoder.js`, is a script:
        it goes on no board, and keeps its name.
        """

    def applies_to(self, cluster: ClusterPlan) -> bool:
        """Whether this header has the part."""

    def make(self, cluster: ClusterPlan) -> PartContent:
        """Compute all that its files hold."""


@dataclass(frozen=True)
class DeviceCode:
    """The code that parts give one kind of device. Names lack the prefix."""

    device: str
    c_files: tuple[str, ...]
    modules: tuple[str, ...]

    @property
    def sketches(self) -> list[str]:
        """The Arduino examples that its C can run."""
        return [sketch for needed, sketch in _SKETCHES.items() if needed in self.c_files]

    def path(self, inside: str) -> str:
        """From the header's folder, and equally from that of the templates."""
        return f"{self.device}/{inside}" if self.device else inside

    def paths(self, prefix: str) -> list[str]:
        """Every file that it may have. A `*` stands for the name of its Arduino library."""
        library = (
            *(*LIBRARY_LISTS, f"src/*_{self.device or 'header'}.h"),
            *(f"src/{prefix}_{name}" for name in self.c_files),
            *(f"examples/{one}/{one}.ino" for one in self.sketches),
        )
        inside = (
            *(f"c/{prefix}_{name}" for name in self.c_files),
            *(f"micropython/{prefix}_{name}.py" for name in self.modules),
            *(f"mpy/{prefix}_{name}.mpy" for name in self.modules),
            *C_LISTS,
            *MODULE_LISTS,
            *(f"{ARDUINO}/*/{name}" for name in library),
        )
        return [self.path(one) for one in inside]


def scripts_of(parts: Iterable[Part]) -> list[str]:
    """The parts' sources that no device runs."""
    return [source for part in parts for source in part.sources if _is_script(source)]


def _is_script(source: str) -> bool:
    return not {"c", "micropython"} & set(source.split("/"))


def code_by_device(parts: Iterable[Part]) -> dict[str, DeviceCode]:
    """Sort the parts' sources by the device that runs them."""
    found: dict[str, dict[str, list[str]]] = {}
    for part in parts:
        for source in part.sources:
            if _is_script(source):
                continue
            *device, language, name = source.split("/")
            names = found.setdefault("/".join(device), {"c": [], "micropython": []})
            names[language].append(name.removesuffix(".py"))
    return {
        device: DeviceCode(device, *(tuple(dict.fromkeys(own)) for own in names.values()))
        for device, names in found.items()
    }
