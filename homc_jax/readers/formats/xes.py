"""XES event logs: a row for each event, with the attributes of its trace as `case:` columns."""

from array import array
from collections import defaultdict
from functools import partial
from typing import Any
from xml.parsers import expat

import numpy as np

from homc_jax.data.columns import TEXT, Column, check_length
from homc_jax.errors import InputError
from homc_jax.readers.request import Request
from homc_jax.readers.source import Source
from homc_jax.readers.table import Field, Table

_ACTIVITY, _CASE = "concept:name", "case:concept:name"


class _Attribute:
    """Its labels, and the traces or events that have it, with their codes."""

    def __init__(self) -> None:
        self.labels: dict[str, int] = {"": 0}
        self.owners, self.codes = array("i"), array("i")

    def column(self, owners: np.ndarray) -> Column:
        codes = np.zeros(max(owners[-1], *self.owners[-1:], 0) + 1, np.int32)
        codes[np.array(self.owners, np.int32)] = self.codes
        return Column(np.array(list(self.labels), TEXT), codes[owners])


def read(name: str, content: bytes, request: Request) -> Source:
    of_traces, of_events, traces = _parsed(name, content)
    if _ACTIVITY not in of_events and request.options.column is None:
        raise InputError(f"{name} has no events with a {_ACTIVITY}. Name another --column.")
    events = np.arange(len(traces))
    fields = [Field(f"case:{k}", partial(x.column, traces)) for k, x in of_traces.items()]
    fields += [Field(key, partial(x.column, events)) for key, x in of_events.items()]
    names, count = of_traces[_ACTIVITY].column(traces).distinct() - {""}, len(np.unique(traces))
    id = _CASE if len(names) == count else "trace"
    if id != _CASE:  # some have no name, or share one
        fields.insert(0, Field(id, lambda: Column(np.arange(1, traces[-1] + 2), traces)))
    table = Table(fields, len(traces), is_typed=True, is_in_order=True)
    implied: dict[str, Any] = {"id": id, "column": _ACTIVITY}
    return Source(table, implied=implied | {"events": request.setting("step") is None or None})


def _parsed(name: str, content: bytes) -> tuple[dict[str, Any], dict[str, Any], np.ndarray]:
    """The attributes of traces and of events, and each event's trace."""
    of_traces: dict[str, _Attribute] = defaultdict(_Attribute)
    of_events: dict[str, _Attribute] = defaultdict(_Attribute)
    path, traces, num_traces = [], array("i"), 0

    def start(tag: str, about: dict[str, str]) -> None:
        nonlocal num_traces
        path.append(tag.rpartition(":")[2])
        match path:
            case ["log", "trace", "event", _] if "value" in about:
                add(of_events[about["key"]], len(traces) - 1, about["value"])
            case ["log", "trace", "event"]:
                traces.append(num_traces - 1)
                check_length(len(traces) * (len(of_events) + len(of_traces)))
            case ["log", "trace", _] if "value" in about:
                add(of_traces[about["key"]], num_traces - 1, about["value"])
            case ["log", "trace"]:
                num_traces += 1
            case [root] if root != "log":
                raise InputError(f"{name} is XML, but is not an XES log. Save the data as CSV.")

    def add(attribute: _Attribute, owner: int, label: str) -> None:
        attribute.owners.append(owner)
        attribute.codes.append(attribute.labels.setdefault(label, len(attribute.labels)))

    def refuse_doctype(*_: Any) -> None:
        raise InputError(
            f"{name} is XML with a DOCTYPE, whose entities could read other files or fill the "
            "memory. An XES log needs none, so remove it."
        )

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: path.pop()
    parser.Parse(content.lstrip(), True)
    if not traces:
        raise InputError(f"{name} is an XES log with no events in any trace.")
    return of_traces, of_events, np.array(traces, np.int32)
