"""Finding NetLogo on Linux, macOS and Windows."""

import os
import re
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from amf.errors import InputError

MIN_VERSION = (6, 2)
GET_NETLOGO = (
    "Get NetLogo 6.2 or newer from https://www.netlogo.org/download. If it is installed in an "
    "unusual place, set NETLOGO_HOME to its folder."
)
_JAR = re.compile(r"netlogo-(\d+(?:\.\d+)+).*\.jar", re.IGNORECASE)
_JAR_FOLDERS = ("lib/app", "app", "Java")


@dataclass(frozen=True)
class Install:
    home: Path
    jar: Path
    version: tuple[int, ...]

    def __str__(self) -> str:
        return "NetLogo " + ".".join(map(str, self.version))

    @property
    def class_path(self) -> list[Path]:
        """Only NetLogo's own jars: extensions bring other versions of the same libraries."""
        return [self.jar, *sorted(set(self.jar.parent.glob("*.jar")) - {self.jar})]

    def folder(self, name: str) -> Path:
        """The folder `models` or `extensions`. Up to NetLogo 6.2 they are beside the jars."""
        old = self.jar.parent / name
        return old if old.is_dir() and not (self.home / name).is_dir() else self.home / name


def install_at(home: Path) -> Install | None:
    for folder in _JAR_FOLDERS:
        for jar in _entries(home / folder):
            if match := _JAR.fullmatch(jar.name):
                return Install(home, jar, tuple(map(int, match[1].split("."))))
    return None


def usual_places(platform: str = sys.platform) -> list[Path]:
    """The folders into which people install or unpack NetLogo."""
    home = Path.home()
    if platform == "win32":
        names = ("ProgramW6432", "ProgramFiles", "ProgramFiles(x86)", "LOCALAPPDATA")
        places = [Path(os.environ[name]) for name in names if os.environ.get(name)]
        return [*places, *(place / "Programs" for place in places[-1:]), home]
    if platform == "darwin":
        return [Path("/Applications"), home / "Applications", home]
    shared = map(Path, ("/opt", "/usr/local", "/usr/local/share", "/usr/share", "/usr/lib"))
    own = ("", "Applications", "Downloads", "opt", ".local", ".local/share", ".local/opt")
    return [*shared, *(home / name for name in own)]


def installs_in(places: list[Path]) -> list[Install]:
    """Every NetLogo in these folders, or grouped in a folder of that name there; newest first."""
    named = [
        entry for place in places for entry in _entries(place) if "netlogo" in entry.name.lower()
    ]
    found: dict[Path, Install] = {}
    for folder in named:
        for install in filter(None, map(install_at, [folder, *_entries(folder)])):
            found.setdefault(install.jar.resolve(), install)
    return sorted(found.values(), key=lambda install: install.version, reverse=True)


def find_install() -> Install:
    """The NetLogo that NETLOGO_HOME names, or else the newest one to be found."""
    given = os.environ.get("NETLOGO_HOME", "").strip().strip('"')
    if given:
        install = _named_install(Path(given).expanduser().absolute())
    else:
        found = installs_in(usual_places()) + _on_the_path()
        if not found:
            raise InputError(f"NetLogo was not found. {GET_NETLOGO}", "model.path")
        install = max(found, key=lambda each: each.version)
    if install.version < MIN_VERSION:
        raise InputError(f"{install}, in {install.home}, is too old. {GET_NETLOGO}", "model.path")
    return install


def _named_install(given: Path) -> Install:
    if install := _at_or_above(given):
        return install
    inside = [str(each) for each in _entries(given) if install_at(each)]
    problem = "holds no NetLogo" if given.exists() else "does not exist"
    advice = f"Did you mean {inside[-1]}?" if inside else GET_NETLOGO
    raise InputError(f"NETLOGO_HOME is {given}, which {problem}. {advice}", "model.path")


def _at_or_above(path: Path) -> Install | None:
    """NETLOGO_HOME is often set to the launcher, the .app or the folder of jars instead."""
    homes = [path, *path.parents[:2]] if path.exists() else []
    found = [install for home in homes if (install := install_at(home))]
    # Seen from lib, Linux's lib/app looks like the app folder of other systems.
    return next((each for each in found if each.home.name != "lib"), None)


def _on_the_path() -> list[Install]:
    launchers = map(shutil.which, ("netlogo-headless.sh", "NetLogo_Console", "NetLogo", "netlogo"))
    found = (_at_or_above(Path(launcher).resolve()) for launcher in launchers if launcher)
    return [install for install in found if install]


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []
