"""A netCDF file that is written whole or not at all, and that is known to be intact when read."""

import hashlib
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from homc_jax.errors import InputError
from homc_jax.files import HDF5, file_name, write_whole
from homc_jax.version import __version__

# Raise this when an older release could misread a new file, and keep reading the older formats.
FORMAT = 5


def write_file(path: Any, groups: Mapping[str, xr.Dataset], record: dict[str, Any]) -> None:
    """Write groups of arrays, and a JSON record."""
    text = json.dumps(record, allow_nan=False)
    attrs = {
        "homc_format": FORMAT,
        "homc_version": __version__,
        "homc_sha256": _digest(groups, text),
    }
    # HDF5 attributes are for small values, and a record may list many ids.
    stored = xr.Dataset({"json": ("byte", np.frombuffer(text.encode(), np.uint8))})
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), "homc_record": stored, **groups})
    encoding = {
        f"/{name}": {
            key: {"zlib": True, "complevel": 1, "shuffle": True, "_FillValue": None}
            for key, values in group.variables.items()
            if values.size > 1000 and values.dtype.kind in "iuf"
        }
        for name, group in groups.items()
    }
    # HDF5 does not recover well from a failed write, so it writes to memory and Python to disk.
    # xarray's own buffer comes as a view, which can crash Python 3.12.1's garbage collector.
    content = io.BytesIO()
    tree.to_netcdf(content, engine="h5netcdf", encoding=encoding)
    write_whole(path, content.getvalue())


def read_file(path: Any) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    """What `write_file` wrote. Nothing is left open."""
    name = file_name(path)
    not_ours = InputError(f"{name} is not a saved fit. Write one with Fit.save or homc fit --out.")
    damaged = f"{name} is damaged or cut short"
    try:
        content = Path(name).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    if not content.startswith(HDF5):
        raise not_ours
    try:
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf", decode_cf=False) as tree:
            attrs = dict(tree.attrs)
            groups = {str(key): node.to_dataset().load() for key, node in tree.children.items()}
    except Exception as error:  # a broken file can fail anywhere in three libraries
        raise InputError(f"{damaged} ({error}). Restore it from a copy, or fit again.") from None
    if "homc_format" not in attrs:
        raise not_ours
    if not isinstance(attrs["homc_format"], int | np.integer) or attrs["homc_format"] > FORMAT:
        raise InputError(
            f"{name} has format {attrs['homc_format']}, from homc-jax {attrs.get('homc_version')}, "
            f"which is newer than format {FORMAT} that this version reads. Upgrade homc-jax."
        )
    stored = groups.pop("homc_record", xr.Dataset()).get("json")
    text = "" if stored is None else stored.to_numpy().tobytes().decode(errors="replace")
    if attrs.get("homc_sha256") != _digest(groups, text):
        raise InputError(
            f"{damaged}, or was edited: its contents do not match their checksum. "
            "Restore it from a copy, or fit again."
        )
    return groups, json.loads(text)


def _digest(groups: Mapping[str, xr.Dataset], text: str) -> str:
    """Of the record and of every data variable, in a form that no machine or library changes."""
    digest = hashlib.sha256(text.encode())
    for name, group in sorted(groups.items()):
        for key in sorted(map(str, group.data_vars)):
            values = group[key].to_numpy()
            digest.update(f"{name}/{key}{list(values.shape)}".encode())
            digest.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()
