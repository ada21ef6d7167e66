"""Sends all file access of one NetLogo workspace through `PrivateFiles`.

Every file primitive, in NetLogo and in its extensions, asks the workspace's FileManager for the
full path of a name. A proxy takes the manager's place and answers that question in Python. Its
other calls, such as the one for each `file-print`, go to the real manager without leaving Java.
"""

import errno
import os
from collections.abc import Callable
from typing import Any

import jpype

from amf.errors import RunError
from amf_adapters.netlogo.private_files import PrivateFiles


class FileManager:
    def __init__(self, workspace: Any) -> None:
        self._workspace, self._real = workspace, workspace.fileManager()
        self.files = PrivateFiles(lambda path: bool(self._real.findOpenFile(path).isDefined()))
        self._failure = ""
        self._field = _field(workspace, "fileManager")
        overrides = {
            "attachPrefix": self._path,
            "openFile": lambda name: self._real.openFile(self._path(name)),
            "fileExists": self._exists,
        }
        interface = jpype.JClass("org.nlogo.nvm.FileManager").class_
        self._field.set(workspace, _proxy(interface, self._real, overrides))

    def _path(self, name: Any) -> Any:
        try:
            return jpype.JString(self.files.redirect(str(self._real.attachPrefix(name))))
        except (OSError, ValueError) as error:
            # A name that no file can have is the model's own error, which it may catch.
            if isinstance(error, OSError) and error.errno not in (errno.ENAMETOOLONG, errno.EINVAL):
                self._failure = f"AMF could not make a private copy of the file {name} ({error})."
            return jpype.JString(f"{os.devnull}/{name}")

    def _exists(self, path: Any) -> Any:
        self.files.only_tested(str(path))
        return jpype.JObject(bool(self._real.fileExists(path)), "java.lang.Boolean")

    def finish_run(self) -> None:
        self._real.handleModelChange()  # closes all files, and returns to the model's folder
        self.files.finish_run()
        failure, self._failure = self._failure, ""
        if failure:
            raise RunError(
                f"{failure} Check its permissions, and the free space for temporary files."
            )

    def close(self) -> None:
        # Neither garbage collector could free a cycle that passes through both Java and Python.
        self._field.set(self._workspace, self._real)
        self._real.closeAllFiles()
        self.files.close()


def _field(instance: Any, name: str) -> Any:
    owner = instance.getClass()
    while not any(field.getName() == name for field in owner.getDeclaredFields()):
        owner = owner.getSuperclass()
    field = owner.getDeclaredField(name)
    field.setAccessible(True)
    return field


def _proxy(interface: Any, real: Any, overrides: dict[str, Callable[[Any], Any]]) -> Any:
    """An object that passes each call on to `real`, except those of some one-argument methods.

    It is put together from method handles, so that AMF need not ship compiled Java.
    """
    java = jpype.JPackage("java")
    handles, reflect = java.lang.invoke.MethodHandles, java.lang.reflect
    signature, lookup = java.lang.invoke.MethodType.methodType, handles.publicLookup()
    anything, array = java.lang.Object.class_, jpype.JArray(java.lang.Object).class_
    unary = signature(anything, anything)
    by_method = java.util.HashMap()
    for method in [*interface.getMethods(), *anything.getMethods()]:
        if reflect.Modifier.isStatic(method.getModifiers()):
            continue
        if override := overrides.get(str(method.getName())):
            function = jpype.JProxy(java.util.function.Function, {"apply": override})
            apply = lookup.findVirtual(java.util.function.Function.class_, "apply", unary)
            handle = apply.bindTo(jpype.JObject(function, java.util.function.Function))
        else:
            handle = lookup.unreflect(method).bindTo(real)
        spread = handle.asSpreader(array, int(method.getParameterCount()))
        by_method.put(method, spread.asType(signature(anything, array)))
    find = lookup.findVirtual(java.util.Map.class_, "get", unary).bindTo(by_method)
    find = find.asType(signature(java.lang.invoke.MethodHandle.class_, reflect.Method.class_))
    call = handles.filterArguments(handles.exactInvoker(signature(anything, array)), 0, find)
    handler = java.lang.invoke.MethodHandleProxies.asInterfaceInstance(
        reflect.InvocationHandler.class_, handles.dropArguments(call, 0, anything)
    )
    return reflect.Proxy.newProxyInstance(interface.getClassLoader(), [interface], handler)
