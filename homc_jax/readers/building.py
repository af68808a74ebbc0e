"""A layout's draft as `Sequences`: its labels encoded, with what the other columns say of them."""

from dataclasses import replace
from typing import Any

import numpy as np

from homc_jax.data import labels as rules
from homc_jax.data.amounts import Kind, amounts_in, name_of
from homc_jax.data.bands import Bands
from homc_jax.data.columns import Column, objects
from homc_jax.data.covariates import banded, inferred_covariate, recoded, sequence_codes
from homc_jax.data.ends.outcomes import by_outcome, outcomes_in
from homc_jax.data.labels import MISSING, identity, listed, outside, plain
from homc_jax.data.sequences import (
    LAST_FIELD,
    Covariate,
    ReadOptions,
    Sequences,
    declared_states,
    from_column,
    with_notes,
    with_provenance,
)
from homc_jax.errors import InputError, warn
from homc_jax.readers.cells import without_padding
from homc_jax.readers.names import name_pairs
from homc_jax.readers.plans import Draft, Plan
from homc_jax.readers.table import Field, named, placed
from homc_jax.readers.times.parsing import plain_numbers

_MEANINGS = {"id": "the id", "time": "the time", "column": "the states"}
_KINDS: dict[str, Kind] = {"repeats": "count", "weight": "weight"}


def built(plan: Plan, draft: Draft) -> Sequences:
    roles, rows, ids = plan.roles, draft.rows, draft.ids
    if ids is None and roles.id:
        ids = tuple(map(plain, roles.id.values.tolist()))
    sequences = replace(_encoded(plan, draft), ids=ids, times=draft.times)
    if draft.is_padded:
        kept, lengths = without_padding(sequences.codes != MISSING, draft.lengths)
        times, rows = draft.times and draft.times[kept], rows if rows is None else rows[kept]
        sequences = replace(sequences, codes=sequences.codes[kept], lengths=lengths, times=times)
        if padded := int((lengths < draft.lengths).sum()):
            note = f"Missing values at the end of a sequence are padding, in {padded:,} of them."
            sequences = with_notes(sequences, note)
    sequences = _with_amounts(plan, draft, sequences)  # by which bins are cut
    if roles.covariates:
        own = np.arange(plan.table.num_rows).repeat(sequences.lengths) if rows is None else rows
        sequences = _with_covariates(plan, sequences, own)
    sequences = _with_outcomes(plan, draft, sequences)
    is_whole = rows is not None and len(rows) == plan.table.num_rows and rows[0] == 0
    is_in_place = rows is None or (is_whole and (rows[1:] > rows[:-1]).all())
    groups = np.zeros(1) if draft.groups is None else draft.groups
    firsts = np.maximum.accumulate(groups[np.append(True, groups[1:] != groups[:-1])])
    return with_provenance(
        sequences,
        notes=(*sequences.notes, *_guesses(plan)),
        layout=_layout(plan, draft),
        is_rearranged=not is_in_place,
        is_resorted=bool(firsts[0] or (np.diff(firsts) > 1).any()),
    )


def _encoded(plan: Plan, draft: Draft) -> Sequences:
    """The states keep the order of their categories, or else of their old labels."""
    request, fields, values = plan.request, plan.roles.states, draft.values
    states, names = request.states, request.new_names
    codes = {label: code for x in fields for label, code in x.codes.items()}
    missing = [*request.missing, *(x for x in codes if not outside(request.missing, [codes[x]]))]
    if states is None and draft.separator is None and fields and all(x.categories for x in fields):
        categories = list(dict.fromkeys(label for x in fields for label in x.categories or ()))
        categories.sort(key=lambda label: rules.sort_key(codes.get(label)))
        declared = declared_states(categories, len(values))
        renamed = dict.fromkeys(names.get(identity(x), x) for x in declared or ())
        states = declared and outside(missing, renamed)
    if names:
        values = rules.tally(values)[0]
        outcomes = plan.roles.outcome.levels if plan.roles.outcome else []
        known = [*values.labels, *outcomes, *(x for x, _ in request.options.outcome_counts)]
        if request.options.rename and len(outside(names, known)) == len(known):
            raise InputError(
                f"rename names {listed(old for old, _ in request.options.rename)}, but the data "
                f"has none of them. Its labels are {listed(values.labels)}."
            )
        if states is None:
            old = (x for x in values.labels if identity(x) in names or not rules.is_missing(x))
            new = (names.get(identity(x), x) for x in sorted(old, key=rules.sort_key))
            found = [group[0] for group in rules.spellings(outside(missing, new))]
            states = found if 2 <= len(found) <= rules.MAX_STATES else None
        elif request.options.rename and len(outside(names.values(), states)) == len(states):
            states = list(dict.fromkeys(names.get(identity(state), state) for state in states))
        values = _renamed(values, names)
    notes = [x for x in (*plan.source.remarks, *draft.remarks) if isinstance(x, str)]
    return from_column(values, draft.lengths, states, missing, notes)


def _renamed(values: Column, names: dict[Any, Any]) -> Column:
    values = values.used()
    return Column(objects(names.get(identity(plain(x)), x) for x in values.labels), values.codes)


