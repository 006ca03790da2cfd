"""The container: a zip of a manifest, a JSON tree and numbered arrays, with a checksum and size limits."""

from __future__ import annotations

import hashlib
import json
import math
import os
import re
import zipfile
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from fddstat._utils.errors import InputError
from fddstat._utils.messages import call

MAX_BYTES = 16 * 2**30
MAX_JSON_BYTES = 64 * 2**20
MAX_ARRAYS = 200_000
# Files are written uncompressed. One that was zipped again may unpack to this many times its size.
MAX_EXPANSION = 50

_FORMAT = "fddstat model"
_MANIFEST = "manifest.json"
_STATE = "state.json"
_MAX_MANIFEST_BYTES = 4096
_CHUNK = 2**22
# Matched, rather than left to numpy, which evaluates the header as a Python literal.
_NPY_HEADER = re.compile(
    rb"\{'descr': '([<>|](?:[biuf]\d{1,2}|[mM]8\[\w{1,4}\]))', 'fortran_order': (True|False), "
    rb"'shape': \(([\d, ]{0,200})\), \} *\n"
)
_NPY_MAGIC = b"\x93NUMPY\x01\x00"
_FOREIGN = f"is not an fddstat model file. Give a file written by {call.save} or by `fddstat fit`."
# Booleans, numbers, dates and durations: nothing that needs pickle.
PLAIN_KINDS = "biufmM"


class RefusedError(Exception):
    """A file that is not read, for a reason other than damage. The message follows the file's name."""


def write(file: BinaryIO, version: int, tree: Any, arrays: Sequence[NDArray[Any]]) -> None:
    """Write the archive. The same contents always give the same bytes."""
    state = json.dumps(tree, allow_nan=False, separators=(",", ":")).encode()
    total = len(state) + _MAX_MANIFEST_BYTES + sum(array.nbytes + 512 for array in arrays)
    if excess := _excess(total, len(state), len(arrays)):
        raise InputError(f"The model is too large to save: {excess}. Fit it on fewer rows or covariates.")
    digest = hashlib.sha256(state)
    for array in arrays:
        _absorb(digest, array)
    manifest = {"format": _FORMAT, "version": version, "arrays": len(arrays), "sha256": digest.hexdigest()}
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_MANIFEST), json.dumps(manifest))
        archive.writestr(zipfile.ZipInfo(_STATE), state)
        for number, array in enumerate(arrays):
            entry = zipfile.ZipInfo(f"arrays/{number}.npy")
            with archive.open(entry, "w", force_zip64=array.nbytes > 2**30) as member:
                np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)


def read(file: BinaryIO, newest: int) -> tuple[int, Any, list[NDArray[Any]]]:
    """The format version, the JSON tree and the arrays. Sizes are checked before anything is unpacked."""
    size = file.seek(0, os.SEEK_END)
    if excess := _excess(size, 0, 0):
        raise RefusedError(f"is too large to be a model file: {excess}. Check that it is the right file.")
    file.seek(0)
    if file.read(2) != b"PK":
        raise RefusedError(_FOREIGN if size else "is empty. Fit and save the model again.")
    with zipfile.ZipFile(file) as archive:
        manifest = _read_manifest(archive, newest)
        _check_sizes(archive, size)
        state = _read_bytes(archive, _STATE)
        digest = hashlib.sha256(state)
        arrays = [_read_array(archive, f"arrays/{number}.npy") for number in range(manifest["arrays"])]
    for array in arrays:
        _absorb(digest, array)
    if digest.hexdigest() != manifest["sha256"]:
        raise ValueError("its checksum does not match")
    native = [array.astype(array.dtype.newbyteorder("="), copy=False) for array in arrays]
    return manifest["version"], json.loads(state), native


def _excess(total: int, json_bytes: int, arrays: int) -> str | None:
    for amount, limit, unit in (
        (total, MAX_BYTES, "bytes"),
        (json_bytes, MAX_JSON_BYTES, "bytes of JSON"),
        (arrays, MAX_ARRAYS, "arrays"),
    ):
        if amount > limit:
            return f"it holds {amount:,} {unit}, and the limit is {limit:,}"
    return None


