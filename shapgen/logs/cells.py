"""What the text of one cell can mean."""

import math
import re
import unicodedata
from functools import lru_cache

GAPS = frozenset(
    {"", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", ".", "?", "\\n", "#n/a", "<na>", "mq"}
    | {"na", "n/a", "n.a.", "nan", "-nan", "nat", "nil", "none", "null", "missing"}
)
MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# Loose on purpose: it tells data from headings, and dates.py does the reading.
STAMP = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:\d{{1,4}}[-/.:]\d{{1,2}}(?![^-/.:\s])|\d{{8}}T\d|\d\d?[- /]{MONTH}"
    rf"|{MONTH}\.? +\d\d?,? )(?:[-+/.:\d tz]|, |(?<=:\d\d),(?=\d{{3}}\b)|[ap]m|utc|gmt)*",
    re.IGNORECASE,
)
FRACTION = re.compile(r"[-+]?\d{1,300} */ *\d{1,300}")


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


WITH_POINT = _number_pattern(".", ",")
WITH_COMMA = _number_pattern(",", ".")
TYPOGRAPHY = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"}
)


@lru_cache(maxsize=2**16)
def as_number(text: str) -> tuple[float, float]:
    """Read a cell with a decimal point and with a decimal comma; NaN where it is no number."""
    if not text.isascii():
        # Superscripts would fold to digits, and turn a square into a longer number.
        if any(char.isdigit() and not char.isdecimal() for char in text):
            return math.nan, math.nan
        text = unicodedata.normalize("NFKC", text).translate(TYPOGRAPHY)
    text = text.strip()
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    bare = text.replace(" ", "").replace("'", "")
    return (
        float(bare.replace(",", "")) if WITH_POINT.fullmatch(text) else math.nan,
        float(bare.replace(".", "").replace(",", ".")) if WITH_COMMA.fullmatch(text) else math.nan,
    )


def is_number(text: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return not all(map(math.isnan, as_number(text)))


def proven_mark(text: str) -> str | None:
    """The decimal mark, if the cell is a number with one mark and not with the other."""
    no_point, no_comma = map(math.isnan, as_number(text))
    return None if no_point == no_comma else "," if no_point else "."


def is_gap(text: str) -> bool:
    """Whether the cell is a usual way to say that there is no reading."""
    return text.strip().casefold() in GAPS


def is_quantity(text: str) -> bool:
    """Whether the cell is a number or a fraction."""
    return is_number(text) or bool(FRACTION.fullmatch(text))


def is_value(text: str) -> bool:
    """Whether the cell looks like a quantity, a date or a time."""
    return is_quantity(text) or bool(STAMP.fullmatch(text))


def is_word(text: str) -> bool:
    """Whether the cell is neither a value nor a gap."""
    return not is_gap(text) and not is_value(text)
