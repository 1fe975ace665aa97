"""What can go wrong with an input, and where in it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

from pydantic import ValidationError
from pydantic_core import ErrorDetails, PydanticCustomError

Step = str | int

MAX_FAULTS = 100


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input: the steps that lead to it, and what is wrong."""

    path: tuple[Step, ...]
    detail: str

    @property
    def pointer(self) -> str:
        """The path as a JSON Pointer (RFC 6901)."""
        steps = (str(step).replace("~", "~0").replace("/", "~1") for step in self.path)
        return "".join(f"/{step}" for step in steps)


class InputError(ValueError):
    """An input that cannot be answered. `faults` says what is wrong, and where.

    Raised in a validator, its paths are relative to the object being validated. Raised anywhere
    else, they start at the request.
    """

    def __init__(self, detail: str, *path: Step) -> None:
        super().__init__(detail, *path)
        self.faults = [Fault(path, detail)]

    def __str__(self) -> str:
        return "; ".join(
            f"{fault.pointer}: {fault.detail}" if fault.path else fault.detail
            for fault in self.faults
        )

    @classmethod
    def of(cls, faults: Sequence[Fault]) -> Self:
        error = cls(faults[0].detail, *faults[0].path)
        error.faults = list(faults[:MAX_FAULTS])
        return error

    @classmethod
    def from_validation(cls, error: ValidationError, document: Any) -> Self:
        """Pydantic's findings on `document`, each with the path that the caller wrote."""
        faults: list[Fault] = []
        for finding in error.errors(include_url=False, include_input=False)[:MAX_FAULTS]:
            path = _written_path(finding, document)
            cause = finding.get("ctx", {}).get("error")
            if isinstance(cause, InputError):
                faults += [Fault(path + fault.path, fault.detail) for fault in cause.faults]
            elif finding["type"] in ("union_tag_invalid", "union_tag_not_found"):
                faults.append(_tag_fault(finding, path))
            else:
                faults.append(Fault(path, _PLAIN_WORDS.get(finding["type"], finding["msg"])))
        return cls.of(faults)


class InputValidationError(InputError, ValidationError):
    """The `InputError` of a schema's constructor, which pydantic's callers can catch as theirs."""

    @classmethod
    def from_validation(cls, error: ValidationError, document: Any) -> Self:
        faults = InputError.from_validation(error, document).faults
        return cls._build(error.title, error.errors(), faults)

    @classmethod
    def _build(cls, title: str, findings: list[Any], faults: list[Fault]) -> Self:
        # Pydantic knows its own kinds of finding by name; only those have a page in its manual.
        lines: list[Any] = [
            each
            if "url" in each
            else each | {"type": PydanticCustomError(each["type"], each["msg"])}
            for each in findings
        ]
        error = cls.from_exception_data(title, lines)
        error.faults = faults
        return error

    def __reduce__(self) -> tuple[Any, ...]:
        return self._build, (self.title, self.errors(), self.faults)


def refuse(faults: Iterable[Fault]) -> None:
    """Raise the faults together, if there are any."""
    if found := list(faults):
        raise InputError.of(found)


_PLAIN_WORDS = {
    "extra_forbidden": "Unknown field",
    "model_type": "Input should be an object",
    "model_attributes_type": "Input should be an object",
    "dict_type": "Input should be an object",
}


def _tag_fault(finding: ErrorDetails, path: tuple[Step, ...]) -> Fault:
    context = finding.get("ctx", {})
    if expected := context.get("expected_tags"):
        return Fault((*path, "type"), f"Input should be one of {expected}")
    return Fault((*path, "type"), "Field required")


def _written_path(finding: ErrorDetails, document: Any) -> tuple[Step, ...]:
    """Pydantic's location without the labels of union members, which no document holds."""
    path: list[Step] = []
    location = finding["loc"]
    for position, step in enumerate(location, start=1):
        in_object = isinstance(document, dict) and step in document
        if in_object or (isinstance(document, list) and isinstance(step, int)):
            document = document[step]
            path.append(step)
        elif position == len(location) and finding["type"] == "missing":
            path.append(step)
    return tuple(path)
