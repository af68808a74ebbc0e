"""One sequence, with a label on each line."""

from dataclasses import replace

import numpy as np

from homc_jax.data.labels import listed
from homc_jax.errors import InputError
from homc_jax.readers.findings import spelt
from homc_jax.readers.plans import Draft, Plan
from homc_jax.readers.separators import CHARS, inner_separator


def fit(plan: Plan) -> Plan | None:
    options, source = plan.request.options, plan.source
    if source.cells.width > 1 or source.separator == CHARS or options.split or options.repeats:
        return None
    return replace(plan, arrange=_arrange)


def _arrange(plan: Plan) -> Draft:
    values = plan.source.cells.column(0)
    head, notes = values[:1000].tolist(), ["Read as one sequence, with one label on each line."]
    if plan.request.states is None and head:
        if len(set(head)) == len(head) and len(head[0]) > 20:
            raise InputError(
                "The lines are long and all differ, so they are not labels. If they are one "
                "wrapped sequence, put a FASTA line such as >name above them, or join them. If "
                f"each is a sequence, give {spelt({'split': inner_separator(head) or CHARS})}."
            )
        if phrases := sorted(x for x in head if " " in x):
            notes.append(f"Spaces were taken as part of a label, as in {listed(phrases[:1])}.")
    filled = plan.source.cells.lengths > 0
    if len(values) > 3 and filled[::2].all() and not filled[1::2].any():
        notes.append("Every other line is blank, and these were skipped.")
        values = values[::2]
    elif blank := int((~filled).sum()):
        notes.append(f"Blank lines between labels were read as missing values: {blank:,}.")
    return Draft(values, np.array([len(values)]), notes)
