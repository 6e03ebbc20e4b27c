"""Writes the PHREEQC input for a filter, as a TRANSPORT that moves the water one whole cell at a time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from hybrid.constants import HOUR
from hybrid.engines.phreeqc import reactants
from hybrid.engines.problem import Problem
from hybrid.errors import InputError
from hybrid.phreeqc import text
from hybrid.reactors.network import Stage

_LONGEST_REST_STEP = HOUR
_TOKEN_DIFFUSION = 1e-20  # m2/s: with none at all, TRANSPORT skips the kinetics of a column at rest


@dataclass(frozen=True)
class Shifts:
    count: int
    seconds: float  # each


class Column:
    def __init__(self, problem: Problem) -> None:
        assert problem.reactor.lone_bed
        self.problem, self.bed = problem, problem.reactor.lone_bed
        slices = self.bed.slices
        self.numbers = [zone * (slices + 1) + n + 1 for zone in range(self.bed.zones) for n in range(slices)]

    def shifts(self) -> list[Shifts]:
        """For each stage, the number that ends nearest to its end. Rounding does not add up from stage to stage."""
        plan, clock = [], 0.0
        for stage, end in zip(self.problem.stages, self.problem.stage_ends, strict=True):
            if stage.flow:
                seconds = self.bed.volumes[0] / stage.flow
            else:
                seconds = stage.duration / math.ceil(stage.duration / _LONGEST_REST_STEP)
            exact = (end - clock) / seconds
            count = math.ceil(exact - 1e-9) if end == self.problem.stage_ends[-1] else round(exact)
            if seconds > stage.duration * (1 + 1e-9) or (count < 1 and stage.flow):
                raise InputError(
                    f"a step of {stage.duration / HOUR:.3g} h is shorter than one shift of PHREEQC's TRANSPORT "
                    f"({seconds / HOUR:.3g} h at that flow). Use more cells or longer steps"
                )
            plan.append(Shifts(max(count, 0), seconds))
            clock += plan[-1].count * seconds
        return plan

    def setup(self, program: Iterable[str]) -> str:
        """Fills the pores and defines the reactants. `program` computes the rates."""
        problem = self.problem
        return (
            "# The water in the pores at the start\n"
            + text.water_solution(f"1-{self.numbers[-1]}", problem.initial_water, problem.database)
            + "END\n\n"
            + reactants.rates_block(problem, program)
            + "\n"
            + reactants.cell_blocks(problem, self.numbers)
            + "USE solution none\nEND\n"
        )

    def influent(self, stage: Stage) -> str:
        return text.water_solution(0, stage.water, self.problem.database) + "END\n"

    def transport(self, stage: Stage, shifts: Shifts, *options: str) -> str:
        bed = self.bed
        lines = [
            f"-cells {bed.slices}",
            f"-lengths {bed.slices}*{text.number(bed.slice_length)}",
            f"-dispersivities {bed.slices}*{text.number(bed.resolved_dispersivity)}",
            f"-shifts {shifts.count}",
            f"-time_step {text.number(shifts.seconds)}",
            f"-flow_direction {'forward' if stage.flow else 'diffusion_only'}",
            f"-boundary_conditions {'flux flux' if stage.flow else 'closed closed'}",
            f"-diffusion_coefficient {0 if stage.flow else _TOKEN_DIFFUSION}",
        ]
        if bed.zones == 2:
            exchange = (bed.exchange_rate, bed.mobile_porosity, bed.immobile_porosity)
            lines.append(f"-stagnant 1 {' '.join(map(text.number, exchange))}")
        return "TRANSPORT\n" + "".join(f"    {line}\n" for line in (*lines, *options)) + "END\n"
