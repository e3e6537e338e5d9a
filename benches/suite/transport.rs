//! gRPC throughput: beside a server that only sends prepared chunks, and into Python.

use std::task::{Context, Poll};

use futures_util::future::{BoxFuture, Ready, ready};
use futures_util::stream::{self, BoxStream};
use futures_util::{FutureExt, StreamExt};
use selfsim::Client;
use selfsim::proto::generate_response::Event;
use selfsim::proto::{Chunk, GenerateRequest, GenerateResponse, Header, Summary, View, chunk};
use tonic::body::Body;
use tonic::codegen::{Service, http};
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status};

use crate::measure::{drain, generate, in_turn, report, request, seconds};
use crate::peers::Peers;
use crate::process::Server;

/// The samples in one of the product's full chunks.
const CHUNK: u64 = 96 * 1024;

/// A `TraceService` whose every chunk is the same prepared bytes.
#[derive(Clone)]
struct Prepared(bytes::Bytes);

impl tonic::server::NamedService for Prepared {
    const NAME: &'static str = "selfsim.v1.TraceService";
}

impl tonic::server::ServerStreamingService<GenerateRequest> for Prepared {
    type Response = GenerateResponse;
    type ResponseStream = BoxStream<'static, Result<GenerateResponse, Status>>;
    type Future = Ready<Result<Response<Self::ResponseStream>, Status>>;

    fn call(&mut self, request: Request<GenerateRequest>) -> Self::Future {
        let (length, bytes) = (request.get_ref().length(), self.0.clone());
        let chunk = move |start| {
            Event::Chunk(Chunk {
                start,
                length: CHUNK,
                data: Some(chunk::Data::RawSamples(bytes.clone())),
            })
        };
        let events = [Event::Header(Header::default())]
            .into_iter()
            .chain((0..length).step_by(CHUNK as usize).map(chunk));
        let events = events.chain([Event::Summary(Summary { length, ..Default::default() })]);
        ready(Ok(Response::new(
            stream::iter(events.map(|event| Ok(GenerateResponse { event: Some(event) }))).boxed(),
        )))
    }
}

impl Service<http::Request<Body>> for Prepared {
    type Response = http::Response<Body>;
    type Error = std::convert::Infallible;
    type Future = BoxFuture<'static, Result<Self::Response, Self::Error>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<Body>) -> Self::Future {
        let service = self.clone();
        async {
            Ok(tonic::server::Grpc::new(tonic_prost::ProstCodec::default())
                .server_streaming(service, request)
                .await)
        }
        .boxed()
    }
}

pub fn run() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let prepared = runtime.block_on(async {
        let incoming =
            TcpIncoming::bind("127.0.0.1:0".parse().unwrap()).unwrap().with_nodelay(Some(true));
        let address = incoming.local_addr().unwrap();
        tokio::spawn(
            tonic::transport::Server::builder()
                .serve_with_incoming(Prepared(vec![1; 8 * CHUNK as usize].into()), incoming),
        );
        Client::new(address.to_string())
    });
    let server = Server::start("serve");
    // Next to no traffic, as samples, is the most bytes for the least generating.
    let length = 1500 * CHUNK;
    let idle =
        GenerateRequest { view: View::Samples.into(), ..request("[poisson]\nmean = 1e-9", length) };
    let receive = |client: &Client| seconds(|| drain(client.generate(idle.clone()).unwrap()));
    let [bare, ours] =
        in_turn(7, [&mut || receive(&prepared), &mut || receive(&Client::new(&server.address))]);
    report("prepared chunks over loopback", 8e-6 * length as f64 / bare, "MB/s", "");
    report("selfsim serve against that", 100.0 * bare / ours, "%", "70");

    let Some(mut peers) = Peers::start() else { return };
    let length = 1 << 26;
    let question = format!("python_client {} {length}", server.address);
    let [python, here] = in_turn(
        7,
        [&mut || peers.ask(&question)[0], &mut || generate(1, &request("[fgn]", length))],
    );
    report("fGn into the Python client", 8e-6 * length as f64 / python, "MB/s", "");
    report("against one thread in process", here / python, "times", "0.5");
}
