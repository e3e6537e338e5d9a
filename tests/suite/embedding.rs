//! What a binding or a simulator needs of the library alone.

use std::borrow::Cow;
use std::path::Path;

use selfsim::proto::{EstimateOverflowRequest, FitSettings, GenerateRequest, QueueSetup};
use selfsim::write::{Format, Options, Target, Writer};
use selfsim::{Cancellation, Data, Error, Event, Integers, read};
use sha2::{Digest, Sha256};

use crate::support::{coordinator, generate, request, samples};

fn write(request: GenerateRequest, path: &Path) {
    let mut trace = coordinator().generate(request).unwrap();
    let Some(Ok(Event::Header(header))) = trace.next() else { panic!("no header") };
    let (format, target) = (Format::of(path).unwrap(), Target::file(path).unwrap());
    let mut writer = Writer::new(format, &Options::default(), &header, target).unwrap();
    trace.chunks().for_each(|chunk| writer.write(&chunk.unwrap().data).unwrap());
    writer.finish().unwrap();
}

#[test]
fn the_library_writes_a_frozen_trace_and_reads_its_own_files() {
    let folder = tempfile::tempdir().unwrap();
    let [csv, pcap] = ["trace.csv", "trace.pcap.gz"].map(|name| folder.path().join(name));
    write(request("seed = 1\n[ppbp]", 1_000_000), &csv);
    let digest: String = Sha256::digest(std::fs::read(csv).unwrap())
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect();
    assert!(
        include_str!("../frozen/digests.txt")
            .contains(&format!("{digest}  ppbp --seed 1 --length 1e6\n"))
    );

    write(request("[ethernet]", 5000), &pcap);
    let mut sizes = Vec::new();
    let mut keep = |more: &[f64]| {
        sizes.extend_from_slice(more);
        Ok(())
    };
    read::read_path(&pcap, &read::Options::default(), &mut keep).unwrap();
    assert!(generate(request("[ethernet]", 5000)).rows.iter().map(|row| row.1 as f64).eq(sizes));
}

#[test]
fn columns_are_lent_without_a_copy() {
    let first = |spec| {
        coordinator().generate(request(spec, 100)).unwrap().chunks().next().unwrap().unwrap().data
    };
    let packets = first("[ethernet]\nmin_size = 300\nsize_std_dev = 100").arrivals().unwrap();
    let (Integers::U64(Cow::Borrowed(times)), Integers::U16(Cow::Borrowed(sizes))) =
        (packets.times_ns.as_slice(), packets.sizes.as_slice())
    else {
        panic!("copied, or of another width")
    };
    assert!(
        packets.times_ns.to_vec() == times
            && sizes.iter().map(|&size| u64::from(size)).eq(packets.sizes.iter())
    );
    let Data::Samples(values) = first("[fgn]") else { panic!("not samples") };
    assert!(matches!(values.as_slice(), Cow::Borrowed(lent) if lent == values.to_vec()));
}

/// The first three are cancelled while they run, and the others before they begin.
#[test]
fn every_long_call_can_be_cancelled() {
    let cancelled = |call: &dyn Fn(selfsim::Coordinator, &Cancellation) -> Option<Error>| {
        let stop = Cancellation::new();
        assert_eq!(call(coordinator().cancelled_by(&stop), &stop), Some(Error::Cancelled));
    };
    cancelled(&|coordinator, stop| {
        let far = GenerateRequest { start: Some(10_000_000_000_000), ..request("[onoff]", 10) };
        let mut trace = coordinator.generate(far).unwrap();
        assert!(matches!(trace.next(), Some(Ok(Event::Header(_)))));
        let waiting = std::thread::spawn(move || trace.next());
        stop.cancel();
        waiting.join().unwrap()?.err()
    });
    cancelled(&|coordinator, stop| {
        let setup = QueueSetup {
            spec: "[poisson]".parse().ok(),
            service: Some(1.0),
            length: Some(100_000_000),
            ..Default::default()
        };
        coordinator.simulate_queue(setup, Vec::new(), |_| stop.cancel()).err()
    });
    cancelled(&|coordinator, stop| {
        let request = EstimateOverflowRequest {
            hurst: vec![0.7],
            service: Some(0.5),
            buffer: Some(20.0),
            horizon: Some(100),
            replications: Some(10_000_000),
            ..Default::default()
        };
        coordinator.estimate_overflow(request, |_| stop.cancel()).err()
    });

    let (values, stop) = (samples(request("[fgn]", 1000)), Cancellation::new());
    stop.cancel();
    let (stopped, mut options) = (coordinator().cancelled_by(&stop), read::Options::default());
    options.cancellation = stop;
    let errors = [
        stopped.analyze(request("[fgn]", 1000), &[]).err(),
        stopped.analyze_values(&values, &[]).err(),
        stopped.fit(&values, &FitSettings { model: "farima".into(), ..Default::default() }).err(),
        stopped.describe("[mginf]".parse().unwrap()).err(),
        read::read(&b"1\n2\n"[..], Path::new(""), &options, &mut |_| Ok(())).err(),
    ];
    assert!(errors.iter().all(|error| *error == Some(Error::Cancelled)), "{errors:?}");
    assert!(coordinator().analyze_values(&values, &[]).is_ok(), "the shared threads go on");
}
