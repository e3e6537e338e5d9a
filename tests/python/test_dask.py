"""Dask collections, on threads and on a cluster of this machine's processes."""

import hashlib
import os
import signal

import distributed
import numpy as np
import pytest
import selfsim
from conftest import reference


def test_nothing_is_made_until_it_is_computed():
    # A pass over this window would take days.
    counts = selfsim.dask.array("onoff", length=1e14, bin=1e9, chunks=1000)
    assert counts.shape == (100_000,) and counts.chunks == ((1000,) * 100,)
    far = selfsim.dask.array("fgn", length=1e10, chunks=1e7)[-5:]
    assert np.array_equal(far.compute(), selfsim.generate("fgn", start=1e10 - 5, length=5))


@pytest.mark.parametrize(
    "model, options, chunks",
    [
        ("onoff", {"length": 1e5, "bin": "1ms"}, 50),
        ("onoff", {"length": 300, "mean_burst": 100}, 10),
        ("ethernet", {"length": 1e4, "bin": "20us", "utilization": 0.9}, "auto"),
        ("packets", {"duration": "2s", "rate": "11Mbps", "mean_rate": "10Mbps"}, "300ms"),
        ("fgn", {"length": 1e4}, 3000),
    ],
)
def test_collections_hold_the_whole_trace(model, options, chunks):
    expected = selfsim.generate(model, **options)
    assert np.array_equal(selfsim.dask.array(model, chunks=chunks, **options).compute(), expected)
    table = selfsim.dask.dataframe(model, chunks=chunks, **options).compute()
    assert table.reset_index(drop=True).equals(selfsim.to_pandas(expected))


def test_rows_of_slots_are_indexed_and_runs_are_stacked():
    table = selfsim.dask.dataframe("fgn", length=1000, chunks=300)
    assert table.loc[650].compute()["value"].item() == selfsim.generate("fgn", length=1000)[650]
    options = {"length": 1000, "runs": 3}
    expected = selfsim.generate("mginf", **options)
    assert np.array_equal(selfsim.dask.array("mginf", chunks=300, **options).compute(), expected)
    sums = selfsim.dask.dataframe("mginf", chunks=300, **options).groupby("run")["count"].sum()
    assert sums.compute().sort_index().tolist() == expected.sum(axis=1).tolist()
    with pytest.raises(selfsim.InvalidArgument, match="chunks: got 0"):
        selfsim.dask.array("fgn", length=10, chunks=0)


def test_a_trace_behind_a_link_keeps_its_digest_when_a_worker_is_killed():
    expected = reference("onoff --utilization 0.9 --seed 1 --length 4e8 --bin 100")
    counts = selfsim.dask.array("onoff", utilization=0.9, seed=1, length=4e8, bin=100, chunks=5e4)
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": None,
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        workers, counts = client.run(os.getpid), counts.persist()
        blocks = distributed.futures_of(counts)
        first = next(iter(distributed.as_completed(blocks)))
        (holder, *_) = client.who_has([first])[first.key]
        os.kill(workers[holder], signal.SIGKILL)
        assert not all(block.done() for block in blocks)
        got = counts.compute()
        assert workers[holder] not in client.run(os.getpid).values()
    assert hashlib.sha256(got).digest() == hashlib.sha256(expected).digest()
