"""The keys of `[source]` that say how to read users' files."""

from collections import Counter
from decimal import Decimal
from difflib import get_close_matches
from typing import Annotated, Literal, NamedTuple, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    field_validator,
    model_validator,
)

from shapgen.common.errors import listed, quoted, suggestion
from shapgen.common.limits import MOST_QUANTITIES
from shapgen.common.quantities import Quantities
from shapgen.common.schema import (
    Flag,
    Name,
    Number,
    OneOrMany,
    Section,
    T,
    one_or_by_name,
    validated,
)

DateOrder = Literal["dmy", "mdy", "ymd"]
TimeUnit = Literal["days", "s", "ms", "us", "ns"]
Missing = tuple[float | str, ...]
Range = tuple[float, float]
_SEVERAL = Annotated[tuple[Name, ...], Field(min_length=1, max_length=MOST_QUANTITIES)]


class Gaps(NamedTuple):
    """What counts as no reading."""

    missing: Missing
    range: Range | None

    @property
    def words(self) -> set[str]:
        return {gap.strip().casefold() for gap in self.missing if isinstance(gap, str)}


def _as_cell(value: object) -> object:
    return str(value) if type(value) in (int, float, Decimal, bool) else value


def _one_or_a_list(value: object) -> object:
    """A plain union would report the faults of both forms."""
    form = _SEVERAL if isinstance(value, list | tuple) else Name
    return None if value is None else validated(form, value)


def _entry(key: T | dict[str, T] | None, quantity: str | None) -> T | None:
    if isinstance(key, dict):
        return None if quantity is None else key.get(quantity)
    return key if quantity is None else None


class FileOptions(Section):
    """Keys that settle what a table file leaves ambiguous."""

    encoding: Name | None = None
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    sheet: Name | None = None

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str | None) -> str | None:
        try:
            b"\0\0\0\0".decode(encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            raise ValueError(
                f'{quoted(str(encoding))} is not an encoding. Try one like "utf-8" or "cp1251".'
            ) from None
        return encoding


class LogOptions(FileOptions):
    """Keys that say which cell of a log is whose reading, and when."""

    columns: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    value: Annotated[str | tuple[str, ...] | None, PlainValidator(_one_or_a_list)] = None
    sensor: Name | None = None
    time: OneOrMany[Name] = ()
    period: Annotated[Number, Field(ge=1e-9)] | None = None
    date_order: DateOrder | None = None
    time_unit: TimeUnit | None = None
    missing: Annotated[Missing | dict[str, Missing], one_or_by_name(OneOrMany[Number | str])] = ()
    range: Annotated[
        Range | dict[str, Range] | None, one_or_by_name(tuple[Number, Number] | None)
    ] = None
    where: dict[str, Annotated[str, BeforeValidator(_as_cell)]] = Field(default_factory=dict)
    hold: Flag = False
    timezone: Name | None = None

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, name: str | None) -> str | None:
        try:
            ZoneInfo(name or "UTC")
        except (LookupError, ValueError, OSError):
            known = sorted(available_timezones())
            alike = [one for one in known if str(name).casefold() in one.casefold()]
            hint = listed(alike[:3] or get_close_matches(str(name), known) or ["Europe/Berlin"])
            raise ValueError(f"{quoted(str(name))} is no IANA time zone. Try {hint}.") from None
        return name

    @property
    def named_columns(self) -> tuple[str, ...]:
        """The columns that `time`, `sensor` and `value` name."""
        values = () if self.value is None else self.quantities.names
        return tuple(name for name in (*self.time, self.sensor, *values) if name is not None)

    @property
    def quantities(self) -> Quantities:
        if isinstance(self.value, tuple):
            return Quantities(self.value, is_list=True)
        return Quantities() if self.value is None else Quantities((self.value,))

    def gaps_of(self, quantity: str | None) -> Gaps:
        """What the tables give for a quantity, or with None what holds for all."""
        return Gaps(_entry(self.missing, quantity) or (), _entry(self.range, quantity))

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.sensor is not None and self.value is None:
            raise ValueError("`sensor` needs `value`. Name the column that holds the readings.")
        for key in ("period", "date_order", "time_unit", "hold", "timezone"):
            if getattr(self, key) and not self.time:
                raise ValueError(f"`{key}` needs `time`. Name the column that holds the times.")
        quantities = self.quantities
        for key, table in (("missing", self.missing), ("range", self.range)):
            for name in table if isinstance(table, dict) else ():
                if not quantities.is_list:
                    raise ValueError(
                        f"`{key}` is a table only where `value` is a list. Give one for all."
                    )
                if name not in quantities.names:
                    hint = suggestion(name, quantities.names)
                    raise ValueError(f"`{key}` names {quoted(name)}, and `value` does not. {hint}")
        spans = (self.gaps_of(name).range for name in (None, *quantities.names))
        if any(span and span[0] > span[1] for span in spans):
            raise ValueError("`range` is [low, high]. Put the smaller number first.")
        for keys, names in (
            ("`columns`", self.columns or ()),
            ("`time`, `sensor` and `value`", self.named_columns),
        ):
            for name, count in Counter(names).items():
                if name and count > 1:
                    raise ValueError(f"{quoted(name)} is twice in {keys}. Name each column once.")
        return self
