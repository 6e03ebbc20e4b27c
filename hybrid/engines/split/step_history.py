"""The stiff integrator's last few steps as a polynomial, in backward differences at equal spacing.

The formulas are the numerical differentiation formulas of Shampine and Reichelt (1997), orders 1 to 5.
"""

import math

import numpy as np

from hybrid.engines.ndf_coefficients import ALPHA, GAMMA, MAX_ORDER

_DIFFERENCING = np.array([[(-1) ** i * math.comb(k, i) for i in range(MAX_ORDER + 1)] for k in range(MAX_ORDER + 1)])


class History:
    def __init__(self, amounts: np.ndarray, slope: np.ndarray, step: float) -> None:
        self.differences = np.zeros((MAX_ORDER + 3, *amounts.shape))
        self.differences[:2] = amounts, step * slope
        self.step, self.order = step, 1
        self.equal_steps = 0

    def formula(self) -> tuple[np.ndarray, np.ndarray, float]:
        """A prediction of the next amounts, which solve `amounts = base + weight * slope`; then base and weight."""
        order, used = self.order, self.differences[: self.order + 1]
        predicted = used.sum(axis=0)
        base = predicted - np.tensordot(GAMMA[: order + 1] / ALPHA[order], used, 1)
        return predicted, base, float(self.step / ALPHA[order])

    def append(self, correction: np.ndarray) -> None:
        """Takes in a step that ended this far from the prediction."""
        order, differences = self.order, self.differences
        differences[order + 2] = correction - differences[order + 1]
        differences[order + 1] = correction
        for index in range(order, -1, -1):
            differences[index] += differences[index + 1]
        self.equal_steps += 1

    def at(self, offset: float) -> np.ndarray:
        """The amounts at this time from the end of the last step."""
        weights = self._basis(np.array([offset / self.step]))[0]
        return np.asarray(self.differences[0] + np.tensordot(weights, self.differences[1 : self.order + 1], 1))

    def resize(self, step: float) -> None:
        size = self.order + 1
        change = _DIFFERENCING[1:size, :size] @ self._basis(-np.arange(size) * step / self.step)
        self.differences[1:size] = np.tensordot(change, self.differences[1:size], 1)
        self.step, self.equal_steps = step, 0

    def _basis(self, steps: np.ndarray) -> np.ndarray:
        """[point, difference from the first on]"""
        orders = np.arange(self.order)
        return np.cumprod((steps[:, None] + orders) / (orders + 1), axis=1)
