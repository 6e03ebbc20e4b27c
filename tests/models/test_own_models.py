import dataclasses
import math
import runpy

import pytest

import hybrid
from tests.support import ROOT, assert_sound, case, short_filter

EXAMPLE = ROOT / "docs/examples/struvite.py"
NAMES = runpy.run_path(str(EXAMPLE))
STRUVITE, CASE = NAMES["STRUVITE"], NAMES["CASE"]
LIQUOR = CASE["water"] | {"pH": 8.2, "Mg": "80 mg/L"}


def test_the_example_is_short_and_the_engines_agree_on_it():
    assert len(EXAMPLE.read_text(encoding="utf-8").splitlines()) < 40
    table = hybrid.compare(CASE, "compiled,kinetic,phreeqc").tables["comparison"]
    assert len(table) == 3 and table["P_mg_L"].max() < 1.01 * table["P_mg_L"].min() < 20
    assert hybrid.solve(CASE, "step.1.add.MgCl2", "P=10 mg/L").summary["final"]["P_mg_L"] == pytest.approx(10, rel=1e-3)
    assert len(hybrid.compare(CASE, models=[STRUVITE, "acid-base"]).tables["comparison"]) == 2


@pytest.mark.parametrize(
    "data", [short_filter(), case("ferric-plant") | {"tank": [{"name": "basin", "volume": "200 m3"}]}]
)
def test_it_runs_in_any_reactor(data, tmp_path):
    result = hybrid.run(data | {"model": STRUVITE, "water": LIQUOR})
    assert result.summary["final"]["P_mg_L"] < 45  # half
    assert_sound(result)
    result.save(tmp_path)


def test_a_law_that_cannot_be_traced_runs_on_iphreeqc():
    def first_order(s, p):
        return math.sqrt(1e-6) * s.total("P") if s.pH > 5 else 0

    model = dataclasses.replace(
        STRUVITE, name="plain", processes=[dataclasses.replace(STRUVITE.processes[0], rate=first_order)]
    )
    result = hybrid.run(CASE | {"model": model, "water": LIQUOR, "step": [{"duration": "1000 s"}]})
    assert result.summary["engine"] == "split"
    assert result.summary["final"]["P_mg_L"] == pytest.approx(90 / math.e, rel=2e-3)


def test_a_law_with_an_infinite_slope_at_the_start():
    def growth(s, p):
        return 1e-9 + 1e-5 * hybrid.maximum(s.solid("struvite"), 0) ** (2 / 3)

    model = dataclasses.replace(
        STRUVITE, name="surface", processes=[dataclasses.replace(STRUVITE.processes[0], rate=growth)]
    )
    final = hybrid.run(CASE | {"model": model, "water": LIQUOR, "step": [{"duration": "1 h"}]}, "compiled").summary[
        "final"
    ]
    root = (final["struvite_mol_L"] / 1e-6) ** (1 / 3)
    assert 3000 * (root - math.atan(root)) == pytest.approx(3600, rel=1e-3)  # the integral of the law


def test_the_command_line_takes_a_file_of_models(hybrid_command):
    settings = ("--set", "model=struvite", "--set", "water.Mg=70 mg/L")
    status, out, _ = hybrid_command("run", ROOT / "cases/musvoto-5.toml", "--rates", EXAMPLE, *settings)
    assert status == 0 and "struvite" in out
