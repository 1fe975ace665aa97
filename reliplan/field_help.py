"""The list of a schema's fields that `help()` shows."""

from enum import Enum
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

_HEADING = "Fields\n------\n"


def with_fields(description: str, schema: type[BaseModel]) -> str:
    """Append each field's name, type, default and description, laid out as NumPy's manual does."""
    entries = (_entry(name, field) for name, field in schema.model_fields.items())
    return f"{description}\n\n{_HEADING}" + "\n".join(entries)


def without_fields(text: str) -> str:
    return text.partition(_HEADING)[0].rstrip()


def _entry(name: str, field: FieldInfo) -> str:
    default = ""
    if not field.is_required():
        value = field.default.value if isinstance(field.default, Enum) else field.default
        default = f", default {value!r}" if isinstance(value, str | float | int) else ", optional"
    lines = [
        f"{name} : {_type_name(field.annotation)}{default}",
        *(field.description or "").splitlines(),
    ]
    return "\n    ".join(lines)


def _type_name(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type_name(arguments[0])
    if origin is Literal:
        return " | ".join(map(repr, arguments))
    if origin in (Union, UnionType):
        return " | ".join("None" if each is NoneType else _type_name(each) for each in arguments)
    if origin is not None:
        return f"{_type_name(origin)}[{', '.join(map(_type_name, arguments))}]"
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return " | ".join(repr(member.value) for member in annotation)
    name = getattr(annotation, "__name__", None) or getattr(annotation, "__forward_arg__", None)
    return str(name or annotation)
