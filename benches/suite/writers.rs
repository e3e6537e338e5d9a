//! Each writer from the command line to a file, beside a plain copy of the file that it made.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use crate::measure::{in_turn, seconds};
use crate::process::selfsim;

/// By reading and writing, since `fs::copy` may share the blocks instead.
fn copy(from: &Path, to: &Path) {
    let (mut from, mut to, mut buffer) =
        (File::open(from).unwrap(), File::create_new(to).unwrap(), vec![0; 1 << 18]);
    while let count @ 1.. = from.read(&mut buffer).unwrap() {
        to.write_all(&buffer[..count]).unwrap();
    }
}

pub fn run() {
    const FRAMES: &str = "ethernet --rate 1Gbps --length";
    println!("{:<58} {:>8} {:>10} {:>6}", "trace and format", "MB/s", "copy, MB/s", "share");
    for args in [
        "onoff --length 1e9 --format csv".to_owned(),
        "onoff --length 3e8 --format jsonl".into(),
        "onoff --length 5e8 --format npy".into(),
        "fgn --length 1e7 --format csv".into(),
        "fgn --length 3e7 --format npy".into(),
        format!("{FRAMES} 1e7 --format csv"),
        format!("{FRAMES} 6e5 --format pcap"),
        format!("{FRAMES} 4e6 --format pcap-ns --header-only"),
        format!("{FRAMES} 2e7 --format ns2"),
        format!("{FRAMES} 1e7 --format ns3"),
        format!("{FRAMES} 1e7 --format nspy"),
        format!("{FRAMES} 1e7 --format mahimahi"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let [made, copied] = ["made", "copied"].map(|name| folder.path().join(name));
        let anew = |path: &Path| drop(std::fs::remove_file(path));
        let [writing, copying] = in_turn(
            5,
            [
                &mut || {
                    (
                        anew(&made),
                        seconds(|| {
                            assert!(
                                selfsim(&format!("gen {args} -o"))
                                    .arg(&made)
                                    .output()
                                    .unwrap()
                                    .status
                                    .success()
                            )
                        }),
                    )
                        .1
                },
                &mut || (anew(&copied), seconds(|| copy(&made, &copied))).1,
            ],
        );
        let megabytes = made.metadata().unwrap().len() as f64 / 1e6;
        println!(
            "{:<58} {:>8.0} {:>10.0} {:>6.2}",
            args.replace(" --rate 1Gbps", ""),
            megabytes / writing,
            megabytes / copying,
            copying / writing
        );
    }
}
