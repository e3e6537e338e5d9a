//! The one place where bytes from a user's file become UTF-8.

use std::fs::File;
use std::io::{self, BufRead, Cursor, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::error::{Error, Result};

pub type Input<'a> = Box<dyn BufRead + 'a>;

/// The first `count` bytes of `input`, or all of a shorter one, and the input whole again.
pub fn peek<'a>(mut input: impl BufRead + 'a, count: usize) -> io::Result<(Vec<u8>, Input<'a>)> {
    let mut head = Vec::new();
    input.by_ref().take(count as u64).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(input))))
}

/// `input` as UTF-8 with no byte-order mark, and the encoding that it had if that was another.
///
/// Bytes that are invalid in UTF-8 pass through, since they can only be in text that we skip.
pub fn decode<'a>(input: impl BufRead + 'a) -> io::Result<(Input<'a>, Option<&'static str>)> {
    let (head, mut input) = peek(input, 4)?;
    let encoding = match (Encoding::for_bom(&head), &head[..]) {
        (_, [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff]) => {
            return Err(io::Error::new(
                io::ErrorKind::InvalidData,
                "it is UTF-32; save it as UTF-8",
            ));
        }
        (Some((encoding, _)), _) if encoding != encoding_rs::UTF_8 => encoding,
        (Some((_, mark)), _) => {
            input.consume(mark);
            return Ok((input, None));
        }
        (None, [1..=127, 0, 1..=127, 0]) => UTF_16LE,
        (None, [0, 1..=127, 0, 1..=127]) => UTF_16BE,
        (None, _) => return Ok((input, None)),
    };
    let decoded =
        DecodeReaderBytesBuilder::new().encoding(Some(encoding)).strip_bom(true).build(input);
    Ok((Box::new(io::BufReader::with_capacity(1 << 16, decoded)), Some(encoding.name())))
}

/// The most that is read of a spec, checkpoint, key or token file.
const SMALL_FILE: u64 = 16 << 20;

/// The error for a file that the user named and that cannot be read.
pub fn unreadable(path: &Path, problem: impl std::fmt::Display) -> Error {
    Error::invalid(&path.display().to_string(), problem)
}

pub fn read_small(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(SMALL_FILE + 1).read_to_end(&mut bytes));
    match read.map_err(|error| unreadable(path, error))? as u64 {
        0..=SMALL_FILE => Ok(bytes),
        _ => Err(unreadable(path, "it is over 16 MiB, which is too large for such a file")),
    }
}

/// Text in any of the encodings above, with plain spaces and `\n` for every line end.
pub fn from_bytes(bytes: &[u8]) -> io::Result<String> {
    let mut decoded = Vec::new();
    decode(bytes)?.0.read_to_end(&mut decoded)?;
    let text = String::from_utf8_lossy(&decoded)
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace('\u{a0}', " ");
    Ok(text.trim_end_matches('\u{1a}').to_owned())
}

pub fn read_small_text(path: &Path) -> Result<String> {
    from_bytes(&read_small(path)?).map_err(|error| unreadable(path, error))
}

#[cfg(test)]
mod tests {
    #[test]
    fn encodings_and_line_ends_make_no_difference() {
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| {
            text.encode_utf16().flat_map(order).collect::<Vec<_>>()
        };
        for bytes in [
            b"\xef\xbb\xbfab\r\nc".to_vec(),
            b"ab\rc".to_vec(),
            utf16("\u{feff}ab\r\nc", u16::to_le_bytes),
            utf16("\u{feff}ab\nc", u16::to_be_bytes),
            utf16("ab\nc", u16::to_le_bytes),
        ] {
            assert_eq!(super::from_bytes(&bytes).unwrap(), "ab\nc");
        }
    }
}
