"""A model that is made a little worse on purpose must fail the check that it already misses."""

import json
import runpy
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from types import ModuleType

import pytest

from hybrid.kinetics.model import Model
from hybrid.models import MODELS, acid_base
from hybrid.validation import filters, listing, musvoto, reactors, wastewater
from tests.support import ROOT, SHARED

BOULDER = SHARED / "data/boulder-2019.csv"


def scaled(parameter, factor):
    """Changes a parameter's default in every model that has it, composed ones included."""
    published = Model.defaults.fget

    def defaults(model):
        return {name: value * factor if name == parameter else value for name, value in published(model).items()}

    return lambda monkeypatch: monkeypatch.setattr(Model, "defaults", property(defaults))


def less_soluble_calcite(monkeypatch):
    """`acid-base` has no parameter that moves an end state, so its rate is given a lower solubility."""

    def rate(s, p):
        return acid_base.precipitation(WithHigherSaturation(s), p)

    (process,) = acid_base.MODEL.processes
    monkeypatch.setitem(MODELS, "acid-base", replace(acid_base.MODEL, processes=[replace(process, rate=rate)]))


class WithHigherSaturation:
    def __init__(self, conditions):
        self.concentration, self._conditions = conditions.concentration, conditions

    def saturation_index(self, phase):
        return self._conditions.saturation_index(phase) + 0.01


@dataclass(frozen=True)
class Worsening:
    group: ModuleType
    row: str  # a part of the source and quantity of the one check that must fail
    apply: Callable[[pytest.MonkeyPatch], None]
    is_slow: bool = False

    def aims_at(self, check):
        return self.row in f"{check['source']}: {check['quantity']}"


WORSENINGS = [
    Worsening(musvoto, "Table 5.2b: Ca,", less_soluble_calcite),
    Worsening(wastewater, "one hard sample", scaled("K_COD", 0.85)),
    Worsening(reactors, "system A", scaled("sites_captured", 0.95), is_slow=True),
    Worsening(reactors, "Conidi and Parker", scaled("sites_captured", 1.05), is_slow=True),
    Worsening(reactors, "P-rich", scaled("sites_captured", 1.05), is_slow=True),
    Worsening(filters, "first pH, published medium", scaled("P2", 0.99)),
    Worsening(filters, "EAF 20-40 mm", scaled("tested_grain_size", 1.05)),
    Worsening(filters, "BOF 20-50 mm", scaled("tested_grain_size", 0.95)),
    Worsening(filters, "Drizo", scaled("seeds_inlet", 1.05)),
    Worsening(filters, "Shilton", scaled("seeds_inlet", 1.05)),
    Worsening(filters, "dairy filters", scaled("seeds_inlet", 1.05)),
    Worsening(filters, "Murujew et al. (2024), full scale: P held", scaled("seeds_inlet", 1.05)),
    Worsening(filters, "days from 1 to 2", scaled("seeds_elsewhere", 0.9)),
]


@pytest.mark.parametrize(
    "worsening", [pytest.param(w, id=w.row, marks=[pytest.mark.slow] if w.is_slow else []) for w in WORSENINGS]
)
def test_a_known_miss_fails_when_its_model_gets_worse(worsening, monkeypatch, hybrid_command):
    monkeypatch.setattr(listing, "GROUPS", [worsening.group])  # the others would only take time
    worsening.apply(monkeypatch)
    status, printed, _ = hybrid_command("validate", "--json")
    (check,) = filter(worsening.aims_at, json.loads(printed)["checks"])
    assert (status, check["verdict"]) == (1, "FAIL")
    assert (check["ours"] - check["bound"]) * (check["bound"] - check["expected"]) > 0


@pytest.mark.slow
def test_the_whole_command_exits_with_1_when_only_known_misses_got_worse(monkeypatch, hybrid_command):
    scaled("tested_grain_size", 1.01)(monkeypatch)
    status, printed, _ = hybrid_command("validate")
    failures = [line for line in printed.splitlines() if line.startswith("  Failure")]
    assert status == 1
    assert len(failures) == 1
    assert "EAF 20-40 mm" in failures[0]


def run_boulder(monkeypatch, capsys):
    """The script's exit status, and its verdicts on the ferric and the alum trial."""
    monkeypatch.setattr(sys, "argv", ["boulder_2019.py", str(BOULDER)])
    with pytest.raises(SystemExit) as exit_:
        runpy.run_path(str(ROOT / "docs/examples/boulder_2019.py"), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    return exit_.value.code, [line.partition(":")[0].strip() for line in lines if ": aim" in line]


@pytest.mark.skipif(not BOULDER.exists(), reason="the record is not shipped")
def test_boulder_is_within_its_aim_and_its_bound_until_alum_gets_worse(monkeypatch, capsys):
    assert run_boulder(monkeypatch, capsys) == (0, ["pass", "known miss"])
    scaled("Al_affinity", 1.5)(monkeypatch)
    assert run_boulder(monkeypatch, capsys) == (1, ["pass", "FAIL"])
