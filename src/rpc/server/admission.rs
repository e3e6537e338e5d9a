//! What every request passes before its body is read: its token, the limits and its deadline.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tonic::body::Body;
use tonic::codegen::http::{HeaderMap, HeaderValue, Request, Response};
use tonic::metadata::MetadataMap;
use tonic::service::Routes;
use tonic::{Code, Status};
use tower::ServiceExt;

use super::access::Tokens;
use super::call::{Call, Heading};
use super::gate::{Gate, Name};
use super::meter::Metered;
use super::relay::IsStream;
use crate::error::Error;
use crate::proto::schema;
use crate::rpc::{CALLER, REQUEST_ID, VERSION, random_hex};

pub const HEALTH: &str = "/grpc.health.v1.Health/";
const WORKER: &str = "/selfsim.v1.WorkerService/";

pub struct Admission {
    pub routes: Routes,
    pub gate: Arc<Gate>,
    /// `None` lets everyone in.
    pub tokens: Option<Tokens>,
}

/// The caller's own request id if it is short plain text, and otherwise a new one.
fn request_id(headers: &HeaderMap) -> String {
    let is_plain = |id: &&str| {
        (1..=64).contains(&id.len())
            && id.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_.".contains(&b))
    };
    let given = headers.get(REQUEST_ID).and_then(|id| id.to_str().ok()).filter(is_plain);
    given.map_or_else(|| random_hex(8), str::to_owned)
}

fn timeout(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get("grpc-timeout")?.to_str().ok()?;
    let (number, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let units = [
        ("H", 3_600_000_000_000),
        ("M", 60_000_000_000),
        ("S", 1_000_000_000),
        ("m", 1_000_000),
        ("u", 1000),
        ("n", 1),
    ];
    Duration::from_nanos(units.iter().find(|(name, _)| *name == unit)?.1)
        .checked_mul(number.parse().ok()?)
}

/// Gives a response the headers that every one has.
fn stamped(mut response: Response<Body>, id: &str) -> Response<Body> {
    let headers = response.headers_mut();
    headers.insert(VERSION, HeaderValue::from_static(env!("CARGO_PKG_VERSION")));
    headers.insert(REQUEST_ID, HeaderValue::from_str(id).expect("an id is plain text"));
    response
}

impl Admission {
    /// `refused` is why the connection's calls are not served, if they are not.
    pub async fn answer(
        &self,
        request: Request<Body>,
        peer: SocketAddr,
        refused: Option<Status>,
    ) -> Response<Body> {
        let id = request_id(request.headers());
        let response = match refused {
            Some(status) => Err(status),
            None => self.admit(request, peer, &id).await,
        };
        stamped(response.unwrap_or_else(Status::into_http), &id)
    }

    async fn route(&self, request: Request<Body>) -> Response<Body> {
        let Ok(response) = self.routes.clone().oneshot(request).await;
        response
    }

    async fn admit(
        &self,
        request: Request<Body>,
        peer: SocketAddr,
        id: &str,
    ) -> Result<Response<Body>, Status> {
        let (path, headers) = (request.uri().path(), request.headers());
        if path.starts_with(HEALTH) {
            return Ok(self.route(request).await);
        }
        let token = self.tokens.as_ref().map(|tokens| tokens.identify(headers)).transpose();
        let token = token.inspect_err(|problem| {
            tracing::info!(%peer, %problem, "refused");
            self.gate.metrics.count_request("any", Code::Unauthenticated);
        })?;
        // Labels and logs take the name from our own descriptors, never from the request.
        let (rpc, is_task) =
            (schema::method_name(path).unwrap_or("other"), path.starts_with(WORKER));
        if rpc == "Hello" {
            return Ok(self.route(request).await);
        }
        let relayed = is_task.then(|| MetadataMap::from_headers(headers.clone()));
        let relayed = relayed.and_then(|metadata| metadata.get_bin(CALLER)?.to_bytes().ok());
        let name = match (relayed, &token) {
            (Some(caller), _) => Name::Relayed(caller.into()),
            (None, Some(token)) => Name::Token(token.name.clone()),
            (None, None) => Name::Address(peer.ip()),
        };
        let caller = token.as_ref().map_or(peer.ip().to_string(), |token| token.name.to_string());
        let span = tracing::info_span!("call", rpc, request_id = id, caller);
        let seat = self.gate.enter(name).map_err(|error: Error| {
            let status = Status::from(error);
            tracing::warn!(parent: &span, problem = status.message(), "refused");
            self.gate.metrics.count_request(rpc, status.code());
            status
        })?;
        let (timeout, revoked) =
            (timeout(headers), token.map(|token| token.revoked).unwrap_or_default());
        let heading = Heading { rpc, id: id.into(), caller, span, timeout, revoked, is_task };
        self.serve(Call::new(heading, seat), request).await
    }

    /// Runs a call up to its response's headers. A stream then takes the call over.
    async fn serve(
        &self,
        call: Arc<Call>,
        request: Request<Body>,
    ) -> Result<Response<Body>, Status> {
        let (mut parts, body) = request.into_parts();
        parts.extensions.insert(call.clone());
        let (body, received) = Metered::new(body, &call);
        let response =
            call.attend(false, self.route(Request::from_parts(parts, Body::new(body)))).await;
        match &response {
            _ if received.is_broken() => {}
            Err(status) => call.note_outcome(status.clone()),
            Ok(response) if response.extensions().get::<IsStream>().is_some() => {}
            Ok(response) => call.note_outcome(
                Status::from_header_map(response.headers()).unwrap_or(Status::ok("")),
            ),
        }
        response
    }
}
