"""A table image cut into commented sections, for the engineer who reads the generated code."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from shapgen.emit.text import comment
from shapgen.errors import counted
from shapgen.images import CRC_SIZE
from shapgen.tables.image import HEADER_SIZE
from shapgen.tables.records import Kind, Record
from shapgen.tables.table import Table

_LINE_LENGTH = 88
_MOST_NAMED = 64


@dataclass(frozen=True)
class Section:
    """Bytes, and the lines that explain them. The lines are safe in C and Python comments."""

    comment: Sequence[str]
    data: bytes
    starts_part: bool = False


def sections(table: Table) -> Iterator[Section]:
    """The whole image, in order."""
    image, info, scale = table.image, table.info, table.scale
    header = [
        "Header: magic, format, fraction bits, guard bits, length, id, sensors, records' offset.",
        f"Entries count ticks of 2^-{scale.fraction_bits + scale.guard_bits} bit per sample.",
    ]
    yield Section(header, image[:HEADER_SIZE], True)
    names = ["Names, each ended by 0xff: the cluster's, then the sensors'."]
    yield Section(names, image[HEADER_SIZE : info.records_offset], True)
    for number, (layout, records) in enumerate(zip(table.layouts, table.records, strict=True), 1):
        yield Section([f"Subgame {number}: {layout.describe()}."], b"", True)
        for record in records:
            yield from _record_sections(record, table)
    yield Section(["CRC-32 of all the above."], image[-CRC_SIZE:], True)


def _record_sections(record: Record, table: Table) -> Iterator[Section]:
    names = [comment(table.info.sensors[index]) for index in record.members[:_MOST_NAMED]]
    if len(record.members) > _MOST_NAMED:
        names.append(f"{len(record.members) - _MOST_NAMED:,} more")
    head, payload = record.head(table.scale), record.payload
    match record.kind:
        case Kind.SHARE:
            ticks = counted(int.from_bytes(payload, "little"), "tick")
            yield Section(_wrapped(f"A share of {ticks}, among", names), head + payload)
        case Kind.CONDITIONAL:
            lead = f"What {names[0]} sends given the live ones of"
            lines = _wrapped(lead, names[1:]) if names[1:] else [f"What {names[0]} sends alone."]
            yield Section(lines, head + payload)
        case Kind.POTENTIAL:
            yield Section(_wrapped("Tag, count and members, lowest bit first:", names), head)
            entries = f"A {8 * record.width}-bit potential for each set of live members, by mask."
            yield Section([entries], payload)
        case Kind.FAILURES:
            yield Section(_wrapped("Tag, count and members:", names), head)
            entries = (
                f"Depth, count, a potential for each set of at most {payload[0]} dead, strides."
            )
            yield Section([entries], payload)


def _wrapped(lead: str, names: Sequence[str]) -> list[str]:
    lines = [lead]
    for place, name in enumerate(names, 1):
        word = name + ("." if place == len(names) else ",")
        if len(lines[-1]) + len(word) < _LINE_LENGTH:
            lines[-1] += " " + word
        else:
            lines.append(word)
    return lines
