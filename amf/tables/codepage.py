"""Recognising Windows-1252, in which Excel saves text files in Western Europe and the Americas.

Nothing in a file names its code page, and any bytes decode in nearly all of them. The file is
taken for Windows-1252 only where the decoded text makes that plain.
"""

import re
from collections.abc import Sequence
from itertools import islice
from typing import BinaryIO

from amf.tables.columns import normalised_name

WESTERN = "cp1252"

_ALPHABETS = (
    "äöüß",  # German
    "àâçéèêëîïôœùûü",  # French, and with it Dutch
    "áéíóúñü",  # Spanish
    "áâãàçéêíóôõú",  # Portuguese
    "àèéìòù",  # Italian
    "àçéèíïòóúü",  # Catalan
    "åäöé",  # Swedish and Finnish
    "åæøé",  # Danish and Norwegian
)
_ONE_LETTER_WORDS = "àáåéèóø"
# Units and punctuation. Other code pages have letters at these places, but inside words.
_SYMBOLS = re.compile(
    r"(?<![^\W\d])[°€£§±×·¿¡«“‘]|[€»”…](?!\w)|(?<=\w)’(?=\w)|(?<!\w)[–—](?!\w)|(?<=\d)[–—]"  # noqa: RUF001
    r"|(?<![a-z])µ|(?:(?<=m)|(?<=\b[a-zA-Z]))[²³](?!\w)|\u00a0|(?<=\b[nN])[°º]"
)
_CELL = re.compile(rb"[^\t\r\n,;|\"]+")
_WORD = re.compile(r"[a-zA-Z\x80-\U0010ffff]+")
# Far more text than it takes to tell a language, and little enough to check at once.
_MAX_CELLS = 5000
_CHUNK_BYTES = 1 << 20


def is_western(stream: BinaryIO, expected: Sequence[str]) -> bool:
    """Whether a file is plainly Windows-1252, and not UTF-8. `expected` are the study's names."""
    cells = _cells_beyond_ascii(stream)
    if not cells or any(map(_is_utf8, cells)):
        return False
    try:
        texts = [cell.decode(WESTERN) for cell in cells]
    except UnicodeDecodeError:
        return False
    names = {normalised_name(name) for name in expected if not normalised_name(name).isascii()}
    return not names.isdisjoint(map(normalised_name, texts)) or all(map(_is_ordinary, texts))


def _cells_beyond_ascii(stream: BinaryIO) -> set[bytes]:
    cells: set[bytes] = set()
    while len(cells) < _MAX_CELLS and (chunk := stream.read(_CHUNK_BYTES)):
        chunk += stream.readline(_CHUNK_BYTES)
        if not chunk.isascii():
            if not cells and _is_utf8(chunk):
                break
            found = (cell for cell in dict.fromkeys(_CELL.findall(chunk)) if not cell.isascii())
            cells.update(islice(found, _MAX_CELLS))
    stream.seek(0)
    return cells


def _is_utf8(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def _is_ordinary(text: str) -> bool:
    # Greek, Cyrillic and East Asian text decodes to long rows of accents and symbols.
    if re.search(r"[^\x00-\x7f]{3}", text):
        return False
    words = _WORD.findall(_SYMBOLS.sub(" ", text))
    return all(word.isascii() or _is_western_word(word) for word in words)


def _is_western_word(word: str) -> bool:
    accented = {letter for letter in word.lower() if not letter.isascii()}
    if not any(accented.issubset(alphabet) for alphabet in _ALPHABETS):
        return False
    if len(word) == 1:
        return word.lower() in _ONE_LETTER_WORDS
    # The other Latin code pages decode to accents in places where Western words have none.
    misplaced = re.search(r"[a-z][À-Þ]|œ(?![ui])|^[^\x00-\x7f]+$|[ìò].|^ß", word)
    return misplaced is None
