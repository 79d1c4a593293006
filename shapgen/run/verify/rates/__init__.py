"""Verifying the rates: what to ask of the generated code, and what it must answer.

Up to 12 sensors, every live set is tried. Beyond that it tries those of each full table, all and
none alive, up to 1,000 single failures, and 256 at random. Rates must be achievable, as exact as
they claim, and the same on every target.
"""
