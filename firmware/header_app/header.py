# A cluster header: it tracks which sensors it hears, and tells each how many bits to send.
#
# Copy this beside the files of a header's micropython/ folder, supply the radio, and run:
#
#     header = Header(MyRadio(), samples_per_block=100)
#     while True:
#         header.run_block()
#
# It is safe only on a link that loses nothing: it takes every announcement as heard and every
# resend as done. On any other, use safe_header.py, or ../codec_app with shapgen's own codec.
# It is no sink either, as it cannot tell that a cluster has lost a sensor. A sink calls
# assign_degraded.
from array import array

from shapgen_rates import FRACTION_BITS, SENSORS, assign, block_bits


class Radio:
    """What the header needs. It knows sensors by name, as their indexes change with the table."""

    def listen(self) -> "str | None":
        """Wait for the next sensor to be heard and return its name, or None when the block ends."""
        raise NotImplementedError

    def announce(self, sensor: str, bits: int, resend: bool) -> None:
        """Tell a sensor how many bits to send in the next block.

        With `resend`, the last block cannot be decoded, as a sensor that it counted on fell
        silent: send that one again, in as many bits.
        """
        raise NotImplementedError


class Header:
    def __init__(self, radio: Radio, samples_per_block: int) -> None:
        self._radio = radio
        self._samples_per_block = samples_per_block
        self._indexes = {name: sensor for sensor, name in enumerate(SENSORS)}
        self._live = bytearray((len(SENSORS) + 7) // 8)
        self._rates = array("I", [0] * len(SENSORS))

    def run_block(self) -> None:
        """Listen through one block, then announce the next."""
        # One silent block is death: counting on a sensor that may be gone would lose data.
        heard = bytearray(len(self._live))
        while (name := self._radio.listen()) is not None:
            sensor = self._indexes.get(name)
            if sensor is not None:  # Strangers to the table are ignored.
                heard[sensor // 8] |= 1 << sensor % 8

        lost_one = any(self._live[byte] & ~heard[byte] for byte in range(len(heard)))
        if lost_one:  # A newcomer may not have the block that must be sent again, so it waits.
            heard = bytearray(self._live[byte] & heard[byte] for byte in range(len(heard)))
        if heard != self._live:
            assign(heard, self._rates)
            self._live = heard

        for sensor, name in enumerate(SENSORS):
            if heard[sensor // 8] & 1 << sensor % 8:
                bits = block_bits(self._rates[sensor], FRACTION_BITS, self._samples_per_block)
                self._radio.announce(name, bits, lost_one)
