"""The few lines and the plot of a filter's forecast."""

from typing import NotRequired, TypedDict

from hybrid.results.canvas import BLUE, GREEN, GREY, LOWEST_P, ORANGE, PURPLE, RED, SKY, Canvas, limit_line, log_scale
from hybrid.results.outcome import Tables
from hybrid.results.wording import figures

Percentiles = dict[str, float | None]  # P10, P50 and P90. None if the limit is never passed


class Forecast(TypedDict):
    longevity_d: Percentiles
    remaining_d: Percentiles  # after the last reading
    date: NotRequired[dict[str, str | None]]
    last_reading_d: float
    limit_P_mg_L: float
    leaves_out: list[str]
    contradiction: NotRequired[str]  # by the readings


def lines(forecast: Forecast, tables: Tables) -> dict[str, str]:
    def days(percentiles: Percentiles) -> str:
        return ", ".join(f"{name} {'none' if d is None else f'{figures(d)} d'}" for name, d in percentiles.items())

    if "contradiction" in forecast:
        return {"No forecast": f"{forecast['contradiction']} The model alone gives {days(forecast['longevity_d'])}"}
    rows = {
        "Longevity": f"{days(forecast['longevity_d'])}, until the effluent passes {forecast['limit_P_mg_L']:g} mg P/L",
        "Remaining": f"{days(forecast['remaining_d'])}, after the last reading at {figures(forecast['last_reading_d'])} d",
    }
    if "date" in forecast:
        rows["On"] = ", ".join(f"{name} {date or 'none'}" for name, date in forecast["date"].items())
    rows["The band omits"] = "; ".join(forecast["leaves_out"])
    if "plan" in tables:
        steps = (
            f"±{figures(max(width, 1), 2)} % by {figures(day)} d at {port:.2g}"
            for day, port, width in tables["plan"].to_numpy()
        )
        rows["Sampling on"] = f"at the best port would give {', '.join(steps)}"
    return rows | {"For sizing": "medium-P10.toml, when saved with --out"}


def paint(canvas: Canvas, forecast: Forecast, tables: Tables) -> None:
    canvas.main = "forecast"
    band, readings, lives = tables["band"].iloc[1:], tables["residuals"], forecast["longevity_d"]
    end = min(1.2 * (lives["P90"] or band["time_d"].iloc[-1]), band["time_d"].iloc[-1])
    phosphorus, ph = canvas.panels(
        "forecast", "Readings (dots), and the fitted filter (lines)", rows=2, height=2.6, right=1.9
    )
    positions = readings["position"].fillna(1.0) if "position" in readings else 1.0 + 0 * readings["time_d"]
    colours = (GREEN, ORANGE, PURPLE, SKY, GREY, "black")
    for n, position in enumerate(sorted({*positions, 1.0})):
        colour = BLUE if position == 1 else colours[n % len(colours)]
        curve = tables["ports"][(tables["ports"]["position"] - position).abs() < 1e-9].iloc[1:]
        for axes, quantity in ((phosphorus, "P_mg_L"), (ph, "pH")):
            label = "outlet" if position == 1 else f"position {position:.2g}"
            axes.plot(curve["time_d"], curve[quantity], color=colour, linewidth=1.2, label=label)
            rows = readings[(positions == position) & (readings["quantity"] == quantity)]
            axes.plot(rows["time_d"], rows["measured"], "o", color=colour, markersize=3)
    phosphorus.fill_between(
        band["time_d"], band["P10_mg_L"], band["P90_mg_L"], color=BLUE, alpha=0.25, lw=0, label="P10 to P90"
    )
    limit_line(phosphorus, forecast["limit_P_mg_L"], "limit")
    if lives["P10"] is not None:
        phosphorus.plot(
            [lives["P10"], lives["P90"] or end],
            [forecast["limit_P_mg_L"]] * 2,
            "|-",
            color=RED,
            lw=3,
            label="longevity",
        )
    log_scale(phosphorus, 10 * LOWEST_P)
    phosphorus.legend(loc="upper left", bbox_to_anchor=(1, 1))
    for axes, label in ((phosphorus, "P (mg/L)"), (ph, "pH")):
        axes.set(xlabel="Time (d)", ylabel=label, xlim=(0, max(end, forecast["last_reading_d"])))
