"""Where the study `validation` finds each formula 1 dB out: python studies/formula_limits.py"""

import pandas as pd
from common import print_table

import fdlink

COLUMNS = {"paper_formula_out": "paper's formula", "extended_formula_out": "extended formula"}

if __name__ == "__main__":
    scenario = fdlink.load("validation")
    fdlink.run(scenario, out="output/validation")
    limits = pd.read_csv("output/validation/formula_limits.csv").replace("-", "−", regex=True)
    labels = scenario.document["report"]["labels"]
    print_table(
        ["Key", *(f"{labels[case]}, {words}" for words in COLUMNS.values() for case in scenario.cases)],
        (
            [f"`{key}`", *(cell for column in COLUMNS for cell in rows[column])]
            for key, rows in limits.groupby("swept", sort=False)
        ),
    )
