"""What `homc.read` was asked for: its arguments, checked, and a fit's own as defaults."""

import codecs
import csv
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

from homc_jax.data.grids import cutting_rules
from homc_jax.data.labels import identity, label_list, outside, plain
from homc_jax.data.sequences import ReadOptions
from homc_jax.errors import InputError, is_iterable, warn
from homc_jax.readers.tables import Table, folded, names_in
from homc_jax.readers.times.parsing import is_date, stem
from homc_jax.words import FORMULA_STARTS

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class Request(NamedTuple):
    options: ReadOptions = ReadOptions()
    states: list[Any] | None = None
    missing: tuple[Any, ...] = ()
    usual: ReadOptions | None = None  # a fit's, which hold where the data has a use for them
    end: Any = None

    @property
    def declared(self) -> set[Any]:
        """The labels that the user has listed, which no guess may overrule."""
        return {*map(identity, [*(self.states or []), *self.missing]), *self.new_names}

    @property
    def new_names(self) -> dict[Any, Any]:
        """By each old label's identity. A fit's own output guards a formula with an apostrophe."""
        guarded = [x for x in self.states or () if self.usual and str(x).startswith(FORMULA_STARTS)]
        pairs = [*((f"'{state}", state) for state in guarded), *(self.setting("rename") or ())]
        return {identity(old): new for old, new in pairs}

    @property
    def names(self) -> set[str]:
        return names_in(self.options) | names_in(self.usual or ReadOptions())

    def setting(self, name: str) -> Any:
        """An option, or else the fit's."""
        return getattr(self.options, name) or (self.usual and getattr(self.usual, name))


def request_for(
    *,
    covariate: Any = None,
    states: Any = None,
    missing: Any = None,
    bins: Any = None,
    smooth: Any = None,
    count: Any = None,
    time: Any = None,
    collapse: Any = False,
    where: Any = None,
    rename: Any = None,
    end: Any = None,
    outcome_counts: Any = None,
    **others: Any,
) -> Request:
    """The arguments are those of `homc.read`."""
    pairs = covariate.items() if isinstance(covariate, Mapping) else ()
    rules = cutting_rules(bins, smooth)
    options = ReadOptions(
        time=",".join(map(str, time)) if isinstance(time, list) else time,
        covariates=(*_several(covariate), *rules),
        levels={k: label_list(f"The levels of {k!r}", x) for k, x in pairs if x is not None},
        bins=rules,
        repeats=count,
        collapse=bool(collapse),
        where=tuple((str(k), _several(x)) for k, x in _pairs("where", where)),
        rename=_listed_pairs("rename", rename),
        outcome_counts=_listed_pairs("outcome_counts", outcome_counts),
        **others,
    )
    missing = [missing] if isinstance(missing, str) else missing
    return Request(
        _checked(options),
        None if states is None else label_list("states", states),
        () if missing is None else tuple(label_list("missing", missing)),
        end=end,
    )


def _checked(options: ReadOptions) -> ReadOptions:
    for name in "split", "sep", "encoding":
        if (text := getattr(options, name)) is not None and not (isinstance(text, str) and text):
            raise InputError(f"{name} must be some text, not {text!r:.60}.")
    if options.ties is not None and str(options.ties) not in ("keep", "error"):
        raise InputError(f"ties must be 'keep' or 'error', not {options.ties!r:.60}.")
    ways = [x for x in ("wide", "split", "spells", "duration") if getattr(options, x) is not None]
    if len(ways) > 1:
        raise InputError(f"{' and '.join(ways)} describe different layouts. Give one of them.")
    if options.time is not None and (options.split or options.spells is not None):
        raise InputError(f"With {ways[0]}, the values have their order already. Leave out time.")
    if options.step is not None and options.spells is None and options.duration is None:
        raise InputError("step is the size of a step within a spell. Give spells or duration too.")
    if options.outcome_counts and (options.outcome, options.repeats) != (None, None):
        raise InputError(
            "outcome_counts gives both outcomes and counts. Leave out outcome and count."
        )
    for old, new in options.rename:
        if not isinstance(new, Hashable) or new is None or new == "":
            raise InputError(f"rename gives {old!r} the name {new!r}. Give it a label.")
    try:
        codecs.decode(b"", codecs.lookup(options.encoding or "utf-8").name).encode()
    except (LookupError, AttributeError, TypeError, ValueError):
        raise InputError(
            f"{options.encoding!r} is not an encoding. Give one such as utf-8, gbk or cp1251."
        ) from None
    return options._replace(
        split=_SEPARATORS.get(options.split or "", options.split),
        sep=_SEPARATORS.get(options.sep or "", options.sep),
        spells=tuple(options.spells) if isinstance(options.spells, list) else options.spells,
    )


