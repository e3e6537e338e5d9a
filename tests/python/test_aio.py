"""The asyncio client's streams."""

import asyncio

import numpy as np
import pytest
import selfsim
from conftest import reference


def test_it_resumes_after_a_restart_while_the_loop_goes_on(serve):
    server = serve()

    async def restart():
        server.close()
        await asyncio.sleep(0.2)
        await asyncio.to_thread(serve, address=server.address)

    async def read():
        chunks = []
        async with await selfsim.aio.Client(server.address).stream("onoff", length=2e8) as trace:
            async for chunk in trace:
                chunks.append(chunk)
                if len(chunks) == 3:
                    restarting = asyncio.create_task(restart())
        await restarting
        return np.concatenate(chunks), trace.summary

    runs, summary = asyncio.run(read())
    assert np.array_equal(runs, reference("onoff --length 2e8")) and summary["length"] == 2e8


def test_a_server_that_stays_away_truncates_the_stream(serve):
    async def read(server):
        trace = await selfsim.aio.Client(server.address, patience=0.3).stream("fgn", length=1e10)
        await anext(trace)
        server.close()
        async for _ in trace:
            pass

    with pytest.raises(selfsim.TruncatedStream):
        asyncio.run(read(serve()))


def test_cancelling_a_task_cancels_its_call(serve):
    server = serve()

    async def ask():
        client, has_begun = selfsim.aio.Client(server.address), asyncio.Event()
        asked = client.queue("poisson", service=1, length=1e9, progress=lambda _: has_begun.set())
        task = asyncio.create_task(asked)
        await has_begun.wait()
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task
        while "code=Cancelled" not in server.log():
            await asyncio.sleep(0.02)

    asyncio.run(asyncio.wait_for(ask(), 90))


def test_an_upload_that_is_refused_midway_keeps_its_reason(serve):
    client, samples = selfsim.aio.Client(serve().address), np.ones(4_000_000)
    for _ in range(20):
        with pytest.raises(selfsim.InvalidArgument, match="nothing"):
            asyncio.run(client.fit(samples, "nothing"))


def test_cancelling_an_upload_cancels_its_call(serve):
    server, samples = serve(), np.arange(1_000_000.0) % 7
    search = {"buffers": list(range(1, 33)), "target_loss": 1e-9}

    async def cancel_once_begun():
        client = selfsim.aio.Client(server.address)
        task = asyncio.create_task(
            client.queue(samples, progress=lambda _: task.cancel(), **search)
        )
        with pytest.raises(asyncio.CancelledError):
            await task
        while "code=Cancelled" not in server.log():
            await asyncio.sleep(0.02)

    asyncio.run(asyncio.wait_for(cancel_once_begun(), 90))
