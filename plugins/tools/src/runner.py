"""Runs a user's script for the `script` stages. `python.rs` describes the messages."""

import sys

# Modules must not come from the current folder, which the user has not put on the plugin path.
sys.path[:] = [folder for folder in sys.path if folder]

import difflib
import json
import os
import runpy
import signal
import struct
import traceback
from types import SimpleNamespace
from typing import Any

DTYPES = {"u8": "u1", "u16": "u2", "u32": "u4", "u64": "u8", "i32": "i4", "f32": "f4", "f64": "f8"}
SCRIPT = sys.argv[1]

# The pipes are kept for messages, so what the script prints goes to standard error.
requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
sys.stdout = sys.stderr
signal.signal(signal.SIGINT, signal.SIG_DFL)


def number() -> int:
    data = requests.read(8)
    if len(data) < 8:
        os._exit(0)
    return int.from_bytes(data, "little")


def receive() -> tuple[dict[str, Any], dict[str, Any]]:
    """A message's JSON, and its arrays as NumPy arrays or texts."""
    import numpy as np

    parts = [bytearray(requests.read(number())) for _ in range(number())]
    about = json.loads(parts[0])
    arrays: dict[str, Any] = {}
    for (name, element, width), data in zip(about["arrays"], parts[1:]):
        if element == "utf8":
            arrays[name] = data.decode()
        else:
            arrays[name] = np.frombuffer(data, DTYPES[element]).reshape((-1, width) if width > 1 else -1)
    return about, arrays


def send(about: dict[str, Any], arrays: list[bytes]) -> None:
    parts = [json.dumps({"arrays": [], "warnings": [], **about}).encode(), *arrays]
    replies.write(struct.pack("<Q", len(parts)) + b"".join(struct.pack("<Q", len(part)) + part for part in parts))
    replies.flush()


def encode(name: str, value: Any, known: dict[str, tuple[str, int]]) -> tuple[tuple[str, str, int], bytes]:
    """An array's shape and bytes. One that replaces an input takes that input's element type."""
    import numpy as np

    if isinstance(value, str):
        return (name, "utf8", 1), value.encode()
    array = np.atleast_1d(np.asarray(value))
    if array.ndim > 2 or array.dtype.kind not in "biuf":
        raise TypeError(f"`{name}` must be numbers in one or two dimensions, or a text")
    own = next((element for element, dtype in DTYPES.items() if array.dtype == dtype), None)
    element, width = known.get(name, (own or {"f": "f64", "b": "u8"}.get(array.dtype.kind, "i32"), 1))
    with np.errstate(invalid="ignore"):
        cast = array.astype(DTYPES[element])
    if cast.dtype.kind != "f" and not np.array_equal(cast, array):
        raise OverflowError(f"`{name}` holds numbers that do not fit {element}")
    return (name, element, array.shape[1] if array.ndim == 2 else width if array.size == 0 else 1), cast.tobytes()


def serve() -> None:
    import numpy  # noqa: F401

    sys.path.insert(0, os.path.dirname(SCRIPT))
    script = runpy.run_path(SCRIPT, run_name="layerc_script")
    send({}, [])
    setup, header = receive()
    if not callable(script.get(setup["function"])):
        raise TypeError(f"it must define {setup['function']}(arrays, context)")
    send({}, [])
    warnings: list[tuple[str, str]] = []
    while True:
        about, arrays = receive()
        warnings.clear()
        context = SimpleNamespace(
            layer=about.get("layer"),
            header=header,
            arguments=setup["arguments"],
            warn=lambda code, text: warnings.append((str(code), str(text))),
        )
        changes = script[setup["function"]](arrays, context)
        if changes is not None and not isinstance(changes, dict):
            raise TypeError(f"{setup['function']}() must return a dict of arrays, or None")
        for name in sorted((changes or {}).keys() - arrays.keys(), key=str):
            for meant in difflib.get_close_matches(str(name), arrays.keys() - (changes or {}).keys(), 1, 0.85):
                raise NameError(f"the input has no `{name}`; did you mean `{meant}`? To add it, return `{meant}` too")
        known = {name: (element, width) for name, element, width in about["arrays"]}
        merged = {**arrays, **(changes or {})}
        encoded = [encode(name, value, known) for name, value in merged.items() if value is not None]
        send({"arrays": [shape for shape, _ in encoded], "warnings": warnings}, [data for _, data in encoded])


try:
    serve()
except BaseException as error:  # noqa: BLE001
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == SCRIPT]
    place = os.path.basename(SCRIPT) + (f", line {lines[-1]}" if lines else "")
    lacks_numpy = isinstance(error, ModuleNotFoundError) and error.name == "numpy"
    hint = f"; install NumPy for {sys.executable}, or set LAYERC_PYTHON" if lacks_numpy else ""
    # A script refuses values that are not for it with these two. Anything else is its own fault.
    refuses = type(error) in (KeyError, ValueError)
    send({"error": f"{place}: {type(error).__name__}: {error}{hint}", "refuses": refuses}, [])
