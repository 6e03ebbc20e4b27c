"""Activity coefficients as PHREEQC computes them. The arguments may be numbers or symbols."""

from typing import Any

DAVIES_SLOPE = 0.3
NEUTRAL_SLOPE = 0.1
WATER_ACTIVITY_SLOPE = 0.017  # per mol/L of solutes


def log_gamma(charge: float, wateq: tuple[float, float] | None, ionic: Any, debye_huckel: tuple[Any, Any]) -> Any:
    """`wateq` holds a species' ion size and slope, if its database gives them."""
    (a, b), root = debye_huckel, ionic**0.5
    if wateq:
        return -a * charge**2 * root / (1 + b * wateq[0] * root) + wateq[1] * ionic
    return -a * charge**2 * (root / (1 + root) - DAVIES_SLOPE * ionic) if charge else NEUTRAL_SLOPE * ionic
