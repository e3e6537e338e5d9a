//! The wire protocol, as a client without our code sees it.

use prost::Message;
use selfsim::proto::generate_response::Event;
use selfsim::proto::{GenerateRequest, GenerateResponse, View, chunk};
use tonic::Code;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;
use tonic_reflection::pb::v1::{ServerReflectionRequest, ServerReflectionResponse};
use tonic_types::StatusExt;

use crate::support::process::Server;
use crate::support::raw::{GENERATE, call, channel, drain};
use crate::support::{assert_mentions, request, viewed};

#[tokio::test]
async fn chunks_are_plain_by_default_small_at_first_and_never_over_a_mebibyte() {
    let server = Server::start("serve");
    let channel = channel(&server.address).await;
    let dense = request("no_link = true\n[onoff]\nutilization = 3", 3_000_000);
    for view in [View::Runs, View::Counts, View::Samples, View::Packets] {
        let (responses, status) = drain::<GenerateResponse>(
            call(&channel, GENERATE, vec![viewed(view, dense.clone())], &[]).await,
        )
        .await;
        assert_eq!(status.code(), Code::Ok);
        let events: Vec<Event> =
            responses.iter().map(|response| response.event.clone().unwrap()).collect();
        let [Event::Header(_), Event::Chunk(first), .., Event::Checkpoint(_), Event::Summary(_)] =
            &events[..]
        else {
            panic!("out of order")
        };
        assert!(matches!(
            first.data,
            Some(
                chunk::Data::Runs(_)
                    | chunk::Data::Counts(_)
                    | chunk::Data::Samples(_)
                    | chunk::Data::Packets(_)
            )
        ));
        assert!(
            first.length < 20_000
                && responses.iter().all(|response| response.encoded_len() <= 1 << 20)
        );
    }
}

#[tokio::test]
async fn a_bad_field_comes_back_as_a_bad_request_detail() {
    let server = Server::start("serve");
    let channel = channel(&server.address).await;
    let endless_unasked = GenerateRequest { length: None, ..request("[onoff]", 1) };
    for (bad, field, problem) in [
        (
            request("[onoff]\nhurst = 0", 1),
            "onoff.hurst",
            "got 0, but it must be above 0.5 and below 1",
        ),
        (request("[onoff]", 0), "length", "got 0"),
        (endless_unasked, "length", "forever"),
        (GenerateRequest { view: 99, ..request("[onoff]", 1) }, "view", "got 99"),
        (GenerateRequest::default(), "spec", "required"),
    ] {
        let (responses, status) =
            drain::<GenerateResponse>(call(&channel, GENERATE, vec![bad], &[]).await).await;
        assert_eq!((responses.len(), status.code()), (0, Code::InvalidArgument));
        let violation = &status.get_details_bad_request().unwrap().field_violations[0];
        assert_eq!(violation.field, field);
        assert_mentions(status.message(), &[field, problem]);
    }
}

#[tokio::test]
async fn both_versions_of_reflection_list_and_describe_the_service() {
    let server = Server::start("serve");
    let channel = channel(&server.address).await;
    let questions = [
        MessageRequest::ListServices(String::new()),
        MessageRequest::FileContainingSymbol("selfsim.v1.TraceService".into()),
    ];
    let questions = questions.map(|question| ServerReflectionRequest {
        host: String::new(),
        message_request: Some(question),
    });
    for version in ["v1", "v1alpha"] {
        let path = format!("/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo");
        let (answers, _) =
            drain::<ServerReflectionResponse>(call(&channel, &path, questions.to_vec(), &[]).await)
                .await;
        let text =
            |index: usize| String::from_utf8_lossy(&answers[index].encode_to_vec()).into_owned();
        assert_mentions(&text(0), &["selfsim.v1.TraceService", "grpc.health.v1.Health"]);
        assert_mentions(&text(1), &["GenerateRequest", "ListModels"]);
    }
}
