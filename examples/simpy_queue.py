"""A SimPy queue fed live by a selfsim server: what long memory does to loss and delay.

Run `selfsim serve`, and then `python examples/simpy_queue.py [SERVER]`.
"""

import sys
from collections.abc import Generator
from dataclasses import dataclass

import selfsim
import simpy

LINK_BITS_PER_NS = 0.4  # 400 Mbit/s
BUFFER_PACKETS = 2000
SIMULATED_NS = 2 * 10**9


@dataclass
class Tally:
    sent: int = 0
    dropped: int = 0
    delay_ns: float = 0.0


def arrivals(
    env: simpy.Environment, trace: selfsim.Trace, buffer: simpy.Store, tally: Tally
) -> Generator[simpy.Event, None, None]:
    """Pulls packets only as simulated time reaches them."""
    for chunk in trace:
        for time_ns, size in chunk.tolist():
            yield env.timeout(time_ns - env.now)
            if len(buffer.items) < BUFFER_PACKETS:
                buffer.put((time_ns, size))
            else:
                tally.dropped += 1


def link(
    env: simpy.Environment, buffer: simpy.Store, tally: Tally
) -> Generator[simpy.Event, tuple[int, int], None]:
    while True:
        arrived_ns, size = yield buffer.get()
        yield env.timeout(round(8 * size / LINK_BITS_PER_NS))
        tally.sent += 1
        tally.delay_ns += env.now - arrived_ns


def simulate(client: selfsim.Client, hurst: float) -> Tally:
    env, tally = simpy.Environment(), Tally()
    buffer = simpy.Store(env)
    with client.stream(
        "packets", hurst=hurst, mean_rate="300Mbps", rate="1Gbps", longest_scale="1s", forever=True
    ) as trace:
        env.process(arrivals(env, trace, buffer, tally))
        env.process(link(env, buffer, tally))
        env.run(until=SIMULATED_NS)
    return tally


if __name__ == "__main__":
    client = selfsim.Client(*sys.argv[1:2])
    for hurst in (0.5, 0.8):
        tally = simulate(client, hurst)
        delay_ms = tally.delay_ns / tally.sent / 1e6
        print(
            f"H {hurst}: {tally.sent} sent, {tally.dropped} dropped, mean delay {delay_ms:.2f} ms"
        )
