//! The edges of the protocol: other versions, large messages, deadlines and health.

use std::convert::Infallible;

use prost::Message;
use selfsim::proto::{
    AnalyzeRequest, FitSettings, GenerateRequest, GenerateResponse, QueueSetup, RenderRequest,
};
use selfsim::{Client, Error, Recording};
use tonic::Code;
use tonic::codegen::http;
use tonic::transport::server::TcpIncoming;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};
use tower::ServiceExt;

use crate::support::process::{Server, sha256};
use crate::support::raw::{GENERATE, call, channel, drain};
use crate::support::service::open;
use crate::support::{assert_mentions, generate, refusal, request};

const ANALYZE: &str = "/selfsim.v1.AnalysisService/Analyze";

/// A message whose first field is given encoded.
#[derive(Clone, PartialEq, Message)]
struct Encoded {
    #[prost(bytes = "vec", tag = "1")]
    first: Vec<u8>,
}

/// Field 99, with the value 1.
const UNKNOWN: [u8; 3] = [0x98, 0x06, 0x01];

#[tokio::test]
async fn an_unknown_field_in_a_spec_is_refused_by_servers_and_workers() {
    let plain = request("[onoff]", 1).spec.unwrap().encode_to_vec();
    // Field 16 of a spec is its onoff.
    let in_model = [&[0x82, 0x01, 3][..], &UNKNOWN].concat();
    assert_eq!(plain[..2], in_model[..2]);
    let render = "/selfsim.v1.WorkerService/Render";
    for (role, path) in
        [("serve", GENERATE), ("serve", "/selfsim.v1.TraceService/Describe"), ("worker", render)]
    {
        let server = Server::start(role);
        let channel = channel(&server.address).await;
        for (first, words) in [
            ([&plain[..], &UNKNOWN].concat(), "spec: got field number 99, which Spec"),
            (in_model.clone(), "spec.onoff: got field number 99, which OnOff"),
        ] {
            let status =
                drain::<()>(call(&channel, path, vec![Encoded { first }], &[]).await).await.1;
            assert_eq!(status.code(), Code::InvalidArgument);
            assert_mentions(status.message(), &[words]);
        }
        if path == render {
            let of_another_build = RenderRequest { revision: 1, ..Default::default() };
            let status =
                drain::<()>(call(&channel, path, vec![of_another_build], &[]).await).await.1;
            assert_mentions(status.message(), &["revision"]);
        }
    }
}

#[test]
fn a_checkpoint_with_an_unknown_field_is_refused() {
    let checkpoint = generate(request("[onoff]", 100)).checkpoint;
    let mut newer = [&checkpoint[..checkpoint.len() - 32], &UNKNOWN].concat();
    let digest = sha256(&newer);
    newer.extend((0..32).map(|byte| u8::from_str_radix(&digest[2 * byte..][..2], 16).unwrap()));
    let refused = refusal(GenerateRequest { checkpoint: newer.into(), ..request("[onoff]", 100) });
    assert_mentions(&refused, &["checkpoint", "field number 99"]);
}

#[test]
fn a_server_that_names_no_version_is_not_trusted_with_new_fields() {
    let (runtime, server) = (tokio::runtime::Runtime::new().unwrap(), Server::start("serve"));
    let client = Client::new(runtime.block_on(async {
        let (channel, incoming) = (
            channel(&server.address).await,
            TcpIncoming::bind("127.0.0.1:0".parse().unwrap()).unwrap(),
        );
        let address = incoming.local_addr().unwrap().to_string();
        let as_first_version =
            tower::service_fn(move |request: http::Request<tonic::body::Body>| {
                let response = channel.clone().oneshot(request);
                async {
                    let mut response = response.await.unwrap();
                    response.headers_mut().remove("x-selfsim-version").unwrap();
                    Ok::<_, Infallible>(response)
                }
            });
        tokio::spawn(
            tonic::transport::Server::builder().serve_with_incoming(as_first_version, incoming),
        );
        address
    }));
    assert!(open(&client, request("[onoff]", 100)).is_ok());
    let spec = Some("[poisson]".parse().unwrap());
    let timed =
        QueueSetup { spec, service: Some(1.0), duration_ns: Some(1_000_000), ..Default::default() };
    let packets = Recording::timed((0..10).collect(), vec![1.0; 10]);
    for (error, field) in [
        (
            open(&client, GenerateRequest { start_ns: Some(5), ..request("[onoff]", 100) }).err(),
            "start_ns",
        ),
        (
            client.describe("[mix]\ncomponents = [{ mwm = {} }]".parse().unwrap()).err(),
            "spec.mix.components.mwm",
        ),
        (client.simulate_queue(timed, Vec::new(), |_| {}).err(), "setup.duration_ns"),
        (client.fit_recording(packets, &FitSettings::default()).err(), "times_ns"),
    ] {
        let Some(Error::Invalid { field: found, problem }) = error else { panic!("{error:?}") };
        assert!(found == field && problem.contains("selfsim 0.1"), "{found}: {problem}");
    }
}

