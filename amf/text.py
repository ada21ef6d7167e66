"""Reading users' text files, in whichever encoding their editor or spreadsheet saved them."""

import codecs
from pathlib import Path

from amf.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
HEAD_BYTES = 400
"""How much of a file `marked_encoding` looks at. A few lines are enough to show UTF-16."""


def marked_encoding(start: bytes) -> str:
    """The encoding that a file's first bytes indicate, or UTF-8 if they indicate none."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    head = start[:HEAD_BYTES]
    # In UTF-16 every second byte of Latin text is zero, and in UTF-8 none is.
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def old_encoding(name: str, line: int, byte: int) -> InputError:
    return InputError(
        f"The character in line {line} with the byte 0x{byte:02x} is in a legacy encoding that "
        "AMF cannot identify. Save the file as UTF-8.",
        file=name,
    )


def decode(content: bytes, name: str, keep_unknown: bool = False) -> str:
    """The text of a file, with Unix line ends.

    A legacy code page is refused, since the file does not say which one it uses. With
    `keep_unknown`, its characters are kept as lone surrogates.
    """
    try:
        text = content.decode(
            marked_encoding(content), "surrogateescape" if keep_unknown else "strict"
        )
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise old_encoding(name, line, content[error.start]) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"This file cannot be read ({error.strerror or error}). Check its path and permissions.",
        file=str(path),
    )


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None


def read_text(path: Path) -> str:
    return decode(read_bytes(path), str(path))
