"""IPhreeqc turns analyses into complete waters, and re-speciates states that another engine computed."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from hybrid.chemistry.database import Database
from hybrid.chemistry.solutes import SOLUTES
from hybrid.chemistry.water import Analysis, Water
from hybrid.errors import InputError, SolverError
from hybrid.phreeqc import library, text, threads
from hybrid.phreeqc.session import Session

TIGHT = "KNOBS\n    -convergence_tolerance 1e-12\n    -iterations 300\n"
_ATTAINABLE = "KNOBS\n    -convergence_tolerance 1e-9\n"  # for strong waters, where rounding defeats the above
_LARGEST_IMBALANCE = 1e-8  # eq/L
_MAX_BALANCING = 20
_MOST_REMEMBERED = 10  # waters of one case
_NEGLIGIBLE_CHARGE = 1e-13  # eq/L


class ImpossibleWater(InputError):
    """Analysis number `index` describes no real water."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def prepare(analyses: Sequence[Analysis], database: Database) -> list[Water]:
    """Speciates each analysis, derives what it leaves out, and balances its charge with Na or Cl."""
    if len(analyses) <= _MOST_REMEMBERED:
        return list(_remembered(tuple(analyses), database, library.current().path))

    def prepare_share(share: slice) -> list[Water]:
        try:
            return _prepare(analyses[share], database)
        except ImpossibleWater as error:
            raise ImpossibleWater(share.start + error.index, str(error)) from None

    return [water for waters in threads.in_shares(prepare_share, len(analyses)) for water in waters]


@lru_cache(maxsize=1024)
def _remembered(analyses: tuple[Analysis, ...], database: Database, _library: object) -> list[Water]:
    """A fit or a sweep runs the same waters over and over."""
    return _prepare(analyses, database)


def _prepare(analyses: Sequence[Analysis], database: Database) -> list[Water]:
    carbon, sodium, chloride = (database.element(SOLUTES[key]) for key in ("TIC", "Na", "Cl"))
    columns = {"pH": text.ph(database), "TIC": f'TOT("{carbon}")', "charge": "CHARGE_BALANCE", "Na": f'TOT("{sodium}")',
               "Cl": f'TOT("{chloride}")', "alkalinity": "ALK", "I": "MU", "A": "DH_A", "B": "DH_B"}  # fmt: skip
    with Session(database) as session:
        if len(analyses) > _MOST_REMEMBERED and all(_has_alkalinity(analysis) for analysis in analyses):
            charges = _charges_by_alkalinity(analyses, database)
        else:
            # This pass asks only for the charge, since a column costs a good part of what the speciation does.
            session.run(TIGHT + text.punch({"charge": columns["charge"]}))
            as_given = [analysis_lines(analysis, analysis.totals, None, database) for analysis in analyses]
            charges = _run_each(session, as_given, analyses)[:, 0].tolist()
        session.run(TIGHT + text.punch(columns))

        def speciate(totals: Sequence[Mapping[str, float]], ions: Sequence[str | None]) -> list[dict[str, float]]:
            blocks = [analysis_lines(*arguments, database) for arguments in zip(analyses, totals, ions, strict=True)]
            return [dict(zip(columns, row, strict=True)) for row in _run_each(session, blocks, analyses).tolist()]

        for attempt in range(_MAX_BALANCING):
            ions = ["Cl" if charge > 0 else "Na" for charge in charges]
            guesses = [
                {**analysis.totals, ion: analysis.totals.get(ion, 0.0) + abs(charge)}
                for analysis, ion, charge in zip(analyses, ions, charges, strict=True)
            ]
            if attempt == 0:
                # PHREEQC's own balancing is quick, but can fail on a trace of the ion in a strong water.
                with suppress(ImpossibleWater):
                    rows = speciate(
                        guesses,
                        [i if abs(c) > _NEGLIGIBLE_CHARGE else None for i, c in zip(ions, charges, strict=True)],
                    )
                    break
            rows = speciate(guesses, [None] * len(analyses))
            if max(abs(row["charge"]) for row in rows) < _NEGLIGIBLE_CHARGE:
                break
            charges = [charge + row["charge"] for charge, row in zip(charges, rows, strict=True)]
        for index, row in enumerate(rows):
            if abs(row["charge"]) > _LARGEST_IMBALANCE:
                raise ImpossibleWater(index, "the charge of this water cannot be balanced with Na or Cl.")
    return [
        Water(
            temperature=analysis.temperature,
            totals={"TIC": row["TIC"], **analysis.totals, ion: row[ion]},
            pH=row["pH"],
            alkalinity=row["alkalinity"],
            ionic_strength=row["I"],
            debye_huckel=(row["A"], row["B"]),
            balancing_ion=ion,
            balancing_amount=max(row[ion] - analysis.totals.get(ion, 0.0), 0.0),
        )
        for analysis, ion, row in zip(analyses, ions, rows, strict=True)
    ]


