"""The Slepian-Wolf check for games too large to enumerate, by Wolfe's minimum-norm algorithm.

Rates are achievable exactly when some mixture of greedy points lies below them. The algorithm
moves such a mixture towards the rates, and ends with one of two proofs: a mixture that lies below,
or a group that gets too little.
"""

import numpy as np

from shapgen.game.types import Conditionals, Floats, Group

_STEPS_PER_PLAYER = 200


class UndecidedError(ArithmeticError):
    """Neither proof was reached: the rates lie within rounding error of the region's edge."""


def starved_group(conditionals: Conditionals, rates: Floats, slack: float) -> Group:
    """A group whose rates fall short by more than `slack`; empty if there is none."""
    players = len(rates)
    corners = np.empty((0, players))  # greedy points, less the rates
    weights = np.empty(0)
    excess = np.zeros(players)
    for _ in range(_STEPS_PER_PLAYER * (players + 1)):
        order = np.argsort(excess, kind="stable")
        in_order = conditionals(order[None])[0] - rates[order]
        # The players after any place in an order must send their entropy given those before it.
        shortfall = np.cumsum(in_order[::-1])[::-1]
        if shortfall.max(initial=0.0) > slack:
            return tuple(sorted(order[shortfall.argmax() :].tolist()))

        corner = np.empty(players)
        corner[order] = in_order
        corners, weights = _nearest_mixture(
            np.vstack([corners, corner]), np.append(weights, 0.0 if len(weights) else 1.0)
        )
        excess = weights @ corners
        if excess.clip(min=0).sum() <= slack:
            return ()
    raise UndecidedError("the rates are too near the edge of the Slepian-Wolf region to decide")


def _nearest_mixture(corners: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Move a mixture of corners towards the origin, and drop the corners it stops using."""
    while True:
        best = _affine_minimiser(corners)
        if best.min() > 0:
            return corners, best
        falling = np.flatnonzero(best <= 0)
        reach = weights[falling] / np.maximum(weights[falling] - best[falling], 1e-300)
        weights = weights + reach.min() * (best - weights)
        kept = weights > 0
        kept[falling[reach.argmin()]] = False
        corners, weights = corners[kept], weights[kept] / weights[kept].sum()


def _affine_minimiser(corners: Floats) -> Floats:
    """Weights that sum to 1, of any sign, and bring the corners nearest to the origin."""
    gram = corners @ corners.T + 1.0
    gram[np.diag_indices_from(gram)] *= 1 + 1e-14  # a corner may come twice
    weights: Floats = np.linalg.solve(gram, np.ones(len(corners))).astype(np.float64)
    return weights / float(weights.sum())
