"""The settings of Newton's method that change the way to the optimum, but not the optimum."""

import math
from typing import NamedTuple

# The logarithms of dying rows grow as 1/γ. Below this they soon hold no digit worth solving for.
LOG_FROZEN = -2000.0
# A row below this log probability is *dead*. Its mass may change manyfold in a step, so it is never plain.
LOG_DEAD = -60.0


class Tactics(NamedTuple):
    """The settings of one Newton step."""

    # Rows with β/γ above this linearise `μ(t|s) / Q`, and the others its logarithm. The logarithm copes far
    # better with rare rows. But overlapping tables then disagree in the second order, and stiff rows would
    # answer that with huge multipliers that cancel and never go away.
    plain_stiffness: float = 1e8
    # Rows below this log probability keep their Q.
    log_frozen: float = LOG_FROZEN
    # An entry may grow exponentially up to this log share of each of its features, and beyond only as the
    # linear model has it. The system gave it no weight before, so it cannot tell how far the entry should go.
    log_free_share: float = -4.0
    # A dead row's softness is at least this many times its residual over its log probability, as in the
    # Levenberg-Marquardt method. No step waits for such a row to converge, and a wild move could revive it.
    damping: float = 0.0


class Strategy(NamedTuple):
    """The settings of one whole continuation."""

    # Each backtracking turns to the next of these, so as not to repeat the steps that failed.
    tactics: tuple[Tactics, ...]
    # β = ∞ is replaced by this many times the largest other weight. The table then misses by the inverse.
    penalty_weight: float
    # The corrector stops, and γ falls further, once a Newton step is this small.
    close_enough: float
    # The optima from which 0⁺ is extrapolated are polished until a step is this small.
    polish: float
    # The ratio of γ from each of those optima to the next.
    spacing: float = 0.1


# Each changes what most often makes a step fail: the rare rows, or how stiff rows are linearised.
_VARIATIONS = (
    Tactics(log_frozen=-1e7, log_free_share=-6.0),
    Tactics(plain_stiffness=0.0),
    Tactics(plain_stiffness=1e11, log_free_share=0.0),
)
# The quickest comes first. Where weights are extreme, the others seldom fail on the same model.
STRATEGIES = (
    Strategy((Tactics(), *_VARIATIONS), penalty_weight=1e10, close_enough=8.0, polish=1e-4),
    Strategy((Tactics(plain_stiffness=math.inf),), penalty_weight=1e14, close_enough=8.0, polish=1e-7),
    Strategy((Tactics(plain_stiffness=0.0), Tactics()), penalty_weight=1e14, close_enough=0.3, polish=1e-7),
    # Closer optima fit in where little of the path lies between its last bend and rounding.
    # The penalty is between the others, since a low one misses the tables and a high one loses digits.
    Strategy((Tactics(), *_VARIATIONS), penalty_weight=1e12, close_enough=8.0, polish=1e-7, spacing=0.3),
)
