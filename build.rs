//! Compiles the protobuf files with protox, so that building needs no `protoc`.
//!
//! Messages and services go to separate files: every layer may use the messages, but only
//! `rpc` may depend on tonic.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    let out = PathBuf::from(env::var("OUT_DIR")?);

    let mut files = Vec::new();
    for entry in fs::read_dir("proto/selfsim/v1")? {
        files.push(entry?.path());
    }
    files.sort();
    let descriptors = protox::compile(files, ["proto"])?;
    fs::write(out.join("descriptors.bin"), prost::Message::encode_to_vec(&descriptors))?;

    prost_build::Config::new().bytes(["."]).enable_type_names().compile_fds(descriptors.clone())?;

    let services = out.join("services");
    fs::create_dir_all(&services)?;
    tonic_prost_build::configure()
        .out_dir(services)
        .extern_path(".selfsim.v1", "crate::proto")
        .compile_fds(descriptors)?;
    Ok(())
}
