"""Helpers that many tests share."""

import ctypes
import json
import subprocess
import sys
import textwrap

import pytest

WINDOWS = sys.platform == "win32"
WINE = WINDOWS and hasattr(ctypes.windll.ntdll, "wine_get_version")


def not_on_windows(feature):
    """Marks a test of something that Windows does not have."""
    return pytest.mark.skipif(WINDOWS, reason=f"Windows has no {feature}")


def not_under_wine(fault):
    """Marks a test that a fault of Wine's own keeps from passing. It still runs on Windows."""
    return pytest.mark.skipif(WINE, reason=f"Wine's fault: {fault}")


def amf_command(*arguments):
    return [sys.executable, "-P", "-m", "amf", *map(str, arguments)]


def run_amf(*arguments, cwd=None, status=0):
    """Runs the real command line, and checks its exit status and that no traceback shows."""
    done = subprocess.run(
        amf_command(*arguments), cwd=cwd, capture_output=True, encoding="utf-8", check=False
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def amf_json(*arguments, cwd=None):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(run_amf(*arguments, "--json", cwd=cwd).stdout, parse_constant=refuse)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text), encoding="utf-8")
    return path


def snapshot(folder):
    """Every file's content, to show that nothing was changed."""
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
