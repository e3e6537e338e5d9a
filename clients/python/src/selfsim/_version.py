"""Notices a server that is too old to have read all of a request."""

from collections.abc import Iterator
from typing import Any

# Every response bears this header, except those of version 0.1.
HEADER = "x-selfsim-version"

# The fields that requests have gained since version 0.1, whose servers ignore unknown fields.
# Later servers refuse them.
ADDED = {
    "Spec": (9, 25, 26, 27, 28, 29, 30),
    "GenerateRequest": (14,),
    "FitRequest": (3, 4),
    "FitSettings": (9, 10),
    "SimulateQueueRequest": (3,),
    "QueueSetup": (10, 11, 12, 13, 14, 15, 16, 17),
}


def is_added(field: Any) -> bool:
    return field.number in ADDED.get(field.containing_type.name, ())


def added_fields(message: Any) -> Iterator[str]:
    """The paths of the fields in a request that a server of version 0.1 would ignore."""
    for field, value in message.ListFields():
        if is_added(field):
            yield field.name
        elif field.message_type:
            for inner in [value] if hasattr(value, "ListFields") else value:
                yield from (f"{field.name}.{path}" for path in added_fields(inner))
