"""The thresholds of the chi-squared tests. SciPy has them too, but is slow to import."""

import math

_BISECTIONS = 60  # of the interval from 0 to _FARTHEST, which leaves only rounding
_FARTHEST = 40.0  # standard deviations


def sigmas_exceeded(probability: float) -> float:
    """Return the r that a 3-D standard Gaussian's length exceeds with this probability.

    That is the root of erfc(r / sqrt(2)) + sqrt(2 / pi) r exp(-r^2 / 2) = probability.
    """
    r = 0.0
    for halvings in range(1, _BISECTIONS):
        trial = r + _FARTHEST / 2**halvings
        density_term = math.sqrt(2 / math.pi) * trial * math.exp(-(trial**2) / 2)
        if math.erfc(trial / math.sqrt(2)) + density_term > probability:
            r = trial
    return r
