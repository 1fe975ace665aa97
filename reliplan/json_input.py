"""Reading JSON as people send it, and refusing what has no single meaning."""

import contextlib
import json
import re
from collections.abc import Iterator
from typing import Any

import pydantic_core

from reliplan.errors import Fault, InputError, Step, refuse

MAX_DEPTH = 100

_TOO_DEEP = f"JSON may be nested at most {MAX_DEPTH} levels deep"
_SURROGATE = re.compile("[\ud800-\udfff]")
_BRACKETS_AND_QUOTES = bytes.maketrans(b"{}", b"[]"), bytes(set(range(256)) - set(b'[]{}"'))


class _Repeating(dict[str, Any]):
    """An object in which a key stands twice."""

    repeated: str


def read_json(data: bytes) -> Any:
    """Parse a document in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    # The quick parser drops a repeated key silently. Its output then has fewer colons than `data`.
    with contextlib.suppress(ValueError):
        document = pydantic_core.from_json(data)
        whole = pydantic_core.to_json(document).count(b":") == data.count(b":")
        if whole and b"\\u003" not in data and not _is_too_deep(data):
            return document
    return _read_carefully(data)


def _read_carefully(data: bytes) -> Any:
    suspect = False

    def build(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal suspect
        built = dict(pairs)
        if len(built) < len(pairs):
            suspect, built, seen = True, _Repeating(pairs), set[str]()
            for key, _ in pairs:
                if key in seen:
                    built.repeated = key
                seen.add(key)
        return built

    try:
        text = data.decode(json.detect_encoding(data))
        document = json.loads(text, object_pairs_hook=build)
    except UnicodeDecodeError as error:
        raise InputError(f"The text is not UTF-8: byte {error.start} is invalid") from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"Invalid JSON at {place}: {error.msg}") from None
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError:
        raise InputError("A number has too many digits") from None
    if _is_too_deep(text.encode()):
        raise InputError(_TOO_DEEP)
    if suspect or "\\ud" in text or "\\uD" in text:
        refuse(_faults(document, ()))
    return document


def _is_too_deep(text: bytes) -> bool:
    """Tell whether valid JSON in UTF-8 is nested past the limit, without parsing it."""
    if b"\\" in text:
        text = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = text.translate(*_BRACKETS_AND_QUOTES).replace(b'""', b"")
    brackets = b"".join(marks.split(b'"')[::2])
    # Each pass takes out the innermost level.
    depth = 0
    while brackets and depth <= MAX_DEPTH:
        brackets, depth = brackets.replace(b"[]", b""), depth + 1
    return depth > MAX_DEPTH


def _faults(value: Any, path: tuple[Step, ...]) -> Iterator[Fault]:
    if isinstance(value, str) and _SURROGATE.search(value):
        yield Fault(path, "The text holds half of a surrogate pair, which is no character")
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _faults(item, (*path, index))
    elif isinstance(value, dict):
        if any(map(_SURROGATE.search, value)):
            yield Fault(path, "A key holds half of a surrogate pair, which is no character")
            return
        if isinstance(value, _Repeating):
            yield Fault((*path, value.repeated), "This key stands more than once")
        for key, item in value.items():
            yield from _faults(item, (*path, key))
