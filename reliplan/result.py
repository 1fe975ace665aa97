"""The base of what an operation returns."""

from typing import Self

from reliplan.schema import Schema


class Result(Schema):
    """An answer that can show itself as text, as a table, as a figure and as a page."""

    # A slot, unlike a field or a private attribute, takes no part in equality, JSON or pickling.
    __slots__ = ("_request",)

    def with_request(self, request: Schema) -> Self:
        """Return a copy that knows the request which it answers, and so has a fuller report."""
        copy = self.model_copy()
        object.__setattr__(copy, "_request", request)
        return copy
