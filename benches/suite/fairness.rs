//! One token's heaviest requests to a server on loopback, and what they leave for another token.

use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use selfsim::proto::{GenerateRequest, QueueSetup};
use selfsim::{Cancellation, Client, Error};

use crate::measure::{report, request, seconds};
use crate::process::Server;

const HOSKING: &str = "[fgn]\nmethod = 'hosking'";
const SMALL_REQUESTS: usize = 300;

struct Case<'a> {
    name: &'a str,
    calls: usize,
    max_memory_mib: u64,
    /// Makes the call of this number, until it is cancelled.
    call: &'a (dyn Fn(&Client, usize, &Cancellation) -> Result<(), Error> + Sync),
}

fn endless(spec: &str) -> GenerateRequest {
    GenerateRequest { length: None, forever: true, ..request(spec, 0) }
}

fn large_mix() -> String {
    let component = "{ mginf = { mean = 1e7, hurst = 0.99, r1 = 0.99 } },";
    format!("[mix]\ncomponents = [{}]", component.repeat(64))
}

fn read(client: &Client, request: GenerateRequest) -> Result<(), Error> {
    client.generate(request)?.try_for_each(|event| event.map(drop))
}

pub fn run() {
    let case = |name, calls, max_memory_mib, call| Case { name, calls, max_memory_mib, call };
    let cases = [
        case("no other call", 0, 8192, &|_, _, _| Ok(())),
        case("8 hosking traces of 2^17", 8, 8192, &|client, _, _| {
            read(client, request(HOSKING, 1 << 17))
        }),
        case("2 davies-harte traces of 2^25", 2, 8192, &|client, run, _| {
            let spec = format!("[fgn]\nmethod = 'davies-harte'\nhurst = 0.8{run}");
            read(client, request(&spec, 1 << 25))
        }),
        case("200 streams of 250,000 sources", 200, 8192, &|client, _, _| {
            read(client, endless("[onoff]\nsources = 250_000"))
        }),
        case("a queue of hosking traces", 1, 8192, &|client, _, _| {
            let (spec, length) = (Some(HOSKING.parse().unwrap()), Some(1 << 17));
            let setup = QueueSetup {
                spec,
                length,
                runs: Some(4),
                service: Some(1.0),
                ..Default::default()
            };
            client.simulate_queue(setup, Vec::new(), |_| {}).map(drop)
        }),
        case("4 ethernet streams in bins of 10 days", 4, 8192, &|client, _, _| {
            let bin_ns = Some(864_000_000_000_000);
            read(client, GenerateRequest { bin_ns, ..endless("rate = 1e12\n[ethernet]") })
        }),
        case("1,000 stalled fgn streams", 1000, 256, &|client, run, stop| {
            let mut trace = client.generate(endless(&format!("run = {run}\n[fgn]")))?;
            trace.next().unwrap()?;
            while !stop.is_cancelled() {
                sleep(Duration::from_millis(100));
            }
            Ok(())
        }),
        case("8 mixes of 64 large mginf", 8, 512, &|client, _, _| {
            client
                .describe(large_mix().parse().unwrap())
                .and_then(|_| read(client, request(&large_mix(), 1)))
        }),
        case("the same with room for some", 8, 4096, &|client, _, _| {
            read(client, request(&large_mix(), 1))
        }),
    ];
    cases.iter().for_each(measure);
}

struct Stops<'a>(&'a Cancellation);

impl Drop for Stops<'_> {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

fn measure(case: &Case<'_>) {
    let tokens = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&tokens, "heavy heavy\nsmall small\n").unwrap();
    let limits = format!("--max-memory {}MiB --max-streams-per-token 1000", case.max_memory_mib);
    let server = Server::start(&format!("serve --tokens {} {limits}", tokens.path().display()));
    let [heavy, small] =
        ["heavy", "small"].map(|token| Client::new(&server.address).token(token).unwrap());
    let stop = Cancellation::new();
    let (heavy, stop) = (&heavy.cancelled_by(&stop), &stop);
    let (mut waits, stopped, refused) = scope(|scope| {
        // Even if a small request fails, the load ends by itself.
        let _stops = Stops(stop);
        let call = move |number| loop {
            // A call that ends is made again, so that the load lasts.
            match (case.call)(heavy, number, stop) {
                Err(Error::Limit(_)) => return true,
                _ if stop.is_cancelled() => return false,
                outcome => outcome.unwrap(),
            }
        };
        let calls: Vec<_> =
            (0..case.calls).map(|number| scope.spawn(move || call(number))).collect();
        sleep(Duration::from_secs(1));
        let first_chunk = |number: usize| {
            sleep(Duration::from_millis(20));
            let asked = request(["[onoff]", "[fgn]"][number % 2], 1000);
            seconds(|| small.generate(asked).unwrap().chunks().next().unwrap().unwrap())
        };
        let waits: Vec<f64> = (0..SMALL_REQUESTS).map(first_chunk).collect();
        stop.cancel();
        let stopped = seconds_until_idle(&server);
        (
            waits,
            stopped,
            calls
                .into_iter()
                .map(|call| call.join().unwrap())
                .filter(|&is_refused| is_refused)
                .count(),
        )
    });
    waits.sort_by(f64::total_cmp);
    println!("{} ({refused} refused)", case.name);
    report("  another token's first chunk, median", 1e3 * waits[SMALL_REQUESTS / 2], "ms", "");
    report("  99th percentile", 1e3 * waits[SMALL_REQUESTS * 99 / 100 - 1], "ms", "250");
    report("  CPU use after the calls are dropped", stopped, "s", "1, or 3 inside a transform");
    report(
        "  peak memory",
        server.mebibytes("VmHWM"),
        "MiB",
        &(case.max_memory_mib + 100).to_string(),
    );
}

/// When the server last used the CPU, before half a second in which it did not.
fn seconds_until_idle(server: &Server) -> f64 {
    let (began, mut last_busy, mut ticks) = (Instant::now(), Duration::ZERO, server.ticks());
    while began.elapsed() < last_busy + Duration::from_millis(500) {
        sleep(Duration::from_millis(50));
        // A single tick is the server's own housekeeping.
        if server.ticks() > std::mem::replace(&mut ticks, server.ticks()) + 1 {
            last_busy = began.elapsed();
        }
    }
    last_busy.as_secs_f64()
}
