"""A printed command runs as it is printed."""

import json
import shutil
import subprocess
import sys

import pytest

from amf.quoting import quoted
from amf.space import find_name

needs_powershell = pytest.mark.skipif(not shutil.which("pwsh"), reason="needs PowerShell")

WORDS = [
    "density=60",
    "my study.toml",
    "fit.k=-1e-3..5",
    "007",
    "cost in $=2",
    "$HOME`x`=1",
    'say "hi"=1',
    "it's=1",
    "it's $5=1",
    "done?=true",
    "a&b|c;d<e>f=(1)",
    "#x=*",
    "~={a,b}",
    "@x=1,5",
    "wow!=1",
    "C:\\My models\\a.toml",
    "\\\\server\\share\\",
    "Größe σ=1",  # noqa: RUF001
    "",
]


@pytest.mark.skipif(sys.platform == "win32" or not shutil.which("bash"), reason="needs bash")
def test_bash_reads_back_every_word():
    line = " ".join(["printf '%s\\n'", *map(quoted, WORDS)])
    printed = subprocess.check_output(["bash"], input=line, encoding="utf-8")
    assert printed.splitlines() == WORDS


def through_powershell(words, folder, monkeypatch, passing):
    """What a program gets, which can differ from what one of PowerShell's own commands gets."""
    show = folder / "show.py"
    show.write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        line = " ".join(map(quoted, [sys.executable, show, *words]))
    script = folder / "words.ps1"
    script.write_text(f'$PSNativeCommandArgumentPassing = "{passing}"\n& {line}', "utf-8")
    monkeypatch.setenv("POWERSHELL_TELEMETRY_OPTOUT", "1")
    return json.loads(subprocess.check_output(["pwsh", "-NoProfile", "-File", script]))


@needs_powershell
def test_powershell_passes_on_every_word(monkeypatch, tmp_path):
    assert through_powershell(WORDS, tmp_path, monkeypatch, "Standard") == WORDS


@needs_powershell
def test_names_are_found_when_passed_on_as_by_windows_powershell_5(monkeypatch, tmp_path):
    words = [word for word in WORDS if "=" in word]
    names = [word.partition("=")[0] for word in words]
    passed = through_powershell(words, tmp_path, monkeypatch, "Legacy")
    assert [find_name("parameter", word.partition("=")[0], names) for word in passed] == names


def test_on_windows_an_apostrophe_is_doubled_as_powershell_wants(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert quoted("it's $5") == "'it''s $5'"
