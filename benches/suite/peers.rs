//! A Python process that times other tools when asked, so that they take turns with ours.

use std::io::{BufRead, BufReader, Lines, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

pub struct Peers {
    child: Child,
    answers: Lines<BufReader<ChildStdout>>,
}

impl Peers {
    /// Starts the interpreter that `benches/run` has prepared, if it has.
    pub fn start() -> Option<Self> {
        let Some(python) = std::env::var_os("SELFSIM_BENCH_PYTHON") else {
            println!("(the comparisons with other tools need benches/run)");
            return None;
        };
        let mut child = Command::new(python)
            .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/peers.py"))
            .envs([("RAYON_NUM_THREADS", "1"), ("OMP_NUM_THREADS", "1")])
            .env_remove("OPENBLAS_CORETYPE")
            .env_remove("OPENBLAS_L2_SIZE")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        Some(Self { answers: BufReader::new(child.stdout.take().unwrap()).lines(), child })
    }

    pub fn ask(&mut self, question: &str) -> Vec<f64> {
        writeln!(self.child.stdin.as_mut().unwrap(), "{question}").unwrap();
        self.answers
            .next()
            .expect("the peer failed")
            .unwrap()
            .split(' ')
            .map(|number| number.parse().unwrap())
            .collect()
    }

    pub fn peak_mebibytes(&self) -> f64 {
        crate::process::mebibytes(self.child.id(), "VmHWM").unwrap()
    }
}

impl Drop for Peers {
    fn drop(&mut self) {
        drop(self.child.stdin.take());
        self.child.wait().unwrap();
    }
}
