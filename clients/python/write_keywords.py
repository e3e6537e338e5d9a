"""Prints src/selfsim/_keywords.py, from which editors complete keywords.

python clients/python/write_keywords.py path/to/selfsim > clients/python/src/selfsim/_keywords.py
"""

import re
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pb2

HEADING = """\"\"\"The keywords that editors complete. `write_keywords.py` writes this file.\"\"\"

from typing import Any, TypedDict
"""
DESCRIPTORS = Path(__file__).parent / "src/selfsim/descriptors.binpb"
FILES = descriptor_pb2.FileDescriptorSet.FromString(DESCRIPTORS.read_bytes()).file
MESSAGES: dict[str, Any] = {message.name: message for f in FILES for message in f.message_type}


def keywords(*messages: str) -> set[str]:
    """A field of nanoseconds also takes a time under its name without the `_ns`."""
    names = {field.name for message in messages for field in MESSAGES[message].field}
    return names | {name.removesuffix("_ns") for name in names}


def reading_keywords(command: str) -> set[str]:
    text = subprocess.run([command, "analyze", "-h"], capture_output=True, text=True).stdout
    flags = re.findall(r"^ +--([a-z-]+)", text.split("Reading a file")[1].split("\n\n")[0], re.M)
    return {flag.replace("-", "_") for flag in flags}


def show(name: str, bases: str, names: Iterable[str]) -> None:
    print(f"\n\nclass {name}({bases}, total=False):")
    print("\n".join(f"    {name}: Any" for name in sorted(names)) or "    pass")


def main(command: str) -> None:
    types = [field.type_name.rpartition(".")[2] for field in MESSAGES["Spec"].field]
    spec = keywords("Spec", *(name for name in types if name in MESSAGES))
    reading, request = reading_keywords(command) | {"bin"}, keywords("GenerateRequest")
    print(HEADING, end="")
    for name, base, names in [
        ("SpecKeywords", "TypedDict", spec),
        ("ReadingKeywords", "TypedDict", reading),
        ("DataKeywords", "ReadingKeywords", {"times_ns", "output_sizes"}),
        ("TraceKeywords", "SpecKeywords", request),
        ("AnalyzeKeywords", "TraceKeywords, DataKeywords", set()),
        ("QueueKeywords", "SpecKeywords, DataKeywords", keywords("QueueSetup")),
        ("FitKeywords", "DataKeywords", keywords("FitSettings") - {"model"} | {"slots_per_value"}),
        ("OverflowKeywords", "TypedDict", keywords("EstimateOverflowRequest")),
    ]:
        show(name, base, names)


if __name__ == "__main__":
    main(sys.argv[1])
