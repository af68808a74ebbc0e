"""A fit's options, as defaults for reading new data."""

from typing import Any

from homc_jax.data.sequences import LAST_FIELD, ReadOptions
from homc_jax.readers.names import folded
from homc_jax.readers.request import Request, is_given, names_in
from homc_jax.readers.roles.named import SINGLE, named_roles
from homc_jax.readers.table import NoColumn, Table

_PLACES = "id", "time", "column", "wide"
_LAYOUTS = "wide split spells duration transitions transpose"
# A fit's option holds only if none of these is given.
_RIVALS = {
    "time": "wide split spells transitions",
    "column": "wide transitions transpose",
    "wide": "time column split spells duration transitions",
    "split": f"time {_LAYOUTS}",
    "spells": f"time events {_LAYOUTS}",
    "duration": f"events {_LAYOUTS}",
    "transpose": f"time column {_LAYOUTS}",
    "repeats": "outcome_counts",
    "outcome": "outcome_counts",
    "outcome_counts": "outcome repeats",
    "step": "events",
    "events": "step spells duration",
}


def with_defaults(table: Table, request: Request) -> ReadOptions:
    """The options given, and those of a fit that suit the table and do not contradict them."""
    given, usual = request.options, request.usual or ReadOptions()
    own = {k: x for k in (*SINGLE, *_RIVALS, "ties") if is_given(x := getattr(usual, k))}
    found = {k: x for k, x in own.items() if _suits(table, k, x)}
    # Numbers say nothing of what a column holds, unless all of them fit.
    places = ReadOptions(**{k: x for k, x in own.items() if k in _PLACES})
    is_chance = all(map(str.isdigit, names_in(places))) and own.keys() & _PLACES - found.keys()
    taken = names_in(given._replace(covariates=()))
    for name, value in list(found.items()):
        is_taken = name in _PLACES and (is_chance or taken & names_in(ReadOptions(**{name: value})))
        rivals = name, *_RIVALS.get(name, "").split()
        if is_taken or any(is_given(getattr(given, rival)) for rival in rivals):
            del found[name]
    options = given._replace(**found)
    if _is_expanded(options) != _is_expanded(usual):
        options = options._replace(step=given.step)
    if "wide" not in found:
        options = options._replace(transpose=given.transpose)
    states = names_in(options._replace(id=None, time=None, covariates=()))
    covariates = [x for x in usual.covariates if table.matches(x) and folded(x) not in states]
    asked = set(map(folded, given.covariates))
    return options._replace(
        covariates=(*given.covariates, *(x for x in covariates if folded(x) not in asked)),
        levels={**{name: usual.levels[name] for name in covariates}, **given.levels},
    )


def _suits(table: Table, name: str, value: Any) -> bool:
    try:
        named_roles(table, ReadOptions(**{name: value}))
    except NoColumn:
        return False
    return (name, value) != ("repeats", LAST_FIELD) or bool(table.matches(value))


def _is_expanded(options: ReadOptions) -> bool:
    return options.spells is not None or options.duration is not None
