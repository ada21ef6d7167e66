"""Users' text files, however their editor or spreadsheet saved them."""

import codecs
from pathlib import Path

from amf.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(start: bytes) -> str:
    """The encoding that a file's first bytes show; UTF-8 where they show none."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    head = start[:400]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def old_encoding(name: str, line: int, byte: int) -> InputError:
    return InputError(
        f"line {line} has a character in an old encoding (byte 0x{byte:02x}), and nothing says "
        "which. Save the file as UTF-8.",
        file=name,
    )


def decode(content: bytes, name: str, keep_unknown: bool = False) -> str:
    """The text with plain line ends. A legacy code page is refused, since nothing says which it
    is; with `keep_unknown`, its characters come through as lone surrogates."""
    try:
        text = content.decode(
            marked_encoding(content), "surrogateescape" if keep_unknown else "strict"
        )
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise old_encoding(name, line, content[error.start]) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.", file=str(path)) from None


def read_text(path: Path) -> str:
    return decode(read_bytes(path), str(path))
