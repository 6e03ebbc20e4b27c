"""The flows of a stage as a linear map."""

import numpy as np
from scipy import sparse

from hybrid.engines.problem import Problem
from hybrid.reactors.network import Stage


class Mover:
    """Works on amounts[cell, amount], with the drain as the last cell."""

    def __init__(self, problem: Problem, stage: Stage) -> None:
        transport, volumes = problem.reactor.transport(stage), problem.volumes_with_drain
        self._feed = transport.feed[:, problem.carriers] / volumes[:, None] * problem.amounts_of(stage.water)
        for cell, chemicals in stage.feeds.items():
            self._feed[cell] += problem.amounts_in(chemicals) / volumes[cell]
        sources, targets = problem.reactor.links.T
        flows = transport.flows[:, problem.carriers]  # [link, amount]
        places = np.arange(self._feed.size).reshape(self._feed.shape)
        values = np.concatenate([-flows / volumes[sources, None], flows / volumes[targets, None]])
        rows, columns = places[np.append(sources, targets)], places[np.append(sources, sources)]
        self.matrix = sparse.csc_matrix((values.ravel(), (rows.ravel(), columns.ravel())), shape=(places.size,) * 2)
        self.matrix.eliminate_zeros()

    def __call__(self, amounts: np.ndarray) -> np.ndarray:
        """The change per second."""
        return self._feed + np.reshape(self.matrix @ amounts.ravel(), amounts.shape)
