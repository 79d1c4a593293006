"""Fair Slepian-Wolf rates for sensor clusters, as verified C and MicroPython tables and codecs.

The names in `__all__` are the whole public interface. They keep working in later releases, with the
attributes that their docstrings or docs/python.md name.
"""

import importlib
from typing import TYPE_CHECKING

from shapgen.common.errors import InputError
from shapgen.version import __version__

if TYPE_CHECKING:
    from shapgen.game.library import (
        finest_decomposer,
        greedy_point,
        shapley_value,
        slepian_wolf_violation,
    )
    from shapgen.generate.output.builder import build
    from shapgen.planning.planner import plan
    from shapgen.planning.topology.loader import load_topology
    from shapgen.run.decode import decode
    from shapgen.run.verify.verifier import verify

__all__ = [
    "InputError",
    "__version__",
    "build",
    "decode",
    "finest_decomposer",
    "greedy_point",
    "load_topology",
    "plan",
    "shapley_value",
    "slepian_wolf_violation",
    "verify",
]

# Imported on first use, so that `shapgen --help` does not wait for NumPy.
_HOMES = {
    "build": "generate.output.builder",
    "decode": "run.decode",
    "finest_decomposer": "game.library",
    "greedy_point": "game.library",
    "load_topology": "planning.topology.loader",
    "plan": "planning.planner",
    "shapley_value": "game.library",
    "slepian_wolf_violation": "game.library",
    "verify": "run.verify.verifier",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'shapgen' has no attribute {name!r}")
    return getattr(importlib.import_module(f"shapgen.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
