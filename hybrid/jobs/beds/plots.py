"""Breakthrough, profiles and budgets of a filter."""

import numpy as np
import pandas as pd

from hybrid import models
from hybrid.jobs.beds.summary import BedSummary
from hybrid.results.canvas import BLUE, GREEN, GREY, LOWEST_P, ORANGE, PURPLE, RED, SKY, Canvas, log_scale
from hybrid.results.outcome import Tables
from hybrid.results.wording import axis_label, figures

_POSITION = "Position (0 inlet, 1 outlet)"
_BUDGET_PARTS = {
    "at_start": ("in the pores at first", GREY), "entered": ("influent", BLUE), "released": ("from the slag", ORANGE),
    "left": ("effluent", SKY), "in_solids": ("precipitated", GREEN), "in_water": ("in the pores at the end", PURPLE),
}  # fmt: skip


def paint(canvas: Canvas, summary: BedSummary, tables: Tables) -> None:
    _breakthrough(canvas, summary, tables)
    mobile = tables["profiles"].query("mobile")
    water = {"pH": "pH", "P (mg/L)": "P_mg_L", "Ca (mg/L)": "Ca_mg_L", "TIC (mg C/L)": "TIC_mg_L"}
    _profiles(canvas, "water-profiles", "Mobile water along the bed", mobile, water)
    solids = {label: columns for model in models.among(summary["model"]) for label, columns in model.profiles.items()}
    if not solids:
        held = [str(name) for name in mobile if str(name).endswith("_mol_L")][:3]
        solids = {axis_label(name): f"`{name}`" for name in held} | {"Pores filled (%)": "100 * pore_fill_fraction"}
    _profiles(canvas, "solid-profiles", "Solids in the mobile pores", mobile, solids)
    _budgets(canvas, summary)


def _breakthrough(canvas: Canvas, summary: BedSummary, tables: Tables) -> None:
    series = tables["series"]
    phosphorus, ph = canvas.panels("breakthrough", "Simulated effluent", rows=2, height=2.3)
    # At time zero the pores hold untreated water, which is not effluent.
    shown = series.iloc[1:] if len(series) > 2 else series
    phosphorus.plot(
        series["time_d"], series["influent_P_mg_L"], color=GREY, linewidth=1, drawstyle="steps-pre", label="influent"
    )
    phosphorus.plot(shown["time_d"], shown["P_mg_L"], color=BLUE, label="effluent")
    ph.plot(shown["time_d"], shown["pH"], color=BLUE)
    if "tanks" in tables:
        outlet = tables["ports"].query("position == 1").tail(len(shown))
        phosphorus.plot(outlet["time_d"], outlet["P_mg_L"], color=GREEN, linewidth=1, zorder=1.9, label="bed's outlet")
        ph.plot(outlet["time_d"], outlet["pH"], color=GREEN, linewidth=1, zorder=1.9)
    for n, day in enumerate(summary.get("replacements_d", ())):
        phosphorus.axvline(day, color=ORANGE, linewidth=0.8, zorder=1.8, label=None if n else "replaced")
    if summary["limit_P_mg_L"] is not None:
        limit = np.full(2, summary["limit_P_mg_L"])
        phosphorus.plot(series["time_d"].iloc[[0, -1]], limit, color=RED, linestyle="--", linewidth=1, label="limit")
    longevity = summary["longevity_d"]
    if longevity is not None:
        phosphorus.plot(
            longevity, summary["limit_P_mg_L"] or 0, "o", color=RED, label=f"longevity {figures(longevity)} d"
        )
        ph.axvline(longevity, color=RED, linestyle=":", linewidth=1)
    log_scale(phosphorus, LOWEST_P)
    phosphorus.legend(
        ncols=6,
        columnspacing=1,
        handlelength=1.2,
        fontsize=9,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0.1,
    )
    for axes, label in ((phosphorus, "P (mg/L)"), (ph, "pH")):
        axes.set(xlabel="Time (d)", ylabel=label, xlim=(0, series["time_d"].iloc[-1]))


def _profiles(canvas: Canvas, name: str, title: str, profiles: pd.DataFrame, quantities: dict[str, str]) -> None:
    from matplotlib import colormaps

    panels = canvas.panels(name, title, rows=(len(quantities) + 1) // 2, columns=2, height=2.1)
    for unused in panels[len(quantities) :]:
        unused.remove()
    times = profiles["time_d"].unique()
    colours = colormaps["viridis"](np.linspace(0.85, 0, len(times)))
    for axes, (label, formula) in zip(panels, quantities.items(), strict=False):
        values = np.reshape(np.asarray(profiles.eval(formula)), (len(times), -1))
        for time, colour, row in zip(times, colours, values, strict=True):
            axes.plot(profiles["position"][: len(row)], row, color=colour, label=f"{figures(time)} d")
        axes.set(xlabel=_POSITION, ylabel=label, xlim=(0, 1))
        if formula == "P_mg_L":
            log_scale(axes, LOWEST_P)
    panels[1].legend(
        ncols=len(times),
        loc="lower right",
        bbox_to_anchor=(1, 1.02),
        borderaxespad=0,
        columnspacing=1,
        handlelength=1.2,
    )


def _budgets(canvas: Canvas, summary: BedSummary) -> None:
    panels = canvas.panels("balances", "Balances over the whole run", columns=3)
    for axes, element in zip(panels, ("P", "Ca", "C"), strict=True):
        stacked = [0.0, 0.0]
        for index, (part, (label, colour)) in enumerate(_BUDGET_PARTS.items()):
            side, moles = index // 3, summary["budget_mol"][element][part]
            axes.bar(("came from", "went to")[side], moles, bottom=stacked[side], color=colour, label=label, width=0.7)
            stacked[side] += moles
        axes.set(ylabel=f"{element} (mol)", ylim=(0, 1.05 * max(*stacked, 1e-12)))
        axes.grid(visible=False, axis="x")
    canvas.figures["balances"].legend(
        *panels[0].get_legend_handles_labels(), ncols=6, loc="lower center", columnspacing=1, handlelength=1
    )
