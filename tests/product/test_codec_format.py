"""The messages of docs/vectors.json, against the rules of docs/formats.md and the encoder."""

import itertools
import json
import re
import struct

import pytest

from shapgen.codec.format import END, GAP
from shapgen.codec.framing.packets import encode_packets
from shapgen.codec.model import Model
from tests.support import ROOT

PAGE = (ROOT / "docs/formats.md").read_text(encoding="utf-8")
FROZEN = json.loads((ROOT / "docs/vectors.json").read_bytes())
MODEL, VECTORS = bytes.fromhex(FROZEN["messages"]["model"]), FROZEN["messages"]["vectors"]
TAILS = [int(word) for word in re.findall(r"TAILS = ([\d\s]+)", PAGE)[0].split()]


def mix(hashed, value):
    return (hashed % 32768 * 32760 + (hashed >> 15)) ^ value % 2**30


def clamp(value, limit):
    return max(-limit, min(limit, value))


def inverse(n):
    k = 10 - n.bit_length()
    return (((1280 - (n << k)) ** 2 >> 11) + 224) << k


class ByThePage:
    """One message, written with nothing from shapgen."""

    def __init__(self, block, offset):
        fields = struct.unpack("<I6B2B3HB2Hi" + 12 * "Bb", MODEL)
        self.chances = [128 * chance for chance in fields[1:7]]
        self.gain, self.coarseness = fields[7] >> 3, fields[8] >> 5
        self.floor, first_scale, self.start_scale, self.previous, *halves = fields[12:]
        self.weights = [
            low + 64 * high for low, high in zip(halves[::2], halves[1::2], strict=True)
        ]
        self.hash, self.block = mix(offset * 64 + block % 64, fields[0]), block
        self.fast, self.slow, self.history = 0, first_scale * 512, [0] * 12
        self.run = self.after_gap = self.readings = 0
        self.message, self.size, self.range = block % 64 << 24, 4, 2**24
        self.escape(offset) if offset else self.choose(0, 32752, 15)

    def choose(self, start, size, n):
        unit = self.range >> n
        self.message, self.range = self.message + unit * start, unit * size
        while self.range < 2**21:
            self.message, self.size, self.range = self.message << 8, self.size + 1, self.range << 8

    def escape(self, value):
        self.choose(32752, 16, 15)
        digits = f"{2 * value if value >= 0 else -2 * value - 1:x}"
        for left, digit in reversed(list(enumerate(digits))):
            self.choose(int(digit, 16) + 16 * bool(left), 1, 5)

    def move(self, index, to):
        self.chances[index] += to * 128 - self.chances[index] >> 4

    def flag(self, is_gap):
        r = 32752 - self.chances[4 + self.after_gap]
        self.choose(r, 32768 - r, 15) if is_gap else self.choose(0, r, 15)

    def put(self, symbol):
        self.flag(symbol == -(2**29))
        self.hash = mix(self.hash, symbol)
        self.move(4 + self.after_gap, 255 * (symbol == -(2**29)))
        self.after_gap = symbol == -(2**29)
        if not self.after_gap:
            self.change(symbol - self.previous)
            self.previous, self.readings = symbol, self.readings + 1

    def change(self, c):
        mean = (
            sum(weight * old for weight, old in zip(self.weights, self.history, strict=True)) >> 4
        )
        scale = min(((3 * self.fast + self.slow >> 4) * self.gain >> 5) + self.floor + 4, 2**20)
        spike, shift = self.chances[self.run] + 1, (scale >> 10).bit_length()

        def error(halves):
            return (clamp(halves, 2**24) * 32 >> self.coarseness) - mean

        def below(c):
            e = error(2 * c - 1)
            d = (min(abs(e), 32 * scale) >> shift) * inverse(scale >> shift) >> 8
            k = (d >> 11).bit_length()
            i = 4 * k + (d >> k >> 8)
            t = TAILS[i] - ((TAILS[i] - TAILS[i + 1]) * ((d >> k) % 256) >> 8)
            return ((t if e < 0 else 32768 - t) * (32752 - spike) >> 15) + spike * (c > 0)

        n = shift + self.coarseness if c else 0
        a = c - (c - 1 if c > 0 else c) % 2**n
        if p := below(a + 2**n) - below(a):
            self.choose(below(a), p, 15)
            self.choose(c - a, 1, n)
        else:
            self.escape(c)

        if not self.readings:
            self.fast, self.slow = self.start_scale * 16, self.start_scale * 64
            return
        self.move(self.run, 0 if c else max(0, 255 - ((p - spike) * inverse(p >> 5 | 1) >> 15)))
        self.run = 0 if c else min(self.run + 1, 3)
        if (e := abs(error(2 * c))) > 16 * (scale + 16):
            e, c = 16 * (scale + 16), 0
        self.fast, self.slow = self.fast + e - (self.fast >> 2), self.slow + e - (self.slow >> 4)
        self.history = [clamp(c >> self.coarseness, 8192), *self.history[:-1]]

    def finish(self, is_early):
        if is_early:
            self.flag(is_gap=False)
            self.escape(0)
        check = (mix(mix(self.hash, 0), 0) ^ self.block >> 6) % 2**21
        return (self.message + check).to_bytes(self.size)


def test_the_vectors_are_all_there():
    assert (len(VECTORS), len(MODEL)) == (5, 51)


@pytest.mark.parametrize("vector", VECTORS)
def test_a_vector(vector):
    block, samples = vector["block"], vector["samples"]
    packets = [bytes.fromhex(one) for one in vector["packets"]]
    symbols = [{None: GAP, "flush": END}.get(one, one) for one in samples]
    assert list(encode_packets(Model.decode(MODEL), symbols, block)) == packets

    messages, offset = b"", 0
    for is_flush, part in itertools.groupby(samples, lambda one: one == "flush"):
        if is_flush:
            continue
        message = ByThePage(block, offset)
        for one in part:
            message.put(-(2**29) if one is None else one)
            offset += 1
        messages += message.finish(is_early=offset < 8)
    assert b"".join(one[2:] if one[0] >> 6 == 2 else one for one in packets) == messages
