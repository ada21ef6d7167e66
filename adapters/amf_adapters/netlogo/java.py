"""Finding a Java that can run NetLogo inside this Python."""

import os
import platform
import re
import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from amf.errors import InputError
from amf_adapters.netlogo.installs import Install

_OWN_HOMES = ("lib/runtime", "runtime/Contents/Home", "runtime", "JRE/Contents/Home")
_LIBRARIES = ("lib/server/libjvm.so", "lib/server/libjvm.dylib", "bin/server/jvm.dll")
_PROCESSORS = {"amd64": "x86_64", "x64": "x86_64", "aarch64": "arm64"}
_MACHO_PROCESSORS = {b"\x07\x00\x00\x01": "x86_64", b"\x0c\x00\x00\x01": "arm64"}


@dataclass(frozen=True)
class Java:
    home: Path
    library: Path
    version: int | None
    processor: str | None

    def __str__(self) -> str:
        return f"Java {self.version}" if self.version else "Java"


def java_at(home: Path) -> Java | None:
    library = next((home / name for name in _LIBRARIES if (home / name).is_file()), None)
    if library is None:
        return None
    try:
        release = (home / "release").read_text(encoding="utf-8", errors="replace")
    except OSError:
        release = ""
    version = re.search(r'^JAVA_VERSION="(?:1\.)?(\d+)', release, re.MULTILINE)
    named = re.search(r'^OS_ARCH="(\w+)', release, re.MULTILINE)
    processor = _processor(named[1]) if named else _built_for(library)
    return Java(home, library, int(version[1]) if version else None, processor)


def _processor(name: str) -> str:
    return _PROCESSORS.get(name.lower(), name.lower())


def _built_for(library: Path) -> str | None:
    """On a Mac, an Intel NetLogo often meets an Apple silicon Python, and names no processor."""
    with library.open("rb") as file:
        head = file.read(8)
    return _MACHO_PROCESSORS.get(head[4:]) if head[:4] == b"\xcf\xfa\xed\xfe" else None


def system_homes() -> Iterator[Path]:
    if given := os.environ.get("JAVA_HOME", "").strip().strip('"'):
        yield Path(given)
    if launcher := shutil.which("java"):
        yield Path(launcher).resolve().parent.parent
    yield from (Path(sys.prefix, name) for name in ("lib/jvm", "Library/lib/jvm"))  # conda
    yield from sorted(Path("/usr/lib/jvm").glob("*"))
    yield from sorted(Path("/Library/Java/JavaVirtualMachines").glob("*/Contents/Home"))
    if programs := os.environ.get("PROGRAMFILES"):
        yield from sorted(Path(programs).glob("*/jdk*"))


def find_java(install: Install) -> Java:
    """NetLogo's own Java where it fits, or else the system's. A wrong JAVA_HOME is passed over."""
    min_version = 17 if install.version >= (7,) else 11
    python = _processor(platform.machine())
    rejected: dict[Path, str] = {}
    for home in [*(install.home / name for name in _OWN_HOMES), *system_homes()]:
        java = java_at(home)
        if java is None:
            continue
        if java.version and java.version < min_version:
            rejected[home.resolve()] = f" The {java} in {home} is too old."
        elif java.processor in ("x86_64", "arm64", "x86") and java.processor != python:
            rejected[home.resolve()] = f" The {java} in {home} is for {java.processor}."
        else:
            return java
    raise InputError(
        f"{install} needs Java {min_version} or newer, for {python}, and none was found."
        f"{''.join(rejected.values())} Get one from https://adoptium.net and set JAVA_HOME to it.",
        "model.path",
    )
