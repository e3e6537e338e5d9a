//! A shared server: access, limits, deadlines, draining, metrics and logs.

use std::time::Duration;

use selfsim::Error;
use selfsim::proto::{
    AnalyzeRequest, EstimateOverflowRequest, GenerateRequest, GenerateResponse, QueueSetup,
    SimulateQueueRequest,
};
use tonic::Code;

use crate::support::process::{Server, eventually, run, run_in};
use crate::support::raw::{GENERATE, call, channel, drain};
use crate::support::service::{endless, metrics, open, secrets};
use crate::support::{assert_mentions, collect, generate, request};

/// The paths of all the methods in the proto files, by service.
fn methods() -> Vec<(String, String)> {
    let mut paths = Vec::new();
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/proto/selfsim/v1")).unwrap()
    {
        let text = std::fs::read_to_string(file.unwrap().path()).unwrap();
        let names = |prefix: &'static str| {
            text.lines().filter_map(move |line| line.strip_prefix(prefix)?.split([' ', '(']).next())
        };
        paths.extend(names("service ").flat_map(|service| {
            names("  rpc ")
                .map(move |rpc| (service.to_owned(), format!("/selfsim.v1.{service}/{rpc}")))
        }));
    }
    paths
}

#[tokio::test]
async fn every_rpc_refuses_a_missing_or_wrong_token_and_health_stays_open() {
    let (_folder, path) = secrets();
    assert_eq!(methods().len(), 12);
    for role in ["serve", "worker"] {
        let server = Server::start(&format!("{role} --tokens {path}/tokens --log trace"));
        let channel = channel(&server.address).await;
        let own = methods()
            .into_iter()
            .filter(|(service, _)| (service == "WorkerService") == (role == "worker"))
            .map(|(_, path)| path);
        let reflection = ["v1", "v1alpha"].map(|version| {
            format!("/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo")
        });
        let code = async |path: &str, headers: &[_]| {
            drain::<()>(call(&channel, path, vec![()], headers).await).await.1.code()
        };
        for path in own.chain(reflection) {
            assert_eq!(code(&path, &[]).await, Code::Unauthenticated, "{path}");
            for wrong in [
                "Bearer wrong-secret",
                "Bearer first-secre",
                "Bearer ada",
                "Bearer ",
                "first-secret",
                "Basic first-secret",
            ] {
                assert_eq!(
                    code(&path, &[("authorization", wrong)]).await,
                    Code::Unauthenticated,
                    "{path} with {wrong}"
                );
            }
            assert_ne!(
                code(&path, &[("authorization", "Bearer second-secret")]).await,
                Code::Unauthenticated,
                "{path}"
            );
        }
        assert_eq!(code("/grpc.health.v1.Health/Check", &[]).await, Code::Ok);
        assert!(["secre", "Some("].iter().all(|text| !server.process.log().contains(text)));
    }
}

#[test]
fn tls_and_tokens_guard_both_hops_and_a_request_id_reaches_the_worker() {
    let (folder, path) = secrets();
    let tls = format!("--tls-cert {path}/cert --tls-key {path}/key --log debug --log-format json");
    let worker = Server::start(&format!("worker {tls} --tokens {path}/worker-tokens"));
    let by_name = worker.address.replace("127.0.0.1", "localhost");
    let coordinator = |token| {
        Server::start(&format!(
            "serve {tls} --tokens {path}/tokens --worker-dns {by_name} --worker-ca-cert {path}/cert --worker-token {token}"
        ))
    };
    coordinator("wrong").wait_for_log("token is not known", 1);

    let server = coordinator("third-secret");
    let remote = |flags: &str| {
        run_in(&folder, &format!("gen onoff --length 1e5 --server {} {flags}", server.address))
    };
    assert_eq!(
        remote("--ca-cert cert --tls-name localhost --token first-secret").ok().stdout,
        run("gen onoff --length 1e5").stdout
    );
    for refused in [
        "--token first-secret",
        "--ca-cert cert --tls-name other --token first-secret",
        "--ca-cert cert --tls-name localhost",
    ] {
        assert_eq!(remote(refused).code, Some(1), "{refused}");
    }

    server.wait_for_log("\"ended\"", 1);
    let lines: Vec<serde_json::Value> =
        server.process.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let span = &lines.iter().find(|line| line["message"] == "ended").unwrap()["span"];
    assert_eq!(span["caller"], "ada");
    assert_mentions(&worker.process.log(), &[span["request_id"].as_str().unwrap()]);
}

