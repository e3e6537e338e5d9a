//! Small traces to write as files, and `analyze` on those.

use serde_json::Value;

use super::process::{Ran, run_in};

pub fn analyze(contents: &[u8], flags: &str) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("trace"), contents).unwrap();
    run_in(&folder, &format!("analyze trace --json --methods whittle {flags}"))
}

/// Enough of a result to show that the same series was read.
pub fn series(ran: Ran) -> [Value; 3] {
    let json = ran.ok().json();
    ["/count", "/mean", "/hurst/whittle/estimate"].map(|path| json.pointer(path).unwrap().clone())
}

/// Times in microseconds, and sizes.
pub fn packets() -> Vec<(u64, u64)> {
    (0..600u64).map(|i| (1250 * i + i * i % 1000, 64 + i * i * i % 1451)).collect()
}

/// A line for each packet, from its index, its time in seconds and its size.
pub fn lines(header: &str, line: impl Fn(usize, String, u64) -> String) -> String {
    let rows = packets().into_iter().enumerate().map(|(index, (time, size))| {
        line(index, format!("{}.{:06}", time / 1_000_000, time % 1_000_000), size) + "\n"
    });
    header.to_owned() + &rows.collect::<String>()
}