def _has_alkalinity(analysis: Analysis) -> bool:
    """Whether it is used, which it is not beside both pH and TIC."""
    return bool(analysis.alkalinity) and (analysis.pH is None or "TIC" not in analysis.totals)


def _charges_by_alkalinity(analyses: Sequence[Analysis], database: Database) -> list[float]:
    """Saves a pass through IPhreeqc, which checks the balance in the next."""
    keys = {key for analysis in analyses for key in analysis.totals}
    weights = {key: database.strong_charge(database.solutes[key]) for key in keys}
    return [sum(weights[key] * n for key, n in each.totals.items()) - (each.alkalinity or 0.0) for each in analyses]


def respeciate(
    states: Sequence[Analysis], species: Sequence[str], phases: Sequence[str], database: Database
) -> np.ndarray:
    """Log activities and then saturation indices, in each neutral water with these totals. Its pH is only a guess."""
    columns = [*(text.log_activity(name, database) for name in species), *(f'SI("{name}")' for name in phases)]
    with Session(database) as session:
        session.run(TIGHT + text.punch({f"s{i}": column for i, column in enumerate(columns)}))
        blocks = [
            [f"{text.ph_line(s.pH or 7, database)} charge", *text.total_lines(s.totals, database)] for s in states
        ]
        try:
            return _run_each(session, blocks, states)
        except ImpossibleWater as error:
            raise SolverError(str(error)) from None


def concentrations(waters: Sequence[Water], species: Sequence[str], database: Database) -> np.ndarray:
    """[water, species] in mol/L."""
    with Session(database) as session:
        session.run(
            TIGHT
            + text.punch({f"s{i}": f'MOL("{database.spelling(name)}")' for i, name in enumerate(species)})
            + "".join(text.water_solution(1, water, database) + "END\n" for water in waters)
        )
        found = session.numbers()
    return np.where(found > 1e-90, found, 0.0)


def analysis_lines(
    analysis: Analysis, totals: Mapping[str, float], balance_on: str | None, database: Database
) -> list[str]:
    lines = text.total_lines(totals, database, balance_on)
    if analysis.pH is not None:
        lines.append(text.ph_line(analysis.pH, database))
    if _has_alkalinity(analysis):
        lines.append(f"Alkalinity {text.number(analysis.alkalinity or 0.0)}")
    return lines


def _run_each(session: Session, blocks: Sequence[list[str]], analyses: Sequence[Analysis]) -> np.ndarray:
    # All in one simulation, which is a quarter faster than one for each.
    pairs = enumerate(zip(analyses, blocks, strict=True), start=1)
    inputs = [text.solution(number, analysis.temperature, lines) for number, (analysis, lines) in pairs]
    try:
        session.run("".join(inputs))
    except SolverError:
        with suppress(SolverError):
            session.run(_ATTAINABLE + "".join(inputs))
            return session.numbers()
        for index, single in enumerate(inputs):
            try:
                session.run(single)
            except SolverError as error:
                raise ImpossibleWater(index, why_impossible(error)) from None
        raise
    return session.numbers()


def why_impossible(error: SolverError) -> str:
    if "non-carbonate alkalinity" in str(error):
        return (
            "no such water exists: at this pH, hydroxide, phosphate and other bases alone exceed the alkalinity given."
        )
    return f"this water cannot be speciated. {error}"
