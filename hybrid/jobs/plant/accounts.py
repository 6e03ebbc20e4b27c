"""The effluent of a plant, and what an operator counts: P, chemicals and sludge."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from hybrid.case.aeration import OXYGEN_SUPPLIED
from hybrid.case.chemicals import Chemical
from hybrid.chemistry.formula import molar_mass
from hybrid.chemistry.solutes import ALKALINITY_COLUMN, GRAMS_PER_MOLE, MG_CACO3_PER_EQUIVALENT, SOLUTES
from hybrid.constants import DAY, LITRES_PER_M3, MG_PER_G
from hybrid.engines.problem import Problem
from hybrid.jobs.plant import feedback
from hybrid.jobs.plant.contents import KG_D, Contents, Outflows
from hybrid.jobs.plant.operation import Operation
from hybrid.jobs.plant.summary import ChemicalUse, Drawing, PlantFindings, Statistics
from hybrid.jobs.simulation import columns
from hybrid.models import ferrous
from hybrid.reactors.flowsheet import Recycle
from hybrid.reading import units

_P_MG = SOLUTES["P"].mg_per_mole
_WASHED_OUT = 0.1  # mg COD/L


class Feed(NamedTuple):
    chemical: Chemical
    rates: np.ndarray  # mol/s at each time
    moles: float  # in the whole run
    flow_unit: str = ""


@dataclass(frozen=True)
class Accounts:
    """Every array has a row for each of the problem's times."""

    problem: Problem
    operation: Operation
    contents: Contents
    last: pd.DataFrame  # the last tank
    amounts: np.ndarray  # in it
    signals: np.ndarray  # the controller's reset and error

    @cached_property
    def judged(self) -> np.ndarray:
        """The times that the answer is about: those of the statistics, or else the end."""
        samples = self.operation.samples
        return np.searchsorted(self.problem.times, samples if samples.size else self.problem.times[-1:])

    def mean(self, values: np.ndarray | pd.Series) -> float:
        return float(np.asarray(values)[self.judged].mean())

    @cached_property
    def stages(self) -> np.ndarray:
        return self.problem.stage_at(self.problem.times)

    @cached_property
    def outflows(self) -> Outflows:
        flows = np.array([stage.flow for stage in self.problem.stages])
        leaving = np.array([self.problem.reactor.waste_flow(flow) for flow in flows.tolist()])
        solids = self.operation.case.effluent_solids
        return Outflows(self.contents, self.amounts, flows[self.stages], leaving[self.stages], solids)

    @cached_property
    def feedback_range(self) -> tuple[np.ndarray, np.ndarray]:
        """The dose and the largest that it could be, in mol/L of influent."""
        assert self.operation.feedback
        most = np.array([stage.settings["feedback_most"] for stage in self.problem.stages])[self.stages]
        return feedback.output(self.signals[:, 0], self.signals[:, 1], self.operation.feedback.gain, most), most

    @cached_property
    def feeds(self) -> list[Feed]:
        """That of the controller is the last."""
        problem, operation, flows = self.problem, self.operation, self.outflows.flows
        durations, intervals = np.array([stage.duration for stage in problem.stages]), np.diff(problem.times, prepend=0)
        feeds = [
            Feed(dose.chemical, rates[self.stages], float(durations @ rates), dose.flow_unit)
            for dose, rates in zip(operation.doses, operation.rates.T, strict=True)
        ]
        for formula in ("NaOH", "HCl") if any(tank.hold_pH for tank in operation.case.tank) else ():
            rates = self.amounts[:, problem.amount_index(f"{formula}_added")] * flows
            chemical = Chemical(f"{formula} for the pH", formula, {}, molar_mass(formula))
            feeds.append(Feed(chemical, rates, float(intervals @ rates)))
        if control := operation.feedback:
            rates = self.feedback_range[0] * flows
            feeds.append(Feed(control.most.chemical, rates, float(intervals @ rates), control.most.flow_unit))
        return feeds

    @cached_property
    def effluent(self) -> pd.DataFrame:
        problem, contents, out, last = self.problem, self.contents, self.outflows, self.last
        dissolved = [*(f"{state.name}_mol_L" for state in problem.model.states if state.dissolved), ferrous.COLUMN]
        waters = [stage.water for stage in problem.stages]
        alkalinity = np.array([water.alkalinity for water in waters])[self.stages] * MG_CACO3_PER_EQUIVALENT
        table = last[[*columns.dissolved_names(problem), *(name for name in dissolved if name in last)]].assign(
            flow_L_d=out.flows * DAY,
            influent_P_mg_L=np.array([water.totals.get("P", 0.0) for water in waters])[self.stages] * _P_MG,
            alkalinity_used_mg_CaCO3_L=alkalinity - last[ALKALINITY_COLUMN],
            chemical_kg_d=sum((feed.rates * molar_mass(feed.chemical.formula) for feed in self.feeds), 0.0) * KG_D,
            solids_mg_L=self.amounts @ contents.solids * MG_PER_G,
            sludge_kg_d=out.wasted(contents.solids),
            TP_mg_L=(out.dissolved(contents.phosphorus) + out.suspended(contents.phosphorus)) * MG_PER_G,
            TSS_mg_L=out.suspended(contents.solids) * MG_PER_G,
        )
        table.insert(0, "time_d", problem.times / DAY)
        if problem.model.biology:
            table["COD_mg_L"] = (out.dissolved(contents.cod) + out.suspended(contents.cod)) * MG_PER_G
            table["influent_TP_mg_L"] = self.operation.total_p[self.stages] * _P_MG
            table["biological_sludge_kg_d"] = out.wasted(contents.solids * contents.is_biological)
            table["chemical_sludge_kg_d"] = out.wasted(contents.solids * ~contents.is_biological)
        if OXYGEN_SUPPLIED in problem.amount_names:
            supplied = self.amounts[:, problem.amount_index(OXYGEN_SUPPLIED)]
            table["oxygen_kg_d"] = supplied * out.flows * GRAMS_PER_MOLE["O2"] * KG_D
        if self.operation.feedback:
            table["feedback_kg_d"] = self.feeds[-1].rates * molar_mass(self.feeds[-1].chemical.formula) * KG_D
        return table

    @cached_property
    def washed_out(self) -> list[str]:
        """The states that are so at any time that is judged."""
        biology, lowest = self.problem.model.biology, self.amounts[self.judged].min(axis=0)
        milligrams = lowest * GRAMS_PER_MOLE["COD"] * MG_PER_G
        names = biology.populations if biology else ()
        return [name for name in names if milligrams[self.problem.amount_index(name)] < _WASHED_OUT]

    def limit(self, key: str) -> float | None:
        moles = getattr(self.operation.case.limit, key, None)
        return moles * _P_MG if moles else None

    def summary(self) -> PlantFindings:
        problem, operation, biology = self.problem, self.operation, self.problem.model.biology
        rows, limit = self.effluent["P_mg_L"][np.isin(problem.times, operation.rows)], self.limit("P")
        used: dict[str, float] = {}
        for chemical, _, moles, _ in self.feeds:
            used[chemical.formula] = used.get(chemical.formula, 0.0) + moles * molar_mass(chemical.formula) / 1000
        drawing = self._drawing()
        summary: PlantFindings = {
            "steady_state": operation.ends_steady,
            "share_of_rows_over_limit": float((rows.iloc[1:] > limit).mean()) if limit else None,
            "chemical_use_kg": used,
            "tanks": [tank["name"] for tank in drawing["tanks"]],
            "limit_TP_mg_L": self.limit("TP"),
            "P_in_solids_mg_L": self.mean(self.outflows.suspended(self.contents.phosphorus)) * MG_PER_G,
            "phosphorus_kg_d": self._fate(),
            "chemicals": self._chemicals(),
            "washed_out": [biology.populations[name] for name in self.washed_out if biology],
            "flowsheet": drawing,
        }
        costs = [use["cost_per_d"] for use in summary["chemicals"].values() if use["cost_per_d"] is not None]
        if costs:
            summary["cost_per_d"] = sum(costs)
        if operation.samples.size:
            statistics = summary["statistics"] = self._statistics()
            summary["mean_P_mg_L"], summary["p95_P_mg_L"] = (statistics[k]["P_mg_L"] for k in ("mean", "p95"))
            summary["mean_TP_mg_L"], summary["p95_TP_mg_L"] = (statistics[k]["TP_mg_L"] for k in ("mean", "p95"))
        return summary

    def _fate(self) -> dict[str, float]:
        contents, out = self.contents, self.outflows
        rates = {
            "influent": self.operation.total_p[self.stages] * GRAMS_PER_MOLE["P"] * out.flows * KG_D,
            "effluent": (out.dissolved(contents.phosphorus) + out.suspended(contents.phosphorus)) * out.flows * KG_D,
            **{form: out.wasted(grams) for form, grams in contents.phosphorus_by_form.items()},
        }
        return {name: self.mean(values) for name, values in rates.items()}

    def _chemicals(self) -> dict[str, ChemicalUse]:
        uses = {}
        for chemical in {feed.chemical.name: feed.chemical for feed in self.feeds}.values():
            own = [feed for feed in self.feeds if feed.chemical.name == chemical.name]
            moles = sum(self.mean(feed.rates) for feed in own) * DAY
            litres = None if chemical.litres is None else moles * chemical.litres
            unit = next((feed.flow_unit for feed in own if feed.flow_unit), "L/d")
            uses[chemical.name] = ChemicalUse(
                formula=chemical.formula,
                formula_kg_d=moles * molar_mass(chemical.formula) / 1000,
                product_kg_d=None if chemical.grams is None else moles * chemical.grams / 1000,
                volume=None if litres is None else litres / units.convert(1.0, unit, "L/d"),
                volume_unit=unit,
                cost_per_d=None if chemical.price is None else moles * chemical.price,
            )
        return uses

    def _statistics(self) -> Statistics:
        samples, table = self.operation.samples, self.effluent.iloc[self.judged].drop(columns="time_d")
        days = len(samples) * (samples[1] - samples[0]) / DAY
        litres = table["flow_L_d"]
        totals = {str(name).removesuffix("_d"): table[name].mean() * days for name in table.filter(regex="_kg_d$")}
        totals |= {f"{key}_kg": (table[f"{key}_mg_L"] * litres).mean() * days / 1e6 for key in ("P", "TP")}
        limits = {key: limit for key in ("P", "TP") if (limit := self.limit(key))}

        def plain(values: pd.Series) -> dict[str, float]:
            return {str(name): float(value) for name, value in values.items()}

        return Statistics(
            from_d=max(float(self.problem.times[-1] / DAY - days), 0.0),
            days=float(days),
            includes_start_up=not self.operation.starts_steady,
            mean=plain(table.mean()),
            flow_weighted_mean=plain(table.filter(like="_mg_").mul(litres, axis=0).sum() / (litres.sum() or 1)),
            p95=plain(table.quantile(0.95)),
            least=plain(table.min()),
            most=plain(table.max()),
            totals=plain(pd.Series({"water_m3": litres.mean() * days / LITRES_PER_M3, **totals})),
            share_over_limit={key: float((table[f"{key}_mg_L"] > limit).mean()) for key, limit in limits.items()},
        )

    def _drawing(self) -> Drawing:
        plant, flow = self.problem.reactor, self.mean(self.outflows.flows)

        def pipe(loop: Recycle) -> tuple[int, int, float]:
            return loop.source + 1, loop.target + 1, loop.flow(flow) * DAY / LITRES_PER_M3

        side = [list(pipe(loop)) for loop in plant.recycles if loop.through_the_bed]
        bed = (side[0] if side else []) if self.operation.beds else None
        return Drawing(
            tanks=[
                {
                    "name": tank.name or str(n),
                    "volume_m3": tank.volume / LITRES_PER_M3,
                    "aerated": tank.is_aerated,
                    "adds": [*tank.add, *([tank.hold_P.chemical] if tank.hold_P else [])],
                }
                for n, tank in enumerate(self.operation.case.tank, start=1)
            ],
            flow_m3_d=flow * DAY / LITRES_PER_M3,
            recycles=[list(pipe(loop)) for loop in plant.recycles if not loop.through_the_bed],
            bed=bed,
            underflow=list(pipe(plant.settler.underflow)) if plant.settler else None,
        )
