"""In a comparison of runs, the settings in which they differ."""

import pandas as pd

from fdlink.report.content import Section, Table
from fdlink.report.run import Run
from fdlink.wording import shown


def differences(run: Run) -> Section:
    section = Section("How the runs differ")
    runs = run.tables.settings.get("compared", {})
    rows = [
        {"key": key, "run": name, "value": shown(own[key]) if key in own else "left out"}
        for key in dict.fromkeys(key for own in runs.values() for key in own)
        for name, own in runs.items()
    ]
    if rows:
        caption = "The keys that are not the same in every run, apart from their cases and sweeps."
        section.tables.append(Table("differences", caption, pd.DataFrame(rows)))
    return section
