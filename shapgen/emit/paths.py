"""Where the files of parts lie in a header's folder."""

from collections.abc import Iterable
from dataclasses import dataclass

from shapgen.emit.part import Part

HEADER = ""
"""The device whose code lies at the top of the folder."""

(CMAKE_LIST,) = C_LISTS = ("c/CMakeLists.txt",)
FREEZE_LIST, MIP_LIST = MODULE_LISTS = ("manifest.py", "package.json")


@dataclass(frozen=True)
class DeviceCode:
    """The code that parts give one kind of device. Names lack the prefix."""

    device: str
    c_files: tuple[str, ...]
    modules: tuple[str, ...]

    def path(self, inside: str) -> str:
        """From the header's folder, and equally from that of the templates."""
        return f"{self.device}/{inside}" if self.device else inside

    def paths(self, prefix: str) -> list[str]:
        """Every file that it may have."""
        inside = (
            *(f"c/{prefix}_{name}" for name in self.c_files),
            *(f"micropython/{prefix}_{name}.py" for name in self.modules),
            *(f"mpy/{prefix}_{name}.mpy" for name in self.modules),
            *C_LISTS,
            *MODULE_LISTS,
        )
        return [self.path(one) for one in inside]


def code_by_device(parts: Iterable[Part]) -> dict[str, DeviceCode]:
    """Sort the parts' sources by the device that runs them."""
    found: dict[str, dict[str, list[str]]] = {}
    for part in parts:
        for source in part.sources:
            *device, language, name = source.split("/")
            names = found.setdefault("/".join(device), {"c": [], "micropython": []})
            names[language].append(name.removesuffix(".py"))
    return {
        device: DeviceCode(device, tuple(names["c"]), tuple(names["micropython"]))
        for device, names in found.items()
    }
