"""Checks of the NetLogo installation. Run as a module, this makes a trial run."""

import subprocess
import sys
from pathlib import Path

from amf.adapter import Finding
from amf.errors import AmfError, InputError, counted
from amf.workspace import ModelSpec, Observation
from amf_adapters.netlogo.installs import find_install, installs_in, usual_places
from amf_adapters.netlogo.java import check_bridge, find_java
from amf_adapters.netlogo.library import library_models
from amf_adapters.netlogo.modelfile import read_model

_TRIAL_TIMEOUT_SECONDS = 120
"""Java starts in seconds, but a virus scanner or a network drive can make that far slower."""


def diagnose() -> list[Finding]:
    try:
        install = find_install()
    except InputError as error:
        return [_failure("NetLogo", error.message)]
    others = [
        f"{each} in {each.home}"
        for each in installs_in(usual_places())
        if each.jar.resolve() != install.jar.resolve()
    ]
    also = f" (NETLOGO_HOME can choose {' or '.join(others)})" if others else ""
    findings = [Finding("NetLogo", True, f"{install} in {install.home}{also}")]
    count = len(library_models(install))
    where = f"{counted(count, 'model')} in {install.folder('models')}"
    advice = "" if count else "Only library:NAME needs it. Reinstall NetLogo to get it."
    findings.append(Finding("Models Library", count > 0, where, advice))
    try:
        check_bridge()
        java = find_java(install)
    except InputError as error:
        return [*findings, _failure("Java", error.message)]
    return [*findings, Finding("Java", True, f"{java} in {java.home}"), _trial()]


def _failure(subject: str, message: str) -> Finding:
    detail, _, advice = message.partition(". ")
    return Finding(subject, False, detail, advice)


def _trial() -> Finding:
    """The trial has its own process, because an incompatible JVM can crash its host."""
    subject, advice = "NetLogo run", "Reinstall NetLogo, or set NETLOGO_HOME to another one."
    command = [sys.executable, "-P", "-X", "utf8", "-m", __name__]
    try:
        done = subprocess.run(
            command, capture_output=True, timeout=_TRIAL_TIMEOUT_SECONDS, check=False
        )
    except subprocess.TimeoutExpired:
        return Finding(subject, False, f"timed out after {_TRIAL_TIMEOUT_SECONDS} seconds", advice)
    output = (done.stdout.strip() or done.stderr.strip()).decode(errors="replace").splitlines()
    detail = output[-1] if output else f"ended with status {done.returncode}"
    return Finding(subject, done.returncode == 0, detail, advice if done.returncode else "")


def _run_trial() -> int:
    from amf_adapters.netlogo.workspace import NetLogoWorkspace

    observe = {"turtles": Observation("count turtles")}
    path = Path(__file__).with_name("trial.nlogo")
    spec = ModelSpec(path.parent, path.name, steps=10, observe=observe)
    try:
        with NetLogoWorkspace(find_install(), read_model(path), spec) as workspace:
            turtles = workspace.run({"births": 3}, 1).series["turtles"].values[-1]
    except AmfError as error:
        print(error.message if isinstance(error, InputError) else error)
        return 1
    print(f"10 steps of 3 births gave {turtles:.0f} turtles")
    return int(turtles != 30)


if __name__ == "__main__":
    sys.exit(_run_trial())
