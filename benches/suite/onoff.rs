//! ON/OFF traffic at the time-parallel paper's setting: 500 sources, U 0.2, bursts of 10, H 0.8.

use selfsim::Client;
use selfsim::proto::GenerateRequest;

use crate::measure::{drain, generate, in_turn, median, report, request, seconds};
use crate::process::Server;
use crate::textbook;

const SPEC: &str = "seed = 1\n[onoff]";

pub fn run() {
    against_the_textbook();
    against_ns3();
    coordinator_cost();
    first_chunk();
}

fn against_the_textbook() {
    let (length, bursts) = (2_000_000_000, 4e7);
    let whole = request(SPEC, length);
    let [textbook, one, two] = in_turn(
        7,
        [
            &mut || {
                5.0 * seconds(|| {
                    assert!((textbook::onoff(500, 0.2, 10.0, 0.8, length / 5) - 0.2).abs() < 0.02)
                })
            },
            &mut || generate(1, &whole),
            &mut || generate(2, &whole),
        ],
    );
    report("textbook heap", textbook / bursts * 1e9, "ns a burst", "");
    report("one thread", one / bursts * 1e9, "ns a burst", "");
    report("one thread against the textbook", textbook / one, "times", "8");
    report("two threads against one", one / two, "times", "1.7");
    for (name, rate) in [("155.52 Mbit/s", 155.52e6), ("100 Gbit/s", 100e9)] {
        let simulated = length as f64 * 53.0 * 8.0 / rate;
        report(&format!("real time at {name}, one thread"), simulated / one, "times", "");
        report(&format!("real time at {name}, two threads"), simulated / two, "times", "");
    }
}

fn against_ns3() {
    let Some(program) = std::env::var_os("SELFSIM_BENCH_NS3") else { return };
    let ns3 = || {
        String::from_utf8(std::process::Command::new(&program).arg("5e6").output().unwrap().stdout)
            .unwrap()
    };
    let [theirs, ours] = in_turn(
        3,
        [&mut || ns3().trim().parse::<f64>().unwrap() / 5e6, &mut || {
            generate(1, &request(SPEC, 1_000_000_000)) / 1e9
        }],
    );
    report("one thread against ns-3's OnOffApplication", theirs / ours, "times", "");
}

fn coordinator_cost() {
    let workers = [(); 2].map(|()| Server::start("worker --threads 1"));
    let coordinator = Server::start(&format!(
        "serve --worker {} --worker {}",
        workers[0].address, workers[1].address
    ));
    let client = Client::new(&coordinator.address);
    let cpu = || [coordinator.cpu_seconds(), workers.iter().map(Server::cpu_seconds).sum()];
    for (view, bin, aim) in [("--bin 1000", Some(1000), "5"), ("runs", None, "8")] {
        let share = median(Vec::from([(); 3].map(|()| {
            let before = cpu();
            drain(
                client.generate(GenerateRequest { bin, ..request(SPEC, 10_000_000_000) }).unwrap(),
            );
            (cpu()[0] - before[0]) / (cpu()[1] - before[1])
        })));
        report(&format!("coordinator's CPU against its workers', {view}"), 100.0 * share, "%", aim);
        // The coordinator's work for a stream is at worst serial, and so caps the speed-up.
        for count in [8.0, 64.0, 512.0] {
            report(
                &format!("  projected speed-up over one worker, with {count}"),
                f64::min(count, 1.0 / share),
                "times",
                "",
            );
        }
        report("  peak memory of the coordinator", coordinator.mebibytes("VmHWM"), "MiB", "100");
        report("  peak memory of a worker", workers[0].mebibytes("VmHWM"), "MiB", "100");
    }
}

fn first_chunk() {
    for args in ["serve", "serve --workers 2"] {
        let server = Server::start(args);
        let client = Client::new(&server.address);
        let first = || {
            seconds(|| {
                client
                    .generate(request(SPEC, 1_000_000_000))
                    .unwrap()
                    .chunks()
                    .next()
                    .unwrap()
                    .unwrap()
            })
        };
        report(
            &format!("first chunk from `{args}`, connecting included"),
            1e3 * median((0..21).map(|_| first()).collect()),
            "ms",
            "20",
        );
    }
}
