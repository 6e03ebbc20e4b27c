import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hybrid import InputError
from hybrid.chemistry import database, formula
from hybrid.chemistry.solutes import SOLUTES, break_down
from hybrid.kinetics.conditions import Conditions, Parameters
from hybrid.kinetics.model import Model, Process, State
from hybrid.models import slag
from hybrid.phreeqc.constants import constants_of
from tests.support import bare_iphreeqc


@pytest.mark.parametrize(("text", "grams"), [("Ca5(PO4)3OH", 502.31), ("FeCl3:6H2O", 270.30), ("CO3-2", 60.01)])
def test_molar_mass(text, grams):
    assert formula.molar_mass(text) == pytest.approx(grams, abs=0.02)


@given(st.text("CaOHP()2345+-.: ", max_size=12))
def test_any_formula_is_read_or_refused(text):
    try:
        assert formula.parse(text)
    except InputError as error:
        assert "not a chemical formula" in str(error)


def test_chemicals_break_down_into_solutes():
    assert break_down({"NH4NO3": 2}) == {"NH4": 2, "NO3": 2}
    assert break_down({"CaO": 1}) == {"Ca": 1, "H+": -2, "H2O": 1}
    with pytest.raises(InputError, match="redox"):
        break_down({"FeS2": 1})


@pytest.mark.parametrize("name", ["default", "phreeqc.dat"])
def test_constants_match_those_that_phreeqc_reads(name):
    path = database.available()[name]
    constants = constants_of(database.load(path), tuple(SOLUTES[key] for key in ("P", "Ca", "TIC")))
    table = constants.tableau
    punch = ", ".join(f'LA("{species}")' for species in ("H2O", *table.species))
    water = "SOLUTION; temp 12; pH 9; Ca 1; P 1; C(4) 1\nSELECTED_OUTPUT; -reset false\n"
    headings = " ".join(f"s{n}" for n in range(len(table.species) + 1))
    log_water, *logs = bare_iphreeqc(f"{water}USER_PUNCH; -headings {headings}\n10 PUNCH {punch}\n", path).iloc[0]
    products = [np.dot(s.made_of, logs[:4]) + s.water * log_water for s in table.species.values()]
    np.testing.assert_allclose(constants.log_k(285.15) + products, logs, atol=1e-9)


def test_a_model_that_loses_an_element_is_refused():
    lossy = Process("lossy", {"Ca+2": -1, "CO3-2": -1, "lime": 1}, lambda s, p: 0)
    with pytest.raises(InputError, match="'lossy' does not conserve C -1"):
        Model("wrong", [State("lime", {"CaO": 1}, "")], [lossy])


def test_fresh_slag_has_the_papers_area_and_solubility():
    values = {"slag_mass": 3924.0, "initial_seeds": 2e21, "Ca+2": -3.0, "PO4-3": -9.0, "OH-": -4.0}
    s, p = Conditions(lambda quantity: values.get(quantity.name, 0.0)), Parameters(slag.MODEL.defaults)
    assert slag.slag_area(s, p) == pytest.approx(1208, abs=1)
    assert slag.si_hap_he(s, p) == pytest.approx(0, abs=1e-9)  # a new crystal has log K = -46
    assert 57 - slag.size_effect(31.3e-9, 0.087, 50, 3600) == pytest.approx(47.8, abs=0.05)
