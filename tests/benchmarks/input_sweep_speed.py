"""A sweep of a PHREEQC input, against as many runs in another installation: input_sweep_speed PATH_OF_ITS_PYTHON"""

import subprocess
import sys
import tempfile

from tests.support import CASES

FILE, MEMBERS = str(CASES / "naoh-dose.pqi"), 200
SWEEP = f"hybrid.sweep({FILE!r}, ['dose=0:3', 'temperature=5:30'], samples={MEMBERS}, workers={{}})"
RUNS = f"[hybrid.run({FILE!r}) for _ in range({MEMBERS})]"


def seconds(python, work):
    """In a new process, with the imports that the work itself needs."""
    program = f"import time, hybrid; started = time.perf_counter(); {work}; print(time.perf_counter() - started)"
    with tempfile.TemporaryDirectory() as folder:
        return float(subprocess.run([*python, "-c", program], cwd=folder, check=True, capture_output=True).stdout)


if __name__ == "__main__":
    theirs = seconds([sys.argv[1], "-I"], RUNS)
    for workers in (1, 2):
        ours = seconds([sys.executable], SWEEP.format(workers))
        print(f"{workers} workers: {ours:.1f} s, against {theirs:.1f} s for {MEMBERS} runs there: {ours / theirs:.3f}")