#[test]
fn listening_beyond_loopback_needs_tokens_or_a_flag() {
    for role in ["serve", "worker"] {
        let ran = run(&format!("{role} --listen 0.0.0.0:0"));
        assert_eq!(ran.code, Some(2));
        assert_mentions(&ran.stderr, &["--allow-anonymous"]);
    }
}

#[test]
fn each_limit_is_refused_by_name_and_is_freed_again() {
    let (_folder, path) = secrets();
    let limits = "--max-streams 3 --max-streams-per-token 2 --max-memory 200MiB --max-upload 1MB --max-work 1s";
    let server = Server::start(&format!("serve --tokens {path}/tokens {limits}"));
    let [ada, ci] =
        ["first-secret", "second-secret"].map(|token| server.client().token(token).unwrap());
    let assert_limit = |error: Option<Error>, name| {
        assert!(matches!(&error, Some(Error::Limit(why)) if why.contains(name)), "{error:?}")
    };

    let whole =
        GenerateRequest { pace: Some(0.01), ..request("[fgn]\nmethod = 'davies-harte'", 1 << 21) };
    let held = [open(&ada, whole.clone()).unwrap(), open(&ada, endless("[onoff]")).unwrap()];
    assert_limit(open(&ada, endless("[onoff]")).err(), "max-streams-per-token");
    assert_limit(open(&ci, whole.clone()).err(), "max-memory");
    assert_limit(ci.analyze_values(&[1.0; 500_000], &[]).err(), "max-upload");
    assert_limit(
        ci.simulate_queue(QueueSetup::default(), vec![1.0; 500_000], |_| {}).err(),
        "max-upload",
    );
    let sparse = request("[onoff]\nsources = 250_000\nutilization = 1e-9", 1);
    for (request, field) in [
        (GenerateRequest { start: Some(1 << 53), ..sparse }, "start"),
        (GenerateRequest { start: Some(100_000_000_000), ..request("[onoff]", 1) }, "start"),
        (request("[ethernet]\nhurst = 0.99\nhurst_tolerance = 1e-4", 1 << 24), "hurst_tolerance"),
    ] {
        assert_mentions(&open(&ci, request).err().unwrap().to_string(), &[field, "limit on work"]);
    }
    assert_mentions(
        &ci.analyze(request("[fgn]", 1 << 40), &[]).unwrap_err().to_string(),
        &["limit on work of 1 s"],
    );
    let third = open(&ci, endless("[onoff]")).unwrap();
    assert_limit(open(&ci, endless("[onoff]")).err(), "max-streams");

    drop((held, third));
    eventually("the shares were freed", || open(&ada, whole.clone()).is_ok());
}

