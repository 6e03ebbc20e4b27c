"""A model of one's own: struvite, MgNH4PO4·6H2O, from digester liquor. The rate constant is only an example."""

import hybrid


def precipitation(s, p):
    log_iap = s.log_activity("Mg+2") + s.log_activity("NH4+") + s.log_activity("PO4-3")
    supersaturation = 10 ** ((log_iap + p.pK) / 3) - 1
    return p.k * hybrid.maximum(supersaturation, 0) ** 2


STRUVITE = hybrid.Model(
    name="struvite",
    states=[hybrid.State("struvite", {"MgNH4PO4:6H2O": 1})],
    processes=[
        hybrid.Process("precipitation", {"Mg+2": -1, "NH4+": -1, "PO4-3": -1, "H2O": -6, "struvite": 1}, precipitation)
    ],
    parameters=[
        hybrid.Parameter("k", 1e-6, "mol/L/s", bounds=(0, 1)),
        hybrid.Parameter("pK", 13.26, "", bounds=(12, 14)),
    ],
)

CASE = {
    "kind": "batch",
    "model": STRUVITE,
    "water": {"pH": 7.3, "alkalinity": "50 meq/L", "NH4": "700 mg/L", "P": "90 mg/L"},
    "step": [{"add": {"MgCl2": "1.2 mol/mol P"}, "hold_pH": 8.2, "duration": "1 h"}],
}

if __name__ == "__main__":
    print(hybrid.run(CASE))
    print(hybrid.solve(CASE, "step.1.add.MgCl2", "P=10 mg/L"))
