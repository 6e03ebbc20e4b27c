import json

import pytest

import hybrid
from tests.support import CASES, batch

# Pure water at an ionic strength near zero, where the answer is 10^(pH - 14) mol/L of NaOH.
PURE = {"pH": 7, "TIC": "0 mg/L", "ionic_strength": "1e-9 mol/L"}


def dosed(start):
    return batch(PURE, {"add": {"NaOH": start}, "duration": "1 s"}, database="musvoto-1980s")


@pytest.mark.parametrize("start", ["0 mmol/L", "1e-4 mmol/L", "1 mmol/L", "900 mmol/L"])
def test_it_finds_its_own_bracket(start):
    solution = hybrid.solve(dosed(start), "step.1.add.NaOH", "pH=10").summary["solution"]
    assert (solution["key"], solution["unit"]) == ("step.1.add.NaOH", "mmol/L")
    assert solution["value"] == pytest.approx(0.1, rel=1e-3)


def test_it_varies_a_parameter_that_the_case_leaves_out():
    overrides = {"step.1.duration": "1 d"}
    solved = hybrid.solve(CASES / "musvoto-1.toml", "parameters.k_calcite", "calcite=0.04 mmol/L", overrides=overrides)
    again = overrides | {"parameters.k_calcite": f"{solved.summary['solution']['value']} L/mol/s"}
    assert hybrid.run(CASES / "musvoto-1.toml", overrides=again).summary["final"]["calcite_mol_L"] == pytest.approx(
        4e-5, rel=1e-3
    )


def test_a_target_out_of_reach_gives_the_closest_value():
    with pytest.raises(hybrid.TargetError, match=r"closest was pH = 7, at step\.1\.add\.NaOH") as failure:
        hybrid.solve(dosed("1 mmol/L"), "step.1.add.NaOH", "pH=5")
    assert failure.value.closest["value"] < 1e-9


def test_exit_statuses(hybrid_command):
    arguments = ("solve", CASES / "musvoto-5.toml", "--vary", "step.1.add.Na2CO3", "--json", "--target")
    status, out, _ = hybrid_command(*arguments, "pH=8.52")
    assert status == 0 and json.loads(out)["solution"]["value"] == pytest.approx(4.865, rel=0.015)
    assert [hybrid_command(*arguments, target)[0] for target in ("pH=3", "acidity=3", "P=3", "pH")] == [1, 2, 2, 2]
    assert hybrid_command("solve", CASES / "musvoto-5.toml", "--vary", "title", "--target", "pH=7")[0] == 2
