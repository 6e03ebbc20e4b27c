"""The figures of a result."""

import io
from collections.abc import Callable

from matplotlib import rc_context
from matplotlib.figure import Figure

from hybrid.report import filter_plots, fit_plots, input_plots, series_plots, study_plots
from hybrid.report.canvas import STYLE, Canvas
from hybrid.report.wording import Summary, Tables

_PAINTERS = {
    "filter": filter_plots.paint,
    "plant": series_plots.paint_plant,
    "phreeqc-input": input_plots.paint_charts,
    "water": input_plots.paint_waters,
    "fit": fit_plots.paint_fit,
    "isotherm": fit_plots.paint_fit,
    "slag-tests": fit_plots.paint_exhaustion,
    "sweep": fit_plots.paint_sweep,
    "batch": series_plots.paint_batch,
    "compare": study_plots.paint_comparison,
}


def draw(summary: Summary, tables: Tables, new_figure: Callable[..., Figure]) -> dict[str, Figure]:
    canvas = Canvas(new_figure)
    with rc_context(STYLE):
        if summary["kind"] in _PAINTERS:
            _PAINTERS[summary["kind"]](canvas, summary, tables)
        if "solution" in summary:
            study_plots.paint_search(canvas, summary, tables)
    return canvas.figures


def as_png(summary: Summary, tables: Tables) -> dict[str, bytes]:
    pictures = {}
    for name, figure in draw(summary, tables, Figure).items():
        buffer = io.BytesIO()
        with rc_context(STYLE):
            figure.savefig(buffer, format="png", dpi=110)
        pictures[name] = buffer.getvalue()
    return pictures
