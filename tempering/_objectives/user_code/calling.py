"""Importing and calling a user's function, here or as the main program of a child process.

    python calling.py CHANNEL

As a script it reads pickled requests from that socket and answers in lines of JSON. It does not
import Tempering, so that it starts quickly and leaves the user's modules to the user.
"""

import importlib
import importlib.util
import json
import os
import pickle
import re
import runpy
import socket
import sys
import traceback
from collections.abc import Callable, Generator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, TypedDict

if __package__:
    from tempering._objectives.user_code.differentiation import with_arrays
    from tempering._objectives.user_code.values import real_values, residual_array
else:
    _values = runpy.run_path(str(Path(__file__).with_name("values.py")))
    real_values, residual_array = _values["real_values"], _values["residual_array"]
    with_arrays = runpy.run_path(str(Path(__file__).with_name("differentiation.py")))["with_arrays"]

# An exception's message may hold a whole array; its traceback is kept apart from this.
MESSAGE_CHARACTERS = 1000
RELATIVE_IMPORT = re.compile(rb"^[ \t]*from[ \t]+(\.+)", re.MULTILINE)

Message = dict[str, Any]
"""Fields of a `TrialReport`."""


class Convention(TypedDict):
    """How a function takes its parameters, and what it returns."""

    gradient: bool | str
    """True if a gradient comes with the result, or the library whose arrays the function takes."""
    arrays: dict[str, str]
    """The parameters that are such arrays, each with the type of its elements."""
    residuals: bool


def import_function(reference: str, folder: Path) -> Callable[..., Any]:
    """The function that `file.py:name` or `package.module:name` refers to."""
    source, _, name = reference.rpartition(":")
    found: Any
    if source.endswith(".py"):
        found = _import_file(folder / source)
    else:
        _search_first(folder)
        found = importlib.import_module(source)
    for part in name.split("."):
        found = getattr(found, part)
    if not callable(found):
        raise TypeError(f"{name} is not a function")
    return found


def _import_file(path: Path) -> Any:
    source, name = path.read_bytes(), path.stem
    _search_first(path.parent)
    if levels := max(map(len, RELATIVE_IMPORT.findall(source)), default=0):
        name = ".".join(filter(None, [_import_package(path, levels), name]))
    description = importlib.util.spec_from_file_location(name, path)
    assert description and description.loader
    module = importlib.util.module_from_spec(description)
    # Dataclasses and pickling look a module up by name, but `random.py` must not replace `random`.
    sys.modules.setdefault(name, module)
    exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    return module


def _import_package(path: Path, levels: int) -> str:
    """Import the package that a file lies at least `levels` deep in, and return its name."""
    folders = path.resolve().parents
    while levels < len(folders) - 1 and (folders[levels] / "__init__.py").exists():
        levels += 1
    if levels >= len(folders):
        return ""
    _search_first(folders[levels])
    name = ".".join(folders[0].relative_to(folders[levels]).parts)
    importlib.import_module(name)
    return name


def unpickle_function(pickled: bytes) -> Callable[..., Any]:
    """Load what `pickle_function` wrote, and let `__main__` stand for the caller's script."""
    function, used, others = pickle.loads(pickled)

    def load(name: str) -> Any:
        if name not in others:
            raise AttributeError(f"module '__main__' has no attribute {name!r}")
        return vars(script).setdefault(name, pickle.loads(others[name]))

    script = sys.modules["__main__"] = ModuleType("__main__")
    vars(script).update(used, __getattr__=load)
    return function


def _search_first(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))


def call(
    function: Callable[..., Any],
    parameters: Mapping[str, Any],
    convention: Convention,
    last: Any = None,
) -> Generator[Message, None, None]:
    """Call the function, and yield a message for each intermediate value and for the end."""
    try:
        if isinstance(library := convention["gradient"], str):
            function = with_arrays(function, library, convention["arrays"])
        returned = function(**parameters)
        if isinstance(returned, Generator):
            value = yield from _follow(returned, convention, last)
        else:
            value = _given(returned, convention)
    except (Exception, SystemExit) as error:
        yield failure(error)
    else:
        yield {"ended": True, "value": value}


def _follow(
    training: Generator[Any, None, Any], convention: Convention, last: Any
) -> Generator[Message, None, Any]:
    try:
        while True:
            last = _given(next(training), convention)
            yield {"intermediate": [last]}
    except StopIteration as end:
        plain = convention | {"gradient": False}
        value = _given(last, plain) if end.value is None else _given(end.value, convention)
        return last | value if isinstance(last, dict) and isinstance(value, dict) else value
    finally:
        training.close()


def _given(returned: Any, convention: Convention) -> Any:
    if convention["gradient"] is True and isinstance(returned, tuple | list) and len(returned) == 2:
        returned = returned[0]
    return residual_array(returned).tolist() if convention["residuals"] else real_values(returned)


def failure(error: BaseException) -> Message:
    frames, own_files = error.__traceback__, (__file__, real_values.__code__.co_filename)
    while frames and frames.tb_frame.f_code.co_filename in own_files:
        frames = frames.tb_next
    trace = "".join(traceback.format_exception(type(error), error, frames))
    message = f"{type(error).__name__}: {error}".removesuffix(": ")
    return {
        "ended": True,
        "error": _printable(message[:MESSAGE_CHARACTERS]),
        "stderr": _printable(trace[-4 * MESSAGE_CHARACTERS :]),
    }


def _printable(text: str) -> str:
    """A file name that is not UTF-8 brings surrogates, which JSON cannot hold."""
    return text.encode(errors="replace").decode()


def serve(channel: socket.socket) -> None:
    """Load the function; then start, carry on or halt trials as the requests say."""
    requests = channel.makefile("rb")

    def answer(message: Message) -> None:
        channel.sendall(json.dumps(message).encode() + b"\n")

    sys.path[:], source, convention = pickle.load(requests)
    try:
        pickled = isinstance(source, bytes)
        function = unpickle_function(source) if pickled else import_function(source, Path.cwd())
        if isinstance(convention["gradient"], str):
            importlib.import_module(convention["gradient"])  # This is no part of a trial's time.
    except (Exception, SystemExit) as error:
        answer({**failure(error), "unusable": True})
        return
    answer({"loaded": True})
    folder = os.getcwd()
    while True:
        request, *details = pickle.load(requests)
        if request == "start":
            os.chdir(folder)
            variables, parameters, last = details
            os.environ.update(variables)
            trial = call(function, parameters, convention, last)
        elif request == "halt":
            trial.close()
        answer(next(trial, {"ended": True}))


if __name__ == "__main__":
    descriptor = int(sys.argv.pop())
    os.set_inheritable(descriptor, False)
    try:
        serve(socket.socket(fileno=descriptor))
    except (EOFError, ConnectionError):
        sys.exit()
