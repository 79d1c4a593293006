"""The range coder: a writer of choices, and the reader that undoes each of them.

A choice is `size` of 2^bits equal parts of the range, from part `start` on.
"""

from shapgen.codec.format import (
    DIGIT_BITS,
    ESCAPE,
    LEAST_RANGE,
    MORE_DIGITS,
    MOST_DIGITS,
    MOST_GUESSES,
    TOTAL,
    TOTAL_BITS,
)

_RECENT_BYTES = 256


class MalformedError(Exception):
    """No writer with this model wrote these bytes."""


class Writer:
    """What is written so far is the low end of an interval, as one number of `size` bytes.

    It is the sum of a long number that seldom changes and a short one, so a choice copies little.
    """

    def __init__(self) -> None:
        self._earlier = self._recent = self.size = 0
        self._range = 1
        self.choose(0, 1, 0)

    def choose(self, start: int, size: int, bits: int = TOTAL_BITS) -> None:
        unit = self._range >> bits
        self._recent += unit * start
        self._range = unit * size
        while self._range < LEAST_RANGE:
            self._recent <<= 8
            self._range <<= 8
            self.size += 1
            if not self.size % _RECENT_BYTES:
                self._earlier, self._recent = (self._earlier << 8 * _RECENT_BYTES) + self._recent, 0

    @property
    def _low(self) -> int:
        return (self._earlier << 8 * (self.size % _RECENT_BYTES)) + self._recent

    def flag(self, split: int, is_set: bool) -> None:
        """The chances from `split` up are those of a flag that is set."""
        if is_set:
            self.choose(split, TOTAL - split)
        else:
            self.choose(0, split)

    def bits(self, bits: int, value: int) -> None:
        """A plain number."""
        self.choose(value, 1, bits)

    def escape(self, value: int) -> None:
        """A number of either sign, which takes more bits the larger it is."""
        self.flag(ESCAPE, True)
        number = 2 * value if value >= 0 else -2 * value - 1
        while number >= MORE_DIGITS:
            number, digit = divmod(number, MORE_DIGITS)
            self.bits(DIGIT_BITS + 1, MORE_DIGITS + digit)
        self.bits(DIGIT_BITS + 1, number)

    def unusual(self, value: int) -> None:
        """A number that is usually 0."""
        if value:
            self.escape(value)
        else:
            self.flag(ESCAPE, False)

    def finish(self, spare: int) -> bytes:
        """The last interval has room for any `spare` below `LEAST_RANGE`, at no cost."""
        return (self._low + spare).to_bytes(self.size)

    def rounded(self, zeros: int) -> bytes:
        """The interval's least number that ends in so many bytes of 0, less those; or nothing."""
        spare = -self._low % (1 << 8 * zeros)
        return self.finish(spare)[:-zeros] if spare < self._range else b""


class Reader:
    """`code` is how far the number in `data` lies above the low end of the writer's interval.

    Some bits of the data may be `unknown`. Each is guessed only once a choice depends on it: by
    the next bit of `choices`, of which `guessed` have been used.
    """

    __slots__ = ("choices", "code", "data", "guessed", "open", "position", "range", "unknown")

    def __init__(self, data: bytes, unknown: bytes | None = None) -> None:
        self.data, self.unknown = data, unknown or bytes(len(data))
        self.range = 1
        self.position = self.code = self.open = self.choices = self.guessed = 0
        self.take(0, 1, 0)

    def branch(self, choices: int) -> "Reader":
        """A copy that will make these guesses."""
        twin = object.__new__(Reader)
        twin.data, twin.unknown, twin.position = self.data, self.unknown, self.position
        twin.code, twin.range, twin.open = self.code, self.range, self.open
        twin.choices, twin.guessed = choices, 0
        return twin

    def guess(self) -> None:
        """Settle the highest unknown bit that has been read."""
        if self.guessed == MOST_GUESSES:
            raise MalformedError
        bit = 1 << self.open.bit_length() - 1
        self.open -= bit
        if self.choices >> self.guessed & 1:
            self.code += bit
        self.guessed += 1

    def take(self, start: int, size: int, bits: int = TOTAL_BITS) -> bool:
        """Take a choice, unless the code lies past it."""
        unit = self.range >> bits
        end = unit * (start + size)
        while self.code + self.open >= end:
            if self.code < end:
                self.guess()
            elif start + size >> bits:
                raise MalformedError
            else:
                return False
        self.code -= unit * start
        self.range = unit * size
        while self.range < LEAST_RANGE:
            if self.position == len(self.data):
                raise MalformedError
            self.code = self.code << 8 | self.data[self.position]
            self.open = self.open << 8 | self.unknown[self.position]
            self.range <<= 8
            self.position += 1
        return True

    def flag(self, split: int) -> bool:
        return not self.take(0, split) and self.take(split, TOTAL - split)

    def bits(self, bits: int) -> int:
        """A plain number."""
        while bits:
            value = min(self.code // (self.range >> bits), (1 << bits) - 1)
            if self.take(value, 1, bits):
                return value
        return 0

    def escape(self) -> int:
        """The number that follows an escape's flag."""
        number = 0
        for shift in range(0, MOST_DIGITS * DIGIT_BITS, DIGIT_BITS):
            part = self.bits(DIGIT_BITS + 1)
            number |= part % MORE_DIGITS << shift
            if part < MORE_DIGITS:
                return number >> 1 ^ -(number & 1)
        raise MalformedError

    def unusual(self, limit: int) -> int:
        """A number below `limit` that is usually 0."""
        number = self.escape() if self.flag(ESCAPE) else 0
        if not 0 <= number < limit:
            raise MalformedError
        return number

    def finish(self) -> int:
        """The writer's `spare`, once all the bytes are read."""
        # Bits that are still unknown lie above it, so they can only be 0.
        if self.position != len(self.data) or self.code >= LEAST_RANGE:
            raise MalformedError
        return self.code