def _guesses(plan: Plan) -> list[str]:
    fields = {k: getattr(plan.roles, k) for k in _MEANINGS if not getattr(plan.given, k)}
    guesses = ", ".join(f"{x} for {_MEANINGS[role]}" for role, x in fields.items() if x)
    parts = {"Columns taken by guess": guesses, "Not used": named(plan.roles.free(plan.table))}
    return [f"{title}: {text}." for title, text in parts.items() if text]


def _layout(plan: Plan, draft: Draft) -> ReadOptions:
    """The options with the names of the columns as text, which a fit keeps."""
    roles, options = plan.roles, plan.request.options
    names: dict[str, Any] = {}
    for role in *_MEANINGS, *_KINDS:
        names[role] = (field := getattr(roles, role)) and str(field.name)
    if roles.wide and (options.wide is None or name_pairs(options.wide)):
        names["wide"] = [str(roles.wide[0].name), str(roles.wide[-1].name)]
    if draft.counts is not None and not plan.table.fields:
        names["repeats"] = LAST_FIELD
    return options._replace(**{**names, **plan.saved})


def _with_amounts(plan: Plan, draft: Draft, sequences: Sequences) -> Sequences:
    if draft.counts is not None:
        counts = amounts_in("count", plain_numbers(draft.counts, are_whole=True), sequences)
        sequences = replace(sequences, repeats=counts)
    for role, kind in _KINDS.items():
        try:
            if field := getattr(plan.roles, role):
                amounts: Any = _amounts(field, kind, draft, sequences)
                sequences = replace(sequences, **{role.replace("weight", "weights"): amounts})
        except InputError as error:
            if getattr(plan.request.asked, role) is not None or plan.request.usual is None:
                raise
            warn(f"{error} Predictions need no {kind}s, but a score will ignore them.")
    return sequences


def _amounts(field: Field, kind: Kind, draft: Draft, sequences: Sequences) -> np.ndarray:
    """Each sequence's count or weight, which all of its rows must agree on."""
    values = plain_numbers(field.values, are_whole=kind == "count")
    if (groups := draft.groups) is not None:
        firsts = np.unique(groups, return_index=True)[1]
        if (differs := field.groups != field.groups[firsts][groups]).any():
            raise InputError(
                f"The {kind} in {field} changes or is missing within "
                f"{name_of(sequences, int(groups[differs.argmax()]))}. Give all its rows the same."
            )
        values = values[firsts]
    try:
        return amounts_in(kind, values, sequences)
    except InputError as error:
        raise InputError(f"In the column {field}: {error}") from None


def _with_outcomes(plan: Plan, draft: Draft, sequences: Sequences) -> Sequences:
    """Any of a sequence's rows may give its outcome."""
    roles, names = plan.roles, plan.request.new_names
    if roles.outcome_counts:
        counts = [_amounts(x, "count", draft, sequences) for x in roles.outcome_counts]
        labels = [names.get(identity(x), x) for x, _ in plan.request.options.outcome_counts]
        return by_outcome(sequences, labels, np.array(counts))
    if not roles.outcome:
        return sequences
    levels, codes = outcomes_in(_renamed(roles.outcome.values, names), plan.request.missing)
    groups = np.arange(len(codes)) if draft.groups is None else draft.groups
    np.maximum.at(own := np.full(sequences.num_sequences, MISSING, np.int16), groups, codes)
    if (differs := (codes != MISSING) & (codes != own[groups])).any():
        number = int(groups[row := differs.argmax()])
        raise InputError(
            f"The outcome in {roles.outcome} changes within {name_of(sequences, number)}: "
            f"{listed(levels[x] for x in (codes[row], own[number]))}. Give it only one."
        )
    return replace(sequences, outcomes=Covariate(levels, own))


def _with_covariates(plan: Plan, sequences: Sequences, rows: np.ndarray) -> Sequences:
    """At positions that come from `rows`. A fixed covariate holds over skipped steps."""
    table, options, missing = plan.table, plan.request.options, plan.request.missing
    listed_levels = {table.find(name, "covariate"): x for name, x in options.levels.items()}
    bins = {table.find(name, "bins"): rule for name, rule in options.bins.items()}
    covariates, measured, notes = {}, {}, []
    skipped, lengths = rows < 0, sequences.lengths
    for field in plan.roles.covariates:
        name, column = str(field.name), placed(field.values, rows).used()
        declared = listed_levels.get(field, field.categories)
        if field in bins or isinstance(declared, Bands):  # but a 0 that pads states is a number
            absent = set(map(identity, outside([0], missing)))
            labels = (field.codes.get(x, x) for x in map(plain, column.labels))
            numbers = objects(None if absent and identity(x) in absent else x for x in labels)
            column = plain_numbers(Column(numbers, column.codes))
        if field in bins:
            covariates[name], measured[name] = banded(name, column, sequences, bins[field]), column
        elif isinstance(declared, Bands):
            covariates[name] = recoded(name, column, declared)
        else:
            marks = () if field is plan.roles.id else missing
            covariates[name], more = inferred_covariate(name, column, lengths, declared, marks)
            notes += more
        levels, codes = covariates[name]
        own, fixed = sequence_codes(codes, lengths)
        if fixed:
            covariates[name] = Covariate(levels, np.where(skipped, np.repeat(own, lengths), codes))
        if fixed and name in measured:  # a sequence's first step is never skipped
            measured[name] = column[np.maximum.accumulate(np.arange(len(rows)) * ~skipped)]
    return with_notes(replace(sequences, covariates=covariates, measured=measured), *notes)
