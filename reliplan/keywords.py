"""Functions that take a schema's fields as keywords, as a dict, or as the object itself."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from reliplan.errors import InputError
from reliplan.field_help import with_fields
from reliplan.plain_values import stated_fields
from reliplan.schema import S, Schema

F = TypeVar("F", bound=Callable[..., Any])


def merged(schema: type[S], given: object, keywords: Mapping[str, Any]) -> S:
    """Build the object from what was given, with the keywords in place of its own fields."""
    if isinstance(given, schema) and not keywords:
        return given
    if isinstance(given, Schema):
        given = stated_fields(given)
    if not isinstance(given, Mapping | None):
        raise InputError(
            f"Give keywords, a dict or a {schema.__name__}, not {type(given).__name__}"
        )
    return schema.model_validate({**(given or {}), **keywords})


def with_keywords(schema: type[Schema]) -> Callable[[F], F]:
    """Show the schema's fields in place of a function's `**keywords`, to `help()` and editors."""

    def describe(function: Any) -> Any:
        signature = inspect.signature(function)
        *leading, _ = signature.parameters.values()
        # None is required, since the object may hold it.
        fields = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_SeeFields())
            for name in schema.model_fields
        ]
        function.__signature__ = signature.replace(parameters=[*leading, *fields])
        function.__doc__ = with_fields(inspect.getdoc(function) or "", schema)
        return function

    return describe


class _SeeFields:
    def __repr__(self) -> str:
        return "..."
