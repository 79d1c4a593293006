"""The sensor that each of a server's devices stands for.

A device is the sensor that has its name or its EUI, whatever the case and the separators. Any other
gets columns under its own name.
"""

import re
import unicodedata
from collections.abc import Sequence

from shapgen.common.errors import InputError, quoted
from shapgen.run.receiving.messages import Arrival


class Names:
    """One model serves every device, so one that the topology lacks keeps the server's name.

    Each of `chosen` is `NAME` or `NAME=DEVICE`. If there are any, other devices are left out.
    """

    def __init__(self, sensors: Sequence[str], chosen: Sequence[str] = ()) -> None:
        self.only = bool(chosen)
        pairs = [_pair(one, sensors) for one in chosen] or [(name, name) for name in sensors]
        self.sensors = list(dict.fromkeys(name for name, _ in pairs))
        self._exact = {device: name for name, device in pairs}
        if len(self._exact) < len(pairs) or len(self.sensors) < len(pairs):
            raise InputError("--sensor has a name or a device twice. Give each of them once.")
        self._loose: dict[str, list[str]] = {}
        for name, device in pairs:
            self._loose.setdefault(_loosely(device), []).append(name)
        self._euis: dict[str, str] = {}
        self._owners: dict[str, str] = {}
        self._given: dict[tuple[str | None, str], str | None] = {}

    def of(self, arrival: Arrival) -> str | None:
        """`None` for a device that was not chosen."""
        eui = (arrival.eui or "").lower() if (arrival.eui or "").strip("0") else ""
        if (key := (arrival.device, eui)) not in self._given:
            # A device that is renamed on the server keeps its columns.
            name = self._given[key] = self._owners.get(eui) or self._find(arrival, eui)
            if eui and name:
                self._owners[eui] = name
        return self._given[key]

    def _find(self, arrival: Arrival, eui: str) -> str | None:
        device = arrival.device or ""
        name = self._exact.get(device)
        # Servers restrict names, so that "Mast 1" is "mast-1" there. Our own captures do not.
        for other in (device, eui) if arrival.frame is not None else ():
            if name is None and other and len(found := self._loose.get(_loosely(other), [])) == 1:
                name = found[0]
        if name is None and self.only:
            return None
        name = device if name is None else name
        # A name need not be unique on a server, and two sensors' rows must not be mixed.
        return f"{name} ({eui})" if eui and self._euis.setdefault(name, eui) != eui else name


def _pair(choice: str, sensors: Sequence[str]) -> tuple[str, str]:
    if choice in sensors or "=" not in choice:
        return choice, choice
    name, _, device = choice.rpartition("=")
    if not name or not device:
        raise InputError(f"--sensor {quoted(choice)} lacks a half. Write NAME or NAME=DEVICE.")
    return name, device


def _loosely(name: str) -> str:
    plain = re.sub(r"[\s_:-]+", "-", unicodedata.normalize("NFKC", name).strip().casefold())
    plain = plain.removeprefix("eui-")
    digits = plain.replace("-", "")
    return digits if re.fullmatch("[0-9a-f]{16}", digits) else plain
