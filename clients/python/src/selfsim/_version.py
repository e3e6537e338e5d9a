"""Notices a server that is too old to have read all of a request."""

from collections.abc import Iterator
from typing import Any

from selfsim._calls import Call
from selfsim._errors import InvalidArgument

# Every response bears this header, except those of version 0.1.
HEADER = "x-selfsim-version"

# The fields that requests have gained since version 0.1, whose servers ignore unknown fields.
# Later servers refuse them.
ADDED = {
    "Spec": (9, 25, 26, 27, 28, 29, 30),
    "GenerateRequest": (14, 15),
    "FitRequest": (3, 4),
    "FitSettings": (9, 10),
    "SimulateQueueRequest": (3,),
    "QueueSetup": (10, 11, 12, 13, 14, 15, 16, 17),
}


def _is_added(field: Any) -> bool:
    return field.number in ADDED.get(field.containing_type.name, ())


def _added_fields(message: Any) -> Iterator[str]:
    """The paths of the fields in a request that a server of version 0.1 would ignore."""
    for field, value in message.ListFields():
        if _is_added(field):
            yield field.name
        elif field.message_type:
            for inner in [value] if hasattr(value, "ListFields") else value:
                yield from (f"{field.name}.{path}" for path in _added_fields(inner))


def check(call: Call, headers: Any) -> None:
    """Fails if a response with these headers comes from a server that ignored some of the call."""
    if any(name == HEADER for name, _ in headers or ()):
        return
    fields = call.request.DESCRIPTOR.fields_by_name
    uploaded = [name for name in call.columns if _is_added(fields[name])]
    for path in [*uploaded, *_added_fields(call.request)]:
        why = "the server is selfsim 0.1, which does not know this field"
        raise InvalidArgument(f"{path}: {why}; upgrade the server") from None
