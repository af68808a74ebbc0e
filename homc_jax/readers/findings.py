"""Signs of a misreading as values, and the one place where their options are put into words."""

import shlex
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

Options = Mapping[str, Any]  # arguments of `homc.read`
NO_OPTIONS: Options = {}
LISTED: Options = {"states": None}  # whichever they are


class Finding(NamedTuple):
    """What was seen, the options for the other reading, and those that confirm this one."""

    sign: str
    options: Options = NO_OPTIONS
    otherwise: Options = NO_OPTIONS

    def text(self, is_frame: bool = False) -> str:
        cures = {"so": self.options, "not": self.otherwise}
        each = (f"If {case}, {_cure(x, is_frame)}." for case, x in cures.items() if x)
        return " ".join([f"{self.sign}.", *each])


Remark = str | Finding  # a note on a guess, or a warning


def _cure(options: Options, is_frame: bool) -> str:
    return (
        "list the states in `states`" if options == LISTED else f"give {spelt(options, is_frame)}"
    )


def spelt(options: Options, is_frame: bool = False) -> str:
    """As they are typed in the command and in Python."""
    call = ", ".join(f"{name}={value!r}" for name, value in options.items())
    flags = " ".join(_flag(*pair) for pair in options.items())
    return f"homc.read(frame, {call})" if is_frame else f"{flags} (in Python, {call})"


def _flag(name: str, value: Any) -> str:
    if value is True:
        return f"--{name}"
    text = commas(value) if isinstance(value, list) else str(value)
    return f"--{name}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}"


def commas(labels: Iterable[Any]) -> str:
    return ",".join(f'"{label}"' if "," in str(label) else str(label) for label in labels)
