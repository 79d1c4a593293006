"""Holding a topology's plan against a newer log."""
