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
        self._groups = (~problem.settles, problem.settles)
        self._feed = np.outer(np.append(transport.feed, 0) / volumes, problem.amounts_of(stage.water))
        for cell, chemicals in stage.feeds.items():
            self._feed[cell] += problem.amounts_in(chemicals) / volumes[cell]
        self._operators = []
        for flows in (transport.flows, transport.solid_flows):
            operator, (sources, targets) = np.zeros((len(volumes), len(volumes))), reactor.links.T
            np.add.at(operator, (sources, sources), -flows / volumes[sources])
            np.add.at(operator, (targets, sources), flows / volumes[targets])
            self._operators.append(operator)
        self.idle = not self._operators[0].any() and not self._feed.any()
        self._propagators = lru_cache(maxsize=16)(self._compute_propagators)

    def __call__(self, amounts: np.ndarray, seconds: float) -> np.ndarray:
        if self.idle:
            return amounts
        moved = np.empty_like(amounts)
        for group, (propagator, fed) in zip(self._groups, self._propagators(seconds), strict=True):
            moved[:, group] = propagator @ amounts[:, group] + fed
        return moved

    def _compute_propagators(self, seconds: float) -> list[tuple[np.ndarray, np.ndarray]]:
        cells, pairs = len(self._feed), []
        for group, operator in zip(self._groups, self._operators, strict=True):
            augmented = np.zeros((cells + group.sum(),) * 2)
            augmented[:cells] = np.hstack([operator, self._feed[:, group]])
            whole = expm(augmented * seconds)
            pairs.append((whole[:cells, :cells], whole[:cells, cells:]))
        return pairs
