import runpy

import numpy as np
import pytest

import hybrid
from tests.support import ROOT, WITH_HFO, batch


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return folder, runpy.run_path(str(ROOT / "docs/examples/tutorial/make_data.py"))


def assert_within_intervals(result, truth):
    for key, row in result.summary["fit"].items():
        assert row["low"] <= float(str(truth[key.rpartition(".")[2]]).split()[0]) <= row["high"], key


def test_from_lab_sheets_to_longevity(lab):
    folder, made = lab
    slag = hybrid.fit(folder / "slag-tests.toml")
    slag.save(folder / "slag")
    assert_within_intervals(slag, made["TRUE_MEDIUM"])
    tracer = hybrid.fit(folder / "tracer.toml", folder / "tracer.csv", [f"filter.{key}" for key in made["TRUE_BED"]])
    assert_within_intervals(tracer, made["TRUE_BED"])
    bed = {
        key: f"{row['value']} {row['unit']}" if row["unit"] else row["value"]
        for key, row in tracer.summary["fit"].items()
    }
    longer = {"step": [{"duration": "1500 d", "flow": "6 mL/min"}]}
    true = hybrid.run(folder / "pilot.toml", overrides=longer | {"parameters": made["TRUE_MEDIUM"]})
    found = hybrid.run(folder / "pilot.toml", overrides=longer | bed)
    assert found.summary["longevity_d"] == pytest.approx(true.summary["longevity_d"], rel=0.15)
    assert not any("for one water" in warning for warning in found.summary["warnings"] + slag.summary["warnings"])


def test_the_active_site_factor_from_jar_tests(hybrid_command, tmp_path):
    doses, noise = (1, 1.5, 2, 3, 4, 5, 6), np.random.default_rng(0).normal(0, 0.03, 7)
    overrides = {"model": "smith", "parameters.ASF": 1.5}
    true = [
        hybrid.run(WITH_HFO / "jar-test.toml", overrides=overrides | {"step.1.add.FeCl3": f"{d} mol/mol P"})
        for d in doses
    ]
    values = [result.summary["final"]["P_mg_L"] * 10**error for result, error in zip(true, noise, strict=True)]
    rows = "".join(f"{dose},{value if value > 0.01 else '<0.01'}\n" for dose, value in zip(doses, values, strict=True))
    assert "<" in rows
    (tmp_path / "jars.csv").write_text(f"FeCl3 (mol/mol P),P (mg/L)\n{rows}")
    arguments = ("--data", "jars.csv", "--set", "model=smith", "--vary", "ASF", "logK_SH", "--out", "out")
    status, _, said = hybrid_command("fit", WITH_HFO / "jar-test.toml", *arguments)
    assert status == 0 and "cannot identify parameters.logK_SH" in said
    found = hybrid.load_result(tmp_path / "out").summary["fit"]["parameters.ASF"]
    assert found["low"] < 1.5 < found["high"] < 1.6
    assert hybrid.run(tmp_path / "out/case.toml").summary["parameters"]["ASF"]["value"] == found["value"]


def test_an_interval_matches_the_textbook_one(tmp_path):
    # Calcium is the dose itself, so the fit is the mean of the measurements, with Student's interval.
    (tmp_path / "a.csv").write_text("time (s),Ca (mg/L)\n1,39\n2,42\n")
    (tmp_path / "b.csv").write_text("time (s),Ca (mg/L)\n1,40\n2,43\n3,41\n")
    data = batch({"pH": 6, "TIC": "0 mg/L"}, {"add": {"CaCl2": "30 mg Ca/L"}, "duration": "3 s"})
    (row,) = (
        hybrid.fit([data, data], [tmp_path / "a.csv", tmp_path / "b.csv"], "step.1.add.CaCl2=0:100")
        .summary["fit"]
        .values()
    )
    margin = 2.776 * np.sqrt(2.5 / 5)
    assert (row["low"], row["value"], row["high"]) == pytest.approx((41 - margin, 41, 41 + margin), abs=0.02)


def test_surface_area_from_a_dye_isotherm(tmp_path):
    rows = "".join(f"{c},{200 * 0.5 * c / (1 + 0.5 * c):.3f}\n" for c in (0.5, 1, 2, 5, 10, 30))
    (tmp_path / "dye.csv").write_text(f"dissolved (mg/L),adsorbed (mg/g)\n{rows}")
    plan = {"kind": "isotherm", "data": tmp_path / "dye.csv", "molar_mass": "320 g/mol", "area_per_molecule": "1.3 nm2"}
    result = hybrid.fit(plan)
    assert result.summary["fit"]["surface_area"]["value"] == pytest.approx(0.2 / 320 * 6.022e23 * 1.3e-18, rel=1e-3)
    assert (result.save(tmp_path / "out") / "fit.png").is_file()
