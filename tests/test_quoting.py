"""A printed command runs as it is printed."""

import shutil
import subprocess
import sys

import pytest

from amf.quoting import quoted

WORDS = [
    "density=60",
    "my study.toml",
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


@pytest.mark.skipif(not shutil.which("pwsh"), reason="needs PowerShell")
def test_powershell_reads_back_every_word(monkeypatch, tmp_path):
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        words = " ".join(map(quoted, WORDS))
    script = tmp_path / "words.ps1"
    script.write_text(
        f"[Console]::OutputEncoding = [Text.Encoding]::UTF8\n& {{ $args }} {words}", "utf-8"
    )
    printed = subprocess.check_output(["pwsh", "-NoProfile", "-File", script], encoding="utf-8")
    assert printed.splitlines() == WORDS


def test_on_windows_an_apostrophe_is_doubled_as_powershell_wants(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert quoted("it's $5") == "'it''s $5'"
