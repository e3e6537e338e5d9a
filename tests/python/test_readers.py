"""Files that other libraries wrote hold the same series as a plain CSV does."""

import bz2
import decimal
import json
import lzma

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import cli

RANDOM = np.random.default_rng(1)
MICROS = np.cumsum(RANDOM.integers(1, 3000, 5000))
SIZES = RANDOM.integers(64, 1519, 5000)
DATES = np.datetime64("2024-03-05T23:59:58", "us") + MICROS
TEXT = "".join(
    f"{time / 1e6:.6f},{size}\n" for time, size in zip(MICROS, SIZES, strict=True)
).encode()


def measured(path, *flags):
    found = json.loads(cli("analyze --json --methods whittle --bin 10ms", path, *flags).stdout)
    return found["count"], found["mean"], found["variance"], found["input"]["bytes"]


def expected(keep=slice(None)):
    micros, sizes = MICROS[keep], SIZES[keep]
    bins = np.bincount((micros - micros[0]) // 10_000, sizes)[:-1]
    return pytest.approx((len(bins), bins.mean(), bins.var(ddof=1), sizes.sum()), rel=1e-12)


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


@pytest.mark.parametrize("compress", [bz2.compress, lzma.compress, zstd])
def test_compressed_files_of_one_stream_and_of_two(compress, tmp_path):
    for contents in [compress(TEXT), compress(TEXT[:999]) + compress(TEXT[999:])]:
        (tmp_path / "trace").write_bytes(contents)
        assert measured(tmp_path / "trace") == expected()


@pytest.mark.parametrize("codec", ["none", "snappy", "gzip", "lz4", "zstd"])
def test_parquet_in_each_codec(codec, tmp_path):
    table = pa.table({"time": MICROS / 1e6, "tags": [[1, 2]] * 5000, "bytes": SIZES})
    pq.write_table(table, tmp_path / "trace", compression=codec, row_group_size=1500)
    assert measured(tmp_path / "trace") == expected()


@pytest.mark.parametrize("int96", [False, True])
def test_parquet_with_dates_decimals_nulls_and_labels(int96, tmp_path):
    is_null, port = np.arange(5000) % 7 == 3, np.arange(5000) % 3
    sizes = pa.array(
        [
            None if null else decimal.Decimal(int(size))
            for size, null in zip(SIZES, is_null, strict=True)
        ],
        pa.decimal128(9, 2),
    )
    table = pa.table({"port": [f"eth{number}" for number in port], "at": DATES, "bytes": sizes})
    pq.write_table(table, tmp_path / "plain", use_deprecated_int96_timestamps=int96)
    (tmp_path / "packed").write_bytes(bz2.compress((tmp_path / "plain").read_bytes()))
    for name in ["plain", "packed"]:
        found = measured(tmp_path / name, "--missing", "skip", "--where", "port=eth1")
        assert found == expected(~is_null & (port == 1))


@pytest.mark.parametrize(
    "array",
    [
        np.array([MICROS / 1e6, SIZES]),
        np.array([MICROS / 1e6, SIZES]).T,
        np.asfortranarray([MICROS / 1e6, SIZES]),
        np.rec.fromarrays([DATES, SIZES], names="at,bytes"),
        np.rec.fromarrays([DATES - DATES[0], SIZES.astype(">u2")], names="at,bytes"),
    ],
    ids=["two rows", "transposed", "two rows by columns", "dates", "durations"],
)
def test_numpy_arrays(array, tmp_path):
    np.save(tmp_path / "trace.npy", array)
    assert measured(tmp_path / "trace.npy") == expected()


def test_numpy_arrays_of_one_row_and_of_dates_alone(tmp_path):
    np.save(tmp_path / "row.npy", SIZES[None, :])
    found = json.loads(cli("analyze --json", tmp_path / "row.npy").stdout)
    assert (found["count"], found["mean"]) == pytest.approx((5000, SIZES.mean()))
    np.save(tmp_path / "dates.npy", DATES)
    counts = np.bincount((MICROS - MICROS[0]) // 10_000)[:-1]
    assert measured(tmp_path / "dates.npy")[:2] == pytest.approx((len(counts), counts.mean()))
