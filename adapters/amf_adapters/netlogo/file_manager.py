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
        self._settled = jpype.JClass("java.util.HashMap")()
        """The private paths of names that Python need not see again, until the folder changes."""
        interface = jpype.JClass("org.nlogo.nvm.FileManager").class_
        self._field.set(workspace, _proxy(interface, self._handle))

    def _handle(self, method: Any) -> Any:
        handles = _java().lang.invoke.MethodHandles
        real = handles.publicLookup().unreflect(method).bindTo(self._real)
        name = str(method.getName())
        overrides = {
            "attachPrefix": self._path,
            "openFile": self._open,
            "fileExists": self._exists,
            "setPrefix": self._change_folder,
        }
        if name not in overrides:
            return real
        in_python = _python_handle(overrides[name]).asType(real.type())
        if name != "openFile":
            return in_python
        # Many models open their log at every tick, or once for each agent.
        text = _java().lang.String.class_
        known = _map_handle(self._settled, "containsKey", jpype.JBoolean.class_, text)
        path = _map_handle(self._settled, "get", text, text)
        return handles.guardWithTest(known, handles.filterArguments(real, 0, path), in_python)

    def _open(self, name: Any) -> None:
        path = self._path(name)
        self._real.openFile(path)
        if self.files.is_settled(str(path)):
            self._settled.put(name, path)

    def _change_folder(self, folder: Any) -> None:
        self._settled.clear()
        self._real.setPrefix(folder)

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
        self._settled.clear()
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


def _java() -> Any:
    return jpype.JPackage("java")


def _python_handle(function: Callable[[Any], Any]) -> Any:
    interface = _java().util.function.Function
    proxy = jpype.JObject(jpype.JProxy(interface, {"apply": function}), interface)
    return _bound(interface, "apply", proxy)


def _map_handle(entries: Any, name: str, result: Any, key: Any) -> Any:
    signature = _java().lang.invoke.MethodType.methodType(result, key)
    return _bound(_java().util.Map, name, entries).asType(signature)


def _bound(interface: Any, name: str, instance: Any) -> Any:
    """A handle for a method that takes one object."""
    method = interface.class_.getMethod(name, _java().lang.Object.class_)
    return _java().lang.invoke.MethodHandles.publicLookup().unreflect(method).bindTo(instance)


def _proxy(interface: Any, handle_for: Callable[[Any], Any]) -> Any:
    """An object that answers each method of an interface with a method handle.

    Handles can be combined from Python, so AMF need not ship compiled Java.
    """
    java = _java()
    invoke, reflect = java.lang.invoke, java.lang.reflect
    handles, anything = invoke.MethodHandles, java.lang.Object.class_
    array = jpype.JArray(java.lang.Object).class_
    signature = invoke.MethodType.methodType(anything, array)
    by_method = java.util.HashMap()
    for method in [*interface.getMethods(), *anything.getMethods()]:
        if not reflect.Modifier.isStatic(method.getModifiers()):
            spread = handle_for(method).asSpreader(array, int(method.getParameterCount()))
            by_method.put(method, spread.asType(signature))
    find = _map_handle(by_method, "get", invoke.MethodHandle.class_, reflect.Method.class_)
    call = handles.filterArguments(handles.exactInvoker(signature), 0, find)
    handler = invoke.MethodHandleProxies.asInterfaceInstance(
        reflect.InvocationHandler.class_, handles.dropArguments(call, 0, anything)
    )
    return reflect.Proxy.newProxyInstance(interface.getClassLoader(), [interface], handler)
