"""The column of Claveau-Mallet et al. (2017), against an independent program and against what the paper reports."""

import numpy as np
import pandas as pd
import pytest

import hybrid
from tests.support import CASES, ROOT, assert_sound, random_filter

REFERENCE = pd.read_csv(ROOT / "tests/data/slag-column-reference.csv")
SAMPLING_CELLS = 9  # into which the paper divides its column


@pytest.fixture(scope="module")
def column():
    return hybrid.run(CASES / "slag-column-2017.toml")


@pytest.fixture(scope="module")
def by_sampling_cell():
    """The mean of each quantity in each of the paper's cells, by day."""
    ports = ((np.arange(45) + 0.5) / 45).tolist()
    table = hybrid.run(CASES / "slag-column-2017.toml", overrides={"output.ports": ports}).ports.query("position < 1")
    table = table.assign(
        cell=np.ceil(table["position"] * SAMPLING_CELLS), apatite=table.eval("HAP_HO_mol_L + HAP_HE_mol_L")
    )
    return table.groupby(["time_d", "cell"]).mean()


@pytest.mark.parametrize(("cells", "days"), [(50, 791), (100, 811)])
def test_longevity(cells, days):
    result = hybrid.run(CASES / "slag-filter.toml", overrides={"filter.cells": cells})
    assert result.summary["longevity_d"] == pytest.approx(days, rel=0.01)
    assert result.summary["pore_volumes"] == pytest.approx(days * 1440 * 6.9e-3 / 6.144, rel=0.01)
    assert result.summary["warnings"] == []
    assert_sound(result)


@pytest.mark.parametrize("cells", [50, 100])
def test_reference_profiles(cells):
    ports = hybrid.run(CASES / "slag-column-2017.toml", overrides={"filter.cells": cells}).ports
    both = REFERENCE[REFERENCE["cells"] == cells].merge(ports, on=["time_d", "position"], suffixes=("_reference", ""))
    assert len(both) == 80
    np.testing.assert_allclose(both["pH"], both["pH_reference"], atol=0.1)
    for name in ("P_mg_L", "Ca_mg_L", "TIC_mg_L", "calcite_mol_L", "HAP_HO_mol_L"):
        np.testing.assert_allclose(both[name], both[f"{name}_reference"], rtol=0.3)


@pytest.mark.parametrize(("day", "filled"), [(300, 3), (623, 5)])
def test_precipitates_fill_the_first_cells(by_sampling_cell, day, filled):
    fill = by_sampling_cell.loc[day, "pore_fill_fraction"]
    assert (fill > 0.75 * fill.max()).tolist() == [True] * filled + [False] * (SAMPLING_CELLS - filled)


def test_calcite_exceeds_apatite(by_sampling_cell):
    for day in (300, 623):
        assert (by_sampling_cell.loc[day].eval("calcite_mol_L - apatite") > 0).all()


def test_apatite_in_the_first_cells_is_mostly_homogeneous(by_sampling_cell):
    assert (by_sampling_cell.loc[623].iloc[:3].eval("HAP_HO_mol_L / apatite") > 0.8).all()


def test_no_monetite_forms_at_any_port(column):
    # Beyond a trace in the first seconds, while the pores still hold untreated influent.
    assert column.ports.eval("monetite_mol_L + HAP2_mol_L").max() < 1e-5


def test_monetite_forms_only_where_the_influent_enters(column):
    # The paper found none there either, but the reference profiles need it: see docs/guides/filter.md.
    holding = column.tables["profiles"].query("monetite_mol_L > 1e-5")
    assert 0 < holding["position"].max() < 0.05


def test_monetite_holds_no_more_of_the_phosphorus_than_the_docs_admit():
    """A known miss, since the paper found none. The bound lies just past our own 9 %, at the example's breakthrough."""
    profiles = hybrid.run(CASES / "slag-filter.toml", overrides={"step.1.duration": "790 d"}).tables["profiles"]
    last = profiles[profiles["time_d"] == profiles["time_d"].max()]
    held = last.eval("monetite_mol_L + 2 * HAP2_mol_L + 3 * (HAP_HO_mol_L + HAP_HE_mol_L)")
    assert last["monetite_mol_L"].sum() / held.sum() < 0.095


def test_halving_the_flow_improves_removal(column):
    phosphorus = column.ports.pivot(index="time_d", columns="position", values="P_mg_L")
    assert (phosphorus.loc[525] < phosphorus.loc[517]).all()


def test_ph_rises_during_the_rest(column):
    ph = column.ports.pivot(index="time_d", columns="position", values="pH")
    assert (ph.loc[629] > ph.loc[623]).all()


def test_crystal_growth_earns_a_warning(column):
    assert column.summary["longevity_d"] is None
    assert any("crystal_growth" in warning for warning in column.summary["warnings"])
    assert_sound(column)


def test_redissolution_clears_the_inlet_of_calcite_and_earns_a_warning():
    result = hybrid.run(CASES / "slag-filter.toml", overrides={"parameters.redissolution": True})
    calcite = result.tables["ports"].query("position == 0.1")["calcite_mol_L"]
    assert calcite.iloc[-1] < 0.01 * calcite.max()
    assert any("redissolution" in warning for warning in result.summary["warnings"])
    assert_sound(result)


@pytest.mark.parametrize("flow", [7.14, 7.17, 7.38])
def test_a_solid_that_dissolves_to_nothing_does_not_stop_the_solver(flow):
    changes = {"parameters.redissolution": True, "step.1.duration": "1200 d", "step.1.flow": f"{flow} mL/min"}
    assert_sound(hybrid.run(CASES / "slag-filter.toml", overrides=changes))


@pytest.mark.parametrize("seed", range(6))
def test_random_filters_finish(seed):
    assert_sound(hybrid.run(random_filter(seed)))