def _several(names: Any) -> tuple[Any, ...]:
    if is_iterable(names) and not isinstance(names, str):
        return tuple(names)
    return () if names is None else (names,)


def _items(text: str) -> list[str]:
    return next(csv.reader([re.sub(r"[\r\n]", " ", text)], skipinitialspace=True), [])


def _listed_pairs(option: str, given: Any) -> tuple[tuple[Any, Any], ...]:
    return tuple(_pairs(option, _items(given) if isinstance(given, str) else given))


def _pairs(option: str, given: Any) -> Iterable[tuple[Any, Any]]:
    """A dict, or texts of the form NAME=VALUE."""
    if isinstance(given, Mapping):
        return [(plain(key), plain(value)) for key, value in given.items()]
    # A name such as >=65 keeps its sign, and so does a value.
    found = [re.fullmatch(r"(.*?[^<>!])=(.*)", str(x), re.DOTALL) for x in _several(given)]
    if not all(found):
        raise InputError(f"{option} takes NAME=VALUE, or a dict in Python, not {given!r:.60}.")
    return [(pair[1].strip(), pair[2].strip()) for pair in found if pair]


def listed_values(value: Any, labels: Iterable[Any]) -> list[Any]:
    """A value of `where`: itself, or the items between its commas if no label is all of it."""
    return (
        _items(value)
        if isinstance(value, str) and "," in value and outside(labels, [value])
        else [value]
    )


def with_defaults(table: Table, given: ReadOptions, usual: ReadOptions) -> ReadOptions:
    """The options `given`, and those `usual` ones that fit the table and do not contradict them."""
    options = given._replace(**_roles(table, given, usual))
    states = names_in(options._replace(id=None, time=None, covariates=()))
    named = set(map(folded, given.covariates))
    found = [x for x in usual.covariates if table.has(x) and folded(x) not in states]
    amounts = {role: getattr(usual, role) for role in ("repeats", "weight")}
    if given.outcome is None and not given.outcome_counts:
        amounts["outcome"] = usual.outcome
        if given.repeats is None and all(table.has(name) for _, name in usual.outcome_counts):
            options = options._replace(outcome_counts=usual.outcome_counts)
    if (given.wide, given.split, given.spells, given.duration) == (None,) * 4:
        spells = names_in(ReadOptions(spells=usual.spells))
        has_spells = options.time is None and sum(map(table.has, spells)) >= max(
            min(len(spells), 2), 1
        )
        options = options._replace(
            spells=usual.spells if has_spells else None,
            duration=usual.duration if usual.duration and table.has(usual.duration) else None,
            split=usual.split if options.time is None and options.wide is None else None,
        )
    return options._replace(
        step=given.step or usual.step,
        ties=given.ties or usual.ties,
        **{k: x for k, x in amounts.items() if x and getattr(given, k) is None and table.has(x)},
        covariates=(*given.covariates, *(x for x in found if folded(x) not in named)),
        levels={**{name: usual.levels[name] for name in found}, **given.levels},
    )


def _roles(table: Table, given: ReadOptions, usual: ReadOptions) -> dict[str, Any]:
    names = {role: [getattr(usual, role)] for role in ("id", "time", "column")}
    names = {role: x for role, x in names.items() if x != [None]}
    names |= {"wide": list(usual.wide)} if usual.wide else {}
    found = {role for role, some in names.items() if all(map(table.has, some))}
    # Numbers say nothing of what a column holds, unless all of them fit.
    if found != names.keys() and all(x.isdigit() for some in names.values() for x in some):
        return {}
    if given.wide is not None:
        found -= {"time", "column"}
    if given.time is not None or given.column is not None:
        found -= {"wide"}
    taken = names_in(given._replace(covariates=()))
    free = [
        x for x in found if getattr(given, x) is None and taken.isdisjoint(map(folded, names[x]))
    ]
    return {role: getattr(usual, role) for role in free}


def warn_of_later_times(table: Table, options: ReadOptions) -> None:
    """A wide table that has grown since the fit would otherwise be cut short unnoticed."""
    after = table.span(options.wide).stop
    if after == len(table.names) or folded(table.names[after]) in names_in(options):
        return
    last, name = table.names[after - 1 : after + 1]
    if (is_date(last) and is_date(name)) or (stem(last) and stem(last) == stem(name)):
        warn(
            f"The states were read up to the column {last!r}, as in the fit, but {name!r} follows. "
            "To read on, give --wide FIRST:LAST (wide= in homc.read)."
        )
