"""A client made only of grpcio's generated stubs, with default settings."""

import importlib
import sys

import grpc
import numpy as np
from conftest import ROOT, reference, run


def test_generated_stubs_read_the_same_trace(serve, tmp_path):
    protos = sorted((ROOT / "proto").rglob("*.proto"))
    outputs = [f"--python_out={tmp_path}", f"--grpc_python_out={tmp_path}"]
    run(sys.executable, "-m", "grpc_tools.protoc", f"-I{ROOT / 'proto'}", *outputs, *protos)
    # The stubs' package is also called selfsim, so they are added to the one that is installed.
    importlib.import_module("selfsim").__path__.append(str(tmp_path / "selfsim"))
    from selfsim.v1 import trace_pb2, trace_pb2_grpc

    request = trace_pb2.GenerateRequest(spec={"seed": 1, "onoff": {}}, length=10**8)
    with grpc.insecure_channel(serve("--workers", 2).address) as channel:
        responses = list(trace_pb2_grpc.TraceServiceStub(channel).Generate(request))

    runs = [response.chunk.runs for response in responses if response.HasField("chunk")]
    levels = np.concatenate([np.array(part.levels, "u8") for part in runs])
    durations = np.concatenate([np.array(part.durations, "u8") for part in runs])
    firsts = np.flatnonzero(np.append(True, np.diff(levels) != 0))
    expected = reference("onoff --seed 1 --length 1e8")
    assert np.array_equal(levels[firsts], expected["level"])
    assert np.array_equal(np.add.reduceat(durations, firsts), expected["duration"])
    assert responses[-1].summary.cells == levels @ durations
