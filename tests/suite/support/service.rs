//! What the tests of a shared server have in common.

use std::io::{Read, Write};

use selfsim::proto::GenerateRequest;
use selfsim::{Client, Error, Trace};
use tempfile::TempDir;

use super::process::Server;
use super::request;

/// A folder with two tokens files, and a certificate for `localhost` with its key.
pub fn secrets() -> (TempDir, String) {
    let folder = tempfile::tempdir().unwrap();
    let issued = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
    let files = [
        ("cert", issued.cert.pem()),
        ("key", issued.signing_key.serialize_pem()),
        ("tokens", "ada first-secret\nci second-secret\n".into()),
        ("worker-tokens", "coordinator third-secret\n".into()),
    ];
    files
        .iter()
        .for_each(|(name, contents)| std::fs::write(folder.path().join(name), contents).unwrap());
    let path = folder.path().display().to_string();
    (folder, path)
}

pub fn endless(spec: &str) -> GenerateRequest {
    GenerateRequest { length: None, forever: true, ..request(spec, 0) }
}

/// A trace whose header has come, or the error that came instead.
pub fn open(client: &Client, request: GenerateRequest) -> Result<Trace, Error> {
    let mut trace = client.generate(request)?;
    trace.next().unwrap().map(|_| trace)
}

pub fn metrics(server: &Server) -> String {
    let log = server.process.log();
    let address = log.split_once("serving metrics address=").unwrap().1.lines().next().unwrap();
    let (mut connection, mut page) =
        (std::net::TcpStream::connect(address).unwrap(), String::new());
    connection.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
    connection.read_to_string(&mut page).unwrap();
    page
}

/// A server with the tokens of [`secrets`], and a client for each.
pub fn shared(args: &str) -> (TempDir, Server, [Client; 2]) {
    let (folder, path) = secrets();
    let server =
        Server::start(&format!("{args} --tokens {path}/tokens --metrics-listen 127.0.0.1:0"));
    let clients =
        ["first-secret", "second-secret"].map(|token| server.client().token(token).unwrap());
    (folder, server, clients)
}

/// A loopback address that nothing listens on.
pub fn free_address() -> String {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}
