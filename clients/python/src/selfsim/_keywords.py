"""The keywords that editors complete. `write_keywords.py` writes this file."""

from typing import Any, TypedDict


class SpecKeywords(TypedDict, total=False):
    ar: Any
    burstiness: Any
    cell_bytes: Any
    components: Any
    constant: Any
    emit: Any
    ethernet: Any
    farima: Any
    fgn: Any
    flows: Any
    hosts: Any
    hurst: Any
    hurst_tolerance: Any
    incast: Any
    link_capacity: Any
    longest_scale: Any
    longest_scale_ns: Any
    ma: Any
    marginal: Any
    markov: Any
    max_burst: Any
    max_size: Any
    mean: Any
    mean_burst: Any
    mean_rate: Any
    mean_size: Any
    method: Any
    mginf: Any
    min_size: Any
    mix: Any
    modulated: Any
    mwm: Any
    no_link: Any
    off_law: Any
    off_shape: Any
    onoff: Any
    output_sizes: Any
    overhead: Any
    p_off: Any
    p_on: Any
    packets: Any
    per_second: Any
    poisson: Any
    ppbp: Any
    profile: Any
    r1: Any
    rate: Any
    rates: Any
    requests: Any
    revision: Any
    run: Any
    scales: Any
    seed: Any
    size_std_dev: Any
    sizes: Any
    slot: Any
    slot_ns: Any
    sources: Any
    std_dev: Any
    sub_stream: Any
    total_length: Any
    transitions: Any
    unit: Any
    utilization: Any
    volume: Any


class ReadingKeywords(TypedDict, total=False):
    bin: Any
    column: Any
    count_rows: Any
    date_order: Any
    decimal: Any
    delimiter: Any
    input_format: Any
    json_path: Any
    max_expansion: Any
    merge: Any
    missing: Any
    size_unit: Any
    skip_lines: Any
    time_column: Any
    time_format: Any
    time_unit: Any
    times: Any
    value_kind: Any
    where: Any


class DataKeywords(ReadingKeywords, total=False):
    output_sizes: Any
    times_ns: Any


class TraceKeywords(SpecKeywords, total=False):
    bin: Any
    bin_ns: Any
    checkpoint: Any
    duration: Any
    duration_ns: Any
    encoding: Any
    forever: Any
    length: Any
    pace: Any
    part_of: Any
    resume_at: Any
    slice: Any
    spec: Any
    start: Any
    start_ns: Any
    view: Any


class AnalyzeKeywords(TraceKeywords, DataKeywords, total=False):
    pass


class QueueKeywords(SpecKeywords, DataKeywords, total=False):
    buffer: Any
    buffer_bytes: Any
    buffer_ns: Any
    buffer_packets: Any
    buffers: Any
    delays: Any
    duration: Any
    duration_ns: Any
    hops: Any
    length: Any
    load: Any
    lose_before_service: Any
    runs: Any
    service: Any
    service_rate: Any
    spec: Any
    target_loss: Any
    unit: Any
    value: Any
    value_ns: Any


class FitKeywords(DataKeywords, total=False):
    ar_order: Any
    bin: Any
    bin_ns: Any
    cell_bytes: Any
    ma_order: Any
    rate: Any
    slots_per_value: Any
    sources: Any
    unit: Any
    value: Any
    value_ns: Any


class OverflowKeywords(TypedDict, total=False):
    ar: Any
    buffer: Any
    farima: Any
    horizon: Any
    hurst: Any
    ma: Any
    markov: Any
    relative_error: Any
    replications: Any
    seed: Any
    service: Any
    shift: Any
    sources: Any
    sweep: Any
