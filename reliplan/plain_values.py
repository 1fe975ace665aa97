"""Python callers' arrays, series and tuples, as the lists and numbers that JSON would hold.

Converting before validation lets one strict set of rules serve both: a NumPy flag becomes a flag,
and so is no number. NumPy and pandas are recognised by their methods, and are not imported.
"""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

# Types that need no conversion. Each schema adds itself, so that lists of them are not walked.
PLAIN_TYPES: set[type] = {float, int, bool, str, type(None)}
_SEQUENCES = (list, tuple, range)
# A dict comes first, since the test for the abstract class is slow.
_MAPPINGS = (dict, Mapping)


def plain(value: Any) -> Any:
    """Return the value with every array, series, tuple, range and NumPy scalar converted."""
    if type(value) in PLAIN_TYPES:
        return value
    if type(value) is list and PLAIN_TYPES.issuperset(map(type, value)):
        return value
    if isinstance(value, _SEQUENCES):
        return [plain(item) for item in value]
    if isinstance(value, _MAPPINGS):
        return {
            key: item if type(item) in PLAIN_TYPES else plain(item) for key, item in value.items()
        }
    if is_data_frame(value):
        return plain(with_named_index(value).to_dict("records"))
    if not hasattr(type(value), "tolist"):
        return value
    # NumPy would turn dates and durations into counts of nanoseconds. As text, they are refused.
    if getattr(getattr(value, "dtype", None), "kind", None) in ("m", "M"):
        value = value.astype(str)
    converted = value.tolist()
    return plain(converted) if isinstance(converted, list) else converted


def as_document(value: Any) -> Any:
    """Return a plain value with each object in it replaced by the fields that were stated."""
    if isinstance(value, BaseModel):
        value = stated_fields(value)
    if isinstance(value, dict):
        return {key: as_document(item) for key, item in value.items()}
    return [as_document(item) for item in value] if isinstance(value, list) else value


def stated_fields(model: BaseModel) -> dict[str, Any]:
    """Return the fields that the caller gave, and a union's tag, which JSON must state."""
    stated = model.model_fields_set | {"type"}
    return {name: getattr(model, name) for name in type(model).model_fields if name in stated}


def is_data_frame(value: object) -> bool:
    return hasattr(type(value), "itertuples")


def with_named_index(frame: Any) -> Any:
    """Make columns of the index's named levels. An index without a name only numbers the rows."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(named) if named else frame
