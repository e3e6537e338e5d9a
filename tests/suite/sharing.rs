//! One caller cannot take a server's CPU or its memory from the others.
#![cfg(target_os = "linux")]

use selfsim::proto::{
    EstimateOverflowRequest, GenerateRequest, GenerateResponse, Markov, QueueSetup,
};
use selfsim::{Cancellation, Client, Error, Trace};
use tonic::Code;

use crate::support::process::linux::{children, mebibytes, until_idle};
use crate::support::process::{Server, eventually};
use crate::support::raw::{GENERATE, call};
use crate::support::service::{endless, metrics, open, shared};
use crate::support::{assert_mentions, collect, generate, request};

const HOSKING: &str = "[fgn]\nmethod = 'hosking'";
/// What the program may take beyond `--max-memory`, in MiB.
const BEYOND: u64 = 100;

fn assert_is_served(client: &Client) {
    for small in [request("[onoff]", 1000), request("[fgn]", 1000)] {
        assert!(collect(client.generate(small.clone()).unwrap()).rows == generate(small).rows);
    }
}

fn until_streams(server: &Server, count: usize) {
    let line = format!("selfsim_streams {count}\n");
    eventually(&line, || metrics(server).contains(&line));
}

fn hosking_queue(runs: u32) -> QueueSetup {
    let (spec, length) = (Some(HOSKING.parse().unwrap()), Some(1 << 17));
    QueueSetup { spec, length, runs: Some(runs), service: Some(1.0), ..Default::default() }
}

/// Each kind of work would keep the one thread for minutes, far longer than a test waits.
#[test]
fn small_calls_pass_every_kind_of_long_work_which_ends_with_its_call() {
    let read =
        |client: &Client, request| client.generate(request)?.try_for_each(|event| event.map(drop));
    type Work<'a> = &'a (dyn Fn(&Client) -> Result<(), Error> + Sync);
    let works: [Work<'_>; 5] = [
        &|client| read(client, request(HOSKING, 1 << 17)),
        &|client| client.simulate_queue(hosking_queue(100), Vec::new(), |_| {}).map(drop),
        &|client| client.analyze(request(HOSKING, 1 << 17), &[]).map(drop),
        &|client| {
            let spec = "rate = 1e12\n[ethernet]";
            read(client, GenerateRequest { bin_ns: Some(864_000_000_000_000), ..endless(spec) })
        },
        &|client| {
            let request = EstimateOverflowRequest {
                markov: Some(Markov {
                    sources: Some(10),
                    p_on: Some(0.01),
                    p_off: Some(0.3),
                    emit: None,
                }),
                service: Some(0.5),
                buffer: Some(100.0),
                horizon: Some(1_000_000),
                shift: Some(0.0),
                ..Default::default()
            };
            client.estimate_overflow(request, |_| {}).map(drop)
        },
    ];
    let (_folder, server, [ada, ci]) = shared("serve --threads 1");
    for work in works {
        let stop = Cancellation::new();
        let greedy = ada.cancelled_by(&stop);
        std::thread::scope(|scope| {
            let _stops = Stops(&stop);
            for _ in 0..32 {
                scope.spawn(|| assert_eq!(work(&greedy), Err(Error::Cancelled)));
            }
            until_streams(&server, 32);
            assert_is_served(&ci);
            assert_is_served(&ada);
            // None of the long calls had to end first.
            until_streams(&server, 32);
        });
        until_streams(&server, 0);
        until_idle(&[server.process.child.id()]);
    }
}

/// Cancels when it is dropped, so that a failed test ends too.
struct Stops<'a>(&'a Cancellation);

impl Drop for Stops<'_> {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

/// The CPU time in the log, summed for one caller.
fn cpu_seconds(server: &Server, caller: &str) -> f64 {
    let (log, caller) = (server.process.log(), format!("caller=\"{caller}\""));
    let lines = log.lines().filter(|line| line.contains(&caller));
    lines.filter_map(|line| line.rsplit_once("cpu_seconds=")?.1.parse::<f64>().ok()).sum()
}

#[test]
fn a_token_with_many_calls_gets_no_more_cpu_than_a_token_with_one() {
    let binned = |request| GenerateRequest { bin: Some(1 << 16), ..request };
    for args in ["serve --threads 1", "serve --threads 1 --workers 1"] {
        let (_folder, server, [ada, ci]) = shared(args);
        // These seek and send nothing, so no reader holds them back.
        let seeking = || GenerateRequest { start: Some(1 << 38), ..endless("[onoff]") };
        let many: Vec<Trace> = (0..16).map(|_| open(&ada, seeking()).unwrap()).collect();
        collect(ci.generate(binned(request("[fgn]", 50_000_000))).unwrap());
        drop(many);
        server.wait_for_log("ended", 17);
        // Sharing by call would give 16, and sharing by token 1.
        let ratio = cpu_seconds(&server, "ada") / cpu_seconds(&server, "ci");
        assert!((0.25..4.0).contains(&ratio), "{args}: {ratio}");
    }
}

