"""Runs the tests that concern Windows, and `hybrid validate`, with a Windows Python under Wine.

    python tests/benchmarks/under_wine.py FOLDER [--python PYTHON.EXE] [TEST ...]

It needs Wine. Without --python it sets up a Windows Python in FOLDER, once, for which it also needs micromamba and
MinGW. On Debian, the packages are wine, wine64 and gcc-mingw-w64-x86-64-win32.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]
PYTHON_VERSION = "3.12"
TESTS = [
    "tests/test_windows.py",
    "tests/test_processes.py",
    "tests/test_output.py",
    "tests/results/test_folders.py",
    "tests/jobs/test_input_files.py",
    "tests/jobs/test_user_graph.py",
    "tests/phreeqc/test_platforms.py",
    "tests/test_faults.py::test_no_error_file_is_left",
    "tests/test_faults.py::test_the_users_error_file_is_not_touched",
]
# Extensions written in Rust get their random numbers from this function, which Wine 8 lacks.
PROCESS_PRNG = """
#include <windows.h>
#include <ntsecapi.h>
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) { return RtlGenRandom(data, size); }
"""


def requirements() -> list[str]:
    """pip judges a marker by the system that it runs on, so they are judged here for Windows."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    windows = {"sys_platform": "win32", "platform_machine": "AMD64", "python_version": PYTHON_VERSION}
    listed = map(Requirement, [*project["dependencies"], *project["optional-dependencies"]["app"]])
    needed = [f"{each.name}{each.specifier}" for each in listed if not each.marker or each.marker.evaluate(windows)]
    return [*needed, "pytest", "pytest-xdist", "hypothesis", "psutil", "colorama", "tzdata"]


def set_up_python(home: Path) -> Path:
    python, finished = home / "python.exe", home / "is-set-up"
    if finished.exists():
        return python
    conda = ["--platform", "win-64", "--channel", "conda-forge", f"python={PYTHON_VERSION}"]
    subprocess.run(["micromamba", "create", "--yes", "--quiet", "--prefix", home, *conda], check=True)
    wheels = ["--platform", "win_amd64", "--python-version", PYTHON_VERSION, "--only-binary", ":all:", "--no-compile"]
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--target", home / "Lib/site-packages"]
    subprocess.run([*install, *wheels, *requirements()], check=True)
    build = ["x86_64-w64-mingw32-gcc", "-shared", "-x", "c", "-", "-o", home / "bcryptprimitives.dll"]
    subprocess.run(build, input=PROCESS_PRNG, text=True, check=True)
    (home / "DLLs/_wmi.pyd").unlink()  # Wine 8 cannot serve it, and Python does without
    shutil.rmtree(home / "lib", ignore_errors=True)  # micromamba's, which Wine could take for Lib
    finished.touch()
    return python


def as_wine_sees(path: Path) -> str:
    return "Z:" + str(path.absolute()).replace("/", "\\")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="for Wine's files and compiled code; it is kept for the next run")
    parser.add_argument(
        "--python", type=Path, help="a python.exe that has hybrid's dependencies and those of its tests"
    )
    given, tests = parser.parse_known_args()
    folder = given.folder.absolute()
    folder.mkdir(parents=True, exist_ok=True)
    python = given.python.absolute() if given.python else set_up_python(folder / "python")
    environment = os.environ | {
        "WINEPREFIX": str(folder / "wine"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree=;mshtml=",  # Python's own C library; no offer to install .NET
        "WINEPATH": as_wine_sees(python.parent / "Library/bin"),
        "LC_ALL": "C.UTF-8",  # for the names of files. Programs still see the code page 1252
        "PYTHONPATH": as_wine_sees(ROOT),
        "PYTHONDONTWRITEBYTECODE": "",  # without bytecode, each start of Python takes a minute
        "PYTHONPYCACHEPREFIX": as_wine_sees(folder / "bytecode"),
        "MPLBACKEND": "agg",  # Matplotlib takes it that Windows always has a screen
        "HYBRID_CACHE": as_wine_sees(folder / "cache"),
    }
    subprocess.run(["wine", "winecfg", "-v", "win10"], env=environment, check=True)
    as_on_some_pcs = ["reg", "add", r"HKCR\.js", "/v", "Content Type", "/d", "text/plain", "/f"]
    subprocess.run(["wine", *as_on_some_pcs], env=environment, check=True, stdout=subprocess.DEVNULL)

    def fails(*arguments: str) -> bool:
        """Through pipes, because under Wine Python cannot start on a stream that was redirected to a file."""
        streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(["wine", python, *arguments], cwd=ROOT, env=environment, **streams) as process:
            for line in process.stdout:
                print(line.decode("cp1252", errors="replace").rstrip(), flush=True)
        return process.returncode != 0

    failures = [
        fails("-m", "hybrid", "--version"),
        fails("-m", "pytest", "-n0", "-vv", "-m", "slow or not slow", "-p", "no:cacheprovider", *(tests or TESTS)),
    ]
    if not tests:
        failures.append(fails("-m", "hybrid", "validate"))
    return int(any(failures))


if __name__ == "__main__":
    sys.exit(main())
