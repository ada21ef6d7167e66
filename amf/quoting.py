"""Words of a command that AMF prints, quoted so that the command runs as it is printed."""

import re
import shlex
import sys

_PLAIN = re.compile(r"[\w./:=+-]+")
_SPECIAL_IN_DOUBLE_QUOTES = re.compile(r'[$`"!\u201c-\u201e]|\\\\|\\$')
_SINGLE_QUOTES = re.compile("['\u2018-\u201b]")
"""PowerShell also takes the curly ones for quotes."""


def quoted(word: object) -> str:
    """One argument for bash and PowerShell alike, and where it is possible for cmd too."""
    text = str(word)
    if _PLAIN.fullmatch(text):
        return text
    if not _SPECIAL_IN_DOUBLE_QUOTES.search(text):
        return f'"{text}"'
    if not _SINGLE_QUOTES.search(text):
        return f"'{text}'"
    # No spelling suits both shells now, so this system's own gets its way.
    if sys.platform == "win32":
        return "'" + _SINGLE_QUOTES.sub(r"\g<0>\g<0>", text) + "'"
    return shlex.quote(text)
