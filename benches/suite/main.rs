//! The benchmark suite: `benches/run`, or without the other tools `cargo bench`. Both take names of parts.
//!
//! Every figure is a ratio between contenders that take turns within one run, because absolute
//! times on a shared machine mean little.

mod analysis;
mod arrivals;
mod corners;
mod fairness;
mod fgn;
mod files;
mod load;
mod measure;
mod mginf;
mod onoff;
mod paths;
mod peers;
mod process;
mod python;
mod send;
mod textbook;
mod transport;
mod writers;

const PARTS: &[(&str, fn())] = &[
    ("onoff", onoff::run),
    ("paths", paths::run),
    ("mginf", mginf::run),
    ("packets", arrivals::packets),
    ("mwm", arrivals::mwm),
    ("send", send::run),
    ("cascade", fgn::cascade),
    ("davies-harte", fgn::davies_harte),
    ("whittle", analysis::whittle),
    ("overflow", analysis::overflow),
    ("fit", files::fit),
    ("other-build", files::other_build),
    ("python", python::run),
    ("writers", writers::run),
    ("transport", transport::run),
    ("corners", corners::run),
    ("memory", corners::memory),
    ("fairness", fairness::run),
    ("load", load::run),
];

fn main() {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    // `cargo test --all-targets` also runs this program, but without the flag.
    if !std::env::args().any(|arg| arg == "--bench") {
        return;
    }
    // As the command does, this keeps glibc from returning each slice's buffers to the system.
    drop(std::hint::black_box(Vec::<u8>::with_capacity(16 << 20)));
    let names: Vec<&str> = PARTS.iter().map(|(name, _)| *name).collect();
    assert!(wanted.iter().all(|name| names.contains(&name.as_str())), "the parts are {names:?}");
    for (name, run) in
        PARTS.iter().filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|w| w == name))
    {
        println!("\n## {name}");
        run();
    }
}
