"""Benchmarks. `python dev.py bench` runs them all; docs/benchmarks.md records the figures."""
