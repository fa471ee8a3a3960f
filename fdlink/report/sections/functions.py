"""Which cases ran functions of the user's own."""

from collections import defaultdict

from fdlink.report.content import Section
from fdlink.report.run import Run
from fdlink.wording import listed


def own_functions(run: Run) -> Section:
    cases = defaultdict(list)
    for case, names in run.functions.items():
        if names:
            cases[" and ".join(f"{role} {name}" for role, name in names.items())].append(case)
    section = Section("Your own functions")
    for functions, own in cases.items():
        where = f"the case{'s' * (len(own) > 1)} {listed(own)}"
        where = "every case" if len(own) == len(run.functions) else where
        section.cautions.append(f"Your {functions} ran{f' in {where}' if any(own) else ''}.")
    return section