def _absorb(digest: Any, array: NDArray[Any]) -> None:
    """Add an array's type, shape and bytes, in the order that .npy keeps them, to the checksum."""
    fortran = array.flags.f_contiguous and not array.flags.c_contiguous
    digest.update(json.dumps([array.dtype.str, array.shape, fortran]).encode())
    digest.update(np.ascontiguousarray(array.T if fortran else array).reshape(-1).view(np.uint8))


def _entry(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    entry = archive.getinfo(name)
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} has an unknown compression")
    return entry


def _read_bytes(archive: zipfile.ZipFile, name: str) -> bytes:
    entry = _entry(archive, name)
    # A read with no count would unpack everything, whatever size the entry claims.
    with archive.open(entry) as member:
        return member.read(entry.file_size + 1)


def _read_manifest(archive: zipfile.ZipFile, newest: int) -> dict[str, Any]:
    if _MANIFEST not in archive.namelist() or archive.getinfo(_MANIFEST).file_size > _MAX_MANIFEST_BYTES:
        raise RefusedError(_FOREIGN)
    manifest = json.loads(_read_bytes(archive, _MANIFEST))
    if not isinstance(manifest, dict) or manifest.get("format") != _FORMAT:
        raise RefusedError(_FOREIGN)
    version = manifest.get("version")
    if type(version) is not int or version < 1:
        raise ValueError("it has no valid format version")
    if version > newest:
        raise RefusedError(
            f"is in the newer format {version}, and this fddstat reads formats up to {newest}. "
            "Upgrade fddstat to load it."
        )
    return manifest


def _check_sizes(archive: zipfile.ZipFile, size: int) -> None:
    entries = archive.infolist()
    total = sum(entry.file_size for entry in entries)
    excess = _excess(total, archive.getinfo(_STATE).file_size, len(entries) - 2)
    if not excess and total > max(MAX_EXPANSION * size, 2**22):
        excess = f"it would unpack to {total:,} bytes, past the limit of {MAX_EXPANSION} times its size"
    if excess:
        raise RefusedError(f"is too large to load: {excess}. Use the file as {call.save} wrote it.")


def _read_array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    entry = _entry(archive, name)
    with archive.open(entry) as member:
        start = member.read(10)
        header = _NPY_HEADER.fullmatch(member.read(int.from_bytes(start[8:], "little")))
        if start[:8] != _NPY_MAGIC or header is None:
            raise ValueError(f"{name} is not an array of numbers")
        dtype = np.dtype(header[1].decode())
        shape = tuple(int(length) for length in header[3].replace(b",", b" ").split())
        size = math.prod(shape) * dtype.itemsize
        if size != entry.file_size - 10 - header.end():
            raise ValueError(f"{name} is not of the size that its header states")
        data = np.empty(size, dtype=np.uint8)
        for offset in range(0, size, _CHUNK):
            chunk = member.read(_CHUNK)
            if len(chunk) != min(_CHUNK, size - offset):
                raise ValueError(f"{name} ends early")
            data[offset : offset + _CHUNK] = np.frombuffer(chunk, dtype=np.uint8)
    return data.view(dtype).reshape(shape, order="F" if header[2] == b"True" else "C")


class ArrayStore:
    """Numbered arrays. Equal ones are kept once."""

    def __init__(self, arrays: Iterable[NDArray[Any]] = ()) -> None:
        self.arrays = list(arrays)
        self._numbers: dict[tuple[object, ...], int] = {}

    def add(self, array: NDArray[Any]) -> int:
        """Add an array unless an equal one is held, and return its number."""
        if array.dtype.kind not in PLAIN_KINDS or isinstance(array, np.ma.MaskedArray):
            raise TypeError(f"An array of dtype {array.dtype} cannot be saved; use a tuple.")
        # The order in memory is kept too, since it decides how sums are rounded.
        key = array.dtype.str, array.shape, np.isfortran(array), hashlib.sha256(array.tobytes("A")).digest()
        if key not in self._numbers:
            self._numbers[key] = len(self.arrays)
            self.arrays.append(array)
        return self._numbers[key]

    def get(self, number: object) -> NDArray[Any]:
        """The array with this number."""
        if type(number) is not int or not 0 <= number < len(self.arrays):
            raise ValueError(f"there is no array {number!r}")
        return self.arrays[number]
