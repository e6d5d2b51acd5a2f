"""Turns a text file's bytes into ones in which ASCII stands for itself, and names into text."""

import codecs
import io
import itertools
from collections.abc import Iterator

from fdikit.errors import FileFormatError
from fdikit.io.text._gzip import GZIP_START, unpacked_lines

_CHUNK_BYTES = 1 << 22
# UTF-32's little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Nothing in a file tells these apart. The one that spells the wanted names is the right one.
CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, *range(1253, 1259), 850, 437, 932, 936, 949)),
    "mac_roman",
)


def text_chunks(stream: io.BufferedIOBase, label: str, encoding: str | None) -> Iterator[bytes]:
    """Yield the text as it arrives, unpacked. A wide or a stated encoding becomes UTF-8."""
    start, rest = _started(iter(lambda: stream.read1(_CHUNK_BYTES), b""))
    if start.startswith(GZIP_START):
        start, rest = _started(unpacked_lines(itertools.chain([start], rest), label))
    chunks = itertools.chain([start.removeprefix(codecs.BOM_UTF8)], rest)
    encoding = _marked_encoding(start) or encoding or _wide_encoding(start[:64])
    if encoding is None:
        yield from chunks
        return
    decoder, lines = codecs.getincrementaldecoder(encoding)(), 1
    try:
        # The decoder is never flushed: half a character at the end is part of a cut line.
        for chunk in chunks:
            if text := decoder.decode(chunk):
                lines += text.count("\n")
                yield text.encode("utf-8", "replace")
    except UnicodeError:
        raise FileFormatError(
            f"{label} is not valid {encoding} at or after line {lines}: check the encoding"
        ) from None


def decoded(cell: bytes, code_page: str = CODE_PAGES[0]) -> str:
    """Return a cell as text: UTF-8 if it is valid, which a code page's text almost never is."""
    try:
        text = cell.decode("utf-8")
    except UnicodeDecodeError:
        text = cell.decode(code_page, "replace")
    return text.replace('""', '"').strip()


def _started(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Return enough bytes to tell what they are, and the rest."""
    start = b""
    while len(start) < 64 and (more := next(chunks, b"")):
        start += more
    return start, chunks


def _marked_encoding(start: bytes) -> str | None:
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8"
    return next((name for mark, name in _MARKS if start.startswith(mark)), None)


def _wide_encoding(start: bytes) -> str | None:
    """Recognise UTF-16 with no mark by the zero byte of each ASCII character."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 4 and min(even, odd) <= len(start) // 32:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
