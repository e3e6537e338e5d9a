"""Protobuf messages from and to plain Python values.

The classes are made at run time from the descriptors, in a pool of their own. So the package
works with any recent protobuf, and beside stubs that users generate themselves.
"""

import base64
import difflib
import json
import os
import re
import tomllib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any, TypeAlias, TypeGuard

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from selfsim._errors import InvalidArgument
from selfsim._units import is_time, size, whole_number

SpecLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
"""A model's name, the path of a spec file, or a spec as a dictionary."""

_POOL = descriptor_pool.DescriptorPool()
_DESCRIPTORS = resources.files(__package__).joinpath("descriptors.binpb").read_bytes()
for _file in descriptor_pb2.FileDescriptorSet.FromString(_DESCRIPTORS).file:
    _POOL.AddSerializedFile(_file.SerializeToString())


def message_class(name: str) -> Any:
    return message_factory.GetMessageClass(_POOL.FindMessageTypeByName(f"selfsim.v1.{name}"))


_MODELS = [field.name for field in message_class("Spec").DESCRIPTOR.oneofs_by_name["model"].fields]
_LARGEST_SPEC_FILE = 1 << 22


def _plain(name: str) -> str:
    return name.lower().replace("_", "").replace("-", "")


def _is_list(field: Any) -> bool:
    repeated = getattr(field, "is_repeated", None)
    return bool(field.label == field.LABEL_REPEATED if repeated is None else repeated)


def _short_name(field: Any, number: int) -> str:
    prefix = field.enum_type.values[0].name.removesuffix("UNSPECIFIED")
    value = field.enum_type.values_by_number.get(number)
    return str(value.name.removeprefix(prefix).lower().replace("_", "-") if value else number)


def _scalar(field: Any, value: Any) -> Any:
    if field.enum_type:
        for choice in field.enum_type.values:
            if _plain(str(value)) in (
                str(choice.number),
                _plain(choice.name),
                _plain(_short_name(field, choice.number)),
            ):
                return choice.number
        names = [_short_name(field, choice.number) for choice in field.enum_type.values[1:]]
        raise ValueError(f"it must be one of {', '.join(names)}")
    is_of_sizes = "Size" in field.containing_type.name and field.name not in ("shape", "shares")
    if field.type == field.TYPE_BOOL and isinstance(value, str):
        return {"true": True, "false": False}.get(value.strip().lower(), value)
    if field.type == field.TYPE_BYTES and isinstance(value, str):
        text = value.rstrip("=").replace("-", "+").replace("_", "/")
        return base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
    if field.name in ("size", "buffer_bytes") or is_of_sizes:
        value = size(value)
    if field.type in (field.TYPE_UINT32, field.TYPE_UINT64):
        return whole_number(field.name, value, 32 if field.type == field.TYPE_UINT32 else 64)
    return float(value) if field.type == field.TYPE_DOUBLE else value


class _Pairs(list[tuple[str, Any]]):
    """Keys and values as they were written, with any repeats."""


def _distribution(text: str) -> dict[str, _Pairs] | _Pairs:
    """Reads `name:key=value,key=value`, or the same with no name.

    A piece with no `=` continues the list before it.
    """
    name, _, settings = (text if ":" in text or "=" not in text else f":{text}").partition(":")
    entries: list[list[str]] = []
    for piece in filter(str.strip, settings.split(",")):
        if "=" in piece:
            entries.append([part.strip() for part in piece.split("=", 1)])
        elif entries:
            entries[-1][1] += f",{piece}"
        else:
            raise ValueError("it must be like lognormal:mean=100,std-dev=40")
    pairs = _Pairs((key, value) for key, value in entries)
    if any(key == "file" for key, _ in pairs):
        raise ValueError("only the command line reads files; give the values, or use --save-spec")
    return {name.strip(): pairs} if name else pairs


def _set(message: Any, field: Any, value: Any) -> None:
    rival = field.containing_oneof and message.WhichOneof(field.containing_oneof.name)
    if rival and rival != field.name:
        raise InvalidArgument(f"{field.name}: {rival} is already given, and there can be only one")
    target = getattr(message, field.name)
    try:
        if _is_list(field):
            del target[:]
            items: Any = re.split("[,;]", value) if isinstance(value, str) else value
            is_single = isinstance(items, Mapping) or not hasattr(items, "__iter__")
            for item in [items] if is_single else items:
                if field.message_type:
                    fill([target.add()], item)
                else:
                    target.append(_scalar(field, item))
        elif field.message_type:
            is_named = isinstance(value, Mapping | _Pairs) or str(value).strip()[:1].isalpha()
            if field.message_type.name == "Sizes" and not is_named:
                value = {"fixed": value}
            if not isinstance(value, str | Mapping | _Pairs):
                raise TypeError("it must be a dictionary of its fields")
            target.SetInParent()
            fill([target], _distribution(value) if isinstance(value, str) else value)
        else:
            setattr(message, field.name, _scalar(field, value))
    except InvalidArgument as error:
        raise InvalidArgument(f"{field.name}.{error}") from None
    except (AttributeError, OverflowError, TypeError, ValueError) as error:
        raise InvalidArgument(f"{field.name}: got {value!r}, but {error}") from None


