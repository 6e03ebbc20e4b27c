"""Refits `hfo` to figures 1, 16 and 17 of Szabó et al. (2008), and gives its error on each figure."""

import pandas as pd

from hybrid.results.result import Result
from hybrid.studies.fitting.fit import fit
from hybrid.studies.spans import Span
from hybrid.validation import szabo

tests = szabo.experiments("figure in (1, 16, 17)")
spans = [Span.parse(tests[0].subject, name, for_fit=True) for name in ("ASF_H", "q_H_H2PO4", "q_L_H2PO4", "q_aging")]
result = Result(fit(tests, spans))
print(result)
refitted = {
    span.variable.key: span.variable.written(result.summary["fit"][span.variable.key]["value"]) for span in spans
}
tables = {"published": szabo.simulate("hfo"), "refitted": szabo.simulate("hfo", refitted)}
errors = pd.DataFrame(
    {name: (table["log_error"] ** 2).groupby(table["figure"]).mean() ** 0.5 for name, table in tables.items()}
)
print(errors.round(2).T)
