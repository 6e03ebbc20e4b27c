"""Coefficients of the numerical differentiation formulas (Shampine and Reichelt 1997), which both integrators use."""

import numpy as np

MAX_ORDER = 5
_ORDERS = np.arange(MAX_ORDER + 1)
_KAPPA = np.array([0, -0.1850, -1 / 9, -0.0823, -0.0415, 0])
GAMMA = np.cumsum(np.append(0, 1 / _ORDERS[1:]))
ALPHA = (1 - _KAPPA) * GAMMA
ERROR_CONSTANTS = _KAPPA * GAMMA + 1 / (_ORDERS + 1)
MEAN_OVER_A_STEP = np.array([1, -1 / 2, -1 / 12, -1 / 24, -19 / 720, -3 / 160])  # weights of the backward differences

# A change of Newton's method may rest on the Jacobian by this many tolerances, which bounds the harm of a wrong one,
# and beyond that by this share of what the change before it did.
MOST_OWED, STILL_OWED = 3.0, 0.5
