"""The columns that the options name, and the rows that they keep."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from homc_jax.data.columns import Column, column_of
from homc_jax.data.labels import identity, listed, plain, sort_key
from homc_jax.data.sequences import LAST_FIELD, ReadOptions
from homc_jax.errors import InputError
from homc_jax.readers.names import name_pairs
from homc_jax.readers.request import listed_values
from homc_jax.readers.table import Field, NoColumn, Table
from homc_jax.readers.times.parsing import Times, require_filled, stem
from homc_jax.readers.times.parts import joined_times

SINGLE = "id", "time", "column", "repeats", "weight", "duration", "outcome"


class Roles(NamedTuple):
    id: Field | None = None
    time: Field | None = None
    column: Field | None = None
    repeats: Field | None = None
    weight: Field | None = None
    duration: Field | None = None
    outcome: Field | None = None
    wide: Sequence[Field] = ()
    covariates: Sequence[Field] = ()
    spells: Sequence[Field | None] = ()  # their beginnings and their ends
    outcome_counts: Sequence[Field] = ()

    @property
    def states(self) -> Sequence[Field]:
        return [self.column] if self.column else self.wide

    @property
    def others(self) -> set[Field]:
        """The columns that have a use, other than to hold the states."""
        own = [getattr(self, role) for role in SINGLE if role != "column"]
        several = *self.covariates, *self.spells, *self.outcome_counts
        return {*filter(None, [*own, *several]), *(self.time.parts if self.time else ())}

    def free(self, table: Table) -> list[Field]:
        taken = {*self.states, *self.others}
        return [x for x in table.fields if x not in taken and not x.is_ignored]

    def options(self, **more: Any) -> dict[str, Any]:
        """Those that choose the columns of ids, times and states."""
        chosen = {role: x.name for role in SINGLE[:3] if (x := getattr(self, role))}
        if self.column and self.column.parts:  # it is one-hot
            chosen["wide"] = chosen.pop("column")
        wide = {"wide": f"{self.wide[0].name}:{self.wide[-1].name}"} if self.wide else {}
        return chosen | wide | more


def named_roles(table: Table, options: ReadOptions) -> Roles:
    def find(name: Any, role: str) -> Field:
        if role == "repeats" and name == LAST_FIELD and not table.matches(name):
            return table.fields[-1]
        parts = name if isinstance(name, tuple) else [x.strip() for x in str(name).split(",")]
        if role == "time" and len(parts) > 1 and not table.matches(name):
            id = found.get("id") or next((x for x in table.fields if x.role == "id"), None)
            return joined_time(table, [table.find(part, role) for part in parts], id)
        return table.find(name, role.replace("repeats", "count"))

    found: dict[str, Any] = {}
    for role in SINGLE:
        found[role] = None if (name := getattr(options, role)) is None else find(name, role)
    roles = Roles(
        **found,
        wide=() if options.wide is None else _span(table, options.wide),
        covariates=tuple(dict.fromkeys(find(x, "covariate") for x in options.covariates)),
        spells=() if options.spells is None else _spell_ends(table, options.spells),
        outcome_counts=[find(x, "outcome_counts") for _, x in options.outcome_counts],
    )
    if both := [x for x in roles.states if x in roles.others] if roles.others else []:
        raise InputError(f"The column {both[0]} holds states, so it can have no other use.")
    if roles.id and roles.id is roles.time:
        raise InputError(f"The column {roles.id} cannot be both id and time.")
    if roles.spells and roles.time and roles.time not in roles.spells:
        raise InputError("With spells, the values have their order already. Leave out time.")
    return roles._replace(time=None) if roles.spells else roles


def joined_time(table: Table, parts: Sequence[Field], id: Field | None) -> Field:
    @cache
    def join() -> Times:
        for part in parts:
            require_filled(part.values, f"The column {part}", "a time")
        return joined_times([x.values for x in parts], [x.name for x in parts], table.groups(id))

    def load() -> Column:
        kinds = {"date": "M8[us]", "duration": "m8[us]"}
        return column_of(join().values.astype(kinds.get(join().kind, "i8")))

    return Field(",".join(str(part.name) for part in parts), load, parts=parts, join=join)


def _likeliest(table: Table, pairs: Iterable[tuple[Any, Any]]) -> tuple[Any, ...]:
    return max(pairs, key=lambda pair: sum(bool(table.matches(x)) for x in pair), default=())


def _spell_ends(table: Table, spells: Any) -> list[Field | None]:
    """The columns BEGIN and END, one of which may be left out."""
    pairs = (pair for pair in name_pairs(spells) if any(x not in ("", None) for x in pair))
    if not (ends := _likeliest(table, pairs)):
        raise InputError(f"spells must name two columns as BEGIN:END, not {spells!r}.")
    return [None if end in ("", None) else table.find(end, "spells") for end in ends]


def _span(table: Table, wide: Any) -> Sequence[Field]:
    """The columns from FIRST to LAST, or those that have a number in place of a `*`."""
    if not (ends := _likeliest(table, name_pairs(wide))):
        pattern = str(wide).replace("*", "#").casefold()
        if len(alike := [x for x in table.fields if stem(x.name) == pattern]) > 1:
            return alike
        raise NoColumn(
            "wide must name the first and last column of states as FIRST:LAST, or numbered "
            f"columns as in 'wave*', not {wide!r}."
        )
    first, last = (table.find(end, "wide") for end in ends)
    if len(found := table.fields[table.fields.index(first) : table.fields.index(last) + 1]) < 2:
        raise InputError(
            f"wide runs from {first} to {last}, but its first column must stand to the left of "
            "its last. Numbered columns can also be named as in 'wave*'."
        )
    return found


def wanted_rows(table: Table, name: Any, values: Sequence[Any]) -> tuple[Table, str]:
    """Those at which a column has one of the values, and a note."""
    field = table.find(name, "where")
    labels = field.values.distinct()
    wanted = {identity(plain(x)) for value in values for x in listed_values(value, labels)}
    kept = np.flatnonzero(field.values.where(lambda label: identity(plain(label)) in wanted))
    if not len(kept):
        raise InputError(
            f"No row has {field} at {listed(values)}. Its values are "
            f"{listed(sorted(map(plain, labels), key=sort_key), 10)}."
        )
    fields = [replace(x.rows(kept), is_ignored=x.is_ignored or x is field) for x in table.fields]
    note = f"Kept the {len(kept):,} rows with {field} at {listed(values)}."
    return replace(table, fields=fields, num_rows=len(kept)), note
