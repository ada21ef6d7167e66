"""Which parameters a program seems not to take from its standard input."""

import re
from pathlib import Path

from amf_adapters.executable.command import Command

_READS_INPUT = re.compile(
    rb"stdin|std_in|/dev/fd/0|\binput\b|fileinput|\bread(line|ln)?\b(?!\(\))|\b(open|Sync)\(0|<>"
    rb"|\b(jq|cat|sed|awk|grep|head|tee)\b|System\.in|Console\.(In|Read)|scanf|getchar|\b_?gets"
    rb"|cin\b|io\.(read|lines)|set /p",
    re.IGNORECASE,
)
"""How the usual languages read standard input. Nearly every compiled program has one of these."""
_ARCHIVES = (".jar", ".zip", ".pyz")
_MAX_BYTES = 50_000_000
"""A larger file is taken for data, and is not searched, so that sampling starts at once."""


def not_read_from_input(names: list[str], command: Command, others: list[Path]) -> list[str]:
    """Those that the program's files do not mention, or all if it never reads its input."""
    files = list(dict.fromkeys([*command.files, *command.installed, *others])) if names else []
    if not names or any(file.suffix.lower() in _ARCHIVES for file in files):
        return []  # what is compressed cannot be searched
    contents = [file.read_bytes() for file in files if file.stat().st_size <= _MAX_BYTES]
    # The code may be in the command itself, after -c or -e.
    contents.append(" ".join(command.arguments).encode(errors="replace"))
    if "-m" in command.arguments or len(contents) <= len(files):
        return []  # the code is elsewhere
    if not any(map(_READS_INPUT.search, contents)):
        return names
    return [name for name in names if not any(_mentions(each, name) for each in contents)]


def _mentions(content: bytes, name: str) -> bool:
    word = re.escape(name.encode())
    # A compiler may put strings one after another, with nothing between them.
    is_text = b"\0" not in content
    as_word = re.search(rb"(?<!\w)" + word + rb"(?!\w)" if is_text else word, content)
    return as_word is not None or name.encode("utf-16-le") in content
