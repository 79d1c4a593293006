"""Putting tables on boards."""
