"""Sets up the integrator's equations for each stage. Those of a series are set up together, which is far faster."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from hybrid.chemistry.water import Water
from hybrid.engines.compiled import packs
from hybrid.engines.compiled.equations import System
from hybrid.engines.compiled.kernel import Kernel
from hybrid.reactors.network import Carrier, Stage

_NUMBERS_AT_ONCE = 50_000  # in each array of the stages that are worked out ahead


class Systems:
    def __init__(
        self,
        kernel: Kernel,
        moving: int,
        variables: Callable[[Sequence[Water]], np.ndarray],
        added: Callable[[str], np.ndarray],
    ) -> None:
        """`variables` gives those of each water, and `added` those of a mole of a chemical. The first `moving` move."""
        self._problem = problem = kernel.problem
        self._kernel, self._address, self._variables, self._added = kernel, kernel.address(), variables, cache(added)
        carriers = np.append(np.full(kernel.aqueous.size, Carrier.WATER), problem.carriers[len(problem.solutes) :])
        self._feed_carriers = carriers
        self._carriers = packs.padded(carriers[:moving]).astype(int)
        ends = problem.volumes_with_drain[problem.reactor.links.T, None]
        self._per_volume = packs.padded(np.ones(moving)) / ends  # [end, link, variable]
        self._stages = problem.every_stage
        self._places = {id(stage): place for place, stage in enumerate(self._stages)}
        self._at_once = max(_NUMBERS_AT_ONCE // (len(problem.volumes_with_drain) * packs.whole(len(carriers))), 1)
        self._ahead: dict[int, System] = {}

    def of(self, stage: Stage) -> System:
        place = self._places.get(id(stage))
        if place is None:  # it was made up during the run
            return self._work_out([stage])[0]
        if place not in self._ahead:
            self._ahead = dict(enumerate(self._work_out(self._stages[place : place + self._at_once]), start=place))
        return self._ahead[place]

    def _work_out(self, stages: Sequence[Stage]) -> list[System]:
        problem, reactor, waters = self._problem, self._problem.reactor, [stage.water for stage in stages]
        transports = [reactor.transport(stage) for stage in stages]
        flows = np.array([transport.flows for transport in transports])[:, None, :, self._carriers]
        rates = np.ascontiguousarray(flows * self._per_volume)
        influents = self._variables(waters)
        moles = np.array([transport.feed for transport in transports])[:, :, self._feed_carriers] * influents[:, None]
        for formula, per_second in _dosed(stages, len(reactor.cells) + 1).items():
            moles += per_second[:, :, None] * self._added(formula)
        feeds = packs.zeros(len(stages), len(reactor.cells) + 1, influents.shape[1])
        feeds[:, :, : influents.shape[1]] = moles / problem.volumes_with_drain[:, None]
        return [
            System(self._address, constants, problem.locals_in(stage), reactor.links, leave, arrive, feed)
            for stage, constants, leave, arrive, feed in zip(
                stages, self._kernel.constants(waters), rates[:, 0], rates[:, 1], feeds, strict=True
            )
        ]


def _dosed(stages: Sequence[Stage], cells: int) -> dict[str, np.ndarray]:
    """mol/s of each formula, as [stage, cell]."""
    rates: dict[str, np.ndarray] = {}
    for n, stage in enumerate(stages):
        for cell, chemicals in stage.feeds.items():
            for formula, rate in chemicals.items():
                if formula not in rates:
                    rates[formula] = np.zeros((len(stages), cells))
                rates[formula][n, cell] = rate
    return rates
