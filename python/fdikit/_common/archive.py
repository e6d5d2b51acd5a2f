"""The one file format for everything that fdikit saves. docs/files.md describes it."""

import hashlib
import io
import json
import math
import struct
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fdikit._common.atomic import PathLike, replacing
from fdikit._common.checks import Array
from fdikit._common.limits import LARGEST_SAVED_FILE
from fdikit._common.trees import Record, Tree, as_tree, from_tree
from fdikit.errors import FileFormatError, InputError

FORMAT_VERSION = 2

# The high bit and the line ends show up a transfer that treated the file as text.
_MAGIC = b"\x89fdikit\r\n\x1a\n\x00"
_PREFIX = struct.Struct(f"<{len(_MAGIC)}sIQQ")  # magic, version, header bytes, array bytes
_DIGEST_SIZE = hashlib.sha256().digest_size
# A migration meets the content before its types have been checked.
_CONTENT_ERRORS = (
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    OverflowError,
    RecursionError,
)

# By format version, the step that takes one kind's content from that version to the next.
Migrations = Mapping[int, Callable[[Tree], Tree]]


def write_archive(path: PathLike, kind: str, record: object) -> None:
    """Save a dataclass of numbers, text, tuples, arrays and further dataclasses."""
    arrays = bytearray()
    header = json.dumps(
        {"kind": kind, "content": _encode(as_tree(record), arrays)}, allow_nan=False
    )
    if len(header) + len(arrays) > LARGEST_SAVED_FILE:
        raise InputError(
            f"the {kind} is past the limit of {LARGEST_SAVED_FILE >> 30} GiB for a saved file: "
            "split it into parts"
        )
    prefix = _PREFIX.pack(_MAGIC, FORMAT_VERSION, len(header), len(arrays))
    body = prefix + header.encode("ascii") + arrays
    with replacing(path) as stream:
        stream.write(body)
        stream.write(hashlib.sha256(body).digest())


def digest_of(record: object) -> str:
    """Return a checksum of anything that could be saved."""
    arrays = bytearray()
    return hashlib.sha256(
        json.dumps(_encode(as_tree(record), arrays)).encode() + arrays
    ).hexdigest()


def read_archive(
    path: PathLike, kind: str, record_type: type[Record], migrations: Migrations | None = None
) -> Record:
    """Load what `write_archive` saved, checking every value against `record_type`'s fields."""
    version, header, arrays = _verified_parts(path)
    try:
        manifest = json.loads(header)
        if manifest["kind"] != kind:
            raise FileFormatError(
                f"{path} holds a saved {manifest['kind']}, not a {kind}: check the path"
            )
        content = _decode(manifest["content"], io.BytesIO(arrays))
        return from_tree(migrated(content, version, migrations or {}), record_type)
    except FileFormatError:
        raise
    except _CONTENT_ERRORS as error:
        raise invalid_content(path, error) from None


def migrated(content: Tree, version: int, migrations: Migrations) -> Tree:
    """Bring content of that format version up to the present one."""
    for start in sorted(migrations):
        if start >= version:
            content = migrations[start](content)
    return content


def archive_kind(path: PathLike) -> str:
    """Return what a saved file holds."""
    _, header, _ = _verified_parts(path)
    try:
        return str(json.loads(header)["kind"])
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise invalid_content(path, error) from None


def invalid_content(path: PathLike, cause: Exception) -> FileFormatError:
    """Return the error for a file whose checksum is right, but which fdikit did not write."""
    return FileFormatError(f"{path} has invalid content ({cause}): save it again with fdikit")


def _verified_parts(path: PathLike) -> tuple[int, bytes, bytes]:
    with Path(path).open("rb") as stream:
        prefix = stream.read(_PREFIX.size)
        version, header_size, array_size = _read_prefix(prefix, path)
        size = header_size + array_size
        rest = stream.read(size + _DIGEST_SIZE + 1)
    if len(rest) < size + _DIGEST_SIZE:
        raise _damaged(path, "it is cut short")
    if hashlib.sha256(prefix + rest[:size]).digest() != rest[size:]:
        raise _damaged(path, "its checksum does not match")
    return version, rest[:header_size], rest[header_size:size]


def _read_prefix(prefix: bytes, path: PathLike) -> tuple[int, int, int]:
    if not prefix or not _MAGIC.startswith(prefix[: len(_MAGIC)]):
        raise FileFormatError(f"{path} was not saved by fdikit: check the path")
    if len(prefix) < _PREFIX.size:
        raise _damaged(path, "it is cut short")
    _, version, header_size, array_size = _PREFIX.unpack(prefix)
    if version > FORMAT_VERSION:
        raise FileFormatError(
            f"{path} has format version {version}, which is newer than this fdikit reads "
            f"({FORMAT_VERSION}): upgrade fdikit"
        )
    if header_size + array_size > LARGEST_SAVED_FILE:
        raise _damaged(path, f"it claims more than the limit of {LARGEST_SAVED_FILE >> 30} GiB")
    return version, header_size, array_size


def _damaged(path: PathLike, cause: str) -> FileFormatError:
    return FileFormatError(f"{path} is damaged: {cause}. Restore it from a copy, or make it again")


def _encode(value: object, arrays: bytearray) -> object:
    if isinstance(value, np.ndarray):
        entry = {"shape": value.shape, "offset": len(arrays)}
        arrays += value.astype("<f8").tobytes()
        return entry
    if isinstance(value, dict):
        return {name: _encode(item, arrays) for name, item in value.items()}
    if isinstance(value, list):
        return [_encode(item, arrays) for item in value]
    return value


def _decode(value: object, arrays: io.BytesIO) -> Any:  # noqa: ANN401
    if isinstance(value, dict):
        if value.keys() == {"shape", "offset"}:
            return _decode_array(value["shape"], value["offset"], arrays)
        return {name: _decode(item, arrays) for name, item in value.items()}
    if isinstance(value, list):
        return [_decode(item, arrays) for item in value]
    return value


def _decode_array(shape: list[int], offset: int, arrays: io.BytesIO) -> Array:
    if not all(type(number) is int and number >= 0 for number in [*shape, offset]):
        raise ValueError("an array has a bad shape")
    # Arrays follow one another, so that a small file cannot unpack the same bytes many times over.
    if offset != arrays.tell():
        raise ValueError("an array is out of place")
    array = np.frombuffer(arrays.read(8 * math.prod(shape)), "<f8").reshape(shape)
    if not np.isfinite(array).all():
        raise ValueError("an array is not finite")
    return array
