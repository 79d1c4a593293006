"""Flashing a board that reads its images from a fixed address."""
