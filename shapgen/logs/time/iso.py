"""A fast path for the commonest stamps, such as 2024-01-31 23:59:00.25, that makes no strings."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

LOWEST = np.frombuffer(b"0000-00-00 00:00:00", np.uint8)[:, None]
HIGHEST = np.frombuffer(b"9999-19-39T29:59:59", np.uint8)[:, None]
MIDDLE, POINT, END = len("2024-01-31"), len(LOWEST), len(LOWEST) + len(".123456")


def plain_iso_seconds(stamps: NDArray[Any]) -> NDArray[np.float64] | None:
    """Seconds since 1970 from an array of bytes, or None unless every stamp is plain and sound."""
    width = max(stamps.itemsize, END + 1)
    # A row for each place in the stamp, so that every step runs along contiguous memory.
    text = stamps.astype(f"S{width}").view(np.uint8).reshape(-1, width)[:, : END + 1].T.copy()
    head, fraction = text[:POINT], text[POINT + 1 : END]
    is_digit = (fraction >= ord("0")) & (fraction <= ord("9"))
    is_plain = (
        ((head >= LOWEST) & (head <= HIGHEST)).all()
        and np.isin(text[MIDDLE], list(b" T")).all()
        and ((text[POINT] == ord(".")) | (text[POINT] == 0)).all()
        and (is_digit | (fraction == 0)).all()
        and not text[END].any()
    )
    if not is_plain:
        return None
    digits = text & 0x0F  # The zero bytes that pad a short fraction are zeros too.
    year = _number(digits[:4])
    month, day, hour, minute, second = (_number(digits[at : at + 2]) for at in range(5, POINT, 3))
    months = (year - 1970) * 12 + month - 1
    firsts = np.arange(months.min(), months.max() + 2).astype("M8[M]").astype("M8[D]").view("i8")
    months -= months.min()
    days = firsts[months] + day - 1
    if ((month < 1) | (month > 12) | (day < 1) | (days >= firsts[months + 1]) | (hour > 23)).any():
        return None
    seconds = days * 86400 + (hour * 3600 + minute * 60 + second)
    return np.asarray((seconds * 10**6 + _number(digits[POINT + 1 : END])) / 1e6)


def _number(digits: NDArray[Any]) -> NDArray[np.int32]:
    number = np.zeros(digits.shape[1], np.int32)
    for place in digits:
        number = number * 10 + place
    return number
