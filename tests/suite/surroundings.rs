//! Servers and clients with few files, slow paths, odd variables and late starts.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;
use std::{io, thread};

use selfsim::Error;

use crate::support::process::{Ran, Running, Server, eventually, run, selfsim};
use crate::support::service::free_address;
use crate::support::{assert_mentions, collect, generate, request};

#[cfg(target_os = "linux")]
#[test]
fn at_the_limit_on_files_calls_are_refused_by_name_and_health_still_answers() {
    let script = "ulimit -S -n 32 && ulimit -H -n 96 && exec \"$0\" serve --listen 127.0.0.1:0";
    let server = Server::of(std::process::Command::new("sh").args([
        "-c",
        script,
        env!("CARGO_BIN_EXE_selfsim"),
    ]));
    assert_mentions(&server.process.log(), &["max_files=96"]);
    let connect = |_| {
        let mut connection = TcpStream::connect(&server.address).unwrap();
        connection.write_all(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n").unwrap();
        connection
    };
    let idle: Vec<TcpStream> = (0..200).map(connect).collect();
    server.wait_for_log("refusing connections", 1);
    crate::support::process::linux::until_idle(&[server.process.child.id()]);
    assert_eq!(server.client().health(), Ok(()));
    let refusal = server.client().list_models();
    assert!(
        matches!(&refusal, Err(Error::Limit(why)) if why.contains("96 open files")),
        "{refusal:?}"
    );
    drop(idle);
    eventually("calls were served again", || server.client().list_models().is_ok());
}

/// Takes what a server sends at once, and passes it on at 10 Mbit/s, for one connection.
fn slow_relay(server: &str) -> String {
    let (listener, mut far) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), TcpStream::connect(server).unwrap());
    let address = listener.local_addr().unwrap().to_string();
    thread::spawn(move || {
        let ((mut near, _), (sender, held)) =
            (listener.accept().unwrap(), std::sync::mpsc::channel());
        let (mut from, mut to) = (near.try_clone().unwrap(), far.try_clone().unwrap());
        thread::spawn(move || io::copy(&mut from, &mut to));
        thread::spawn(move || {
            let mut buffer = [0; 12_500];
            while let Ok(count @ 1..) = far.read(&mut buffer)
                && sender.send(buffer[..count].to_vec()).is_ok()
            {}
        });
        for bytes in held {
            thread::sleep(Duration::from_nanos(800 * bytes.len() as u64));
            near.write_all(&bytes)?;
        }
        io::Result::Ok(())
    });
    address
}

#[test]
fn a_worker_whose_answers_wait_behind_its_data_is_kept() {
    let worker = Server::start("worker --threads 2");
    let server = Server::start(&format!("serve --worker {}", slow_relay(&worker.address)));
    // The slices under way at once take longer to cross than a worker may be silent.
    let long = request("[fgn]", 2_000_000);
    let client = server.client().patience(Duration::ZERO);
    assert!(collect(client.generate(long.clone()).unwrap()).rows == generate(long).rows);
    assert!(!server.process.log().contains("not in use"), "{}", server.process.log());
}

#[test]
fn a_call_that_has_nothing_to_send_outlasts_the_clients_limit_on_silence() {
    let server = Server::start(&format!("serve --worker {} --worker-wait 23s", free_address()));
    let ran = run(&format!("queue poisson --service 1 --server {}", server.address));
    assert_mentions(&ran.stderr, &["no worker has been available"]);
}

#[test]
fn empty_variables_count_as_unset() {
    let help = ["serve", "worker", "gen", "health"]
        .map(|command| run(&format!("{command} --help")).ok().text().to_owned());
    let names = help
        .iter()
        .flat_map(|help| help.split(|letter: char| !letter.is_ascii_uppercase() && letter != '_'));
    let empty: Vec<(&str, &str)> =
        names.filter(|name| name.starts_with("SELFSIM_")).map(|name| (name, "")).collect();
    assert!(empty.len() > 30);
    let server = Server::of(selfsim("serve --listen 127.0.0.1:0").envs(empty.clone()));
    for flags in [String::new(), format!("--server {}", server.address)] {
        Ran::of(selfsim(&format!("gen poisson --length 5 {flags}")).envs(empty.clone())).ok();
    }
}

#[test]
fn the_health_check_asks_where_the_server_listens() {
    let server = Server::start("serve");
    let ask = |listen: &str| Ran::of(selfsim("health").env("SELFSIM_LISTEN", listen)).code;
    assert_eq!(ask(&server.address.replace("127.0.0.1", "0.0.0.0")), Some(0));
    assert_eq!(ask(&free_address()), Some(1));
}

#[test]
fn a_first_call_waits_for_its_server_as_long_as_its_patience() {
    for command in ["gen poisson --length 5", "describe poisson", "analyze fgn --length 2048"] {
        let address = free_address();
        let given_up = run(&format!("{command} --server {address} --patience 100ms"));
        assert!(given_up.code == Some(1) && given_up.stderr.contains("error: cannot reach"));
        let mut waiting = Running::start(&mut selfsim(&format!("{command} --server {address}")));
        eventually("it tried", || waiting.log().contains("trying again"));
        let _server = Server::start_at("serve", &address);
        assert!(
            !waiting.read(usize::MAX).is_empty() && waiting.wait().success(),
            "{}",
            waiting.log()
        );
    }
}
