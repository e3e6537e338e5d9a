"""Packets, flows and requests through the Python client, in users' own units."""

import numpy as np
import pytest
import selfsim
from conftest import reference

INCAST = "senders=3,size=500kB,utilization=0.02"
SIZES = "lognormal:mean=1kB,std-dev=800,max=4KiB"


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("packets", {"mean_rate": "300Mbps", "rate": "1Gbps", "sizes": "imix", "duration": "1s"}),
        ("packets", {"hosts": 3, "sizes": 200, "start": "10s", "duration": "1s"}),
        ("packets", {"profile": "sine:period=1s", "bin": "10ms", "duration": "2s"}),
        # Each of these slots is too large for one message.
        (
            "packets",
            {"mean_rate": "200Gbps", "sizes": 100, "hosts": 2, "burstiness": 0, "length": 2},
        ),
        ("flows", {"incast": INCAST, "longest_scale": "1s", "duration": "2s"}),
        ("requests", {"per_second": 20, "sizes": SIZES, "duration": "1min"}),
        ("requests", {"per_second": 1e-9, "length": 1}),
        ("mwm", {"slot": "1ms", "bin": "1h", "duration": "2d"}),
    ],
)
def test_keywords_give_what_the_flags_give(serve, model, options):
    flags = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in options.items())
    got, expected = (
        selfsim.Client(serve().address).generate(model, **options),
        reference(f"{model} {flags}"),
    )
    assert got.dtype == expected.dtype and np.array_equal(got, expected)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"duration": 60}, "with a unit"),
        ({"length": 1, "bin": "1M"}, "1e6 or 1min"),
        ({"length": 1, "sizes": "1Mb"}, "bytes with a unit"),
        ({"length": 1, "sizes": "table:file=sizes.txt"}, "only the command line"),
        ({"length": 1, "mean_rate": 2e9, "rate": 1e9}, "mean_rate: got a mean load of 2 Gbit/s"),
    ],
)
def test_what_could_be_misread_is_refused(serve, options, words):
    with pytest.raises(selfsim.InvalidArgument, match=words):
        selfsim.Client(serve().address).generate("packets", **options)


def test_records_are_fitted_and_queued_by_their_times(serve):
    client = selfsim.Client(serve().address)
    packets = client.generate("packets", longest_scale="1s", duration="30s")
    fitted = client.fit(packets)
    assert fitted["model"] == "packets" and fitted["queue_error"] < 1.5
    assert len(client.generate(fitted["spec"], duration="30s")) == pytest.approx(
        len(packets), rel=0.05
    )
    dates = packets["time_ns"].astype("datetime64[ns]")
    assert client.fit(packets["bytes"], times_ns=dates)["spec"] == fitted["spec"]
    assert client.fit(client.generate("requests", duration="10min"))["model"] == "requests"

    queue = {"service": "12Mbps", "buffers": ["50kB", "10ms", "100packets"]}
    uploaded = client.queue(packets, **queue)
    made = client.queue("packets", longest_scale="1s", duration="30s", runs=1, **queue)
    assert [of["lost"] for of in uploaded["buffers"]] == [of["lost"] for of in made["buffers"]]
    assert [of["buffer"] for of in made["buffers"]] == pytest.approx([50_000, 15_000, 0])
