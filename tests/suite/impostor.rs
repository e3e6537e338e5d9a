//! Workers that answer but must not be believed: a mock that passes calls to a real one and spoils them.

use std::task::{Context, Poll};

use futures_util::future::BoxFuture;
use futures_util::{FutureExt, StreamExt};
use selfsim::proto::{
    AdvanceRequest, AdvanceResponse, HelloRequest, HelloResponse, RenderRequest, RenderResponse,
};
use tonic::codegen::{Service, http};
use tonic::transport::Channel;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status};

use crate::support::process::Server;
use crate::support::raw::{call, channel};
use crate::support::{assert_mentions, collect, generate, request};

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    OtherRevision,
    LosesCells,
    ShortStates,
}

#[derive(Clone)]
struct Impostor(Channel, Fault);

impl tonic::server::NamedService for Impostor {
    const NAME: &'static str = "selfsim.v1.WorkerService";
}

/// One method, passed on with `spoil` applied to each response.
struct Passed<Out>(Channel, String, fn(&mut Out));

impl<In: prost::Message + 'static, Out: prost::Message + Default + 'static>
    tonic::server::ServerStreamingService<In> for Passed<Out>
{
    type Response = Out;
    type ResponseStream = futures_util::stream::BoxStream<'static, Result<Out, Status>>;
    type Future = BoxFuture<'static, Result<Response<Self::ResponseStream>, Status>>;

    fn call(&mut self, request: Request<In>) -> Self::Future {
        let (channel, path, spoil) = (self.0.clone(), self.1.clone(), self.2);
        let spoiled = move |mut response: Result<Out, Status>| {
            response.iter_mut().for_each(spoil);
            response
        };
        async move {
            Ok(Response::new(
                call(&channel, &path, vec![request.into_inner()], &[]).await?.map(spoiled).boxed(),
            ))
        }
        .boxed()
    }
}

impl Impostor {
    fn pass<In, Out>(
        &self,
        request: http::Request<tonic::body::Body>,
        fault: Fault,
        spoil: fn(&mut Out),
    ) -> <Self as Service<http::Request<tonic::body::Body>>>::Future
    where
        In: prost::Message + Default + 'static,
        Out: prost::Message + Default + 'static,
    {
        let passed = Passed(
            self.0.clone(),
            request.uri().path().to_owned(),
            if fault == self.1 { spoil } else { |_| {} },
        );
        async {
            Ok(tonic::server::Grpc::new(tonic_prost::ProstCodec::<Out, In>::default())
                .server_streaming(passed, request)
                .await)
        }
        .boxed()
    }
}

impl Service<http::Request<tonic::body::Body>> for Impostor {
    type Response = http::Response<tonic::body::Body>;
    type Error = std::convert::Infallible;
    type Future = BoxFuture<'static, Result<Self::Response, Self::Error>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<tonic::body::Body>) -> Self::Future {
        match request.uri().path().rsplit('/').next() {
            Some("Hello") => {
                self.pass::<HelloRequest, HelloResponse>(request, Fault::OtherRevision, |hello| {
                    hello.revision += 1
                })
            }
            Some("Advance") => self.pass::<AdvanceRequest, AdvanceResponse>(
                request,
                Fault::ShortStates,
                |advanced| advanced.states[0].truncate(16),
            ),
            _ => self.pass::<RenderRequest, RenderResponse>(request, Fault::LosesCells, |part| {
                part.tally.iter_mut().for_each(|tally| tally.arrivals += 1)
            }),
        }
    }
}

#[test]
fn another_revision_or_a_wrong_reply_never_reaches_a_trace() {
    let (runtime, worker) = (tokio::runtime::Runtime::new().unwrap(), Server::start("worker"));
    let sliced =
        selfsim::proto::GenerateRequest { slice: Some(10_000), ..request("[onoff]", 1_000_000) };
    for (fault, complaint) in [
        (Fault::OtherRevision, "algorithm revision"),
        (Fault::LosesCells, "do not add up"),
        (Fault::ShortStates, "lacks possible states"),
    ] {
        let address = runtime.block_on(async {
            let incoming =
                TcpIncoming::bind("127.0.0.1:0".parse().unwrap()).unwrap().with_nodelay(Some(true));
            let (address, impostor) =
                (incoming.local_addr().unwrap(), Impostor(channel(&worker.address).await, fault));
            tokio::spawn(
                tonic::transport::Server::builder().serve_with_incoming(impostor, incoming),
            );
            address
        });
        let server =
            Server::start(&format!("serve --worker {address} --worker {}", worker.address));
        server.wait_for_log("worker joined", if fault == Fault::OtherRevision { 1 } else { 2 });
        assert!(
            collect(server.client().generate(sliced.clone()).unwrap()).rows
                == generate(sliced.clone()).rows
        );
        server.wait_for_log(complaint, 1);
        assert_mentions(&server.process.log(), &["refused"]);
    }
}
