"""A client for asyncio, with the arguments, results and errors of `selfsim.Client`.

>>> client = selfsim.aio.Client("127.0.0.1:50051")
>>> async with await client.stream("fgn", length=1e6) as trace:
...     async for samples in trace:
...         ...
"""

import asyncio
import os
from collections.abc import AsyncGenerator, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing
from typing import Any, Self, Unpack

import grpc
import grpc.aio
from numpy.typing import ArrayLike, NDArray
from selfsim import _questions as questions
from selfsim import _version
from selfsim._arrays import gather
from selfsim._calls import Call
from selfsim._client import stacked
from selfsim._connection import Certificate, Connection, failure
from selfsim._errors import LimitExceeded, Unavailable
from selfsim._follower import Follower
from selfsim._keywords import (
    AnalyzeKeywords,
    FitKeywords,
    OverflowKeywords,
    QueueKeywords,
    TraceKeywords,
)
from selfsim._messages import SpecLike
from selfsim._questions import Progress, Question
from selfsim._results import Parts, Result
from selfsim._retry import Retries

__all__ = ["Client", "Trace"]

_Responses = AsyncGenerator[Any, None]


async def _upload_once(connection: Connection, call: Call) -> _Responses:
    """It uses a thread, since `grpc.aio` can lose the status of a call refused mid-upload."""
    loop = asyncio.get_running_loop()
    # Closing the channel cancels the call, which frees the thread.
    with ThreadPoolExecutor(1) as thread, connection.channel(grpc) as channel:
        responses = connection.responses(channel, call)
        while (response := await loop.run_in_executor(thread, next, responses, None)) is not None:
            yield response


async def _call_once(connection: Connection, call: Call) -> _Responses:
    async with connection.channel(grpc.aio) as channel:
        responses, is_first = connection.begin(channel, call), True
        try:
            async for response in responses:
                if is_first:
                    _version.check(call, await responses.initial_metadata())
                is_first = False
                yield response
        except grpc.RpcError as error:
            raise failure(call, error) from None


async def _call(connection: Connection, call: Call) -> _Responses:
    """As `_call_once`, but it is tried again until the first response has come."""
    retries, has_begun = Retries(connection.patience), False
    once = _upload_once if call.columns else _call_once
    while True:
        try:
            async with aclosing(once(connection, call)) as responses:
                async for response in responses:
                    has_begun = True
                    yield response
            return
        except Unavailable as error:
            if has_begun:
                raise
            await asyncio.sleep(connection.pause_after(error, retries))


class Trace(Follower):
    """As `selfsim.Trace`, for `async for`. It resumes in the same way."""

    def __init__(self, connection: Connection, request: Any) -> None:
        super().__init__(request, connection.patience)
        self._connection, self._responses = connection, _call(connection, self._next_call())
        self._chunks = self._follow()

    async def _opened(self) -> Self:
        self._begin(await anext(self._responses, None))
        return self

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> NDArray[Any]:
        if (chunk := await anext(self._chunks, None)) is None:
            self._check_complete()
            raise StopAsyncIteration
        return chunk.astype(self._dtype, copy=False)

    async def array(self) -> NDArray[Any]:
        """All the chunks not yet read, as one array."""
        rows = self._rows_left()
        return await asyncio.to_thread(gather, [chunk async for chunk in self], self._dtype, rows)

    async def aclose(self) -> None:
        """Ends the stream early, which stops the server's work on it."""
        await self._chunks.aclose()
        await self._responses.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def _follow(self) -> AsyncGenerator[NDArray[Any], None]:
        is_broken = False
        try:
            while self.summary is None:
                try:
                    if is_broken:
                        self._responses = _call_once(self._connection, self._next_call())
                        await self._opened()
                    is_broken = False
                    rows = self._take(await anext(self._responses, None))
                except (Unavailable, LimitExceeded) as error:
                    is_refusal, is_broken, rows = is_broken, True, None
                    await self._responses.aclose()
                    await asyncio.sleep(self._pause_after(error, is_refusal))
                if rows is not None:
                    yield rows
        finally:
            await self._responses.aclose()


class Client:
    """A selfsim server. Every method is that of `selfsim.Client`, to be awaited."""

    def __init__(
        self,
        server: str | None = None,
        *,
        token: str | None = None,
        ca_cert: Certificate | None = None,
        tls_name: str | None = None,
        patience: float = 60.0,
    ) -> None:
        self._connection = Connection.of(server, token, ca_cert, tls_name, patience)

    async def stream(
        self, spec: SpecLike | None = None, /, **options: Unpack[TraceKeywords]
    ) -> Trace:
        return await Trace(self._connection, questions.trace(spec, options))._opened()

    async def generate(
        self,
        spec: SpecLike | None = None,
        /,
        *,
        runs: float | None = None,
        **options: Unpack[TraceKeywords],
    ) -> Any:
        request, arrays = questions.trace(spec, options), []
        for run in range(1 if runs is None else questions.count_of_runs(runs, request)):
            own = request if runs is None else questions.of_run(request, run)
            async with await Trace(self._connection, own)._opened() as trace:
                arrays.append(await trace.array())
        return arrays[0] if runs is None else stacked(arrays, trace.header)

    async def partition(
        self,
        spec: SpecLike | None = None,
        /,
        *,
        parts: float | None = None,
        part_length: float | str | None = None,
        checkpoints: bool = True,
        **options: Unpack[TraceKeywords],
    ) -> Parts:
        call = questions.partition(spec, parts, part_length, checkpoints, options)
        async with aclosing(_call(self._connection, call)) as responses:
            return questions.parts_of([response async for response in responses])

    async def describe(self, spec: SpecLike, /, **options: Unpack[TraceKeywords]) -> Result:
        return await self._ask(lambda: questions.describe(spec, options))

    async def models(self) -> list[dict[str, Any]]:
        return list((await self._ask(questions.models))["models"])

    async def analyze(
        self,
        source: SpecLike | ArrayLike,
        /,
        *,
        methods: Sequence[str] = (),
        **options: Unpack[AnalyzeKeywords],
    ) -> Result:
        return await self._ask(lambda: questions.analyze(source, methods, options))

    async def fit(
        self,
        values: ArrayLike | os.PathLike[str],
        /,
        model: str = "",
        **options: Unpack[FitKeywords],
    ) -> Result:
        return await self._ask(lambda: questions.fit(values, model, options))

    async def queue(
        self,
        source: SpecLike | ArrayLike,
        /,
        *,
        progress: Progress | None = None,
        **options: Unpack[QueueKeywords],
    ) -> Result:
        return await self._ask(lambda: questions.queue(source, options), progress)

    async def overflow(
        self, *, progress: Progress | None = None, **options: Unpack[OverflowKeywords]
    ) -> Result:
        return await self._ask(lambda: questions.overflow(options), progress)

    async def _ask(self, ask: Callable[[], Question], progress: Progress | None = None) -> Result:
        # Asking may read a file.
        question = await asyncio.to_thread(ask)
        async with aclosing(_call(self._connection, question.call)) as responses:
            while (result := question.take(await anext(responses, None), progress)) is None:
                pass
            await anext(responses, None)
        return result
