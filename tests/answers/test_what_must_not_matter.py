"""Over random jars, filters and plants with steps, cycles and dry spells: the rows, the start and the future."""

import copy
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hybrid
from tests.support import case, short_filter

SEEDS = st.integers(0, 10_000)
MOLAR_MASS_P = 30.974
_NOT_RESULTS = ("seconds", "balance")  # the time taken, and rounding errors


def jar(random, folder):
    uniform = random.uniform
    data = case("jar-test")
    data["water"] |= {"pH": uniform(6.3, 7.8), "P": f"{uniform(1, 8)} mg/L", "alkalinity": f"{uniform(60, 250)} mg/L"}
    data["step"][0] |= {"add": {"FeCl3": f"{uniform(0.5, 3)} mol/mol P"}, "duration": f"{uniform(10, 90)} s"}
    data["step"][1] |= {"duration": f"{uniform(5, 40)} min", "hold_pH": uniform(6, 7.5)}
    return data | {"limit": {"P": "0.5 mg/L"}}


def flow_steps(random, folder, flow, unit, water):
    """A step, a cycle with a dry spell in it, a rest and an upset. `water` is what may vary, in mg/L."""
    uniform = random.uniform
    hours = np.cumsum([0, *uniform(1, 9, 3)])
    rows = {"time (h)": hours, f"flow ({unit})": flow * uniform(0.5, 2, 4) * [1, 1, 0, 1]}
    rows |= {f"{key} (mg/L)": usual * uniform(0.8, 1.4, 4) for key, usual in water.items()}
    pd.DataFrame(rows).to_csv(folder / "cycle.csv", index=False)
    upset = {key: f"{usual * uniform(1.2, 2)} mg/L" for key, usual in water.items()}
    return [
        {"duration": f"{uniform(0.5, 3)} d", "flow": f"{flow} {unit}"},
        {"series": str(folder / "cycle.csv"), "repeat": True, "duration": f"{uniform(2, 5)} d"},
        {"duration": f"{uniform(0.1, 2)} d", "flow": f"0 {unit}"},
        {"duration": f"{uniform(0.5, 3)} d", "flow": f"{flow * uniform(0.7, 3)} {unit}", "water": upset},
    ]


def bed(random, folder):
    data = short_filter(step=flow_steps(random, folder, 3, "mL/min", {"P": 9}), limit={"P": "0.2 mg/L", "pH": 9.0})
    del data["output"]
    return data | {"tank": [{"volume": "1 L", "hold_pH": 8.5}]}


def chemical_plant(random, folder):
    data = case("ferric-plant") | {"step": flow_steps(random, folder, 8000, "m3/d", {"P": 5})}
    data["tank"][1]["hold_pH"] = random.uniform(6.8, 7.4)
    data["settler"]["effluent_TSS"] = "5 mg/L"
    return data | {"start": str(random.choice(["influent", "steady"]))}


def sludge_plant(random, folder):
    data = case("town-plant") | {"start": "steady", "step": flow_steps(random, folder, 8, "MGD", {"TP": 7})}
    data["tank"][2] |= {"add": {}, "hold_P": {"target": "0.5 mg/L", "with": "ferric", "most": "1200 gal/d"}}
    return data


