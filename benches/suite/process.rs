//! Running the real binary, and reading a process's CPU time and memory (Linux only).

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

pub fn selfsim(args: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_selfsim"));
    command.args(args.split_whitespace());
    command
}

/// A server on a free loopback port, ended when it is dropped.
pub struct Server {
    child: Child,
    pub address: String,
}

impl Server {
    pub fn start(args: &str) -> Self {
        let mut child = selfsim(args)
            .args(["--listen=127.0.0.1:0", "--log=error"])
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let line = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self { child, address: line.strip_prefix("listening on ").unwrap().to_owned() }
    }

    /// CPU time of its present threads, to the nanosecond.
    pub fn cpu_seconds(&self) -> f64 {
        let on_cpu = |thread: fs::DirEntry| {
            fs::read_to_string(thread.path().join("schedstat"))
                .ok()?
                .split(' ')
                .next()?
                .parse::<f64>()
                .ok()
        };
        fs::read_dir(format!("/proc/{}/task", self.child.id()))
            .unwrap()
            .flatten()
            .filter_map(on_cpu)
            .sum::<f64>()
            / 1e9
    }

    /// CPU time of the whole process, in hundredths of a second.
    pub fn ticks(&self) -> u64 {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.child.id())).unwrap();
        let fields = stat.rsplit_once(") ").unwrap().1.split(' ');
        fields.skip(11).take(2).map(|ticks| ticks.parse::<u64>().unwrap()).sum()
    }

    /// `VmRSS` for the memory in use now, or `VmHWM` for the most so far.
    pub fn mebibytes(&self, field: &str) -> f64 {
        mebibytes(self.child.id(), field).unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }
}

/// The CPU time of the children that this process has waited for, and of theirs.
pub fn cpu_seconds_of_ended_children() -> f64 {
    let stat = fs::read_to_string("/proc/self/stat").unwrap();
    let fields = stat.rsplit_once(") ").unwrap().1.split(' ');
    fields.skip(13).take(2).map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>() / 100.0
}

pub fn mebibytes(pid: u32, field: &str) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    Some(
        status
            .lines()
            .find(|line| line.starts_with(field))?
            .split_whitespace()
            .nth(1)?
            .parse::<f64>()
            .ok()?
            / 1024.0,
    )
}

/// The peak memory of a command in MiB, sampled until it ends.
pub fn peak_mebibytes(args: &str) -> f64 {
    let mut child = selfsim(args).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    let mut peak = 0.0;
    while let Some(now) = mebibytes(child.id(), "VmHWM") {
        peak = now;
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    assert!(child.wait().unwrap().success(), "{args}");
    peak
}
