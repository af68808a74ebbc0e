"""Random panels, written in each format and read back."""

import csv
import datetime
import gzip
import io
import itertools
import tempfile
from pathlib import Path

import pandas as pd
import polars
from hypothesis import given, settings
from hypothesis import strategies as st

import homc_jax as homc
from tests.readers.files import WRITERS, labels_of, workbook, xes

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)
ALPHABETS = [["a", "b", "c"], ["-1", "0", "10"], ["grêle", "light rain", 'a "b", c; d']]
SPELLINGS = ["%Y-%m-%d", "%d.%m.%Y", "%b %d, %Y", "%Y-%m-%dT06:30:00+01:00", "%Y%m%d"]


@st.composite
def panels(draw, alphabets=ALPHABETS):
    """Sequences that begin with all states, twice, and have None for a missing value inside."""
    alphabet = draw(st.sampled_from(alphabets))
    middles = st.lists(st.sampled_from([*alphabet, None]), max_size=5)
    return [
        [*draw(st.permutations(alphabet * 2)), *middle, draw(st.sampled_from(alphabet))]
        for middle in draw(st.lists(middles, min_size=2, max_size=4))
    ]


@st.composite
def encoded(draw, text):
    text = text.replace("\n", draw(st.sampled_from(["\n", "\r\n", "\r"])))
    content = text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return gzip.compress(content) if draw(st.booleans()) else content


@st.composite
def saved(draw, rows):
    form = draw(st.sampled_from([",", ";", "\t", "workbook", "frame", "polars", *WRITERS]))
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    if form == "polars":
        return polars.DataFrame(rows[1:], rows[0], orient="row")
    if form in ("frame", *WRITERS):
        return WRITERS.get(form, pd.DataFrame)(frame)
    rows = draw(st.sampled_from([[], [["A title"], []]])) + rows
    if form == "workbook":
        return workbook(Sheet=rows)
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    stream = io.StringIO()
    csv.writer(stream, delimiter=form, quoting=quoting, lineterminator="\n").writerows(rows)
    return draw(encoded(stream.getvalue()))


def read(source, **options):
    if not isinstance(source, bytes):
        return homc.read(source, **options)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data").write_bytes(source)
        return homc.read(Path(folder, "data"), **options)


def groups_of(panel):
    return [[f"g{id % 2}"] * len(sequence) for id, sequence in enumerate(panel)]


@seeded
@given(panels(), st.sampled_from([None, *SPELLINGS]), st.dates(), st.data())
def test_long(panel, spelling, start, data):
    def time(step):
        day = datetime.date(1990 + start.year % 40, start.month, 25) + datetime.timedelta(step)
        return day.strftime(spelling) if spelling else 5 * step - 10

    rows = [
        [time(step), label, f"g{id % 2}", 9 + id]
        for id, sequence in enumerate(panel)
        for step, label in enumerate(sequence)
        if label is not None or data.draw(st.booleans())
    ]
    source = data.draw(saved([["when", "x", "group", "who"], *data.draw(st.permutations(rows))]))
    result = read(source, id="who", time="when", column="x", covariate="group")
    assert labels_of(result) == panel
    assert labels_of(result, "group") == groups_of(panel)


@seeded
@given(panels(), st.sampled_from([None, "NA"]), st.data())
def test_wide(panel, padding, data):
    width = max(map(len, panel))
    rows = [
        [f"p{id}", *sequence, *[padding] * (width - len(sequence)), f"g{id % 2}"]
        for id, sequence in enumerate(panel)
    ]
    source = data.draw(saved([["who", *(f"t{n}" for n in range(width)), "group"], *rows]))
    result = read(source, id="who", wide=f"t0:t{width - 1}", covariate="group")
    assert labels_of(result) == panel
    assert labels_of(result, "group") == groups_of(panel)


@seeded
@given(panels(ALPHABETS[:2]), st.sampled_from([" ", ",", "; ", "\t"]), st.data())
def test_ragged(panel, separator, data):
    text = "\n".join(separator.join(label or "NA" for label in row) for row in panel)
    assert labels_of(read(data.draw(encoded(text)))) == panel


@seeded
@given(panels([list("ACGT")]), st.integers(3, 20), st.sampled_from([str, str.lower]), st.data())
def test_fasta(panel, width, case, data):
    lines = []
    for number, sequence in enumerate(panel):
        letters = case("".join(label or "N" for label in sequence))
        lines += [f">{number}", *(letters[at : at + width] for at in range(0, len(letters), width))]
    assert labels_of(read(data.draw(encoded("\n".join(lines))))) == panel


