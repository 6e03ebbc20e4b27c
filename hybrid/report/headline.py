"""The answer in a few lines."""

import textwrap

from hybrid.engines.audit import LARGEST_ACCEPTED
from hybrid.reading.tables.table import NOT_USED
from hybrid.report.listings import as_text, listings
from hybrid.report.wording import Summary, Tables, axis_label, duration, figures, split_column

_NO_SOLIDS = 1e-6  # mg/L: less is a rounding error
_WIDTH = 116
_UNBROKEN = "␣"  # stands for a space at which no line may break


def headline(summary: Summary, tables: Tables) -> str:
    rows = key_results(summary, tables)
    width = max(map(len, rows), default=0)
    title = " ".join("".join(c if c.isprintable() else " " for c in summary["title"]).split())
    shown = [as_text(table) + "\n" for table in listings(summary, tables)]
    lines = [f"  {label:{width}}  {text}" for label, text in rows.items()]
    return "\n".join([title] * bool(title) + shown + lines + _columns_read(summary)).rstrip()


def _columns_read(summary: Summary) -> list[str]:
    """Those that were used. Files that were read alike share their lines."""
    by_file: dict[str, list[str]] = {}
    for column in summary.get("columns_read", ()):
        if column["read_as"] != NOT_USED:
            heading, meaning = column["heading"], column["read_as"]
            entry = f"'{heading}'" if heading == meaning else f"'{heading}' as {meaning}"
            by_file.setdefault(column["file"], []).append(entry.replace(" ", _UNBROKEN))
    files: dict[str, list[str]] = {}
    for file, entries in by_file.items():
        files.setdefault(", ".join(dict.fromkeys(entries)), []).append(file)
    lines = []
    for entries_text, names in files.items():
        more = f" and {len(names) - 1} more" if names[1:] else ""
        text = "".join(c if c.isprintable() else " " for c in f"Read {names[0]}{more}: {entries_text}")
        wrapped = textwrap.wrap(text, _WIDTH, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False)
        lines += [line.replace(_UNBROKEN, " ") for line in wrapped]
    return lines


def key_results(summary: Summary, tables: Tables) -> dict[str, str]:
    rows = _BY_KIND[summary["kind"]](summary, tables)
    if solution := summary.get("solution"):
        return {"Solution": f"{solution['key']} = {figures(solution['value'], 4)} {solution['unit']}".strip(), **rows}
    return rows


def _comparison(summary: Summary, tables: Tables) -> dict[str, str]:
    rows = {}
    for quantity in ("pH", "P_mg_L") if "differences" in summary else ():
        name, entry = max(
            ((n, d[quantity]) for n, d in summary["differences"].items()), key=lambda e: e[1]["difference"]
        )
        size = f"{entry['difference']:.2g}" if quantity == "pH" else f"{100 * entry['difference']:.2g} %"
        place = f", position {entry['position']:g}" if "position" in entry else ""
        if entry["difference"] > 1e-9:
            against = next(iter(summary["differences"]))
            when = duration(entry["time_d"])
            rows[f"Largest in {split_column(quantity)[0]}"] = f"{size}, {name} against {against}, at {when}{place}"
    if (departures := summary.get("out_of_equilibrium")) is not None:
        rows["Kinetics"] = (
            "; ".join(map(_departure, departures[:2])) or "at equilibrium at every time and place sampled"
        )
    return rows


def _validation(summary: Summary, tables: Tables) -> dict[str, str]:
    misses: dict[str, list[str]] = {}
    for check in summary["checks"]:
        if check["cause"]:
            misses.setdefault(check["cause"], []).append(check["source"])
    causes = {
        f"Cause {n}": f"{'; '.join(dict.fromkeys(sources))}. {cause}"
        for n, (cause, sources) in enumerate(misses.items(), 1)
    }
    return {
        "Verdict": f"{summary['passed']} pass, {summary['known_misses']} miss for a known cause, {summary['failed']} fail",
        **causes,
    }


def _batch(summary: Summary, tables: Tables) -> dict[str, str]:
    first, final = tables["series"].iloc[0], summary["final"]
    rows = {"After": "equilibrium is reached" if summary["at_equilibrium"] else duration(final["time_d"])}
    rows["pH"] = f"{final['pH']:.2f}, from {first['pH']:.2f}"
    for name, value in final.items():
        label, unit = split_column(name)
        is_detail = name.startswith(("HFO_", "positive_", "negative_", "sites_", "bound_"))
        changed = abs(value - first[name]) > 1e-3 * abs(first[name]) + 1e-9
        if (name == "P_mg_L" and value) or (
            changed and unit and not is_detail and name not in ("time_d", "Na_mg_L", "Cl_mg_L")
        ):
            rows[label] = f"{figures(value)} {unit}" + (f", from {figures(first[name])}" if first[name] else "")
    if "P" in rows:
        rows["P"] += _against_limit(summary)
    return rows | _checks(summary)


