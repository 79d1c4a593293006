"""Helpers that tests of any package share."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"


def shared(relative):
    """The path of a reference case or data set. They are not part of the repository."""
    if not (SHARED / relative).exists():
        pytest.skip(f"../shared/{relative} is absent")
    return SHARED / relative


def missing(what):
    """Skip for want of a tool, except in CI, where nothing may go untested."""
    if os.environ.get("CI"):
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed")


def tool(name):
    """The path of a program that a test needs."""
    return shutil.which(name) or missing(name)
