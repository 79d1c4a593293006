"""What the rest of shapgen may ask of an entropy model.

For a new model, write an `EntropySource` and its section of the topology. Register them in
planning/topology/loader.py and planning/inputs.py.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Self

import numpy as np

from shapgen.game.shapley import into_potential, paired_points, random_orders, shapley_of_rows
from shapgen.game.subsets import mask_of, members
from shapgen.game.types import Bits, Conditionals, Floats, Group, Indices

_MOST_SOLVED_AT_ONCE = 14
_MOST_PAIRS, _FEWEST_PAIRS = 256, 8


class EntropySource(ABC):
    """The joint entropy, in bits per sample, of any group of players 0 to `size` - 1.

    A model defines the abstract methods. The others follow from them, and a model overrides those
    for which it knows a faster way.
    """

    size: int

    @abstractmethod
    def entropy(self, players: Iterable[int]) -> Bits:
        """One group's entropy, straight from the model's definition."""

    @abstractmethod
    def regroup(self, groups: Sequence[Group]) -> Self:
        """The game whose players are these groups of the present players."""

    @abstractmethod
    def content(self) -> bytes:
        """Bytes that differ whenever the entropies may."""

    @property
    def can_enumerate(self) -> bool:
        """Whether the table of all 2^size entropies takes no more than seconds."""
        return self.size <= 16

    @property
    def can_solve(self) -> bool:
        """Whether `shapley` takes no more than seconds."""
        return self.can_enumerate

    @property
    def has_closed_form(self) -> bool:
        """Whether `shapley` follows from a formula, with no table of entropies."""
        return False

    @property
    def is_quick(self) -> bool:
        """Whether solving it takes less time than sending it to a worker."""
        return self.size <= _MOST_SOLVED_AT_ONCE or self.has_closed_form

    @property
    def shares(self) -> Mapping[Group, Fraction] | None:
        """The entropy that each group, and no one else, has in common, if that is the model."""
        return None

    @property
    def most_terms(self) -> int:
        """The most numbers that add up to one player's rate."""
        return 1

    @property
    def roundoff(self) -> float:
        """A bound, in bits, on the floating-point error of any entropy that is given as a float."""
        return 1e-14 * self.size * (1 + float(self.entropy(range(self.size))))

    @property
    def order_seconds(self) -> float:
        """A rough, fixed estimate of the time that `conditionals` takes for one order."""
        return 1e-6 * self.size**2

    def restrict(self, players: Iterable[int]) -> Self:
        """The game among these players alone."""
        return self.regroup([(player,) for player in players])

    def entropies(self, groups: Indices) -> Floats:
        """The entropy of each row's group."""
        return np.array([self.entropy(group) for group in groups.tolist()], dtype=np.float64)

    def conditionals(self, orders: Indices) -> Floats:
        """For each row, each player's entropy given those to its left."""
        prefixes = [self.entropies(orders[:, : end + 1]) for end in range(orders.shape[1])]
        return np.diff(np.stack(prefixes, axis=1), prepend=0.0)

    def conditionals_given(self, known: Group, players: Group) -> Conditionals:
        """`conditionals` among some players, by their places, once the known ones are decoded."""
        if not known:
            return self.restrict(players).conditionals
        source = self.regroup([known, *((player,) for player in players)])
        return lambda orders: source.conditionals(np.insert(orders + 1, 0, 0, axis=1))[:, 1:]

    def table_rows(self) -> Iterator[Floats]:
        """The entropies of all groups, by bit mask, in equal pieces."""
        groups = (members(mask, range(self.size)) for mask in range(1 << self.size))
        yield np.array([self.entropy(group) for group in groups], dtype=np.float64)

    def table(self) -> Floats:
        """The entropies of all groups, by bit mask, in a new array."""
        table = np.empty(1 << self.size)
        for number, row in enumerate(self.table_rows()):
            table[number * len(row) : (number + 1) * len(row)] = row
        return table

    def shapley(self) -> Sequence[Bits]:
        """The exact Shapley value."""
        return [float(rate) for rate in shapley_of_rows(self.table_rows(), self.size)]

    def quick_shapley(self) -> Sequence[Bits]:
        """Exact if `is_quick`, and otherwise a small sample, which is achievable too."""
        if self.is_quick:
            return self.shapley()
        pairs = max(_FEWEST_PAIRS, min(_MOST_PAIRS, int(0.5 / self.order_seconds)))
        orders = random_orders(self.size, pairs, np.random.default_rng(0))
        return [float(rate) for rate in paired_points(self.conditionals, orders).mean(axis=0)]

    def potentials(self, absent: Sequence[Group]) -> Floats:
        """The potential of everyone but each of these groups. Needs `can_solve`."""
        everyone = (1 << self.size) - 1
        masks = [everyone - mask_of(group) for group in absent]
        return into_potential(self.table())[masks]

    def least_rates(self) -> Sequence[Bits]:
        """Each player's entropy given all the others."""
        everyone = frozenset(range(self.size))
        joint = self.entropy(everyone)
        return [joint - self.entropy(everyone - {player}) for player in range(self.size)]

    def subgames(self, tolerance: Fraction) -> list[Group] | None:
        """A split that costs at most `tolerance`, if the model shows one without a search."""
        return None
