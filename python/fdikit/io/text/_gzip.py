"""Unpacks gzip as it arrives, in pieces of bounded size."""

import zlib
from collections.abc import Iterator

from fdikit._common.limits import LONGEST_LINE
from fdikit.errors import FileFormatError
from fdikit.io._table import warn

GZIP_START = b"\x1f\x8b"

_PIECE_BYTES = 1 << 20
_GZIP_FRAMING = 31


def unpacked_lines(chunks: Iterator[bytes], label: str) -> Iterator[bytes]:
    """Yield the text. A last line is held back until the stream proves to be whole."""
    held = b""
    try:
        for piece in _unpacked(chunks):
            text = held + piece
            end = max(text.rfind(b"\n"), text.rfind(b"\r")) + 1
            end = len(text) if len(text) - end > LONGEST_LINE else end
            held = text[end:]
            if end:
                yield text[:end]
    except zlib.error as error:
        raise FileFormatError(f"{label} is damaged ({error}): copy or compress it again") from None
    except EOFError:
        warn(label, "it is cut short. The lines that are whole are read.")
        held = held[: held.startswith(b"\0")]  # the other half of a line end in UTF-16
    if held:
        yield held


def _unpacked(chunks: Iterator[bytes]) -> Iterator[bytes]:
    stream = zlib.decompressobj(_GZIP_FRAMING)
    for chunk in chunks:
        while chunk := chunk.lstrip(b"\0") if stream.eof else chunk:
            if stream.eof:  # a logger that appends starts a new member
                stream = zlib.decompressobj(_GZIP_FRAMING)
            yield stream.decompress(chunk, _PIECE_BYTES)
            chunk = stream.unused_data if stream.eof else stream.unconsumed_tail
    yield stream.flush()
    if not stream.eof:
        raise EOFError
