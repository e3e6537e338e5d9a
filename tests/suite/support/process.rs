//! Running the real binary. Servers listen on free loopback ports and end with their guards.

use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::time::{Duration, Instant};

use selfsim::Client;
use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

pub fn selfsim(args: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_selfsim"));
    command.args(args.split_whitespace()).env_remove("SELFSIM_SERVER").env_remove("SELFSIM_TOKEN");
    command
}

pub struct Ran {
    pub code: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        let Output { status, stdout, stderr } = command.output().unwrap();
        Self { code: status.code(), stdout, stderr: String::from_utf8(stderr).unwrap() }
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self
    }

    pub fn text(&self) -> &str {
        std::str::from_utf8(&self.stdout).unwrap()
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.stdout).unwrap()
    }
}

pub fn run(args: &str) -> Ran {
    Ran::of(&mut selfsim(args))
}

pub fn run_in(folder: impl AsRef<Path>, args: &str) -> Ran {
    Ran::of(selfsim(args).current_dir(folder))
}

pub fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Waits for something that must happen. The limit is only there so that a failure ends.
#[track_caller]
pub fn eventually(what: &str, mut has_happened: impl FnMut() -> bool) {
    let began = Instant::now();
    while !has_happened() {
        assert!(began.elapsed() < Duration::from_secs(300), "it never came about that {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

pub fn signal(name: &str, pid: u32) {
    assert!(
        Command::new("sh").args(["-c", &format!("kill -{name} {pid}")]).status().unwrap().success()
    );
}

/// A child process that is killed if the test ends first.
pub struct Running {
    pub child: Child,
    log: NamedTempFile,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        Self {
            child: command.stdout(Stdio::piped()).stderr(log.reopen().unwrap()).spawn().unwrap(),
            log,
        }
    }

    pub fn signal(&self, name: &str) {
        signal(name, self.child.id());
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.log.path()).unwrap()
    }

    pub fn read(&mut self, bytes: usize) -> Vec<u8> {
        let mut read = Vec::new();
        self.child.stdout.as_mut().unwrap().take(bytes as u64).read_to_end(&mut read).unwrap();
        read
    }

    pub fn wait(&mut self) -> ExitStatus {
        eventually("the process ended", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub struct Server {
    pub process: Running,
    pub address: String,
}

impl Server {
    pub fn start(args: &str) -> Self {
        Self::start_at(args, "127.0.0.1:0")
    }

    pub fn start_at(args: &str, address: &str) -> Self {
        Self::of(selfsim(args).args(["--listen", address]))
    }

    pub fn of(command: &mut Command) -> Self {
        let mut process = Running::start(command);
        let line = BufReader::new(process.child.stdout.as_mut().unwrap()).lines().next();
        let line = line.unwrap_or_else(|| panic!("{}", process.log())).unwrap();
        Self { address: line.strip_prefix("listening on ").unwrap().to_owned(), process }
    }

    pub fn client(&self) -> Client {
        Client::new(&self.address)
    }

    pub fn wait_for_log(&self, text: &str, times: usize) {
        eventually(&format!("the log said {text:?}"), || {
            self.process.log().matches(text).count() >= times
        });
    }
}

/// What Linux tells of processes.
#[cfg(target_os = "linux")]
pub mod linux {
    use std::fs;

    /// The fields of `/proc/PID/stat` from the state on, unless the process has ended.
    fn stat(pid: u32) -> Option<Vec<String>> {
        let text = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
        Some(text.rsplit_once(") ")?.1.split(' ').map(String::from).collect::<Vec<_>>())
            .filter(|fields| fields[0] != "Z")
    }

    pub fn is_alive(pid: u32) -> bool {
        stat(pid).is_some()
    }

    /// `VmRSS` for the memory in use now, or `VmHWM` for the most so far.
    pub fn mebibytes(pid: u32, field: &str) -> u64 {
        let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
        let line = status.lines().find(|line| line.starts_with(field)).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap() >> 10
    }

    pub fn children(parent: u32) -> Vec<u32> {
        let pids = fs::read_dir("/proc")
            .unwrap()
            .flatten()
            .filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        pids.filter(|&pid| stat(pid).is_some_and(|fields| fields[1] == parent.to_string()))
            .collect()
    }

    /// Waits until the processes use at most 2% of a core over half a second.
    pub fn until_idle(pids: &[u32]) {
        let ticks = || {
            pids.iter()
                .flat_map(|&pid| stat(pid).unwrap()[11..13].to_vec())
                .map(|t| t.parse::<u64>().unwrap())
                .sum::<u64>()
        };
        super::eventually("the work stopped", || {
            let before = ticks();
            std::thread::sleep(std::time::Duration::from_millis(500));
            ticks() - before <= 1
        });
    }
}
