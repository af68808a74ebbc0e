"""What `homc.read` was asked for: its arguments, checked."""

import codecs
import csv
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from homc_jax.data.grids import cutting_rules
from homc_jax.data.labels import identity, is_missing, label_list, outside, plain
from homc_jax.data.sequences import ReadOptions
from homc_jax.errors import InputError, is_iterable
from homc_jax.readers.names import folded, name_pairs
from homc_jax.words import FORMULA_STARTS

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_EXCLUSIVE = (
    ("wide", "split", "spells", "duration"),
    ("transitions", "transpose", "split", "spells", "duration"),
    ("events", "spells", "duration"),
    ("events", "step"),
    ("time", "split"),
)


@dataclass(frozen=True)
class Request:
    """`options` begin as those that were `asked` for, and gain a fit's and a format's."""

    asked: ReadOptions = field(default_factory=ReadOptions)
    options: ReadOptions = field(default_factory=ReadOptions)
    states: list[Any] | None = None
    missing: tuple[Any, ...] = ()
    usual: ReadOptions | None = None  # a fit's, which hold where the data has a use for them
    end: Any = None

    @cached_property
    def declared(self) -> set[Any]:
        """The labels that the user has listed, which no guess may overrule."""
        return {*map(identity, [*(self.states or []), *self.missing]), *self.new_names}

    @cached_property
    def new_names(self) -> dict[Any, Any]:
        """By each old label's identity. A fit's own output guards a formula with an apostrophe."""
        guarded = [x for x in self.states or () if self.usual and str(x).startswith(FORMULA_STARTS)]
        pairs = [*((f"'{state}", state) for state in guarded), *(self.setting("rename") or ())]
        return {identity(old): new for old, new in pairs}

    @cached_property
    def names(self) -> set[str]:
        return names_in(self.options) | names_in(self.usual or ReadOptions())

    def setting(self, name: str) -> Any:
        """An option, or else the fit's."""
        return getattr(self.options, name) or (self.usual and getattr(self.usual, name))

    def declares(self, labels: Iterable[Any]) -> bool:
        return all(is_missing(x) or identity(x) in self.declared for x in labels)

    def with_options(self, **changes: Any) -> "Request":
        return replace(self, options=self.options._replace(**changes))


def is_given(value: Any) -> bool:
    """A column may be named 0."""
    return value is not None and value is not False and not (isinstance(value, tuple) and not value)


def names_in(options: ReadOptions) -> set[str]:
    """Every name of a column that the options may hold, folded."""
    ends = [x for pair in (*name_pairs(options.wide), *name_pairs(options.spells)) for x in pair]
    named = [options.id, options.time, options.column, *ends, *options.covariates]
    named += [options.repeats, options.weight, options.duration, *(k for k, _ in options.where)]
    named += [options.outcome, *(name for _, name in options.outcome_counts)]
    named += options.time.split(",") if isinstance(options.time, str) else []
    return {folded(name) for name in named if name is not None} - {""}


def request_for(
    *,
    covariate: Any = None,
    states: Any = None,
    missing: Any = None,
    bins: Any = None,
    smooth: Any = None,
    count: Any = None,
    time: Any = None,
    where: Any = None,
    rename: Any = None,
    end: Any = None,
    outcome_counts: Any = None,
    **others: Any,
) -> Request:
    """The arguments are those of `homc.read`."""
    pairs = covariate.items() if isinstance(covariate, Mapping) else ()
    rules = cutting_rules(bins, smooth)
    others |= {x: bool(others.get(x)) for x in ("collapse", "events", "transitions", "transpose")}
    options = ReadOptions(
        time=",".join(map(str, time)) if isinstance(time, list) else time,
        covariates=(*_several(covariate), *rules),
        levels={k: label_list(f"The levels of {k!r}", x) for k, x in pairs if x is not None},
        bins=rules,
        repeats=count,
        where=tuple((str(k), _several(x)) for k, x in _pairs("where", where)),
        rename=_listed_pairs("rename", rename),
        outcome_counts=_listed_pairs("outcome_counts", outcome_counts),
        **others,
    )
    missing = [missing] if isinstance(missing, str) else missing
    return Request(
        options := _checked(options),
        options,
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
    for names in _EXCLUSIVE:
        if len(both := [x for x in names if is_given(getattr(options, x))]) > 1:
            raise InputError(f"{' and '.join(both)} describe different layouts. Give one of them.")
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
