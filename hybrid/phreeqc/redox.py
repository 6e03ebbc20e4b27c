"""hybrid has no redox, but in a reaction step PHREEQC brings all the valence states of a database to one pe.

It would turn ammonium and sulfate into N2 and sulfide. So the states that a case does not count are switched off.
That of an element's own master species cannot be, and is watched instead.
"""

from collections.abc import Sequence

import numpy as np

from hybrid.chemistry.database import Database
from hybrid.chemistry.solutes import Solute
from hybrid.constants import ROOM_TEMPERATURE
from hybrid.errors import InputError
from hybrid.phreeqc import text
from hybrid.phreeqc.session import Session

NEVER_FORMS = "-no_check; -log_k -999"
_LARGEST_SHARE = 1e-3  # of an element, in other states than those of its solutes
_LITTLE = 1e-4  # mol/L added to each element, so that traces do not count
_TYPICAL = 1e-3  # mol/L


class Valences:
    def __init__(self, database: Database, solutes: Sequence[Solute]) -> None:
        self._database, self._solutes = database, solutes
        counted = [name for solute in solutes for name in solute.database_names if name in database.masters]
        self._counted: dict[str, list[str]] = {}  # the solutes' valence states, for each element that has more
        self._unwanted: list[str] = []  # the master species of the others
        for element in dict.fromkeys(name.partition("(")[0] for name in counted if "(" in name):
            states = [name for name in database.masters if name.startswith(f"{element}(")]
            others = [database.masters[name][0] for name in states if name not in counted]
            if others:
                self._counted[element] = [name for name in states if name in counted]
                self._unwanted += [species for species in others if species != database.masters[element][0]]

    def switched_off(self) -> str:
        """Input that must come before the first reaction."""
        lines = [f"{self._database.species[name].equation}; {NEVER_FORMS}\n" for name in self._unwanted]
        if not lines:
            return ""
        return f"# There is no redox in this model: these valence states never form\nSOLUTION_SPECIES\n{''.join(lines)}END\n"

    def columns(self) -> dict[str, str]:
        """BASIC for the share of each element that has left its valence states all the same."""
        columns = {}
        for element, states in self._counted.items():
            kept = " - ".join(f'TOT("{name}")' for name in states)
            columns[f"strayed_{element}"] = f'(TOT("{element}") - {kept})/(TOT("{element}") + {_LITTLE})'
        return columns

    def check(self, rows: np.ndarray) -> None:
        """Of a selected output that ends with `columns`."""
        shares = rows[:, rows.shape[1] - len(self._counted) :]
        strayed = [name for name, share in zip(self._counted, shares.T, strict=True) if (share > _LARGEST_SHARE).any()]
        if strayed:
            raise InputError(
                f"With the database '{self._database.name}', PHREEQC would oxidise or reduce the "
                f"{' and '.join(strayed)} of this water, and hybrid models no redox. Use a database in which ammonium "
                "is an element of its own, such as Amm.dat or default."
            )

    def check_beforehand(self) -> None:
        """For a run that hybrid will not see: on an acid and an alkaline water that hold every solute."""
        if not self._counted:
            return
        totals = {solute.key: _TYPICAL for solute in self._solutes if self._database.has(solute)}
        lines = text.total_lines(totals, self._database)
        waters = [text.solution(1, ROOM_TEMPERATURE, [f"pH {ph}", *lines]) for ph in (5, 9)]
        with Session(self._database) as session:
            session.run(self.switched_off() + text.punch(self.columns()))
            session.run("".join(f"{water}REACTION 1; H2O 1; 0 mol\nEND\n" for water in waters))
            self.check(session.numbers())
