"""What the text of one cell can mean."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

GAPS = frozenset(
    {"", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", ".", "?", "\\n", "#n/a", "<na>", "mq"}
    | {"na", "n/a", "n.a.", "nan", "-nan", "nat", "nil", "none", "null", "missing"}
    | {"undefined", "unavailable", "unknown"}
)
STATES = {"on": 1, "off": 0, "true": 1, "false": 0, "yes": 1, "no": 0, "open": 1, "closed": 0}
MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# fmt: off
ZONE_HOURS = {
    "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2,
    "EET": 2, "EEST": 3, "MSK": 3, "WAT": 1, "CAT": 2, "SAST": 2, "EAT": 3, "PKT": 5, "IST": 5.5,
    "WIB": 7, "HKT": 8, "SGT": 8, "AWST": 8, "JST": 9, "KST": 9, "ACST": 9.5, "ACDT": 10.5,
    "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "BRT": -3, "NST": -3.5, "NDT": -2.5, "AST": -4,
    "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8,
    "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10,
}
UNIT_PREFIXES = {
    "Ki": 2.0**10, "Mi": 2.0**20, "Gi": 2.0**30, "G": 1e9, "M": 1e6, "k": 1e3, "h": 1e2, "c": 1e-2,
    "m": 1e-3, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "n": 1e-9,
}
# fmt: on
BASE_UNITS = "Wh|W/m²|W/m2|W|VA|var|V|Ah|A|Hz|Pa|bar|Ω|J|B|g/m³|g/m3|g/L|g|S/cm|m/s|m|s|L|lx"
# Only these count, so that a name such as `3E` or `7up` is no reading.
UNIT = (
    rf"(?:{'|'.join(UNIT_PREFIXES)})?(?:{BASE_UNITS})|[°º] ?[CF]?|[℃℉CFK]|%(?: ?RH|H)?|pp[mb]"
    r"|dB[mA]?|km/h|mph|kn|kts?|mm/h|in(?:Hg)?|ft|mmHg|psi|lux|rpm|min|hours?|days?|m[³3](?:/h)?"
    r"|deg[CF]?"
)
MEASURE = re.compile(rf"\s*(.*\d)\s?({UNIT})\s*")
# Loose on purpose: it tells data from headings, and time/dates.py does the reading.
STAMP = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:\d{{1,4}}[-/.:]\d{{1,2}}(?![^-/.:\s])|\d{{8}}[T_]\d"
    rf"|\d\d?:\d\d(?=[ap])|\d{{4}}_\d\d_|\d\d?[- /]{MONTH}"
    rf"|{MONTH}\.? +\d\d?,? )(?:(?<=\d) ?(?:{'|'.join(ZONE_HOURS)})\b|[ap]\.?m|utc|gmt|at "
    r"|(?<=:\d\d) ?[ap]\b"
    r"|(?<=:\d\d)(?: [ap]m)? (?-i:[A-Z]{2,4}T)\b|[-+/.:\d tz_]|, |(?<=:\d\d),(?=\d{3}\b))*"
    r"(?:\([a-z ]+\)|\[[\w/]+\])?",
    re.IGNORECASE,
)
TIME_TITLE = re.compile(r"(?<![a-z])(?:time|date|epoch)(?![a-z])|stamp|datetime|datum|zeit", re.I)
TIME_CELL = re.compile(r"\d:\d\d|\d{4}[-/.]\d\d?[-/.]\d|^(?:(?:19|20)\d{6,12}|1\d{9}(?:\d{3})*)\b")
FRACTION = re.compile(r"[-+]?\d{1,300} */ *\d{1,300}")


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


PLAIN = re.compile(r"-?\d+(?:\.(?:\d\d?|\d{4,}))?", re.ASCII)  # Three decimals may be thousands.
WITH_POINT = _number_pattern(".", ",")
WITH_COMMA = _number_pattern(",", ".")
TYPOGRAPHY = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"}
)


@lru_cache(maxsize=2**16)
def as_number(text: str) -> tuple[float, float]:
    """Read a cell with a decimal point and with a decimal comma; NaN where it is no number."""
    if PLAIN.fullmatch(text):
        return float(text), math.nan if "." in text else float(text)
    if not text.isascii():
        # Superscripts would fold to digits, and turn a square into a longer number.
        if any(char.isdigit() and not char.isdecimal() for char in text):
            return math.nan, math.nan
        text = unicodedata.normalize("NFKC", text).translate(TYPOGRAPHY)
    text = text.strip().strip("'")  # An export puts one before `-2.0`, lest it pass for a formula.
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    bare = text.replace(" ", "").replace("'", "")
    return (
        float(bare.replace(",", "")) if WITH_POINT.fullmatch(text) else math.nan,
        float(bare.replace(".", "").replace(",", ".")) if WITH_COMMA.fullmatch(text) else math.nan,
    )


@lru_cache(maxsize=2**14)
def is_number(text: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    point, comma = as_number(text)
    return not (math.isnan(point) and math.isnan(comma))


@lru_cache(maxsize=2**14)
def split_unit(text: str) -> tuple[str, str]:
    """A cell such as `21.5 °C` as its number and its unit. Any other has no unit."""
    found = MEASURE.fullmatch(text) if len(text) < 40 else None
    return (found[1], found[2]) if found and is_number(found[1]) else (text, "")


@lru_cache(maxsize=2**14)
def is_measure(text: str) -> bool:
    """Whether the cell is a number with a unit."""
    return bool(split_unit(text)[1])


def looks_like_time(title: str, cells: Sequence[str]) -> bool:
    """Whether a column seems to tell the time, even in a way that cannot be read."""
    if len(set(cells)) < 2:
        return False
    return bool(TIME_TITLE.search(title)) or all(map(TIME_CELL.search, cells))


@lru_cache(maxsize=2**14)
def proven_mark(text: str) -> str | None:
    """The decimal mark, if the cell is a number with one mark and not with the other."""
    no_point, no_comma = map(math.isnan, as_number(split_unit(text)[0]))
    return None if no_point == no_comma else "," if no_point else "."


def is_gap(text: str) -> bool:
    """Whether the cell is a usual way to say that there is no reading."""
    return text.strip().casefold() in GAPS


@lru_cache(maxsize=2**14)
def is_quantity(text: str) -> bool:
    """Whether the cell is a number or a fraction."""
    return is_number(text) or bool(FRACTION.fullmatch(text))


@lru_cache(maxsize=2**14)
def is_value(text: str) -> bool:
    """Whether the cell looks like a quantity, a date or a time."""
    return is_quantity(text) or bool(STAMP.fullmatch(text))


@lru_cache(maxsize=2**14)
def is_word(text: str) -> bool:
    """Whether the cell is neither a value nor a gap."""
    return not is_gap(text) and not is_value(text)
