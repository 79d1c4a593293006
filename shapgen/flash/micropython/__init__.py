"""Flashing a MicroPython board. firmware/flash/ holds the board's side."""
