"""Formats that are recognised only so as to say how to convert them."""

import re

from homc_jax.errors import InputError

_FRAME = "Open it with pandas.{}, and give the DataFrame to homc.read; or save it as CSV."
_FASTA = "Convert it to FASTA, as Biopython's SeqIO.convert does."
_FORMATS = [
    (rb"\x00{12}\xc2\xea\x81|HEADER RECORD\*{7}", "SAS", _FRAME.format("read_sas")),
    (rb"\x93NUMPY", "NumPy", "Open it with numpy.load, and give the array to homc.fit."),
    (rb"\x89HDF|CDF[\x01\x02]", "HDF5 or netCDF", "If it is a fit, give it to homc.load."),
    (rb"LOCUS {2,}\S+ .* (bp|aa) ", "GenBank", _FASTA),
    (rb"ID {3}\S+.*\r?\n(XX|AC)", "EMBL", _FASTA),
    (rb"CLUSTAL .*alignment|#NEXUS|# STOCKHOLM \d", "sequence alignment", _FASTA),
    (rb"@HD\tVN:|@SQ\tSN:|BAM\x01", "SAM or BAM", "Convert it with samtools fastq."),
    (rb'\s*(\[\s*)?\{\s*"[^"]*"\s*:', "JSON", _FRAME.format("read_json")),
]


def refuse_foreign(name: str, start: bytes) -> None:
    for pattern, kind, cure in _FORMATS:
        if re.match(pattern, start):
            raise InputError(f"{name} is in the {kind} format, which is not read. {cure}")
