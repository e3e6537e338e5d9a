//! The executor whose workers are other processes, and the ways of finding those.

pub mod children;
pub mod dns;
mod remote;
mod verify;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard};
use std::time::Duration;

use tokio::time::sleep;
use tokio_util::sync::{CancellationToken, DropGuard};
use tonic::metadata::{MetadataMap, MetadataValue};
use tonic::transport::Channel;

use super::endpoint::Credentials;
use super::metrics::Metrics;
use super::services::worker_service_client::WorkerServiceClient;
use super::{CALLER, REQUEST_ID, runtime};
use crate::coordinator::executor::{Executor, Worker, WorkerId};
use crate::error::{Error, Result};
use crate::model::registry::MODELS;
use crate::numeric::fft::digest;
use crate::proto::{HelloRequest, Spec, schema};

/// Raise it when a task or its reply changes its meaning, or workers accept less than they did.
const PROTOCOL: u32 = 2;
/// How often a worker is asked whether it is alive, and how long it may send nothing at all.
const HELLO_EVERY: Duration = Duration::from_secs(1);
const LONGEST_SILENCE: Duration = Duration::from_secs(4);
const RETRY_EVERY: Duration = Duration::from_millis(250);

/// Gives the credentials for workers as they are now. They change when their files do.
pub type Access = Arc<dyn Fn() -> Credentials + Send + Sync>;

/// A digest of everything that a coordinator and its workers must agree on, down to the fields
/// that a spec or a task can have.
pub fn revision() -> u64 {
    static REVISION: LazyLock<u64> = LazyLock::new(|| {
        let models: Vec<_> =
            MODELS.iter().map(|model| format!("{}={}", model.name, model.revision)).collect();
        let fields: Vec<_> = (schema::descriptor::<Spec>().parent_pool().all_messages())
            .flat_map(|message| message.fields().collect::<Vec<_>>())
            .map(|field| format!("{}={}", field.full_name(), field.number()))
            .collect();
        digest(format!("{PROTOCOL} {} {}", models.join(" "), fields.join(" ")).as_bytes())
    });
    *REVISION
}

#[derive(Clone)]
struct Member {
    worker: Worker,
    client: WorkerServiceClient<Channel>,
    credentials: Credentials,
}

/// The workers that answer now. Clones share them.
#[derive(Clone)]
pub struct Pool {
    members: Arc<Mutex<BTreeMap<WorkerId, Member>>>,
    metrics: Metrics,
}

impl Pool {
    pub fn new(metrics: Metrics) -> Self {
        Self { members: Arc::default(), metrics }
    }

    /// An executor whose tasks bear `request_id`, and take their turn on a worker as `caller`'s.
    pub fn executor(&self, request_id: &str, caller: &str) -> Arc<dyn Executor> {
        let mut metadata = MetadataMap::new();
        request_id.parse().map(|id| metadata.insert(REQUEST_ID, id)).ok();
        metadata.insert_bin(CALLER, MetadataValue::from_bytes(caller.as_bytes()));
        Arc::new(remote::Remote { pool: self.clone(), metadata })
    }

    pub fn size(&self) -> usize {
        self.members().len()
    }

    /// Keeps the worker at `url` in the pool whenever it answers, until the guard is dropped.
    pub fn watch(&self, url: &str, access: &Access) -> Result<DropGuard> {
        let (pool, uri, access) =
            (self.clone(), access().target(url)?.uri.to_string(), access.clone());
        Ok(spawn_guarded(async move {
            let mut last_problem = String::new();
            loop {
                let Err(problem) = pool.stay(&uri, &access, &mut last_problem).await;
                if last_problem != problem.to_string() {
                    last_problem = problem.to_string();
                    tracing::warn!(worker = %uri, problem = last_problem, "worker is not in use");
                }
                sleep(RETRY_EVERY).await;
            }
        }))
    }

    /// Joins a worker to the pool for as long as it answers. Each stay has a new id, so that
    /// tasks sent during an earlier one count as lost.
    async fn stay(
        &self,
        uri: &str,
        access: &Access,
        last_problem: &mut String,
    ) -> Result<std::convert::Infallible> {
        static LAST_ID: AtomicU64 = AtomicU64::new(0);
        let id = LAST_ID.fetch_add(1, Ordering::Relaxed);
        let mut client =
            WorkerServiceClient::new(access().target(uri)?.connect(LONGEST_SILENCE).await?);
        let _leaves = Leaves(self, id);
        loop {
            let credentials = access();
            let hello = client.hello(credentials.request(HelloRequest {})).await?.into_inner();
            if hello.revision != revision() {
                let (theirs, ours) = (hello.revision, revision());
                return Err(Error::Failed(format!(
                    "refused: its algorithm revision is {theirs:016x} (selfsim {}), and ours is {ours:016x}; run the same build on both",
                    hello.version.escape_debug()
                )));
            }
            let worker = Worker {
                id,
                threads: hello.threads.clamp(1, 1024) as usize,
                cpu_class: hello.cpu_class,
            };
            let member = Member { worker, client: client.clone(), credentials };
            if self.members().insert(id, member).is_none() {
                last_problem.clear();
                self.metrics.workers.inc();
                tracing::info!(worker = %uri, threads = worker.threads, "worker joined");
            }
            sleep(HELLO_EVERY).await;
        }
    }

    fn members(&self) -> MutexGuard<'_, BTreeMap<WorkerId, Member>> {
        self.members.lock().expect("no holder panics")
    }
}

struct Leaves<'a>(&'a Pool, WorkerId);

impl Drop for Leaves<'_> {
    fn drop(&mut self) {
        if self.0.members().remove(&self.1).is_some() {
            self.0.metrics.workers.dec();
        }
    }
}

/// Runs `work` in the background until the guard is dropped.
fn spawn_guarded(work: impl Future<Output = ()> + Send + 'static) -> DropGuard {
    let stop = CancellationToken::new();
    runtime().spawn(stop.clone().run_until_cancelled_owned(work));
    stop.drop_guard()
}