def _filter(summary: Summary, tables: Tables) -> dict[str, str]:
    series = tables["series"]
    final, longevity, limit = summary["final"], summary["longevity_d"], summary["limit_P_mg_L"]
    end = f"{figures(final['time_d'])} d"
    if limit is None:
        life = "not judged: the case has no [limit]"
    elif longevity is not None:
        life = f"{figures(longevity)} d, until the effluent passes {limit:g} mg P/L"
    elif final["pore_volumes"] < 1:
        life = "not judged: less than one pore volume passed"
    else:
        life = f"over {end}: the effluent stays under {limit:g} mg P/L for the whole run"
    by = f"by {end}" if longevity is None else "by then"
    settled = series[series["pore_volumes"] >= 1]
    highest = f"up to {settled['pH'].max():.1f}; " if len(settled) else ""
    hours = f", at {figures(summary['retention_time_h'])} h each" if summary["retention_time_h"] else ""
    slag = f"{figures(summary['slag_mass_kg'])} kg of slag"
    return {
        "Longevity": life,
        "Pore volumes": f"{figures(summary['pore_volumes'])} {by}{hours}",
        "Retention": f"{figures(summary['retention_mg_P_g'])} mg P/g {by}, in {slag}",
        "Effluent pH": f"{highest}{final['pH']:.1f} at {end}",
        "Effluent P": f"{figures(final['P_mg_L'])} mg/L at {end}",
        "Bed": f"{figures(summary['bed_volume_m3'])} m3",
        **_neutralising(summary),
        **_checks(summary),
    }


def _against_limit(summary: Summary) -> str:
    limit = summary["limit_P_mg_L"]
    return f", {'over' if summary['final']['P_mg_L'] > limit else 'under'} the limit of {limit:g}" if limit else ""


def _plant(summary: Summary, tables: Tables) -> dict[str, str]:
    final, limit = summary["final"], summary["limit_P_mg_L"]
    when = "at steady state" if summary["steady_state"] else f"at {duration(final['time_d'])}"
    judged = _against_limit(summary)
    if limit and not summary["steady_state"]:
        judged += f"; over it {summary['share_of_rows_over_limit']:.0%} of the time, start-up included"
    left, chemicals = figures(final["alkalinity_mg_CaCO3_L"]), " and ".join(summary["chemical_use_kg"])
    return {
        "Effluent P": f"{figures(final['P_mg_L'])} mg/L dissolved {when}{judged}",
        "Effluent pH": f"{final['pH']:.2f}",
        "Alkalinity used": f"{figures(round(final['alkalinity_used_mg_CaCO3_L'], 3) + 0)} mg CaCO3/L, leaving {left}",
        "Chemical use": f"{figures(final['chemical_kg_d'])} kg/d of {chemicals}" if chemicals else "none",
        "Sludge made": f"{figures(final['sludge_kg_d'] * (final['solids_mg_L'] > _NO_SOLIDS))} kg/d of dry solids",
        **_checks(summary),
    }


def _input_file(summary: Summary, tables: Tables) -> dict[str, str]:
    sizes = [f"{name} ({len(table):,} rows)" for name, table in tables.items() if name.startswith("selected_")]
    return {
        "Database": summary["database"],
        "Tables": ", ".join(sizes) or "none: the input has no SELECTED_OUTPUT",
        "Files": ", ".join([*summary["files"], *(f"{name.replace('_', '-')}.png" for name in summary["charts"])]),
    }


def _waters(summary: Summary, tables: Tables) -> dict[str, str]:
    return {
        "Analyses": f"{summary['analyses']:,} speciated with {summary['database']}, {len(summary['bad_rows']):,} bad rows"
    }


def _neutralising(summary: Summary) -> dict[str, str]:
    if "CO2_mg_L" not in summary:
        return {}
    amount = f"{figures(summary['CO2_mg_L'])} mg/L, {figures(summary['CO2_kg_d'])} kg/d"
    return {"CO2": f"up to {amount}, to bring the effluent to pH {summary['limit_pH']:g}"}


def _fit(summary: Summary, tables: Tables) -> dict[str, str]:
    rows = {"Intervals": "low to high is the 95 % confidence interval"}
    for name, rms in summary.get("rms", {}).items():
        scale = " in log10" * (name == "P_mg_L")
        rows[f"RMS of {split_column(name)[0]}"] = f"{rms['after']:.3g}{scale}, from {rms['before']:.3g}"
    if summary["kind"] != "isotherm":
        rows["Fitted file"] = f"{summary.get('medium', 'case.toml')}, when saved with --out"
    return rows


def _sweep(summary: Summary, tables: Tables) -> dict[str, str]:
    at_least = " (lower bounds: some members outlast the run)" * bool(summary["censored"])
    return {
        "Members": f"{summary['members']:,} by {summary['method']}, {summary['failed']:,} failed",
        axis_label(summary["response"]): ", ".join(f"{p} {figures(x)}" for p, x in summary["percentiles"].items())
        + at_least,
    }


def _checks(summary: Summary) -> dict[str, str]:
    audit = summary["audit"] or {}
    agreement = ""
    if audit.get("states") and audit["max_log_activity_difference"] > LARGEST_ACCEPTED:
        agreement = ", but IPhreeqc DISAGREES"
    elif audit.get("states"):
        agreement = f", IPhreeqc agrees to {audit['max_pH_difference']:.0e} pH"
    rows = {"Kinetics": _departure(audit["out_of_equilibrium"][0])} if audit.get("out_of_equilibrium") else {}
    return rows | {
        "Model": summary["model"],
        "Checks": f"{summary['engine']} engine, balances close to {max(summary['balance'].values()):.0e}{agreement}",
    }


def _departure(entry: Summary) -> str:
    return (
        f"{entry['reaction']} is out of equilibrium from {duration(entry['first_d'])} to {duration(entry['last_d'])}, "
        f"by up to {entry['log_gap']:.2g} log units at {duration(entry['time_d'])} in {entry['place']}"
    )


_BY_KIND = {
    "filter": _filter,
    "batch": _batch,
    "fit": _fit,
    "slag-tests": _fit,
    "isotherm": _fit,
    "sweep": _sweep,
    "phreeqc-input": _input_file,
    "water": _waters,
    "plant": _plant,
    "compare": _comparison,
    "validate": _validation,
}
