//! The Python engine beside the Rust library and other tools, each on one thread, and on Dask.

use std::cell::RefCell;

use selfsim::proto::GenerateRequest;

use crate::measure::{generate, in_turn, report, request};
use crate::peers::Peers;

pub fn run() {
    let Some(peers) = Peers::start().map(RefCell::new) else { return };
    let ask = |question: &str| peers.borrow_mut().ask(question)[0];
    for (model, length, bin) in [
        ("fgn", 1 << 25, 1),
        ("onoff", 1 << 30, 1000),
        ("onoff", 1 << 29, 1),
        ("packets", 1 << 22, 1),
    ] {
        let long = GenerateRequest {
            bin: Some(bin).filter(|&bin| bin > 1),
            ..request(&format!("[{model}]"), length)
        };
        let [rust, python] = in_turn(
            21,
            [&mut || generate(1, &long), &mut || {
                ask(&format!("engine_stream {model} {length} {bin}"))
            }],
        );
        let bins = if bin > 1 { format!(" in bins of {bin}") } else { String::new() };
        report(
            &format!("a stream of {model}{bins}, against the Rust library"),
            100.0 * rust / python,
            "%",
            "90",
        );
    }
    let [theirs, ours] = in_turn(
        5,
        [&mut || ask("stochastic_rs_warm 16777216"), &mut || ask("engine_array 16777216")],
    );
    report(
        "an array of 2^24 samples of fgn, against warm stochastic-rs",
        theirs / ours,
        "times",
        "5",
    );

    let runs = |who: &str| ask(&format!("{who}_runs 1000 1024"));
    let [ours, stochastic_rs, numpy] =
        in_turn(21, [&mut || runs("engine"), &mut || runs("stochastic_rs"), &mut || runs("numpy")]);
    report("1,000 runs of 1,024 samples by Davies-Harte", 1e3 * ours, "ms", "");
    report("  against stochastic-rs", stochastic_rs / ours, "times", "1");
    report("  against NumPy", numpy / ours, "times", "1");

    for (model, length, bin) in [("fgn", 1u64 << 28, 16), ("onoff", 1 << 32, 1024)] {
        let on = |workers| ask(&format!("on_dask {workers} {model} {length} {bin}"));
        let [one, two] = in_turn(3, [&mut || on(1), &mut || on(2)]);
        report(&format!("two Dask workers against one, for {model}"), one / two, "times", "1.7");
    }
}
