//! Real worker processes that die, fall silent and come back.
#![cfg(target_os = "linux")]

use selfsim::Error;
use selfsim::proto::GenerateRequest;

use crate::support::process::linux::{children, is_alive, until_idle};
use crate::support::process::{Running, Server, eventually, run, selfsim, sha256, signal};
use crate::support::{assert_mentions, request};

const TRACE: &str = "gen onoff --seed 1 --length 1e8 --slice 5e5";

/// Makes the trace, calling `midway` while a full pipe holds it part-way.
fn assert_survives(more: &str, midway: impl FnOnce(&Running)) {
    let mut running = Running::start(&mut selfsim(&format!("{TRACE} {more}")));
    let mut bytes = running.read(1_000_000);
    midway(&running);
    bytes.extend(running.read(usize::MAX));
    assert!(running.wait().success(), "{}", running.log());
    assert_eq!(sha256(&bytes), sha256(&run(TRACE).stdout));
}

#[test]
fn a_worker_killed_midway_changes_nothing() {
    for workers in [1, 2] {
        assert_survives(&format!("--workers {workers}"), |running| {
            signal("KILL", children(running.child.id())[0])
        });
    }
}

#[test]
fn a_silent_workers_tasks_go_to_another() {
    let mut stopped = 0;
    assert_survives("--workers 2", |running| {
        stopped = children(running.child.id())[0];
        signal("STOP", stopped);
    });
    assert!(!is_alive(stopped));
}

#[test]
fn the_client_resumes_when_the_coordinator_is_killed_or_drained() {
    for how in ["KILL", "TERM"] {
        let (mut server, mut successor) = (Server::start("serve --drain 10ms"), None);
        assert_survives(&format!("--server {} --view runs --pace 200", server.address), |_| {
            server.process.signal(how);
            assert_eq!(server.process.wait().success(), how == "TERM");
            successor = Some(Server::start_at("serve", &server.address));
        });
        successor.unwrap().wait_for_log("code=Ok", 1);
    }
}

#[test]
fn serve_restarts_a_dead_worker_and_leaves_none_behind() {
    for how in ["KILL", "TERM"] {
        let server = Server::start("serve --workers 2");
        let pid = server.process.child.id();
        let first = children(pid);
        signal("KILL", first[0]);
        server.wait_for_log("worker joined", 3);
        let now = children(pid);
        assert!(now.len() == 2 && !now.contains(&first[0]));
        server.process.signal(how);
        eventually("the workers ended", || !now.iter().copied().any(is_alive));
    }
}

#[test]
fn an_unread_or_dropped_stream_stops_the_work() {
    for args in ["serve", "serve --workers 2"] {
        let server = Server::start(args);
        let pid = server.process.child.id();
        let all = [vec![pid], children(pid)].concat();
        let endless = GenerateRequest { length: None, forever: true, ..request("[onoff]", 0) };
        let mut chunks = server.client().generate(endless.clone()).unwrap().chunks();
        chunks.next().unwrap().unwrap();
        until_idle(&all);
        chunks.nth(300).unwrap().unwrap();
        drop(chunks);
        // A long seek sends nothing, so only its cancellation can stop it.
        let mut seeking = server
            .client()
            .generate(GenerateRequest { start: Some(5_000_000_000_000), ..endless })
            .unwrap();
        seeking.next().unwrap().unwrap();
        drop(seeking);
        server.wait_for_log("code=Cancelled", 2);
        until_idle(&all);
    }
}

#[test]
fn with_no_worker_left_a_stream_ends_unavailable_and_workers_can_join_later() {
    let worker = Server::start("worker");
    let port = worker.address.rsplit_once(':').unwrap().1;
    let server = Server::start(&format!("serve --worker-dns localhost:{port} --worker-wait 500ms"));
    server.wait_for_log("worker joined", 1);
    let client = server.client().patience(std::time::Duration::ZERO);
    let mut chunks = client.generate(request("[onoff]", 1 << 50)).unwrap().chunks();
    chunks.next().unwrap().unwrap();
    let address = worker.address.clone();
    drop(worker);
    let Some(Err(Error::Unavailable(why))) = chunks.last() else { panic!("not unavailable") };
    assert_mentions(&why, &["500ms"]);

    let _worker = Server::start_at("worker", &address);
    server.wait_for_log("worker joined", 2);
    assert!(client.generate(request("[onoff]", 100_000)).unwrap().all(|event| event.is_ok()));
}
