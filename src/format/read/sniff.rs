//! Tells the kind of a file from its first bytes.

use std::path::Path;

use serde::de::IgnoredAny;

use super::{Kind, Options};
use crate::error::{Error, Result};

/// The bytes that tell binary kinds apart, and those that tell kinds of text.
pub const HEAD: usize = 1 << 10;
pub const TEXT_HEAD: usize = 1 << 18;

const UNPACK: &str = "unpack it first";
const EXPORT: &str = "export its data as CSV";
const FOREIGN: [(&[u8], &str, &str); 15] = [
    (
        b"PK\x03\x04",
        "a zip archive, a spreadsheet or a NumPy .npz file",
        "unpack it, or save it as CSV",
    ),
    (b"\x1f\x9d", "a compress (.Z) file", UNPACK),
    (b"\x1f\x8b", "a gzip file inside a compressed file", UNPACK),
    (b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
    (b"Rar!\x1a", "a RAR archive", UNPACK),
    (b"\x04\x22\x4d\x18", "an LZ4 file", UNPACK),
    (b"\xd0\xcf\x11\xe0", "an old Office file", EXPORT),
    (b"\x89HDF", "an HDF5 file", EXPORT),
    (b"SQLite format 3\0", "an SQLite database", EXPORT),
    (b"MATLAB 5", "a MATLAB file", EXPORT),
    (b"ARROW1", "an Arrow or Feather file", "save it as Parquet"),
    (b"RRD\0", "a round-robin database", "export it with rrdtool fetch"),
    (b"%PDF-", "a PDF document", EXPORT),
    (b"\x89PNG", "a PNG image", EXPORT),
    (b"\x7fELF", "a program", "name a trace"),
];

/// ns-2's records have no header, but each ends with a size from 1 to 65,535, and time passes.
fn is_ns2(head: &[u8]) -> bool {
    let records = head.as_chunks::<8>().0;
    records.len() >= 2
        && records.iter().all(|record| matches!(record[4..], [0, 0, high, low] if high | low != 0))
        && records.iter().any(|record| record[0] == 0 && record[..4] != [0; 4])
}

/// The kind of a binary file, or the kind that was `given`. `None` leaves it to be told as text.
pub fn kind(head: &[u8], name: &Path, given: Option<Kind>) -> Result<Option<Kind>> {
    let tar = head.get(257..262).filter(|mark| mark == b"ustar").map(|_| ("a tar archive", UNPACK));
    let foreign = FOREIGN
        .iter()
        .find(|(magic, ..)| head.starts_with(magic))
        .map(|&(_, what, advice)| (what, advice));
    if let Some((what, advice)) = foreign.or(tar) {
        return Err(Error::invalid("", format!("it is {what}; {advice}")));
    }
    let name = name.to_string_lossy().to_lowercase();
    let has_extension = |extension| {
        ["", ".gz", ".bz2", ".xz", ".zst"]
            .iter()
            .any(|last| name.ends_with(&format!("{extension}{last}")))
    };
    let found = match head {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => None,
        [0x93, b'N', b'U', b'M', ..] => Some(Kind::Npy),
        [b'P', b'A', b'R', b'1', ..] if head.contains(&0) => Some(Kind::Parquet),
        [0x0a, 0x0d, 0x0d, 0x0a, _, _, _, _, 0x1a | 0x4d, 0x2b | 0x3c, ..] => Some(Kind::Pcapng),
        [0xa1, 0xb2, 0xc3 | 0x3c | 0xcd, ..] | [_, 0xc3 | 0x3c | 0xcd, 0xb2, 0xa1, ..] => {
            Some(Kind::Pcap)
        }
        _ if is_ns2(head) || has_extension(".ns2") => Some(Kind::Ns2),
        _ if has_extension(".mahimahi") => Some(Kind::Mahimahi),
        _ => None,
    };
    // ns-2 also writes its events as text, which is a table like any other.
    Ok(given.or(found).filter(|&kind| kind != Kind::Ns2 || head.contains(&0)))
}

/// Fails if decoded text has more control characters than any text has.
pub fn check_text(head: &[u8]) -> Result<()> {
    let head = &head[..head.len().min(HEAD)];
    let controls = head.iter().filter(|byte| matches!(byte, 0..=8 | 14..=25 | 28..=31)).count();
    if 50 * controls > head.len() {
        let known = "pcap, pcapng, NumPy, Parquet and ns-2 files are read, and so is text";
        return Err(Error::invalid(
            "",
            format!(
                "it is a binary file of an unknown kind; {known}. If it is one of them, give --input-format"
            ),
        ));
    }
    Ok(())
}

/// Whether text is one JSON document, or one on each line. Logs begin with brackets too.
pub fn json_kind(head: &[u8], options: &Options) -> Option<Kind> {
    let head = head.trim_ascii_start();
    let is_object = match head.first()? {
        b'{' => true,
        b'[' => false,
        _ => return None,
    };
    let mut values = serde_json::Deserializer::from_slice(head).into_iter::<IgnoredAny>();
    match values.next()? {
        _ if options.json_path.is_some() => Some(Kind::Json),
        Ok(_) => match head[values.byte_offset()..].trim_ascii_start().first() {
            None | Some(0x1a) => Some(Kind::Json),
            Some(b'[') => Some(Kind::Jsonl),
            Some(_) => is_object.then_some(Kind::Jsonl),
        },
        // A document is longer than the head, or is damaged after its first value.
        Err(error)
            if error.is_eof()
                || head.starts_with(b"[{")
                || error.line() > 2
                || error.column() > 40 =>
        {
            Some(Kind::Json)
        }
        Err(_) => is_object.then_some(Kind::Jsonl),
    }
}
