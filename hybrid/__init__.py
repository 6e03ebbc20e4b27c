"""Chemical phosphorus removal, simulated on PHREEQC. The names here are the whole public interface."""

from typing import TYPE_CHECKING, Any

from hybrid.api import compare, export, fit, load_result, new, run, solve, sweep, validate, water
from hybrid.errors import HybridError, InputError, SolverError, TargetError
from hybrid.version import __version__

if TYPE_CHECKING:
    from hybrid.jobs.phreeqc_file.rates import rate, rates_of
    from hybrid.kinetics.functions import exp, log10, maximum, minimum
    from hybrid.kinetics.model import Model, Parameter, Process, State
    from hybrid.results.result import Result

__all__ = [
    "HybridError", "InputError", "Model", "Parameter", "Process", "Result", "SolverError", "State", "TargetError",
    "__version__", "compare", "exp", "export", "fit", "load_result", "log10", "maximum", "minimum", "new", "rate", "rates_of",
    "run", "solve", "sweep", "validate", "water",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    """These are imported when first used, since they bring in NumPy or pandas."""
    if name in ("rate", "rates_of"):
        from hybrid.jobs.phreeqc_file import rates

        return getattr(rates, name)
    if name in ("exp", "log10", "maximum", "minimum"):
        from hybrid.kinetics import functions

        return getattr(functions, name)
    if name in ("Model", "Parameter", "Process", "State"):
        from hybrid.kinetics import model

        return getattr(model, name)
    if name == "Result":
        from hybrid.results.result import Result

        return Result
    raise AttributeError(f"module 'hybrid' has no attribute '{name}'")
