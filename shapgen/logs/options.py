"""The keys of `[source]` that say how to read users' files."""

from typing import Annotated

from pydantic import Field

from shapgen.schema import Name, Number, OneOrMany, Section


class FileOptions(Section):
    """Keys that settle what a table file leaves ambiguous."""


class LogOptions(FileOptions):
    """Keys that say which cell of a log is whose reading, and when."""

    columns: tuple[Name, ...] | None = None
    value: Name | None = None
    sensor: Name | None = None
    time: OneOrMany[Name] = ()
    period: Annotated[Number, Field(gt=0)] | None = None
    missing: OneOrMany[Number | str] = ()
    range: tuple[Number, Number] | None = None