@seeded
@given(panels([list("ACGT")]), st.sampled_from("I@+#"), st.data())
def test_fastq(panel, quality, data):
    reads = ["".join(label or "N" for label in sequence) for sequence in panel]
    text = "".join(f"@r{n}\n{x}\n+\n{quality * len(x)}\n" for n, x in enumerate(reads))
    assert labels_of(read(data.draw(encoded(text)))) == panel


@seeded
@given(panels(), st.sampled_from([">", " > ", "/", " then "]), st.data())
def test_a_sequence_in_each_cell(panel, separator, data):
    rows = [
        [f"p{id}", separator.join(x or "NA" for x in own), f"g{id % 2}"]
        for id, own in enumerate(panel)
    ]
    source = data.draw(saved([["who", "path", "group"], *rows]))
    result = read(source, id="who", column="path", covariate="group", split=separator)
    assert (labels_of(result), labels_of(result, "group")) == (panel, groups_of(panel))


@seeded
@given(panels(ALPHABETS[:1]), st.sampled_from(["-", " > ", ",", " ", ""]), st.data())
def test_a_sequence_on_each_line(panel, separator, data):
    text = "\n".join(separator.join(label or "?" for label in own) for own in panel)
    text = data.draw(st.sampled_from(["", "# Exported today\n", "path\n"])) + text
    assert (
        labels_of(read(data.draw(encoded(text)), split=separator or "chars", missing="?")) == panel
    )


@seeded
@given(panels(), st.sampled_from(["spells", "dates", "duration"]), st.integers(1, 30), st.data())
def test_spells(panel, form, step, data):
    rows = []
    for id, sequence in enumerate(panel):
        for label, run in itertools.groupby(enumerate(sequence), lambda pair: pair[1]):
            times = [time for time, _ in run]
            ends = [times[0] * step, times[-1] * step]
            if form == "dates":
                ends = [str(datetime.date(2023, 12, 20) + datetime.timedelta(x)) for x in ends]
            if form == "duration":
                ends[1] = len(times) * step
            rows += [[id, *ends, label]] * (label is not None or form == "duration")
    source = data.draw(saved([["who", "start", "b", "x"], *data.draw(st.permutations(rows))]))
    options = {"duration": "b"} if form == "duration" else {"spells": "start:b"}
    assert labels_of(read(source, id="who", column="x", step=step, **options)) == panel


@seeded
@given(panels(), st.booleans(), st.data())
def test_a_log_with_ties_among_other_rows(panel, is_in_parts, data):
    rows = []
    for id, sequence in enumerate(panel):
        for step, label in enumerate(sequence):
            day = datetime.date(2023, 12, 1) + datetime.timedelta((step // 3) ** 2 * 5)
            when = [day.year, day.month, day.day] if is_in_parts else [str(day)]
            rows += [[id, *when, label, "done"], [id, *when, "other", "begun"]]
    time = ["y", "m", "d"] if is_in_parts else ["when"]
    source = data.draw(saved([["who", *time, "x", "status"], *rows]))
    options = {"time": time, "ties": "keep", "where": {"status": "done"}}
    assert labels_of(read(source, id="who", column="x", **options)) == panel


@seeded
@given(panels(), st.sampled_from([bytes, gzip.compress]))
def test_xes(panel, pack):
    assert labels_of(read(pack(xes(panel).encode()))) == panel


@seeded
@given(panels(), st.data())
def test_transposed(panel, data):
    rows = [[t, *own] for t, own in enumerate(itertools.zip_longest(*panel))]
    names = [f"site{id}" for id in range(len(panel))]
    result = read(
        data.draw(saved([["day", *names], *data.draw(st.permutations(rows))])), transpose=True
    )
    assert (labels_of(result), result.ids) == (panel, tuple(names))


@seeded
@given(st.lists(st.integers(0, 500), min_size=9, max_size=9).filter(any), st.booleans(), st.data())
def test_transitions(counts, is_matrix, data):
    counted = dict(zip(itertools.product("abc", repeat=2), counts, strict=True))
    rows = [["source", "target", "n"], *([*pair, count] for pair, count in counted.items())]
    if is_matrix:
        rows = [["source", *"abc"], *([x, *(counted[x, y] for y in "abc")] for x in "abc")]
    result = read(data.draw(saved(rows)))
    found = zip(map(tuple, labels_of(result)), result.repeats, strict=True)
    assert {k: x for k, x in found if x} == {k: x for k, x in counted.items() if x}
