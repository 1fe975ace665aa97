"""The base of every request and result, and the kinds of value they are made of."""

import inspect
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar, cast

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic_core import from_json

from reliplan.errors import Fault, InputError, InputValidationError, Step, refuse
from reliplan.field_help import with_fields, without_fields
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE as BOUNDARY_TOLERANCE
from reliplan.plain_values import PLAIN_TYPES, plain

# Wide enough for any unit, and narrow enough that products of several inputs stay finite.
SMALLEST = 1e-30
LARGEST = 1e30
MAX_NAME_LENGTH = 200
MAX_TIME_LIMIT = 3600


def _for_json_callers(schema: dict[str, Any]) -> None:
    """Take out of a JSON schema what serves Python callers alone."""
    if description := without_fields(schema.pop("description", "")):
        schema["description"] = description
    # A union's tag has a default in Python, but JSON must state it.
    tag = schema.get("properties", {}).get("type", {})
    if "const" in tag and tag.pop("default", None):
        schema["required"] = ["type", *schema.get("required", [])]


class Schema(BaseModel):
    """An immutable record that refuses unknown fields, NaN and infinities.

    Its constructor and `model_validate` also take arrays, series, tuples and NumPy scalars. They
    raise an `InputError` that is a pydantic `ValidationError` too.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        json_schema_extra=_for_json_callers,
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        PLAIN_TYPES.add(cls)
        if cls.model_fields:
            cls.__doc__ = with_fields(inspect.cleandoc(cls.__doc__ or ""), cls)

    @classmethod
    def _from_python(cls, value: Any) -> Any:
        """Convert what a Python caller gave to what is validated."""
        try:
            return plain(value)
        except RecursionError:
            raise InputError("The input contains itself, or is nested too deeply") from None

    # Type checkers keep pydantic's signatures.
    if not TYPE_CHECKING:

        def __init__(self, /, **fields):
            # Results are built of many small objects, so those take the short way.
            if not PLAIN_TYPES.issuperset(map(type, fields.values())):
                fields = self._from_python(fields)
            try:
                self.__pydantic_validator__.validate_python(fields, self_instance=self)
            except ValidationError as error:
                raise InputValidationError.from_validation(error, fields) from None

        # Without this mark, pydantic would call `__init__` for each object within a document.
        __init__.__pydantic_base_init__ = True

        @classmethod
        def model_validate(cls, obj, **options):
            document = cls._from_python(obj)
            try:
                return super().model_validate(document, **options)
            except ValidationError as error:
                raise InputValidationError.from_validation(error, document) from None

        @classmethod
        def model_validate_json(cls, json_data, **options):
            try:
                return super().model_validate_json(json_data, **options)
            except ValidationError as error:
                document = None
                with suppress(ValueError, TypeError):
                    document = from_json(json_data)
                raise InputValidationError.from_validation(error, document) from None

    def to_json(self) -> bytes:
        """Serialise as `model_dump_json` does, without the detour through text."""
        return self.__pydantic_serializer__.to_json(self)


class CheckedSchema(Schema):
    """A schema whose fields must also agree with each other."""

    def _faults(self) -> Iterator[Fault]:
        """Yield all that is wrong, once each field is valid on its own."""
        return iter(())

    @model_validator(mode="after")
    def _refuse_faults(self) -> Self:
        refuse(self._faults())
        return self


S = TypeVar("S", bound=Schema)


def validated(schema: type[S], document: Any) -> S:
    """Validate plain JSON values, which need none of the conversions of `model_validate`."""
    try:
        return cast(S, schema.__pydantic_validator__.validate_python(document))
    except ValidationError as error:
        raise InputError.from_validation(error, document) from None


def _not_tiny(value: float) -> float:
    if 0 < value < SMALLEST:
        raise InputError(f"Input should be 0 or at least {SMALLEST:g}")
    return value


def _positive(value: float) -> float:
    if value < SMALLEST:
        raise InputError(f"Input should be at least {SMALLEST:g}")
    return value


def _whole(value: object) -> object:
    """JSON has one kind of number, so 1e6 and 3.0 are whole numbers; true and "3" are not."""
    if isinstance(value, bool | str):
        raise InputError("Input should be a valid integer")
    return int(value) if isinstance(value, float) and value.is_integer() else value


Real = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, gt=0, le=LARGEST), AfterValidator(_positive)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=LARGEST), AfterValidator(_not_tiny)]
Money = Annotated[float, Field(strict=True, ge=0, le=LARGEST)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Flag = Annotated[bool, Field(strict=True)]
Name = Annotated[str, Field(strict=True, min_length=1, max_length=MAX_NAME_LENGTH)]

# Goes last, so that the bounds reach the JSON schema: `Annotated[int, Field(ge=1, le=9), WHOLE]`.
WHOLE = BeforeValidator(_whole)


class OptimizeFields(Schema):
    """What every optimisation takes."""

    time_limit: Annotated[float, Field(strict=True, gt=0, le=MAX_TIME_LIMIT)] = 60
    """Seconds to search. When they run out, the result is the best decision found, and says so."""


class Quantile(Schema):
    """A value that is not exceeded with the given probability."""

    probability: float
    """The probability, from 0 to 1."""
    value: float
    """The value, in the unit of the quantity."""


QUANTILE_LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)
# Each period of a result has such a list, and one call builds it faster than five constructors.
_QUANTILES = TypeAdapter(list[Quantile])


def quantiles(values: Iterable[float]) -> list[Quantile]:
    """Label the values at `QUANTILE_LEVELS`."""
    pairs = zip(QUANTILE_LEVELS, values, strict=True)
    return _QUANTILES.validate_python([{"probability": p, "value": value} for p, value in pairs])


def duplicate_names(names: Iterable[str], *path: Step) -> Iterator[Fault]:
    """Yield a fault for each repeated name in the list of named objects at `path`."""
    seen: set[str] = set()
    for index, name in enumerate(names):
        if name in seen:
            yield Fault((*path, index, "name"), f"The name {name!r} is used more than once")
        seen.add(name)
