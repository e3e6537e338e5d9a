//! Bare gRPC calls, with none of the product's client in between.

use futures_util::{StreamExt, stream};
use tonic::transport::Channel;
use tonic::{Request, Status, Streaming};

pub async fn channel(address: &str) -> Channel {
    Channel::from_shared(format!("http://{address}")).unwrap().connect().await.unwrap()
}

/// Calls a method of any kind: on the wire, a single message is a stream of one.
pub async fn call<In, Out>(
    channel: &Channel,
    path: &str,
    messages: Vec<In>,
    headers: &[(&'static str, &str)],
) -> Result<Streaming<Out>, Status>
where
    In: prost::Message + 'static,
    Out: prost::Message + Default + 'static,
{
    let mut request = Request::new(stream::iter(messages).boxed());
    for (name, value) in headers {
        request.metadata_mut().insert(*name, value.parse().unwrap());
    }
    let mut client = tonic::client::Grpc::new(channel.clone());
    client.ready().await.unwrap();
    Ok(client
        .streaming(request, path.parse().unwrap(), tonic_prost::ProstCodec::default())
        .await?
        .into_inner())
}

/// Reads a stream to its end, and gives its messages and its status.
pub async fn drain<T>(responses: Result<Streaming<T>, Status>) -> (Vec<T>, Status) {
    let mut messages = Vec::new();
    let read = async {
        let mut responses = responses?;
        while let Some(message) = responses.message().await? {
            messages.push(message);
        }
        Ok(Status::ok(""))
    };
    let status = read.await.unwrap_or_else(|status| status);
    (messages, status)
}

pub const GENERATE: &str = "/selfsim.v1.TraceService/Generate";
