"""The driving force of a solid that forms and dissolves towards saturation."""

from hybrid.kinetics.functions import Value, maximum

_ROUNDED_CORNER = 1e-3  # of a saturation index. A solver stalls on a sharp corner at equilibrium


def supersaturation(index: Value) -> Value:
    """0 at saturation, and 1 far above it. Of the opposite index, it is the undersaturation."""
    excess = maximum(index, 0)
    return 1 - 10 ** -(excess**2 / (excess + _ROUNDED_CORNER))
