"""The uplinks of docs/vectors.json, against the rules of docs/formats.md and the reference."""

import struct

import pytest

from shapgen.codec.format import GAP
from shapgen.codec.uplink.model import Prior, Quantity, UplinkModel
from shapgen.codec.uplink.packets import read_packet, send
from shapgen.common.grid import Grid
from tests.product.test_codec_format import FROZEN, TAILS, ByThePage, clamp, inverse
from tests.uplink import cases

MODEL, VECTORS = bytes.fromhex(FROZEN["uplinks"]["model"]), FROZEN["uplinks"]["vectors"]


class UplinkByThePage:
    """One packet, written with nothing from shapgen."""

    choose = ByThePage.choose

    def __init__(self, model, counter, age, first, rows):
        tag, count, due, repeat, counter_bits, gaps = model[:6]
        self.records = [model[6 + 52 * index :][:52] for index in range(count)]
        self.cells = {
            (row, index): one
            for row, own in enumerate(rows)
            for index, one in enumerate(own, first)
        }
        self.message, self.size, self.range = 0, 3, 2**24
        lacks, most = len(rows[0]) < count, (due + repeat - 1).bit_length()
        self.plain(tag, 8)
        self.plain(counter, counter_bits)
        if not self.flag(age > 0 or len(rows) < due or lacks, 16):
            self.plain(len(rows) - due, repeat.bit_length())
        else:
            self.plain(age, most)
            self.plain(lacks, 1)
            for number in (first, len(rows[0]) - 1) if lacks else ():
                self.plain(number, (count - 1).bit_length())
            self.plain(len(rows) - 1, 0 if lacks else most)
        has_gaps = self.flag(GAP in self.cells.values(), gaps)
        for index in range(first, first + len(rows[0])):
            self.column(index, len(rows), has_gaps)
        zeros = 3 if -self.message % 2**24 < self.range else 2
        self.packet = (-(-self.message // 256**zeros)).to_bytes(self.size - zeros)

    def plain(self, value, n):
        for done in range(0, n, 14):
            self.choose((value >> done) % 2 ** min(14, n - done), 1, min(14, n - done))

    def flag(self, is_set, p):
        self.choose(32768 - 128 * p, 128 * p, 15) if is_set else self.choose(0, 32768 - 128 * p, 15)
        return is_set

    def way(self, index, a, b):
        (turn,) = struct.unpack_from("<I", self.records[index], 4)
        return min((b - a, b - a - turn, b - a + turn), key=abs)

    def origin(self, index):
        return struct.unpack_from("<i", self.records[index])[0]

    def gap_chance(self, row, index):
        def is_gap(*place):
            return self.cells.get(place) == GAP

        moves = {(False, True): 192, (True, False): 64}
        beside = is_gap(row - 1, index - 1), is_gap(row, index - 1)
        return moves.get(beside, 240 if is_gap(row - 1, index) else 16)

    def mean(self, prior, row):
        (mean,) = struct.unpack_from("<h", prior, 2)
        for first, second, weight in struct.iter_unpack("<BBh", prior[6:]):
            source, back = first % 32, row - first // 32 % 4
            x = self.cells.get((back, source), GAP)
            base = self.origin(source) if first > 127 else self.cells.get((back - 1, source), GAP)
            if GAP not in (x, base) and abs(d := self.way(source, base, x)) < 2 ** (second // 16):
                mean += clamp(weight * d >> second % 16, 2**24)
        return mean

    def column(self, index, count, has_gaps):
        prior, previous, far, pace, before = (
            self.records[index][8:22],
            self.origin(index),
            16,
            0,
            (),
        )
        fast = slow = int.from_bytes(prior[:2], "little")
        s = 128 * prior[5]
        for row in range(count):
            symbol = self.cells[row, index]
            if has_gaps and self.flag(symbol == GAP, self.gap_chance(row, index)):
                continue
            if before:
                near, other = (abs(self.way(index, one, symbol)) for one in (before[0], previous))
                if self.flag(near < other >> 2, 64):
                    (previous, fast, slow), far = before, 1
            scale = min(((fast + slow) * 9 >> 4) + 4, 2**20)
            c = self.way(index, previous, symbol)
            p, e = self.change(c, self.mean(prior, row), scale, s + 1, prior[4], far)
            before, far = (previous, fast, slow) if pace and p <= 2 else (), 80 if p <= 2 else 1
            previous = symbol
            if not pace:
                prior, pace = self.records[index][22:], 26
                fast = slow = int.from_bytes(prior[:2], "little")
                s = 128 * prior[5]
                continue
            h = max(0, 255 - ((p - s - 1) * inverse(p >> 5 | 1) >> 15)) if not c and p > 2 else 0
            fast += (e - fast) * (max(pace, 22) * (256 - h) >> 8) + 32 >> 6
            slow += (e - slow) * (pace * (256 - h) >> 8) + 32 >> 6
            s += (128 * h - s) * max(pace, 14) + 32 >> 6
            pace -= pace >> 2

    def change(self, c, mean, scale, spike, unit, far):
        shift = (scale >> 10).bit_length()

        def error(halves):
            return (clamp(halves, 2**24) * 32 >> unit) - mean

        def below(c):
            e = error(2 * c - 1)
            d = (min(abs(e), 32 * scale) >> shift) * inverse(scale >> shift) >> 8
            d >>= (k := (d >> 11).bit_length())
            i = 4 * k + (d >> 8)
            t = TAILS[i] - ((TAILS[i] - TAILS[i + 1]) * (d % 256) >> 8)
            return ((t if e < 0 else 32768 - t) * (32752 - spike) >> 15) + spike * (c > 0)

        n = shift + unit if c else 0
        a = (c - (c > 0) >> n << n) + (c > 0)
        p = below(a + 2**n) - below(a)
        if not self.flag(p <= 2, far):
            self.choose(below(a), p, 15)
            self.plain(c - a, n)
        else:
            u, k = 2 * c if c >= 0 else -2 * c - 1, min((scale >> 4).bit_length() + unit, 26)
            m = (u >> k).bit_length()
            self.plain(m - 8, 5) if self.flag(m >= 8, 32) else self.plain(m, 3)
            self.plain(u, k + m - 1 if m else k)
        return p, min(abs(error(2 * c)), 16 * (scale + 16))


def the_frozen_model():
    quantities = []
    for at in range(6, len(MODEL), 52):
        origin, turn = struct.unpack_from("<iI", MODEL, at)
        priors = Prior.decode(MODEL[at + 8 : at + 22]), Prior.decode(MODEL[at + 22 : at + 52])
        quantities.append(Quantity(str(at), Grid(1.0, wrap=turn), origin, *priors))
    return UplinkModel(tuple(quantities), MODEL[2], MODEL[3], None, MODEL[5], MODEL[0])


def test_the_vectors_are_all_there():
    assert (len(VECTORS), the_frozen_model().encode()) == (3, MODEL)


@pytest.mark.parametrize("vector", VECTORS)
def test_the_reference_writes_the_vectors_and_so_do_the_rules(vector):
    rows = [[GAP if one is None else one for one in row] for row in vector["rows"]]
    packets, model = [bytes.fromhex(one) for one in vector["packets"]], the_frozen_model()
    assert [*send(model, rows, vector["capacity"])] == packets
    for packet in packets:
        assert UplinkByThePage(MODEL, *read_packet([model], packet)[1:]).packet == packet


@pytest.mark.parametrize("seed", range(9))
def test_the_rules_hold_for_any_model(seed):
    model = cases.models()[seed]
    for packet in cases.story(model, seed, rows=20).packets[:30]:
        assert UplinkByThePage(model.encode(), *read_packet([model], packet)[1:]).packet == packet
