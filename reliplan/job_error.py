"""Why a piece of work gave no result."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import Self

from pydantic import ValidationError

from reliplan.errors import InputError
from reliplan.schema import Schema

_log = logging.getLogger(__name__)


class InputFault(Schema):
    """One thing wrong with a request."""

    pointer: str
    """A JSON Pointer into the request; empty for the request as a whole."""
    detail: str
    """What is wrong there."""


def input_faults(error: InputError) -> list[InputFault]:
    return [InputFault(pointer=fault.pointer, detail=fault.detail) for fault in error.faults]


class FailureCode(StrEnum):
    """The cause of a failure."""

    INVALID_INPUT = "invalid_input"
    WORKER_LOST = "worker_lost"
    TIME_EXCEEDED = "time_exceeded"
    MEMORY_EXCEEDED = "memory_exceeded"
    RESULT_TOO_LARGE = "result_too_large"
    INTERNAL_ERROR = "internal_error"


class Failure(Schema):
    """Why a job, or a point of a sweep, has no result."""

    code: FailureCode
    """The cause, for programs."""
    detail: str
    """The cause, for people."""
    errors: list[InputFault]
    """Where the input is at fault, if it is."""

    @classmethod
    def of(cls, error: Exception) -> Self:
        if isinstance(error, InputError) and not isinstance(error, ValidationError):
            return cls(
                code=FailureCode.INVALID_INPUT, detail=str(error), errors=input_faults(error)
            )
        if isinstance(error, MemoryError):
            return cls(code=FailureCode.MEMORY_EXCEEDED, detail="Memory ran out", errors=[])
        _log.error("The computation failed", exc_info=error)
        detail = f"The computation failed with {type(error).__name__}; the log has the details"
        return cls(code=FailureCode.INTERNAL_ERROR, detail=detail, errors=[])


@contextmanager
def overflow_as_refusal() -> Iterator[None]:
    """The last guard behind the limits: numbers that leave the floating-point range are refused."""
    try:
        yield
    except (ArithmeticError, ValidationError) as error:
        if isinstance(error, ValidationError) and error.errors()[0]["type"] != "finite_number":
            # The request was valid, so this is no fault of the caller's.
            raise RuntimeError("The computation gave an invalid value") from error
        # Below a warning, since Python prints those, traceback and all, where no log is set up.
        _log.info("An input left the floating-point range", exc_info=error)
        raise InputError(
            "These numbers lead outside the range of floating point; check their units"
        ) from error
