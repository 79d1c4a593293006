"""What each sensor measures, and the columns of a log that follow from it.

A sensor with several quantities is still one player, whose entropy is that of all of them together.
It has one rate, one place in the tables, and one name in the back-test and `drift`. Its `alone`
already counts what its quantities tell of one another. A quantity that it never reports is planned
as a constant, with a warning.

A two-way codec treats a list of one as that column. On a one-way link where `value` is no list, the
one quantity is named after that column, or else is called `value`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Quantities:
    """A log's columns go sensor by sensor, and each sensor's in this order."""

    names: tuple[str, ...] = ("value",)
    is_list: bool = False
    """Whether `value` is a list. A column is then named `SENSOR/QUANTITY`, and else `SENSOR`."""

    def __len__(self) -> int:
        return len(self.names)

    def columns(self, sensors: Iterable[str]) -> tuple[str, ...]:
        """The names of these sensors' columns."""
        if not self.is_list:
            return tuple(sensors)
        return tuple(f"{sensor}/{name}" for sensor in sensors for name in self.names)

    def sensors(self, columns: Sequence[str]) -> tuple[str, ...]:
        """The reverse of `columns`."""
        end = f"/{self.names[0]}" if self.is_list else ""
        return tuple(column.removesuffix(end) for column in columns[:: len(self)])

    def places(self, sensors: Iterable[int]) -> list[int]:
        """The numbers of these sensors' columns."""
        return [sensor * len(self) + one for sensor in sensors for one in range(len(self))]
