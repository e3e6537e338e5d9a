//! `selfsim worker`.

use std::io::{self, BufRead};
use std::time::Duration;

use super::engine::threads_each;
use super::listen::ListenArgs;
use crate::coordinator::threads::Threads;
use crate::rpc::runtime;
use crate::rpc::server::Role;
use crate::rpc::server::access::Tokens;
use crate::rpc::server::gate::Quotas;

#[derive(clap::Args)]
pub struct Args {
    /// Address to listen on; port 0 takes a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:50052", env = "SELFSIM_LISTEN")]
    listen: String,
    /// Work on T threads [default: all cores]
    #[arg(long, value_name = "T", env = "SELFSIM_THREADS")]
    threads: Option<usize>,
    /// Read a token from standard input, and exit when that closes
    #[arg(long, hide = true)]
    child: bool,
    #[command(flatten)]
    common: ListenArgs,
}

/// Tasks running or waiting. Past it, coordinators are told to go elsewhere.
const MAX_TASKS: usize = 4096;

pub fn run(args: Args) -> anyhow::Result<()> {
    args.common.logs.start()?;
    let threads = Threads::new(threads_each(args.threads, 1))?;
    let quotas = Quotas {
        streams: MAX_TASKS,
        streams_per_token: MAX_TASKS,
        memory: args.common.max_memory(),
        upload: 0,
        stall: Duration::from_secs(60),
    };
    let mut bound = runtime().block_on(args.common.bind(&args.listen, quotas))?;
    if args.child {
        let mut token = String::new();
        io::stdin().lock().read_line(&mut token)?;
        bound.settings.tokens = Some(Tokens::parse(&format!("parent {token}"))?);
        std::thread::spawn(|| {
            // Whether the pipe ends or fails, the parent is gone.
            let _ = io::copy(&mut io::stdin(), &mut io::sink());
            std::process::exit(0);
        });
    }
    runtime().block_on(bound.serve(Role::Worker(threads)))
}