#[tokio::test]
async fn an_uploaded_message_may_have_four_mebibytes() {
    let server = Server::start("serve");
    let channel = channel(&server.address).await;
    for (count, code) in [(524_287, Code::Ok), (524_288, Code::OutOfRange)] {
        let values = (0..count).map(|place| f64::from(place).powi(2).sin()).collect();
        let upload = vec![AnalyzeRequest { values, ..Default::default() }];
        assert_eq!(drain::<()>(call(&channel, ANALYZE, upload, &[]).await).await.1.code(), code);
    }
}

/// The call is made by hand, since tonic's client would end it first with a status of its own.
#[tokio::test]
async fn a_deadline_before_the_response_begins_is_deadline_exceeded() {
    let server = Server::start("serve");
    let search =
        request("[ethernet]\nhurst = 0.99\nhurst_tolerance = 1e-4", 1 << 24).encode_to_vec();
    let measure = AnalyzeRequest { trace: Some(request("[fgn]", 1 << 36)), ..Default::default() };
    let stream = tokio::net::TcpStream::connect(&server.address).await.unwrap();
    let (mut client, connection) = h2::client::handshake(stream).await.unwrap();
    tokio::spawn(connection);
    for (path, message) in
        [(GENERATE, Some(search)), (ANALYZE, Some(measure.encode_to_vec())), (ANALYZE, None)]
    {
        let head = http::Request::post(format!("http://{}{path}", server.address))
            .header("content-type", "application/grpc")
            .header("grpc-timeout", "200m");
        let (response, mut body) = client.send_request(head.body(()).unwrap(), false).unwrap();
        if let Some(message) = message {
            let framed = [&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat();
            body.send_data(framed.into(), true).unwrap();
        }
        let status = tonic::Status::from_header_map(response.await.unwrap().headers()).unwrap();
        assert_eq!(status.code(), Code::DeadlineExceeded, "{status}");
    }
    server.wait_for_log("code=DeadlineExceeded", 3);
    let paced = GenerateRequest { pace: Some(1e-6), ..request("[onoff]", 1000) };
    let begun =
        call(&channel(&server.address).await, GENERATE, vec![paced], &[("grpc-timeout", "2S")])
            .await;
    assert_eq!(drain::<GenerateResponse>(begun).await.1.code(), Code::DeadlineExceeded);
}

#[tokio::test]
async fn a_request_that_is_never_finished_is_timed_out() {
    let server = Server::start("serve --stall-timeout 100ms");
    let stream = tokio::net::TcpStream::connect(&server.address).await.unwrap();
    let (mut client, connection) = h2::client::handshake(stream).await.unwrap();
    tokio::spawn(connection);
    for path in [GENERATE, ANALYZE] {
        let head = http::Request::post(format!("http://{}{path}", server.address));
        let (response, mut body) = client.send_request(head.body(()).unwrap(), false).unwrap();
        body.send_data(vec![0, 0, 0, 0, 9, 1].into(), false).unwrap();
        let status = tonic::Status::from_header_map(response.await.unwrap().headers()).unwrap();
        assert!(
            status.code() == Code::Unavailable && status.message().contains("stall-timeout"),
            "{status}"
        );
    }
}

#[cfg(unix)]
#[tokio::test]
async fn health_can_be_watched_and_says_which_services_it_does_not_know() {
    use ServingStatus::{NotServing, ServiceUnknown, Serving};
    let server = Server::start("serve");
    let channel = channel(&server.address).await;
    let ask = async |rpc: &str, service: &str| {
        let (path, request) = (
            format!("/grpc.health.v1.Health/{rpc}"),
            HealthCheckRequest { service: service.into() },
        );
        call::<_, HealthCheckResponse>(&channel, &path, vec![request], &[]).await
    };
    assert_eq!(drain(ask("Check", "other").await).await.1.code(), Code::NotFound);
    let watches = [ask("Watch", "selfsim.v1.TraceService").await, ask("Watch", "other").await];
    server.process.signal("TERM");
    for (watch, expected) in
        watches.into_iter().zip([&[Serving, NotServing][..], &[ServiceUnknown]])
    {
        let statuses: Vec<_> =
            drain(watch).await.0.iter().map(HealthCheckResponse::status).collect();
        assert_eq!(statuses, expected);
    }
}
