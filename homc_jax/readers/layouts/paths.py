"""A whole sequence in each cell of one column."""

from dataclasses import replace

import numpy as np

from homc_jax.readers.layouts.parts import with_runs_expanded, without_terminators
from homc_jax.readers.names import names_sequences
from homc_jax.readers.plans import Draft, Plan
from homc_jax.readers.roles.guessing import row_id
from homc_jax.readers.separators import CHARS, split_at, split_values
from homc_jax.readers.table import named


def fit(plan: Plan) -> Plan | None:
    """Unless it is named, the column is the one that has the most parts."""
    if (split := plan.request.options.split) is None:
        return None
    if not (roles := plan.given).column:
        free = roles.free(plan.table)
        sizes = {
            field: sum(len(x) if split == CHARS else x.count(split) for x in map(str, field.sample))
            for field in free
            if field.role != "id" or names_sequences(field.name)
        }
        ranked = sorted(sizes, key=sizes.__getitem__, reverse=True)
        if not ranked or any(2 * sizes[x] >= sizes[ranked[0]] for x in ranked[1:]):
            doubt = f"It is not plain which of {named(free)} holds the sequences."
            return replace(plan, doubt=f"{doubt} Name it with --column (column= in homc.read).")
        roles = roles._replace(column=ranked[0])
    return replace(plan, roles=roles._replace(id=row_id(plan.table, roles)), arrange=_arrange)


def _arrange(plan: Plan) -> Draft:
    (field,), split = plan.roles.states, plan.request.options.split or ""
    cells = without_terminators(split_values(field.values, split), plan.request.missing)
    cells, remarks = with_runs_expanded(cells, plan.request)
    note = f"Read each cell of {field} as a sequence, {split_at(split)}."
    return Draft(cells.values, cells.lengths.astype(np.int64), [note, *remarks], separator=split)
