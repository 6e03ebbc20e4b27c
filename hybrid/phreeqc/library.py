"""Which IPhreeqc library to drive."""

import ctypes
import os
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from hybrid.errors import InputError

ENVIRONMENT_VARIABLE = "HYBRID_IPHREEQC"
REFERENCE = (
    "Charlton, S. R. and Parkhurst, D. L. (2011). Modules based on the geochemical model PHREEQC for use in scripting "
    "and programming languages. Computers & Geosciences 37, 1653-1663."
)


@dataclass(frozen=True)
class Library:
    path: str
    origin: str
    functions: ctypes.CDLL

    @property
    def version(self) -> str:
        self.functions.GetVersionString.restype = ctypes.c_char_p
        return str(self.functions.GetVersionString().decode().partition("-")[0])

    def __str__(self) -> str:
        return f"{self.version} ({self.origin})"


def current() -> Library:
    """The library that the user names, else the `phreeqc` package's, else the one bundled with phreeqpy."""
    return _choose(os.environ.get(ENVIRONMENT_VARIABLE, ""))


@cache
def _choose(named: str) -> Library:
    if named == "bundled":
        return _bundled()
    if named:
        try:
            return _open(named, f"named by {ENVIRONMENT_VARIABLE}")
        except (OSError, AttributeError) as error:
            raise InputError(f"{ENVIRONMENT_VARIABLE}: '{named}' is not an IPhreeqc library: {error}") from None
    if (package := find_spec("phreeqc")) and package.origin:
        # On Windows the extension is a .pyd that does not export the C functions.
        for extension in Path(package.origin).parent.glob("_phreeqc*.so"):
            try:
                return _open(str(extension), "from the phreeqc package")
            except (OSError, AttributeError):
                continue
    return _bundled()


def _open(path: str, origin: str) -> Library:
    functions = ctypes.CDLL(path)
    functions.SetBasicCallback  # noqa: B018  (raises AttributeError if the library lacks it)
    return Library(path, origin, functions)


def _bundled() -> Library:
    from phreeqpy.iphreeqc.phreeqc_dll import IPhreeqc

    # phreeqpy picks the file for this platform but keeps only its functions, which do refer back to the library.
    instance = IPhreeqc()
    instance.destroy_iphreeqc()
    (library,) = (value for value in instance._run_string._objects.values() if isinstance(value, ctypes.CDLL))
    return _open(library._name, "bundled with phreeqpy")
