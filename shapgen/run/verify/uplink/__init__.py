"""Verifying the code of a one-way link.

The built-in model and grids must be those of `uplink.bin`, and its sizes, grids and saved models
the topology's. The uplink must give the reference's packets for gaps, wild values, any capacity and
a state that was copied. The header must read those and damaged ones as the reference does, and its
packer's packets must decode. On `avr` the uplink runs on an ATmega328P if its rows take at most
1,200 bytes.
"""
