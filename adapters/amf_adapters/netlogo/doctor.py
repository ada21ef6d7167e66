"""What `amf doctor` says of NetLogo. Run as a module, this makes the trial run."""

import subprocess
import sys
from pathlib import Path

from amf.adapter import Finding
from amf.errors import AmfError, InputError, counted
from amf.workspace import ModelSpec, Observation
from amf_adapters.netlogo.installs import find_install, installs_in, usual_places
from amf_adapters.netlogo.java import find_java
from amf_adapters.netlogo.library import library_models

_PATIENCE = 120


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
    mend = "" if count else "Only library:NAME needs it. Install NetLogo again to get it."
    findings.append(Finding("Models Library", count > 0, where, mend))
    try:
        java = find_java(install)
    except InputError as error:
        return [*findings, _failure("Java", error.message)]
    return [*findings, Finding("Java", True, f"{java} in {java.home}"), _trial()]


def _failure(subject: str, message: str) -> Finding:
    detail, _, mend = message.partition(". ")
    return Finding(subject, False, detail, mend)


def _trial() -> Finding:
    """In a process of its own, since a JVM that does not fit can take its process down."""
    subject, mend = "NetLogo run", "Install NetLogo again, or set NETLOGO_HOME to another."
    command = [sys.executable, "-P", "-m", __name__]
    try:
        done = subprocess.run(command, capture_output=True, timeout=_PATIENCE, check=False)
    except subprocess.TimeoutExpired:
        return Finding(subject, False, f"no answer in {_PATIENCE} seconds", mend)
    said = (done.stdout.strip() or done.stderr.strip()).decode(errors="replace").splitlines()
    detail = said[-1] if said else f"ended with status {done.returncode}"
    return Finding(subject, done.returncode == 0, detail, mend if done.returncode else "")


def _run_trial() -> int:
    from amf_adapters.netlogo.adapter import NetLogoAdapter

    observe = {"turtles": Observation("count turtles")}
    model = ModelSpec(Path(__file__).parent, "trial.nlogo", steps=10, observe=observe)
    try:
        with NetLogoAdapter().open(model) as workspace:
            turtles = workspace.run({"births": 3}, 1).series["turtles"].values[-1]
    except AmfError as error:
        print(error.message if isinstance(error, InputError) else error)
        return 1
    print(f"10 steps of 3 births gave {turtles:.0f} turtles")
    return int(turtles != 30)


if __name__ == "__main__":
    sys.exit(_run_trial())
