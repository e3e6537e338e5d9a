//! What the fuzzers in `fuzz/` run. Each takes any bytes, and may refuse them but never panic.

use std::path::Path;
use std::time::Duration;

use prost::Message;

use crate::analysis::{Series, analyze_series};
use crate::coordinator::{Coordinator, Limits};
use crate::error::Error;
use crate::format::read::{self, Options};
use crate::format::units::Bin;
use crate::format::{spec_file, text};
use crate::model::describe::describe;
use crate::proto::{GenerateRequest, QueueSetup, SavedState, Spec};
use crate::signal::checkpoint::seal;

/// Plans a request, and makes the start of its trace if that is cheap.
fn begin(request: GenerateRequest) {
    thread_local! {
        static COORDINATOR: Coordinator = Coordinator::with_threads(1).unwrap().within(Limits { work: Duration::from_millis(2), ..Limits::default() });
    }
    let coordinator = COORDINATOR.with(Clone::clone);
    let Ok(plan) = coordinator.plan(GenerateRequest { pace: None, ..request }) else { return };
    if plan.generator.whole_bytes() < 100_000 && plan.generator.model.cost().per_slice < 1e6 {
        let error = coordinator.start(plan).take(3).find_map(Result::err);
        assert!(!matches!(error, Some(Error::Failed(_))), "{error:?}");
    }
}

/// An encoded `GenerateRequest`.
pub fn request(data: &[u8]) {
    GenerateRequest::decode(data).into_iter().for_each(begin);
}

/// A checkpoint, and also the contents of one, sealed here so that they get past the checksum.
pub fn checkpoint(data: &[u8]) {
    let sealed = SavedState::decode(data).ok().map(|state| seal(state).data);
    for checkpoint in [data.to_vec().into()].into_iter().chain(sealed) {
        begin(GenerateRequest { checkpoint, length: Some(100), ..Default::default() });
    }
}

/// A spec file. One that is accepted must survive being written and read again.
pub fn spec(data: &[u8]) {
    let Ok(text) = text::from_bytes(data) else { return };
    let _ = (
        spec_file::parse_request::<QueueSetup>(&text),
        spec_file::parse_request::<GenerateRequest>(&text),
    );
    if let Ok(Ok(described)) = text.parse().map(describe) {
        assert_eq!(
            described.spec.as_ref().map(|spec| spec.to_toml().parse::<Spec>().unwrap()),
            described.spec
        );
    }
}

/// A trace file, read as it is, and in bins with the flags that let more of it through.
pub fn trace(data: &[u8]) {
    let lenient = Options {
        bin: Some(Bin::Nanoseconds(1_000_000)),
        missing: Some(read::Missing::Skip),
        date_order: Some(read::DateOrder::Mdy),
        merges: true,
        filters: Vec::from_iter(
            data.len().is_multiple_of(4).then(|| "-1!=7".parse().ok()).flatten(),
        ),
        ..Options::default()
    };
    for options in [Options::default(), lenient] {
        let mut series = Series::default();
        let mut take = |values: &[f64]| {
            if series.len() > 20_000 { Err(Error::Cancelled) } else { series.add(values) }
        };
        if read::read(data, Path::new(""), &options, &mut take).is_ok() {
            let _ = analyze_series(&mut series, &[]);
        }
    }
}

#[cfg(test)]
mod tests {
    /// The fuzzers' seeds, and everything that they have found.
    #[test]
    fn the_kept_inputs_pass() {
        let targets = [
            ("request", super::request as fn(&[u8])),
            ("checkpoint", super::checkpoint),
            ("spec", super::spec),
            ("trace", super::trace),
        ];
        for (name, target) in targets {
            let folder =
                std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fuzz").join(name);
            let inputs = std::fs::read_dir(folder)
                .unwrap()
                .map(|entry| std::fs::read(entry.unwrap().path()).unwrap());
            assert!(inputs.inspect(|input| target(input)).count() > 0);
        }
    }
}
