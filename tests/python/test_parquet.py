"""Parquet files, as pyarrow and DuckDB read them."""

import io
import json

import duckdb
import numpy as np
import pyarrow.parquet as pq
import pytest
import selfsim
from conftest import cli, reference


@pytest.mark.parametrize(
    "flags",
    [
        "onoff --seed 18446744073709551615 --length 1e6",
        "onoff --start 500 --length 1e6 --bin 1ms",
        "mginf --length 1e5 --bin 10",
        "fgn --length 1.2e6",
        "flows --duration 1s",
        "requests --duration 100s",
        "requests --per-second 1e-6 --length 1",
        "ethernet --length 1e4 --view cells",
        "packets --duration 1s --view arrival-counts",
        "markov --length 1e4 --view packets",
    ],
)
def test_readers_get_the_trace_and_its_metadata_makes_it_again(tmp_path, flags):
    path, expected = tmp_path / "trace.parquet", selfsim.to_pandas(reference(flags))
    cli(f"gen {flags} -o", path)
    assert pq.read_table(path).to_pandas().equals(expected)
    assert duckdb.read_parquet(str(path)).df().equals(expected)

    (tmp_path / "again.json").write_bytes(text := pq.read_metadata(path).metadata[b"selfsim.spec"])
    assert selfsim.to_pandas(selfsim.generate(json.loads(text))).equals(expected)
    again = cli("gen --format parquet --slice 999 --spec", tmp_path / "again.json").stdout
    assert again == path.read_bytes()


def test_it_streams_in_groups_has_times_and_is_read_back(tmp_path):
    file = pq.ParquetFile(io.BytesIO(cli("gen poisson --length 1.2e6 --format parquet").stdout))
    assert file.num_row_groups == 3
    cli("gen packets --duration 5s --bin 1ms --with-times -o", path := tmp_path / "t.parquet")
    table = pq.read_table(path).to_pandas()
    assert np.array_equal(table["time_ns"], np.arange(5000) * 10**6)
    assert selfsim.analyze(path)["mean"] == pytest.approx(table["count"].mean())