def _time_key(key: str, value: Any, fields: Mapping[str, Any]) -> str:
    """The key with `_ns`, if its value is a time and there is such a field."""
    if _plain(f"{key}_ns") not in fields:
        return key
    try:
        items = re.split("[,;]", value) if isinstance(value, str) else [value]
        if all(map(is_time, items)) or value is None:
            return f"{key}_ns"
        if _plain(key) not in fields:
            raise ValueError(f"it must be a time with a unit, such as '10ms'; or give {key}_ns")
    except ValueError as error:
        raise InvalidArgument(f"{key}: got {value!r}, but {error}") from None
    return key


def no_such_key(key: str, names: list[str]) -> InvalidArgument:
    near = difflib.get_close_matches(key, names, n=1)
    advice = f"did you mean {near[0]}?" if near else f"the keys are {', '.join(names)}"
    return InvalidArgument(f"{key}: there is no such key; {advice}")


def fill(messages: list[Any], values: Mapping[str, Any] | _Pairs) -> None:
    """Sets each value on the first of the messages that has a field of its name."""
    fields = {
        _plain(field.name): (message, field)
        for message in reversed(messages)
        for field in message.DESCRIPTOR.fields
    }
    seen = set()
    for key, value in values if isinstance(values, _Pairs) else values.items():
        key = _time_key(key, value, fields)
        if _plain(key) not in fields:
            raise no_such_key(key, [field.name for _, field in fields.values()])
        if value is None:
            continue
        if _plain(key) in seen:
            raise InvalidArgument(f"{key}: it is already given, and may be given only once")
        seen.add(_plain(key))
        _set(*fields[_plain(key)], value)


def _read(path: Path) -> Any:
    try:
        data = path.read_bytes()
        text = data.decode(json.detect_encoding(data))
        return json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)
    except (OSError, ValueError) as error:
        raise InvalidArgument(f"{path}: it cannot be read as a spec file ({error})") from None


def is_spec(source: object) -> TypeGuard[SpecLike]:
    """Whether it names a model, as against being values or the path of a trace."""
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, Mapping)
    path = Path(source)
    if source in _MODELS or path.suffix.lower() == ".toml":
        return True
    if not path.exists():
        return path.suffix.lower() in ("", ".json")
    try:
        keys = _read(path) if path.is_file() and path.stat().st_size <= _LARGEST_SPEC_FILE else {}
    except InvalidArgument:
        return False
    # A trace in JSON may have a key such as "packets" too, but that holds no table.
    is_table = (_plain(key) for key in keys if isinstance(keys[key], Mapping))
    return any(key in ("spec", *_MODELS) for key in is_table)


def fill_request(request: Any, spec: SpecLike | None, options: Mapping[str, Any]) -> Any:
    """Fills a request that has a spec. An option may belong to it, the spec or the model."""
    if isinstance(spec, str) and spec in _MODELS:
        spec = {spec: {}}
    elif isinstance(spec, str) and not Path(spec).suffix and not Path(spec).exists():
        raise InvalidArgument(f"model: got {spec!r}, but it must be one of {', '.join(_MODELS)}")
    if spec is not None:
        fill([request, request.spec], spec if isinstance(spec, Mapping) else _read(Path(spec)))
    model = request.spec.WhichOneof("model")
    fill([request, request.spec, *([getattr(request.spec, model)] if model else [])], options)
    return request


def to_dict(message: Any) -> dict[str, Any]:
    """A message under its proto's field names, with numbers as numbers."""

    def convert(field: Any, value: Any) -> Any:
        if field.enum_type:
            return _short_name(field, value)
        return to_dict(value) if field.message_type else value

    result = {}
    for field in message.DESCRIPTOR.fields:
        value = getattr(message, field.name)
        if _is_list(field):
            result[field.name] = [convert(field, item) for item in value]
        elif not field.has_presence or message.HasField(field.name):
            result[field.name] = convert(field, value)
    return result