#[test]
fn the_limit_on_work_counts_the_making_of_whole_traces() {
    let (_folder, _server, [client, _]) = shared("serve --max-work 1s");
    for error in [
        client.simulate_queue(hosking_queue(4), Vec::new(), |_| {}).err(),
        client.analyze(request(HOSKING, 1 << 17), &[]).err(),
        open(&client, request(HOSKING, 1 << 17)).err(),
        open(&client, request("[fgn]\nmethod = 'davies-harte'", 1 << 25)).err(),
    ] {
        assert_mentions(&error.unwrap().to_string(), &["limit on work"]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn stalled_streams_stay_within_the_memory_and_give_it_back() {
    for args in ["serve", "serve --workers 2"] {
        let (_folder, server, [_, ci]) =
            shared(&format!("{args} --max-memory 256MiB --max-streams-per-token 1000"));
        let pid = server.process.child.id();
        let (pids, mut held) = ([vec![pid], children(pid)].concat(), Vec::new());
        let token = [("authorization", "Bearer first-secret")];
        let refusal = loop {
            // With a small window, a stream stalls in the server and not in this client's buffers.
            let endpoint =
                tonic::transport::Channel::from_shared(format!("http://{}", server.address));
            let channel =
                endpoint.unwrap().initial_stream_window_size(1 << 16).connect().await.unwrap();
            let request = endless(&format!("run = {}\n[fgn]", held.len()));
            let opened = async {
                let mut stream =
                    call::<_, GenerateResponse>(&channel, GENERATE, vec![request], &token).await?;
                stream.message().await.map(|_| stream)
            };
            match opened.await {
                Ok(stream) => held.push(stream),
                Err(status) => break status,
            }
        };
        assert!(
            refusal.code() == Code::ResourceExhausted && held.len() > 100,
            "{refusal} after {}",
            held.len()
        );
        assert_mentions(refusal.message(), &["max-memory"]);
        until_idle(&pids);
        assert_is_served(&ci);
        let peak: u64 = pids.iter().map(|&pid| mebibytes(pid, "VmHWM")).sum();
        assert!(peak <= 256 + BEYOND, "{args}: {peak} MiB");
        drop(held);
        eventually("the memory was given back", || {
            pids.iter().all(|&pid| mebibytes(pid, "VmRSS") < 64)
        });
        eventually("nothing was claimed", || {
            metrics(&server).contains("selfsim_reserved_bytes 0\n")
        });
    }
}

#[test]
fn tables_are_counted_before_they_are_made_and_describing_makes_none() {
    let mix = |count: usize| {
        let component = "{ mginf = { mean = 1e7, hurst = 0.99, r1 = 0.99 } },";
        format!("[mix]\ncomponents = [{}]", component.repeat(count))
    };
    let (_folder, server, [ada, _]) = shared("serve --max-memory 128MiB");
    assert!((ada.describe(mix(64).parse().unwrap()).unwrap().mean / 64e7 - 1.0).abs() < 1e-9);
    let setup = QueueSetup {
        spec: Some(mix(64).parse().unwrap()),
        length: Some(1),
        load: Some(0.5),
        ..Default::default()
    };
    for error in [
        open(&ada, request(&mix(64), 1)).err(),
        ada.simulate_queue(setup, Vec::new(), |_| {}).err(),
    ] {
        assert!(
            matches!(&error, Some(Error::Limit(why)) if why.contains("max-memory")),
            "{error:?}"
        );
    }
    let (_folder, _with_workers, [remote, _]) = shared("serve --workers 4 --max-memory 512MiB");
    let last = remote.generate(request(&mix(8), 1)).unwrap().last();
    assert_mentions(
        &last.unwrap().unwrap_err().to_string(),
        &["on a worker", "max-memory of 64 MiB"],
    );
    // Each of these fits, and together they would not.
    let traces: Vec<Trace> = (0..8).map(|_| ada.generate(request(&mix(4), 1)).unwrap()).collect();
    let outcomes: Vec<_> = traces.into_iter().map(|trace| trace.last().unwrap()).collect();
    assert!(outcomes.iter().any(Result::is_ok));
    assert!(outcomes.iter().all(|outcome| matches!(outcome, Ok(_) | Err(Error::Limit(_)))));
    assert!(mebibytes(server.process.child.id(), "VmHWM") <= 128 + BEYOND);
}
