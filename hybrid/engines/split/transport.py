"""Linear transport over a time step, solved exactly."""

from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from hybrid.engines.problem import Problem
from hybrid.reactors.network import Stage


class Mover:
    """Works on amounts[cell, amount], with the drain as the last cell."""

    def __init__(self, problem: Problem, stage: Stage) -> None:
        reactor = problem.reactor
        transport, volumes = reactor.transport(stage), problem.volumes_with_drain
        self._solutes = len(problem.solutes)
        self._feed = np.outer(np.append(transport.feed, 0) / volumes, problem.amounts_of(stage.water))
        for cell, chemicals in stage.feeds.items():
            self._feed[cell] += problem.amounts_in(chemicals) / volumes[cell]
        self._operators = []
        for flows in (transport.flows, transport.solid_flows):
            operator, (sources, targets) = np.zeros((len(volumes), len(volumes))), reactor.links.T
            if flows is not None:
                np.add.at(operator, (sources, sources), -flows / volumes[sources])
                np.add.at(operator, (targets, sources), flows / volumes[targets])
            self._operators.append(operator)
        self.idle = not self._operators[0].any() and not self._feed.any()
        self._propagators = lru_cache(maxsize=16)(self._compute_propagators)

    def __call__(self, amounts: np.ndarray, seconds: float) -> np.ndarray:
        if self.idle:
            return amounts
        of_solutes, fed, of_solids = self._propagators(seconds)
        return np.hstack([of_solutes @ amounts[:, : self._solutes] + fed, of_solids @ amounts[:, self._solutes :]])

    def _compute_propagators(self, seconds: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        cells = len(self._feed)
        augmented = np.zeros((cells + self._solutes, cells + self._solutes))
        augmented[:cells] = np.hstack([self._operators[0], self._feed[:, : self._solutes]])
        whole = expm(augmented * seconds)
        return whole[:cells, :cells], whole[:cells, cells:], expm(self._operators[1] * seconds)
