"""The vocabulary of the game modules.

A *table* holds a value for each of the 2^n groups of n players, indexed by bit mask.
"""

from collections.abc import Callable, Hashable
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Bits = Fraction | float
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Group = tuple[int, ...]
Player = TypeVar("Player", bound=Hashable)

Table = NDArray[Any]
"""Floats, or exact numbers as objects."""

Conditionals = Callable[[Indices], Floats]
"""Maps orders, one a row, to each player's entropy given those before it, place by place."""