#[tokio::test]
async fn deadlines_hold_on_streams_and_stalled_readers_are_timed_out() {
    let server = Server::start("serve --stall-timeout 300ms");
    let channel = channel(&server.address).await;
    let paced = GenerateRequest { pace: Some(1.0), ..endless("[onoff]") };
    let (responses, status) = drain::<GenerateResponse>(
        call(&channel, GENERATE, vec![paced], &[("grpc-timeout", "2S")]).await,
    )
    .await;
    assert!(status.code() == Code::DeadlineExceeded && responses.len() > 1, "{status:?}");

    let unread = call::<_, GenerateResponse>(&channel, GENERATE, vec![endless("[fgn]")], &[]).await;
    while !server.process.log().contains("stall-timeout") {
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    assert_eq!(drain(unread).await.1.code(), Code::Unavailable);
}

#[test]
fn the_client_resumes_after_being_timed_out() {
    let (server, long) =
        (Server::start("serve --stall-timeout 100ms"), request("[mginf]", 20_000_000));
    let trace = server.client().generate(long.clone()).unwrap();
    server.wait_for_log("stall-timeout", 1);
    let (got, expected) = (collect(trace), generate(long));
    assert!(got.rows == expected.rows && got.summary == expected.summary);
}

#[cfg(unix)]
#[tokio::test]
async fn sigterm_lets_short_streams_finish_and_ends_the_others_resumably() {
    let mut server = Server::start("serve --drain 3s");
    let channel = channel(&server.address).await;
    let lasting =
        |slots| GenerateRequest { pace: Some(1.0), ..request("slot_ns = '1ms'\n[onoff]", slots) };
    let start =
        async |request| call::<_, GenerateResponse>(&channel, GENERATE, vec![request], &[]).await;
    let calls = [
        start(lasting(500)).await,
        start(lasting(600_000)).await,
        start(GenerateRequest { length: None, forever: true, ..lasting(0) }).await,
    ];
    server.process.signal("TERM");
    let ended = futures_util::future::join_all(calls.map(drain)).await;
    assert_eq!(
        ended.iter().map(|(_, status)| status.code()).collect::<Vec<_>>(),
        [Code::Ok, Code::Unavailable, Code::Unavailable]
    );
    assert!(server.process.wait().success());
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn cancelling_a_question_stops_its_work() {
    use crate::support::process::linux::{children, until_idle};
    let server = Server::start("serve --workers 1 --metrics-listen 127.0.0.1:0");
    let channel = channel(&server.address).await;
    let setup = QueueSetup {
        spec: Some("[poisson]".parse().unwrap()),
        service: Some(1.0),
        length: Some(5_000_000_000),
        ..Default::default()
    };
    let overflow = EstimateOverflowRequest {
        hurst: vec![0.7],
        service: Some(1.0),
        buffer: Some(50.0),
        horizon: Some(1000),
        replications: Some(30_000_000),
        ..Default::default()
    };
    let path = |rpc| format!("/selfsim.v1.AnalysisService/{rpc}");
    let streams = [
        call::<_, ()>(
            &channel,
            &path("SimulateQueue"),
            vec![SimulateQueueRequest {
                setup: Some(setup),
                values: Vec::new(),
                ..Default::default()
            }],
            &[],
        )
        .await
        .unwrap(),
        call::<_, ()>(&channel, &path("EstimateOverflow"), vec![overflow], &[]).await.unwrap(),
    ];
    let analyze = vec![AnalyzeRequest {
        trace: Some(request("[fgn]", 50_000_000_000)),
        ..Default::default()
    }];
    // Left alone, these searches would take minutes.
    let search = vec![request("[ethernet]\nhurst = 0.99\nhurst_tolerance = 1e-4", 1 << 24)];
    let searching = futures_util::future::join_all(
        (0..16).map(|_| call::<_, ()>(&channel, GENERATE, search.clone(), &[])),
    );
    let all_admitted = async {
        while !metrics(&server).contains("selfsim_streams 19") {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    };
    let analyze_path = path("Analyze");
    tokio::select! {
        _ = call::<_, ()>(&channel, &analyze_path, analyze, &[]) => panic!("the analysis ended"),
        _ = searching => panic!("the searches ended"),
        admitted = tokio::time::timeout(Duration::from_secs(90), all_admitted) => admitted.unwrap(),
    }
    drop(streams);
    server.wait_for_log("code=Cancelled", 19);
    let pid = server.process.child.id();
    until_idle(&[vec![pid], children(pid)].concat());
}

#[tokio::test]
async fn metrics_count_calls_and_a_callers_text_stays_text_in_the_log() {
    let server = Server::start("serve --workers 1 --metrics-listen 127.0.0.1:0");
    let channel = channel(&server.address).await;
    for (id, spec) in [("job-17", "[onoff]"), ("bad id\" x=1", "[onoff]\nhurst = 2")] {
        drain::<GenerateResponse>(
            call(&channel, GENERATE, vec![request(spec, 1000)], &[("x-request-id", id)]).await,
        )
        .await;
    }
    server.wait_for_log("ended", 2);
    let log = server.process.log();
    assert!(!log.contains("bad id") && !log.contains("Some("), "{log}");
    let line = log.lines().find(|line| line.contains("request_id=\"job-17\"")).unwrap();
    assert_mentions(line, &["model=\"onoff\"", "size=\"1000 slots from 0\""]);
    assert!(line.rsplit_once("cpu_seconds=").unwrap().1.parse::<f64>().unwrap() > 0.0, "{line}");

    let page = metrics(&server);
    let counted = ["Ok", "InvalidArgument"]
        .map(|code| format!("selfsim_requests_total{{rpc=\"Generate\",code=\"{code}\"}} 1"));
    assert_mentions(
        &page,
        &[
            &counted[0],
            &counted[1],
            "selfsim_streams 0",
            "selfsim_workers 1",
            "selfsim_first_chunk_seconds_count 1",
        ],
    );
}

#[tokio::test]
async fn a_failed_call_bears_its_request_id() {
    let server = Server::start("serve");
    let (bad, id) = (vec![request("[fgn]\nhurst = 2", 1)], [("x-request-id", "mine")]);
    let status =
        drain(call::<_, ()>(&channel(&server.address).await, GENERATE, bad, &id).await).await.1;
    assert_eq!(status.metadata().get("x-request-id").unwrap(), "mine");
}
