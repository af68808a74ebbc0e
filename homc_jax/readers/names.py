"""What a column's name says of its contents. The patterns are those of single words."""

import re
import unicodedata
from collections.abc import Hashable
from typing import Any

CALENDAR = ["year", "quarter", "month", "week", "date", "day", "hour", "time", "minute", "second"]
BEGIN = r"begin\w*|beg|start\w*|onset|from|entry"
END = r"end\w*|stop|offset|to|until|exit|finish|complete"
TIME = rf"time\w*|date\w*|{BEGIN}"
_ROLES = {
    "id": "[pu]?id|subj(ect)?|person|participant|patient|individual|respondent|user|customer|case"
    "|session|seq(uence)?|series|animal",
    "time": "|".join(CALENDAR) + "|t|datetime|time(stamp|point|step)|step|period|wave|visit"
    "|pos(ition)?|trial|epoch",
    "column": "state",
}
_OWNER = _ROLES["id"] + "|[gu]uid|trace|ticket|visitor|cookie|client|account|journey"
_UNIT = "(second|sec|minute|min|hour|day|week|month|year|epoch|frame)s"
_CLOCK = r"begin\w*|start\w*|onset|(date)?time(stamp)?|date|ts|created|epoch|order|seq"
COUNT = "counts?|freq(uency)?"


def folded(name: Any) -> str:
    """Without case, spacing, or the mark that makes a header a comment."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return re.sub(r"[\s_]+|^[#%]\s*(?=\w)", " ", text).strip()


def words_in(name: Hashable) -> list[str]:
    return folded(re.sub(r"(?<=[a-z])(?=[A-Z])|\([^()]*\)|[\W_]", " ", str(name))).split()


def has_word(name: Hashable, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words_in(name))


def _says_only(name: Hashable, pattern: str, qualifiers: str) -> bool:
    """`years` is a length and so is `n_years`, but `years_education` is something else."""
    fits = (re.fullmatch(f"{pattern}|{qualifiers}", word) for word in words_in(name))
    return has_word(name, pattern) and all(fits)


def role_of_name(name: Hashable) -> str | None:
    """The role that a name suggests firmly enough for a guess: `id`, `time` or `column`."""
    words = words_in(name)
    if words and "id" in (words[0], words[-1]):
        return "id"
    patterns = ((role, f"({names})(id|no|number|s)?") for role, names in _ROLES.items())
    return next((role for role, x in patterns if re.fullmatch(x, "".join(words))), None)


def names_id(name: Hashable) -> bool:
    qualifiers = r"key|code|name|no|nr|num(ber)?|ref|hash|label|concept|unique|\d+"
    owner = f"{_OWNER}|order" if len(words_in(name)) > 1 else _OWNER
    return role_of_name(name) == "id" or _says_only(name, owner, qualifiers)


def names_order(name: Hashable) -> bool:
    """A time or a rank by which to sort the rows, which `reaction_time` is not."""
    return _says_only(name, _CLOCK, "event|obs|at|no|num(ber)?|m?s|secs?|seconds|utc|unix|local")


def names_length(name: Hashable) -> bool:
    return has_word(name, r"dur(ations?|acion|ée)?|dauer") or _says_only(
        name, f"{_UNIT}|len|lengths?|dwell|spent", "n|num|in|of|run|spell|bout|state|stage|time"
    )


def names_sequences(name: Hashable) -> bool:
    return _says_only(name, "seq(uence)?s?|series|string|path", "dna|rna|protein|state")


def name_pairs(ends: Any) -> list[tuple[Any, Any]]:
    """The ways to read FIRST:LAST as two names, which may hold colons themselves."""
    if isinstance(ends, str):
        return [(ends[:at], ends[at + 1 :]) for at, x in enumerate(ends) if x == ":"]
    return [(ends[0], ends[1])] if isinstance(ends, list | tuple) and len(ends) == 2 else []
