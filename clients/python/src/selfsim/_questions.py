"""Turns the arguments of every client's methods into calls, and their responses into results."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from selfsim._arrays import rows_in
from selfsim._calls import Call
from selfsim._engine import SHARED
from selfsim._errors import InvalidArgument, TruncatedStream
from selfsim._keywords import ReadingKeywords
from selfsim._messages import (
    SpecLike,
    fill,
    fill_request,
    is_spec,
    message_class,
    no_such_key,
    to_dict,
)
from selfsim._results import Parts, Result
from selfsim._units import buffer_order, is_time, queue_fields, whole_number
from selfsim._upload import binned, columns_of

Progress = Callable[[float], object]
Options = Mapping[str, Any]

_BYTES = {"bytes": 1.0, "bits": 0.125}


@dataclass
class Question:
    """A call with one result."""

    call: Call
    source: str = ""
    """The name of the uploaded values, for a report."""
    reading: dict[str, Any] | None = None
    sampling: dict[str, Any] | None = None
    """The seconds and the bytes that one value stands for, for the axes of a report."""
    buffer_order: Sequence[int] = ()

    def take(self, response: Any, progress: Progress | None = None) -> Result | None:
        """The result, if this response has it. None stands for the end of the responses."""
        if response is None:
            raise TruncatedStream("the stream ended without a result")
        if "progress" in response.DESCRIPTOR.fields_by_name:
            if not response.HasField("result"):
                if progress:
                    progress(response.progress)
                return None
            response = response.result
        told = {**(self.reading or {}), "sampling": self.sampling}
        result = Result.of(response, self.call.request, self.source, told)
        # A server groups the buffers by their units.
        if self.buffer_order and len(self.buffer_order) == len(result["buffers"]):
            places = dict(zip(self.buffer_order, result["buffers"], strict=True))
            result["buffers"] = [places[place] for place in sorted(places)]
        return result if self.reading is None else result.with_input(self.reading)


def trace(spec: SpecLike | None, options: Options) -> Any:
    return fill_request(message_class("GenerateRequest")(), spec, options)


def count_of_runs(runs: Any, request: Any) -> int:
    try:
        if not 1 <= (count := whole_number("runs", runs, 64)) <= 10**7:
            raise ValueError
    except (TypeError, ValueError):
        raise InvalidArgument(f"runs: got {runs!r}, but it must be from 1 to 10000000") from None
    is_live = request.forever or request.HasField("pace")
    if is_live or request.HasField("resume_at") or request.checkpoint:
        allowed = "unset with `forever`, `pace`, `resume_at` or a checkpoint"
        raise InvalidArgument(f"runs: got {count}, but it must be {allowed}")
    return count


def of_run(request: Any, run: int) -> Any:
    """The request for so many runs after its own."""
    later = type(request).FromString(request.SerializeToString())
    later.spec.run = (request.spec.run + run) % 2**64
    return later


def _of_file(call: Call, target: Any, path: Any, options: Options) -> Question:
    """Options that are not fields of `target` say how to read the file."""
    reading = list(ReadingKeywords.__annotations__)
    fields = [name for name in target.DESCRIPTOR.fields_by_name if name not in reading]
    for key in options:
        if not {key, f"{key}_ns"} & {*reading, *fields}:
            raise no_such_key(key, reading + fields)
    fill([target], {key: value for key, value in options.items() if key not in reading})
    call, told = SHARED.read(call, path, {key: options[key] for key in reading if key in options})
    sampling = told.pop("sampling")
    return Question(call, os.path.basename(path), told, sampling)


def describe(spec: SpecLike, options: Options) -> Question:
    request = message_class("DescribeRequest")(spec=trace(spec, options).spec)
    return Question(Call("TraceService/Describe", request))


def models() -> Question:
    return Question(Call("TraceService/ListModels", message_class("ListModelsRequest")()))


def analyze(source: object, methods: Sequence[str], options: Options) -> Question:
    call = Call("AnalysisService/Analyze", message_class("AnalyzeRequest")())
    fill([call.request], {"methods": methods})
    if is_spec(source):
        fill_request(call.request.trace, source, options)
        return Question(call)
    if isinstance(source, str | os.PathLike):
        return _of_file(call, call.request, source, options)
    options = dict(options)
    columns = columns_of(source, options)
    sampling = None
    if "times_ns" in columns:
        unit, width = options.pop("unit", None) or "bytes", options.pop("bin", None)
        columns["values"] = binned(columns, width)
        seconds = whole_number("bin_ns", str(width), 63) / 1e9
        sampling = {"seconds": seconds, "bytes": _BYTES.get(str(unit).lower())}
    fill([call.request], options)
    call = call._replace(columns={"values": columns["values"]})
    return Question(call, "an array", sampling=sampling)


def fit(source: object, model: str, options: Options) -> Question:
    call, options = Call("AnalysisService/Fit", message_class("FitRequest")()), dict(options)
    if isinstance(source, str | os.PathLike):
        fill([call.request.settings], {"model": model, "bin": options.pop("slots_per_value", None)})
        return _of_file(call, call.request.settings, source, options)
    columns = columns_of(source, options)
    fill([call.request.settings], {"model": model, **options})
    return Question(call._replace(columns=columns), "an array")


def queue(source: object, options: Options) -> Question:
    if isinstance(buffers := options.get("buffers"), Iterator):
        options = {**options, "buffers": list(buffers)}
    return replace(_queue(source, options), buffer_order=buffer_order(options))


def _queue(source: object, options: Options) -> Question:
    call = Call("AnalysisService/SimulateQueue", message_class("SimulateQueueRequest")())
    setup, fields = call.request.setup, queue_fields(dict(options))
    if is_spec(source):
        fill_request(setup, source, fields)
        return Question(call)
    if isinstance(source, str | os.PathLike):
        return _of_file(call, setup, source, fields)
    columns = columns_of(source, fields)
    columns.pop("output_sizes", None)
    fill([setup], fields)
    return Question(call._replace(columns=columns), "an array")


def overflow(options: Options) -> Question:
    request = message_class("EstimateOverflowRequest")()
    fill([request], options)
    return Question(Call("AnalysisService/EstimateOverflow", request))


def partition(
    spec: SpecLike | None, parts: Any, part_length: Any, checkpoints: bool, options: Options
) -> Call:
    request = message_class("PartitionRequest")(no_checkpoints=not checkpoints)
    length = "part_duration_ns" if is_time(part_length) else "part_length"
    fill([request], {"parts": parts, length: part_length})
    fill_request(request.trace, spec, options)
    return Call("TraceService/Partition", request)


def parts_of(responses: Iterable[Any]) -> Parts:
    parts, covered = Parts(), 0
    for response in responses:
        if response.HasField("header"):
            parts.header, parts.rows = to_dict(response.header), []
        elif response.HasField("part"):
            parts.append(to_dict(response.part))
            parts.rows.append(rows_in(parts.header, response.part.length))
            covered += response.part.length
    if not parts or covered != parts.header["length"]:
        raise TruncatedStream("the stream ended before its last part")
    return parts
