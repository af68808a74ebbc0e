"""FASTA and FASTQ text: a row of letters for each record."""

import re
from collections import Counter
from itertools import takewhile

import numpy as np

from homc_jax.data.columns import Column, check_length, column_of, objects
from homc_jax.data.labels import listed
from homc_jax.errors import InputError
from homc_jax.readers.cells import Cells
from homc_jax.readers.findings import LISTED, Finding, Remark
from homc_jax.readers.formats.encoding import first_lines
from homc_jax.readers.formats.stream import SAMPLE
from homc_jax.readers.request import Request
from homc_jax.readers.separators import CHARS
from homc_jax.readers.source import Source

_BASES = frozenset("ACGTU")
_AMBIGUOUS_BASES = frozenset("NRYKMSWBDHVX")
_AMBIGUOUS_RESIDUES = frozenset("XBZJ")
_GAPS = frozenset("-.*?")
_NO_SPACE = dict.fromkeys(map(ord, " \t\n\v\f\xa0"))
_FASTQ = re.compile(r"\s*@.*\n(?:[A-Za-z.*-]+[ \t]*\n)+\+")
_TITLE = re.compile(r"\n[ \t]*>.*")
# Prose has words in lower case, with letters that no nucleotide has, and not in even blocks.
_BLOCKS = r"[ \t]*(?:(?:\w{10} +)+\w{0,10}|(?:\w{3} +){2,}\w{0,3})[ \t]*$"
_PROSE = rf"(?=.*\S \S)(?![A-Z]{{8}}|\S+ +[;#!]|{_BLOCKS}).*[efilop][a-z].*"
_COMMENT = rf"(?m)((?<!\S)[;#!].*|^[ \t]*(?:%|//).*|^(?![ \t]*>){_PROSE})"
_RECORD = r"(?:[A-Z*.\s-]{6}|[acgtun\s]{6}|[A-Za-z*.-]{21})[^,\t|]*"


def read_fasta(text: str, request: Request) -> Source | None:
    """A leading `>` names a record, unless it belongs to a column of labels such as `>5mm`."""
    is_split = request.options.split not in (None, CHARS)
    if is_split or ">" not in text or not (first := _TITLE.search(text := "\n" + text)):
        return None
    above = [line for line in map(str.strip, text[: first.start()].split("\n")) if line]
    head = re.sub(_COMMENT, "", text[first.start() : first.start() + SAMPLE])
    lines = first_lines(head)
    is_varied = len(set(lines)) > len(lines) / 2 or max(map(len, lines), default=0) > 20
    if all(line.startswith((";", "#", "!")) for line in above):
        is_fasta = is_varied or all(len(line) == 1 for line in lines[1:])
    else:
        letters = _TITLE.sub("", head).strip()
        is_fasta = (
            is_varied and set(lines).isdisjoint(above) and bool(re.fullmatch(_RECORD, letters))
        )
    if not is_fasta:
        return None
    records, skipped = _TITLE.split(text[first.start() :])[1:], list[str]()
    for at, record in enumerate(records):
        if any(mark in record for mark in " ;#!%/"):
            parts = re.split(_COMMENT, record)
            records[at], skipped = "".join(parts[::2]), skipped + parts[1::2][: 3 - len(skipped)]
    kinds = {"above the first record": above, "as comments": skipped}
    notes = [f"Skipped {kind}: {listed(some, 3)}." for kind, some in kinds.items() if some]
    return _letters([x.translate(_NO_SPACE).upper() for x in records], "FASTA", notes, request)


def read_fastq(text: str, request: Request) -> Source | None:
    """A line of qualities may begin with `@` or `+` too, so only its length says where it ends."""
    if not _FASTQ.match(text):
        return None
    lines = map(str.strip, text.strip().split("\n"))
    reads: list[str] = []
    for title in filter(None, lines):
        letters, size = "".join(takewhile(lambda line: not line.startswith("+"), lines)), 0
        while size < len(letters) and (line := next(lines, None)) is not None:
            size += len(line)
        if not title.startswith("@") or size != len(letters):
            raise InputError(
                f"The file begins as FASTQ, but its read {len(reads) + 1:,} ({listed([title])}) "
                "lacks its title or a quality for each base. It may have been cut short."
            )
        reads.append(letters.upper())
    return _letters(reads, "FASTQ", [], request)


def _letters(parts: list[str], kind: str, notes: list[str], request: Request) -> Source:
    if request.options.names_columns or request.options.repeats is not None:
        raise InputError(f"The file is {kind}, which has no columns. Leave out their names.")
    lower = any(isinstance(label, str) and label.islower() for label in request.declared)
    lengths = np.array([len(part) for part in parts])
    check_length(int(lengths.sum()))
    column = column_of("".join(parts))
    letters = Counter(dict(zip(column.labels, column.counts().tolist(), strict=True)))
    known = {str(label).upper() for label in request.declared}
    if odd := sorted(x for x in letters if not x.isalpha() and x not in _GAPS | known):
        raise InputError(
            f"The file begins as {kind}, but its sequences hold {listed(odd)}. "
            "Remove them, or list them in `states` or `missing`."
        )
    bases = sum(letters[base] for base in _BASES)
    ambiguous = sum(letters[code] for code in _AMBIGUOUS_BASES - {"N"})
    nucleotides = letters.keys() <= _BASES | _AMBIGUOUS_BASES | _GAPS and bases > 3 * ambiguous
    # Where those letters are common, the alphabet is not that of proteins.
    is_protein = 10 * sum(letters[code] for code in "BZJ") <= letters.total() or len(letters) > 12
    unsure = _AMBIGUOUS_BASES if nucleotides else _AMBIGUOUS_RESIDUES if is_protein else {"X"}
    missing = sorted((_GAPS | unsure) & letters.keys() - known)
    remarks: list[Remark] = [
        f"Read as {kind}, {'' if nucleotides else 'not '}of nucleotides.",
        *notes,
    ]
    if nucleotides and letters["T"] and letters["U"] and not known & {"T", "U"}:
        sign = "The sequences have both T and U, as two states, so they may mix DNA and RNA"
        remarks.append(Finding(sign, {"rename": "U=T"}))
    if not nucleotides and 4 * bases > 3 * letters.total() and not known:
        others = listed(sorted(letters.keys() - _BASES - _AMBIGUOUS_BASES - _GAPS))
        sign = f"Most letters are bases, but not {others}, so other text may have joined a record"
        remarks.append(Finding(sign, otherwise=LISTED))
    if missing:
        remarks.append(f"Gaps and ambiguity codes are missing values: {listed(missing, 16)}.")
    if lower:
        column = Column(objects(map(str.lower, column.labels)), column.codes)
        missing = [code.lower() for code in missing]
    return Source(cells=Cells(column, lengths), remarks=remarks, separator=CHARS, missing=missing)
