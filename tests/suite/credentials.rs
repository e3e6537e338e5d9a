//! Tokens and certificates that change, and TLS that is set up wrongly.

use std::fs;

use rcgen::{BasicConstraints, CertificateParams, IsCa, KeyPair, date_time_ymd};
use selfsim::Error;

use crate::support::assert_mentions;
use crate::support::process::{Server, eventually, run_in};
use crate::support::service::{endless, open, secrets, shared};

/// A certificate and its key. It is marked as an authority, as those of `openssl req -x509` are.
fn authority(names: &[&str], last_year: i32) -> [String; 2] {
    let names: Vec<String> = names.iter().map(|&name| name.into()).collect();
    let (mut params, key) = (CertificateParams::new(names).unwrap(), KeyPair::generate().unwrap());
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.not_after = date_time_ymd(last_year, 1, 1);
    [params.self_signed(&key).unwrap().pem(), key.serialize_pem()]
}

fn install(folder: &str, [certificate, key]: &[String; 2]) {
    fs::write(format!("{folder}/cert"), certificate).unwrap();
    fs::write(format!("{folder}/key"), key).unwrap();
}

#[test]
fn an_authoritys_own_certificate_serves_only_if_it_was_given_is_current_and_has_the_name() {
    let (_folder, path) = secrets();
    let [good, other] = [(); 2].map(|()| authority(&["localhost"], 2200));
    let (expired, nameless) = (authority(&["localhost"], 2000), authority(&[], 2200));
    for (served, trusted, name, complaint) in [
        (&good, &good, "localhost", None),
        (&good, &other, "localhost", Some("not trusted")),
        (&good, &good, "elsewhere", Some("not valid for name")),
        (&expired, &expired, "localhost", Some("expired")),
        (&nameless, &nameless, "localhost", Some("-addext subjectAltName")),
    ] {
        install(&path, served);
        let server = Server::start(&format!("serve --tls-cert {path}/cert --tls-key {path}/key"));
        match (server.client().ca_certificate(&*trusted[0]).tls_name(name).list_models(), complaint)
        {
            (Ok(_), None) => {}
            // An error of this kind is not tried again.
            (Err(Error::Failed(why)), Some(complaint)) => assert_mentions(&why, &[complaint]),
            (outcome, _) => panic!("{complaint:?}: {:?}", outcome.err()),
        }
    }
}

#[test]
fn tls_at_only_one_end_is_named() {
    let (folder, path) = secrets();
    let guarded = Server::start(&format!("serve --tls-cert {path}/cert --tls-key {path}/key"));
    let plain = Server::start("serve");
    for (flags, words) in [
        (guarded.address.clone(), "speaks only TLS"),
        (format!("{} --ca-cert cert", plain.address), "does not speak TLS"),
    ] {
        for command in ["health", "gen poisson --length 1"] {
            let ran = run_in(&folder, &format!("{command} --server {flags}"));
            assert!(ran.code == Some(1) && !ran.stderr.contains("trying again"), "{}", ran.stderr);
            assert_mentions(&ran.stderr, &[words]);
        }
    }
}

#[test]
fn changed_tokens_are_read_again_and_only_a_revoked_ones_streams_end() {
    let (folder, server, [ada, ci]) = shared("serve");
    let tokens = folder.path().join("tokens");
    let [revoked, kept] = [&ada, &ci].map(|client| open(client, endless("[poisson]")).unwrap());
    for (times, unfinished) in [(1, ""), (2, "half-written")] {
        fs::write(&tokens, unfinished).unwrap();
        server.wait_for_log("keeping the old tokens", times);
        assert!(ada.list_models().is_ok());
    }

    fs::write(&tokens, "new fresh-secret\nci second-secret").unwrap();
    server.wait_for_log("the bearer token has been revoked", 1);
    assert!(matches!(revoked.last(), Some(Err(Error::Unauthenticated(_)))));
    assert!(matches!(ada.list_models(), Err(Error::Unauthenticated(_))));
    assert!(server.client().token("fresh-secret").unwrap().list_models().is_ok());
    let mut kept = kept.chunks();
    assert!(kept.by_ref().take(500).all(|chunk| chunk.is_ok()));

    fs::write(&tokens, "# nobody").unwrap();
    assert!(matches!(kept.last(), Some(Err(Error::Unauthenticated(_)))));
}

#[test]
fn a_coordinator_and_its_worker_follow_their_certificate_and_token() {
    let (_folder, path) = secrets();
    fs::write(format!("{path}/token"), "third-secret").unwrap();
    let tls = format!("--tls-cert {path}/cert --tls-key {path}/key");
    let worker = Server::start(&format!("worker {tls} --tokens {path}/worker-tokens"));
    let server = Server::start(&format!(
        "serve {tls} --worker {} --worker-tls-name localhost --worker-ca-cert {path}/cert --worker-token-file {path}/token",
        worker.address
    ));
    server.wait_for_log("worker joined", 1);

    let renewed = authority(&["localhost"], 2200);
    install(&path, &renewed);
    let client = server.client().ca_certificate(&*renewed[0]).tls_name("localhost");
    eventually("the certificate was renewed", || client.health().is_ok());
    fs::write(format!("{path}/worker-tokens"), "coordinator fourth-secret").unwrap();
    server.wait_for_log("token is not known", 1);
    fs::write(format!("{path}/token"), "fourth-secret").unwrap();
    server.wait_for_log("worker joined", 2);
    assert!(open(&client, endless("[onoff]")).unwrap().chunks().next().unwrap().is_ok());
}

#[cfg(unix)]
#[test]
fn a_hangup_reads_the_tokens_again() {
    let (folder, path) = secrets();
    let server = Server::start(&format!("serve --tokens {path}/tokens"));
    std::fs::write(folder.path().join("tokens"), "new fresh-secret").unwrap();
    server.process.signal("HUP");
    server.wait_for_log("read the tokens again", 1);
    assert!(server.client().token("fresh-secret").unwrap().list_models().is_ok());
    assert!(matches!(
        server.client().token("first-secret").unwrap().list_models(),
        Err(Error::Unauthenticated(_))
    ));
}

#[cfg(unix)]
#[test]
fn a_hangup_does_not_end_a_server_that_has_no_tokens() {
    let mut server = Server::start("serve");
    server.process.signal("HUP");
    assert!(server.client().health().is_ok());
    server.process.signal("TERM");
    assert!(server.process.wait().success());
}
