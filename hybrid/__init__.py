"""Chemical phosphorus removal, simulated on PHREEQC. The names here are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hybrid.api import compare, export, fit, load_result, new, run, solve, sweep, validate, water
from hybrid.errors import HybridError, InputError, SolverError, TargetError
from hybrid.version import __version__

if TYPE_CHECKING:
    from hybrid.inputs.rates import rate, rates_of
    from hybrid.kinetics.functions import exp, log10, maximum, minimum
    from hybrid.kinetics.model import Model, Parameter, Process, State
    from hybrid.result import Result

__all__ = [
    "HybridError", "InputError", "Model", "Parameter", "Process", "Result", "SolverError", "State", "TargetError",
    "__version__", "compare", "exp", "export", "fit", "load_result", "log10", "maximum", "minimum", "new", "rate", "rates_of",
    "run", "solve", "sweep", "validate", "water",
]  # fmt: skip

# Imported when first used, since they bring in NumPy or pandas.
_LATE = {
    "inputs.rates": ("rate", "rates_of"),
    "kinetics.functions": ("exp", "log10", "maximum", "minimum"),
    "kinetics.model": ("Model", "Parameter", "Process", "State"),
    "result": ("Result",),
}


def __getattr__(name: str) -> Any:
    for module, names in _LATE.items():
        if name in names:
            return getattr(import_module(f"hybrid.{module}"), name)
    raise AttributeError(f"module 'hybrid' has no attribute '{name}'")
