//! Compiles the protobuf files with protox, so that building needs no `protoc`.
//!
//! Messages and services go to separate files: every layer may use the messages, but only
//! `rpc` may depend on tonic.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

/// The files whose messages pass only between coordinators and workers.
const INTERNAL: [&str; 2] = ["selfsim/v1/worker.proto", "selfsim/v1/simulate.proto"];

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

    let mut config = prost_build::Config::new();
    let internal = descriptors.file.iter().filter(|file| INTERNAL.contains(&file.name()));
    for message in internal.flat_map(|file| &file.message_type) {
        config.type_attribute(format!(".selfsim.v1.{}", message.name()), "#[doc(hidden)]");
    }
    config.bytes(["."]).enable_type_names().compile_fds(descriptors.clone())?;
    // prost puts no attribute on the module that holds a message's oneof.
    let path = out.join("selfsim.v1.rs");
    let hidden = ["pub mod simulate_request ", "pub mod simulate_response "]
        .into_iter()
        .fold(fs::read_to_string(&path)?, |code, module| {
            code.replace(module, &format!("#[doc(hidden)]\n{module}"))
        });
    fs::write(path, hidden)?;

    #[cfg(feature = "grpc")]
    {
        let services = out.join("services");
        fs::create_dir_all(&services)?;
        tonic_prost_build::configure()
            .out_dir(services)
            .codec_path("crate::rpc::codec::Strict")
            .extern_path(".selfsim.v1", "crate::proto")
            .compile_fds(descriptors)?;
    }
    Ok(())
}
