# A cluster header for your own Slepian-Wolf code, on a radio that loses packets.
#
# It never assumes that a sensor heard it. It counts the bits that have come for each block, asks
# for what is short in every block time, and calls a block decodable only once the counts suffice.
# Copy this beside the files of a header's micropython/ folder. Sensors go by their index in
# SENSORS, and block numbers wrap at 2^16.
# It is no sink, as it cannot tell that a cluster has lost a sensor. A sink calls assign_degraded.
from array import array

from shapgen_rates import FRACTION_BITS, TABLE, assign, block_bits

PATIENCE = 4  # The silent block times after which a sensor is taken for dead.
WINDOW = PATIENCE + 6  # The block times that a block can stay open, and a sensor must keep it.

_LAST_AGE = WINDOW - 1
_LATE_AGE = _LAST_AGE - 3  # From here on, no sensor is asked to count on another.
_SENSORS = range(TABLE.sensor_count)


class Port:
    """What the header needs. These must not call the header."""

    def ask(self, sensor: int, block: int, bits: int) -> None:
        """Tell a sensor to bring what it has sent of a block up to `bits` bits."""
        raise NotImplementedError

    def settle(self, block: int, decodable: "set[int]") -> None:
        """Called once for each block, not always in order.

        The bits held of these sensors suffice to decode them together. The others' are lost.
        """
        raise NotImplementedError


class SafeHeader:
    def __init__(self, port: Port, samples_per_block: int, block: int = 0) -> None:
        """Start, and ask every sensor for `block`."""
        self._port = port
        self._samples_per_block = samples_per_block
        self._block = block & 0xFFFF  # The one that is being sent.
        self._life = bytearray([PATIENCE] * len(_SENSORS))  # Block times until taken for dead.
        self._alone = [self._shares({sensor})[sensor] for sensor in _SENSORS]
        # By open block: the bits held of each sensor that was asked for it, or has sent of it.
        self._open: dict[int, dict[int, int]] = {}
        self._open_block()

    def heard(self, sensor: int, block: int, bits: int) -> None:
        """Say that you now hold `bits` usable bits of a sensor's code for a block, in all.

        Call it for every packet, even with 0 bits, as it also shows life. Repeats and strangers
        do no harm.
        """
        if sensor in _SENSORS:
            self._life[sensor] = PATIENCE + 1  # This block time is not a silent one.
            held = self._open.get(block & 0xFFFF)
            if held is not None:
                held[sensor] = max(held.get(sensor, 0), bits)

    def end_block(self) -> None:
        """Settle the blocks that can be, ask for what the others lack, and ask for the next."""
        for sensor in _SENSORS:
            self._life[sensor] = max(0, self._life[sensor] - 1)
        for age in range(_LAST_AGE, -1, -1):
            block = self._block - age & 0xFFFF
            if block in self._open:
                self._review(block, age)
        self._block = self._block + 1 & 0xFFFF
        self._open_block()

    def _shares(self, members: "set[int]") -> "list[int]":
        live = bytearray((len(_SENSORS) + 7) // 8)
        for sensor in members:
            live[sensor // 8] |= 1 << sensor % 8
        rates = array("I", [0] * len(_SENSORS))
        assign(live, rates)
        return [block_bits(rate, FRACTION_BITS, self._samples_per_block) for rate in rates]

    def _needed(self, members: "set[int]") -> "dict[int, int]":
        """Rounding can put a share above what is enough in any company."""
        shares = self._shares(members)
        return {sensor: min(shares[sensor], self._alone[sensor]) for sensor in members}

    def _drop_short(
        self, held: "dict[int, int]", members: "set[int]", live_too: bool
    ) -> "dict[int, int]":
        """Drop the members that are short of bits, or only the dead ones of them.

        That raises the others' shares, so go on until none drops. Return what the short ones need.
        """
        while True:
            short = {one: bits for one, bits in self._needed(members).items() if held[one] < bits}
            dropped = {sensor for sensor in short if live_too or not self._life[sensor]}
            if not dropped:
                return short
            members.difference_update(dropped)

    def _review(self, block: int, age: int) -> None:
        held = self._open[block]
        members = set(held)
        short = self._drop_short(held, members, age == _LAST_AGE)
        if not short:
            del self._open[block]
            self._port.settle(block, members)
            return
        if age >= _LATE_AGE:
            self._drop_short(held, members, True)
            short = {sensor: self._alone[sensor] for sensor in held if sensor not in members}
        for sensor in sorted(short):
            if self._life[sensor]:
                self._port.ask(sensor, block, short[sensor])

    def _open_block(self) -> None:
        live = [sensor for sensor in _SENSORS if self._life[sensor]]
        self._open[self._block] = dict.fromkeys(live, 0)
        needed = self._needed(set(live))
        for sensor in live:
            self._port.ask(sensor, self._block, needed[sensor])
