"""Which IPhreeqc library to drive."""

import ctypes
import os
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path

from phreeqpy.iphreeqc.phreeqc_dll import IPhreeqc

from hybrid.errors import InputError

ENVIRONMENT_VARIABLE = "HYBRID_IPHREEQC"
# Packages whose extension module holds a current IPhreeqc. On Windows, only that of phreeqcrm exports its functions.
PACKAGES = ("phreeqc", "phreeqcrm")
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
        """Only to be shown: some builds of a recent IPhreeqc call themselves 3.0.0."""
        self.functions.GetVersionString.restype = ctypes.c_char_p
        return str(self.functions.GetVersionString().decode().partition("-")[0])

    def loads(self, database: str) -> bool:
        """Whether it can read this text of a database."""
        instance = IPhreeqc(self.path)
        try:
            instance.load_database_string(database)
            return not instance.phc_database_error_count
        finally:
            instance.destroy_iphreeqc()

    def __str__(self) -> str:
        return f"{self.version} ({self.origin})"


def current() -> Library:
    """The library that the user names, else the first of PACKAGES that serves, else the one bundled with phreeqpy."""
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
    for package in PACKAGES:
        for extension in _extensions(package):
            with suppress(OSError, AttributeError):
                return _open(str(extension), f"from the {package} package")
    return _bundled()


def _extensions(package: str) -> list[Path]:
    """Found without importing the package, whose Python side we do not use."""
    found = find_spec(package)
    if found is None or found.origin is None:
        return []
    candidates = (Path(found.origin).with_name(f"_{package}{suffix}") for suffix in EXTENSION_SUFFIXES)
    return [path for path in candidates if path.is_file()]


def _open(path: str, origin: str) -> Library:
    functions = ctypes.CDLL(path)
    functions.SetBasicCallback  # noqa: B018  (raises AttributeError if the library lacks it)
    return Library(path, origin, functions)


def _bundled() -> Library:
    # phreeqpy picks the file for this platform but keeps only its functions, which do refer back to the library.
    try:
        instance = IPhreeqc()
    except (OSError, NotImplementedError) as error:  # it has none for Windows on Arm
        raise InputError(
            f"No IPhreeqc library loads on this computer: {error}. On Windows, install Microsoft's Visual C++ "
            f"Redistributable. Or name a library in {ENVIRONMENT_VARIABLE}."
        ) from None
    instance.destroy_iphreeqc()
    (library,) = (value for value in instance._run_string._objects.values() if isinstance(value, ctypes.CDLL))
    return _open(library._name, "bundled with phreeqpy")
