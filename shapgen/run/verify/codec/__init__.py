"""What `verify` asks of the codec: its encoder, its decoder, and the whole protocol.

The models are those of `codec.bin`, as a fresh fit may differ between machines. An encoder must
give the reference's packets, and a decoder must refuse damaged ones. Except on `avr`, a header and
its sensors must deliver every reading over a lossy radio, within `header_ram`. Of headers with the
same code, only the first runs on every target.
"""
