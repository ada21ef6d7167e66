"""The one JVM of this process, and pynetlogo's links into it."""

import faulthandler
import math
import numbers
import os
import threading
from typing import Any

import jpype

from amf.errors import InputError
from amf_adapters.netlogo.allocation import Allocation, current_allocation
from amf_adapters.netlogo.installs import Install
from amf_adapters.netlogo.java import find_java

_OPTIONS = (
    "-Dnetlogo.libraries.disabled=true",  # or each workspace contacts NetLogo's home site
    "-Djava.awt.headless=true",
    "-Dfile.encoding=UTF-8",
    "-Xrs",  # Ctrl-C stays Python's
    "-Xss8m",  # Java cuts Python's own stack to this, and OpenBLAS crashes in the usual 1 MB
    "-XX:+ExitOnOutOfMemoryError",  # otherwise other threads' runs fail too, or hang
    "-XX:+DisplayVMOutputToStderr",
    "-XX:-UsePerfData",  # a killed JVM would leave a file behind
    "--add-exports=java.base/java.lang=ALL-UNNAMED",
    "--add-exports=java.desktop/sun.awt=ALL-UNNAMED",
    "--add-exports=java.desktop/sun.java2d=ALL-UNNAMED",
)
_YOUNG_MB_PER_CORE, _MAX_YOUNG_MB, _INITIAL_OLD_MB = 96, 1024, 128
"""Nearly all objects of a run are short-lived. By default the garbage collector's young generation
would grow to gigabytes and be no faster; benchmarks/netlogo_speed.py shows time and memory."""
_MAX_SHOWN_LENGTH = 60
"""Enough of a value to recognise it, on one line of a message."""

opening = threading.Lock()
"""Held while a model is opened: 2-D or 3-D is a setting of the whole JVM."""
_running: Install | None = None


def resource_options(allocation: Allocation) -> list[str]:
    """Sizes the JVM's heap and its helper threads, except where the user has done so."""
    given = os.environ.get("JAVA_TOOL_OPTIONS", "") + os.environ.get("_JAVA_OPTIONS", "")
    heap = allocation.memory // 2**20 // 2  # half, as NetLogo's own launcher allows
    options = []
    if "ActiveProcessorCount" not in given:
        options.append(f"-XX:ActiveProcessorCount={allocation.cores}")
    if not any(each in given for each in ("-Xmx", "-Xms", "MaxRAM", "HeapSize")):
        options.append(f"-Xmx{heap}m")
        if "GC" not in given and "-Xm" not in given:
            young = min(_YOUNG_MB_PER_CORE * allocation.cores, _MAX_YOUNG_MB, heap // 3)
            initial = min(young + _INITIAL_OLD_MB, heap)
            options += ["-XX:+UseParallelGC", f"-Xmn{young}m", f"-Xms{initial}m"]
    elif "MaxRAM" not in given:
        options.append("-XX:MaxRAMPercentage=50")
    return options


def _start(install: Install) -> None:
    global _running
    import pynetlogo

    if _running == install:
        return
    if jpype.isJVMStarted():
        holder = (
            f"{_running}, from {_running.home}" if _running else "a Java that AMF did not start"
        )
        raise InputError(f"This process already runs {holder}. Restart Python.", "model.path")
    java = find_java(install)
    link = pynetlogo.core.PYNETLOGO_HOME + "/java/netlogolink.jar"
    # Java raises and handles segmentation faults of its own; faulthandler would put them back
    # to killing the process when it is switched off, as pytest does at its end.
    faulthandler.disable()
    try:
        jpype.startJVM(
            *_OPTIONS,
            *resource_options(current_allocation()),
            f"-Dnetlogo.extensions.dir={install.folder('extensions')}",
            f"-Dnetlogo.models.dir={install.folder('models')}",
            jvmpath=str(java.library),
            classpath=[*map(str, install.class_path), link],
            interrupt=False,
        )
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"The {java} in {java.home} did not start ({error}). Set JAVA_HOME to another Java.",
            "model.path",
        ) from None
    _running = install


def _prepare_thread() -> None:
    threads = jpype.JClass("java.lang.Thread")
    # The workspace's own thread inherits this, and so cannot hold up Python's exit.
    if not threads.currentThread().isDaemon():
        threads.detach()
        threads.attachAsDaemon()
    loader = jpype.JClass("java.lang.ClassLoader").getSystemClassLoader()
    threads.currentThread().setContextClassLoader(loader)


def new_link(install: Install, three_d: bool) -> tuple[Any, Any]:
    """A pynetlogo link, and the empty HeadlessWorkspace behind it. Hold `opening`."""
    import pynetlogo

    _start(install)
    _prepare_thread()
    try:
        link = pynetlogo.NetLogoLink(
            thd=three_d,
            netlogo_home=str(install.folder("extensions").parent),
            jvm_path=str(find_java(install).library),
        )
    except (jpype.JException, ImportError) as error:
        raise InputError(
            f"{install}, in {install.home}, did not start ({error}). Reinstall it.",
            "model.path",
        ) from None
    # The link's own calls recompile their code each time, and cannot tell that `go` stopped.
    field = link.link.getClass().getDeclaredField("workspace")
    field.setAccessible(True)
    return link, field.get(link.link)


def scala_object(name: str) -> Any:
    return jpype.JClass(f"{name}$").class_.getField("MODULE$").get(None)


def to_java(value: object) -> Any:
    """A value as NetLogo holds it. Values never pass through NetLogo code, so text stays text."""
    if isinstance(value, bool):
        return jpype.JObject(value, "java.lang.Boolean")
    if isinstance(value, str):
        return jpype.JString(value)
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return jpype.JObject(float(value), "java.lang.Double")
    if isinstance(value, list | tuple):
        items = jpype.JClass("org.nlogo.api.LogoListBuilder")()
        for item in value:
            items.add(to_java(item))
        return items.toLogoList()
    raise InputError(f"NetLogo takes numbers, text, true, false and lists, but got {value!r}.")


def to_python(value: Any) -> Any:
    """Converts a number, boolean or string to Python. Agents and lists stay Java objects."""
    if isinstance(value, float):
        return float(value)
    if isinstance(value, jpype.JClass("java.lang.Boolean")):
        return bool(value.booleanValue())
    return str(value) if isinstance(value, jpype.JString) else value


def describe_value(value: Any) -> str:
    """Describes a value for a message, for example as `the list [1 2]`."""
    dump = jpype.JClass("org.nlogo.api.Dump")
    held = to_java(value) if isinstance(value, bool | str | float) else value
    text = str(dump.logoObject(held, True, False))
    shortened = text if len(text) <= _MAX_SHOWN_LENGTH else text[:_MAX_SHOWN_LENGTH] + "…"
    return f"the {dump.typeName(held)} {shortened}"
