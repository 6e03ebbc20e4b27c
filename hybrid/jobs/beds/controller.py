"""Decides when the spent beds of a train are replaced, and from when the effluent is held against the limit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from hybrid.engines.problem import Problem
from hybrid.engines.recording import TimedStage
from hybrid.jobs.beds.schema import Replacement

MAX_REPLACEMENTS = 1000
TANK_TURNOVERS = 7  # after which a thousandth is left of the water that a tank started with
_CHECKS_PER_TURNOVER = 4  # of whether the start-up has ended, where beds are replaced at breakthrough
_CLEARLY_UNDER = 0.9  # share of the limit


class Flushing:
    """When the water that first filled the pores has left, and when that of any tanks has too."""

    def __init__(self, problem: Problem, pore_volume: float) -> None:
        self._pores, self._tanks = pore_volume, max(problem.reactor.volumes.sum() - pore_volume * (1 + 1e-9), 0)
        self._edges = np.append(0, problem.stage_ends)
        self._treated = np.append(0, np.cumsum([stage.flow * stage.duration for stage in problem.stages]))

    def times(self, start: float) -> list[float]:
        """From that of the pores to that of the tanks, with some between. They are infinite if the run ends first."""
        turnovers = np.linspace(0, TANK_TURNOVERS, TANK_TURNOVERS * _CHECKS_PER_TURNOVER + 1) if self._tanks else [0.0]
        return [self._when_passed(start, self._pores + each * self._tanks) for each in turnovers]

    def _when_passed(self, start: float, litres: float) -> float:
        wanted = np.interp(start, self._edges, self._treated) + litres
        after = int(np.searchsorted(self._treated, wanted))
        if after == len(self._treated):
            return math.inf
        return float(np.interp(wanted, self._treated[after - 1 : after + 1], self._edges[after - 1 : after + 1]))


@dataclass
class ReplacementController:
    """Cuts the stages of a problem wherever beds are replaced. It must be told each reading of the gauges."""

    problem: Problem
    plan: Replacement | None
    beds: int
    limit: float | None  # mol/L of P
    flushing: Flushing
    starts_clean: bool = False  # whatever the tanks hold or have run through before time zero
    times: list[float] = field(default_factory=list)
    spent: list[float] = field(default_factory=list)  # mg P/g in the beds that left
    in_all: list[float] = field(default_factory=list)  # and in all of them just before
    gave_up: bool = False  # even fresh beds did not meet the limit
    judged_from: float = field(init=False)  # s: the end of the latest start-up

    def __post_init__(self) -> None:
        self._start_up(0.0)
        self._clock = self._phosphorus = self._retention = self._held = 0.0
        self._in_vain = 0  # beds replaced since the effluent was last under the limit

    def read(self, times: np.ndarray, readings: np.ndarray) -> None:
        """The limit applies once the pores are flushed and the effluent is under it, or else once the tanks are too."""
        self._clock, (self._phosphorus, self._retention, self._held) = times[-1], readings[-1]
        if self.limit and times[0] < self.judged_from:
            has_started = (times >= self._flushed[0]) & (readings[:, 0] < _CLEARLY_UNDER * self.limit)
            self.judged_from = float(times[has_started].min(initial=self.judged_from))

    def timed_stages(self) -> Iterator[TimedStage]:
        renewed = self.beds if self.starts_clean else 0
        for stage, start, times in self.problem.timed_stages():
            if start < 0 or not (self.plan or renewed):
                yield stage, start, times
                continue
            now, end = start, start + stage.duration
            while end - now > 1e-12 * end:
                limit = self._limit_at(now) if stage.flow else math.inf
                until = min(end, self._next_event(now))
                until = end if end - until <= 1e-9 * end else until
                wanted = times if until == end else times[times <= until]
                yield replace(stage, duration=until - now, renewed=renewed, stop_above=limit), now, wanted
                has_broken_through = self._phosphorus > limit
                if has_broken_through and self._clock < until - 1e-9 * (until - now):
                    until, wanted = self._clock, wanted[wanted - now <= self._clock - now]
                now, times, renewed = until, times[len(wanted) :], 0
                if has_broken_through or now >= self._next_scheduled() * (1 - 1e-9):
                    renewed = self._replace(now, has_broken_through)

    def _limit_at(self, now: float) -> float:
        is_watched = self.plan and self.plan.when and not self.gave_up and now >= self.judged_from
        return self.limit if is_watched and self.limit else math.inf

    def _next_scheduled(self) -> float:
        return (len(self.times) + 1) * self.plan.every if self.plan and self.plan.every else math.inf

    def _next_event(self, now: float) -> float:
        is_flushing = self.plan and self.plan.when and now < self.judged_from
        return next(time for time in self._flushed if time > now) if is_flushing else self._next_scheduled()

    def _start_up(self, now: float) -> None:
        self._flushed = self.flushing.times(now)
        self.judged_from = self._flushed[-1]

    def _replace(self, now: float, has_broken_through: bool) -> int:
        assert self.plan
        if now >= self.problem.stage_ends[-1] * (1 - 1e-9):
            return 0
        if has_broken_through:
            is_at_once = now - self.judged_from < 0.1 * (self.judged_from - (self.times[-1] if self.times else 0.0))
            self._in_vain = self._in_vain + self.plan.beds if is_at_once else 0
            if (is_at_once and not self.times) or self._in_vain >= self.beds or len(self.times) == MAX_REPLACEMENTS:
                self.gave_up = True
                return 0
        self.times.append(now)
        self.spent.append(self._held)
        self.in_all.append(self._retention)
        if has_broken_through or self.plan.beds == self.beds:
            self._start_up(now)
        return self.plan.beds