EVERY_KIND = pytest.mark.parametrize("kind", [jar, bed, chemical_plant, sludge_plant])


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Gives a random case of a kind, the generator that made it, and its folder."""

    def make(kind, seed):
        random, folder = np.random.default_rng(seed), Path(tempfile.mkdtemp(dir=tmp_path_factory.getbasetemp()))
        return kind(random, folder), random, folder

    return make


def numbers(node, path=""):
    if isinstance(node, dict | list):
        for key, item in node.items() if isinstance(node, dict) else enumerate(node):
            if key not in _NOT_RESULTS:
                yield from numbers(item, f"{path}.{key}")
    elif isinstance(node, int | float):
        yield path, float(node)


def assert_same_numbers(first, second):
    assert dict(numbers(second.summary)) == pytest.approx(dict(numbers(first.summary)), rel=1e-3, abs=1e-9)
    assert second.summary["warnings"] == first.summary["warnings"]


def odd_rows(data, random):
    """From a few hundred rows to only the first and the last."""
    days = 0.02 if data["kind"] == "batch" else 10
    return {"output.every": f"{days * 10 ** random.uniform(-2.5, 0.3)} d"}


@EVERY_KIND
@settings(max_examples=4)
@given(seed=SEEDS)
def test_the_rows_move_no_number_of_a_summary(made, kind, seed):
    data, random, _ = made(kind, seed)
    usual, other = hybrid.run(data), hybrid.run(data, overrides=odd_rows(data, random))
    assert_same_numbers(usual, other)
    assert str(other) == str(usual)
    assert len(other.series) != len(usual.series)


@pytest.mark.parametrize(("kind", "key"), [(jar, "sites_captured"), (bed, "B1"), (chemical_plant, "sites_captured")])
@settings(max_examples=2)
@given(seed=SEEDS)
def test_the_rows_move_no_number_of_a_fit_or_a_comparison(made, kind, key, seed):
    data, random, folder = made(kind, seed)
    data.pop("limit")  # a filter with one is forecast too, for years
    rows = hybrid.run(data, overrides={"output.every": "7 s" if kind is jar else "17 min"}).series.iloc[1:]
    rows = rows.iloc[np.sort(random.choice(len(rows), 6, replace=False))]
    pd.DataFrame({"time (d)": rows["time_d"], "P (mg/L)": rows["P_mg_L"]}).to_csv(folder / "exact.csv", index=False)
    off = pd.DataFrame({"time (d)": rows["time_d"], "P (mg/L)": rows["P_mg_L"] * random.uniform(1.05, 1.2, 6)})
    off.to_csv(folder / "off.csv", index=False)
    other = odd_rows(data, random)

    (error,) = hybrid.compare(data, overrides=other, data=folder / "exact.csv").summary["errors"].values()
    assert error["rms"] < 1e-6
    assert_same_numbers(*(hybrid.compare(data, overrides=each, data=folder / "off.csv") for each in ({}, other)))
    assert_same_numbers(*(hybrid.fit(data, folder / "off.csv", key, each) for each in ({}, other)))


@settings(max_examples=3)
@given(seed=SEEDS)
def test_the_rows_move_no_number_of_a_comparison_of_engines(made, seed):
    data, random, _ = made(jar, seed)
    assert_same_numbers(*(hybrid.compare(data, "compiled,kinetic", each) for each in ({}, odd_rows(data, random))))


@pytest.mark.parametrize("kind", [chemical_plant, sludge_plant])
@settings(max_examples=4)
@given(seed=SEEDS)
def test_totals_equal_the_budget(made, kind, seed):
    summary = hybrid.run(made(kind, seed)[0]).summary
    assert_totals_equal_the_budget(summary)


@pytest.mark.slow
def test_totals_equal_the_budget_on_split(made):
    data = made(chemical_plant, 0)[0] | {"start": "influent"}
    data["step"][1]["duration"] = "1 d"
    assert_totals_equal_the_budget(hybrid.run(data | {"step": data["step"][:2]}, "split").summary)


def assert_totals_equal_the_budget(summary):
    """The budget is the solver's own sum of what its drain took, and of the feeds."""
    budget, rates, days = summary["budget_mol"], dict(summary["phosphorus_kg_d"]), summary["statistics"]["days"]
    assert rates.pop("influent") * days == pytest.approx(budget["P"]["entered"] * MOLAR_MASS_P / 1000, rel=1e-4)
    assert sum(rates.values()) * days == pytest.approx(budget["P"]["left"] * MOLAR_MASS_P / 1000, rel=2e-4)
    assert summary["statistics"]["totals"]["TP_kg"] == pytest.approx(rates["effluent"] * days, rel=1e-4)
    assert summary["statistics"]["totals"]["chemical_kg"] == pytest.approx(sum(summary["chemical_use_kg"].values()))
    iron = budget["Fe"]["entered"] + budget["Fe"]["released"]
    assert summary["chemical_use_kg"]["FeCl3"] == pytest.approx(iron * 0.162204, rel=2e-4)
    assert summary["chemical_use_kg"].get("NaOH", 0) == pytest.approx(
        budget["Na"]["released"] * 0.039997, rel=2e-4, abs=1e-6
    )


@pytest.mark.parametrize("kind", [chemical_plant, sludge_plant])
def test_statistics_are_those_of_very_many_rows(made, kind):
    result = hybrid.run(made(kind, 1)[0], overrides={"output.every": "20 s"})
    statistics, rows = result.summary["statistics"], result.series.iloc[1:]
    flowing = rows[rows["flow_L_d"] > 0]
    for name in ("P_mg_L", "TP_mg_L", "pH", "alkalinity_mg_CaCO3_L", "sludge_kg_d", "chemical_kg_d"):
        values = (rows if name.endswith("kg_d") else flowing)[name]
        assert statistics["p95"][name] == pytest.approx(values.quantile(0.95), rel=0.01), name
        for sign, key in ((1, "most"), (-1, "least")):
            # A peak between two rows is beyond them by no more than one row differs from the next.
            beyond = sign * statistics[key][name] - (sign * values).max()
            nearby = rows[name].diff().abs().loc[(sign * values).idxmax() :].iloc[:2].max()
            assert -1e-3 * values.max() <= beyond <= nearby + 1e-3 * values.max(), name
        assert name == "chemical_kg_d" or statistics["mean"][name] == pytest.approx(values.mean(), rel=1e-3), name
    ((key, share),) = statistics["share_over_limit"].items()
    assert share == pytest.approx((flowing[f"{key}_mg_L"] > result.summary[f"limit_{key}_mg_L"]).mean(), abs=2e-3)


@pytest.mark.parametrize(
    ("kind", "key", "target"),
    [(jar, "step.1.add.FeCl3", "P=0.3 mg/L"), (chemical_plant, "tank.1.add.FeCl3", "mean_P=0.8 mg/L")],
)
@settings(max_examples=2)
@given(seed=SEEDS)
def test_a_dose_does_not_depend_on_the_start(made, kind, key, target, seed):
    data, random, _ = made(kind, seed)
    starts = (10 ** random.uniform(-2, 0), 10 ** random.uniform(1, 2))
    low, high = (hybrid.solve(data, key, target, overrides={key: f"{start} mol/mol P"}) for start in starts)
    assert high.summary["solution"]["value"] == pytest.approx(low.summary["solution"]["value"], rel=1e-6)


@EVERY_KIND
@settings(max_examples=3)
@given(seed=SEEDS)
def test_a_step_at_the_end_changes_nothing_before_it(made, kind, seed):
    data, random, _ = made(kind, seed)
    data["output"] = {"every": "30 s" if kind is jar else "2 h"}
    more = copy.deepcopy(data["step"][0 if kind is jar else -1]) | {"duration": f"{random.uniform(5, 60)} d"}
    if kind is jar:
        more["duration"] = "3 h"
    else:
        number, unit = more["flow"].split()
        more["flow"] = f"{float(number) * random.choice([0.1, 4])} {unit}"
    before, after = hybrid.run(data).series.iloc[:-1], hybrid.run(data | {"step": [*data["step"], more]}).series
    pd.testing.assert_frame_equal(after.iloc[: len(before)], before, rtol=1e-6, atol=1e-12)
