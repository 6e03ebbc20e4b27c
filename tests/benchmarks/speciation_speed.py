"""Equilibrations a second on one core, beside IPhreeqc and PhreeqcRM: python -m tests.benchmarks.speciation_speed

Each program takes the same column through the same steps of transport, and starts each cell from its last answer.
Only the CPU time of equilibrating counts: for IPhreeqc a RUN_CELLS that prints and punches nothing.
PhreeqcRM is left out unless the package `phreeqcrm` can be imported.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

from hybrid.phreeqc.session import Session
from hybrid.speciation import definitions
from hybrid.speciation.equilibrator import Equilibrator
from hybrid.speciation.system import ChemicalSystem, Surface
from tests.speciation.random_systems import database

CELLS, STEPS, REPEATS = 208, 10, 5
UPSTREAM = 0.3  # the share of its water that a cell takes from its neighbour in a step
BASE = {"Na": 2, "Cl": 2, "Ca": 1, "C": 3}  # mmol/kgw
METALS = BASE | {"Mg": 0.5, "K": 0.2, "S": 0.5, "Fe": 0.01, "Mn": 0.005, "Si": 0.2}
TRACES = dict.fromkeys(["N", "P", "F", "Al", "Zn", "Cu", "Pb", "Cd", "Ni", "As", "Ba", "Sr"], 0.002)
# Database, water, its most O(0), whether there is a surface, and phases. Each has an exchanger.
SYSTEMS = [
    ("phreeqc.dat", BASE | {"Mg": 0.5, "K": 0.2}, 0.5, False, ["Calcite"]),
    ("phreeqc.dat", BASE | {"Mg": 0.5, "K": 0.2}, 0.0, False, ["Calcite"]),  # nothing buffers pe
    ("phreeqc.dat", METALS, 0.5, True, ["Calcite", "Goethite", "Chalcedony"]),
    ("wateq4f.dat", METALS | TRACES, 0.5, True, ["Calcite", "Goethite", "Gibbsite", "Barite", "Chalcedony"]),
]


def column_input(water, oxygen, has_surface, phases):
    """Every cell has a water of its own, so that each step changes every one."""
    random, text = np.random.default_rng(0), ""
    for cell in range(CELLS):
        text += f"SOLUTION {cell}\npH {random.uniform(6.5, 8)}\nO(0) {oxygen * random.uniform(0.4, 1)}\n"
        text += "".join(f"{name} {total * 2 ** random.uniform(-1, 1)}\n" for name, total in water.items())
    every = f"0-{CELLS - 1}"
    text += f"END\nEXCHANGE {every}\nNaX 0.001\nCaX2 0.002\nEND\n"
    if has_surface:
        text += f"SURFACE {every}\nHfo_wOH 2e-4 600 0.09\nHfo_sOH 5e-6\nEND\n"
    return text + f"EQUILIBRIUM_PHASES {every}\n" + "".join(f"{name} 0 0.01\n" for name in phases) + "END\n"


def punch(columns):
    lines = "".join(f"{n + 1} PUNCH {column}\n" for n, column in enumerate(columns))
    headings = " ".join(f"c{n}" for n in range(len(columns)))
    return f"SELECTED_OUTPUT\n-reset false\nUSER_PUNCH\n-headings {headings}\n{lines}"


def moved(waters):
    """[cell, quantity] after one step round a closed loop."""
    return (1 - UPSTREAM) * waters + UPSTREAM * np.roll(waters, 1, axis=0)


def timed(function, *arguments):
    started = time.process_time()
    function(*arguments)
    return time.process_time() - started


def ours(equilibrator, waters):
    system, cells = equilibrator.system, equilibrator.cells(CELLS)
    cells.water[:, : waters.shape[1]] = waters
    cells.sorbed[:] = 0.001 * system.composition("NaX") + 0.002 * system.composition("CaX2")
    if system.surfaces:
        cells.sorbed[:] += 2e-4 * system.composition("Hfo_wOH") + 5e-6 * system.composition("Hfo_sOH")
    cells.area[:], cells.phases[:] = 600 * 0.09, 0.01
    cold = timed(equilibrator.equilibrate, cells)
    efforts, seconds = [], 0.0
    for _ in range(STEPS):
        cells.water[:] = moved(cells.water)
        seconds += timed(lambda: efforts.append(equilibrator.equilibrate(cells)))
    assert not any(effort.handed_over for effort in efforts) and cells.store.iterations[0, :CELLS].min() > 0
    return seconds, cells.pH, cold, sum(effort.iterations for effort in efforts) / STEPS / CELLS


def iphreeqc(found, text):
    run = f"RUN_CELLS\n-cells 0-{CELLS - 1}\nEND\n"
    # SOLUTION_MIX mixes without equilibrating. The mixtures wait under other numbers until all are made.
    mix = "".join(
        f"SOLUTION_MIX {CELLS + cell}\n{cell} {1 - UPSTREAM}\n{(cell - 1) % CELLS} {UPSTREAM}\n"
        for cell in range(CELLS)
    )
    mix += "END\n" + "".join(f"COPY solution {CELLS + cell} {cell}\n" for cell in range(CELLS)) + "END\n"
    with Session(found) as session:
        session.run(f"PRINT\n-reset false\n{text}{run}")
        seconds = 0.0
        for _ in range(STEPS):
            session.run(mix)
            seconds += timed(session.run, run)
        session.run(punch(['-LA("H+")']) + run)
        return seconds, session.numbers()[:, 0]


def phreeqcrm(found, text):
    try:
        from phreeqcrm import PhreeqcRM
    except ImportError:
        return None
    module = PhreeqcRM(CELLS, 1)
    module.SetScreenOn(False)
    module.SetComponentH2O(False)
    module.UseSolutionDensityVolume(False)
    module.SetUnitsSolution(2)
    module.SetPorosity([1.0] * CELLS)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "database.dat"
        path.write_text(found.text)
        module.LoadDatabase(str(path))
    module.RunString(False, True, False, text)
    module.RunString(True, False, False, punch(['-LA("H+")']) + "END\n")
    module.FindComponents()
    numbers, none = list(range(CELLS)), [-1] * CELLS
    module.InitialPhreeqc2Module(numbers * 3 + (numbers if "SURFACE" in text else none) + none * 3)
    module.SetSelectedOutputOn(False)
    module.RunCells()
    seconds = 0.0
    for _ in range(STEPS):
        module.SetConcentrations(moved(np.reshape(module.GetConcentrations(), (-1, CELLS)).T).T.ravel())
        seconds += timed(module.RunCells)
    module.SetSelectedOutputOn(True)
    module.RunCells()
    return seconds, np.array(module.GetSelectedOutput())


def first_answer(found, *parts):
    """An equilibrator, and the CPU seconds to read the database, build it, and check it on two cells."""
    definitions.read.cache_clear()
    started = time.process_time()
    equilibrator = Equilibrator(ChemicalSystem(found, *parts))
    return equilibrator, time.process_time() - started


def main():
    print(
        f"Loading or compiling the kernel, with a small system: {first_answer(database('phreeqc.dat'), ['K'])[1]:.2f} s"
    )
    for name, water, oxygen, has_surface, phases in SYSTEMS:
        found, text = database(name), column_input(water, oxygen, has_surface, phases)
        with Session(found) as session:
            totals = [f'TOTMOLE("{element}")' for element in water]
            session.run(punch(['TOTMOLE("H")', 'TOTMOLE("O")', "CHARGE_BALANCE", *totals]) + text)
            waters = session.numbers()[:CELLS]
        equilibrator, setup = first_answer(found, list(water), ["X"], [Surface("Hfo")] * has_surface, phases)
        print(
            f"\n{len(equilibrator.system.species)} species, {len(phases)} phases, O(0) {oxygen}, {name}: set up in {setup:.2f} s"
        )
        # In turns, so that all meet the same load on the machine. The best of each counts.
        runs = [(ours(equilibrator, waters), iphreeqc(found, text), phreeqcrm(found, text)) for _ in range(REPEATS)]
        mine, *others = (each[0] and min(each, key=lambda run: run[0]) for each in zip(*runs, strict=True))
        seconds, ph, cold, iterations = mine
        print(
            f"  hybrid    {CELLS * STEPS / seconds:9,.0f} a second in {iterations:.1f} iterations; cold {CELLS / cold:,.0f}"
        )
        for program, other in zip(("IPhreeqc", "PhreeqcRM"), others, strict=True):
            if other:
                print(
                    f"  {program:9} {CELLS * STEPS / other[0]:9,.0f} a second: hybrid is {other[0] / seconds:.0f} times "
                    f"as fast, and the final pH differs by at most {np.abs(ph - other[1]).max():.1g}"
                )
    elements = [*METALS, *TRACES]
    equilibrator, setup = first_answer(database("llnl.dat"), elements, ["X"], [Surface("Hfo")])
    print(f"\n{len(equilibrator.system.species)} species, llnl.dat: set up in {setup:.2f} s")


if __name__ == "__main__":
    main()
