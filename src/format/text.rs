//! The one place where bytes from a user's file become UTF-8.

use std::borrow::Cow;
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

/// The longest line. It keeps a file with no line ends from filling memory.
const LONGEST_LINE: usize = 1 << 20;

/// The lines of decoded text, ended by LF, CRLF or CR.
pub struct Lines<'a> {
    input: Input<'a>,
    line: Vec<u8>,
    number: u64,
    is_after_return: bool,
}

impl<'a> Lines<'a> {
    pub fn new(input: Input<'a>) -> Self {
        Self { input, line: Vec::new(), number: 0, is_after_return: false }
    }

    /// The next line and its number from 1.
    pub fn next(&mut self) -> io::Result<Option<(u64, Cow<'_, str>)>> {
        self.line.clear();
        loop {
            let buffer = self.input.fill_buf()?;
            let skip = usize::from(
                std::mem::take(&mut self.is_after_return) && buffer.first() == Some(&b'\n'),
            );
            let end = buffer[skip..]
                .iter()
                .position(|byte| matches!(byte, b'\n' | b'\r'))
                .map(|end| skip + end);
            self.line.extend_from_slice(&buffer[skip..end.unwrap_or(buffer.len())]);
            self.is_after_return = end.is_some_and(|end| buffer[end] == b'\r');
            let used = end.map_or(buffer.len(), |end| end + 1);
            self.input.consume(used);
            if self.line.len() > LONGEST_LINE {
                return Err(io::Error::other(format!(
                    "line {} is over 1 MiB long",
                    self.number + 1
                )));
            } else if used == 0 && self.line.is_empty() {
                return Ok(None);
            } else if used == 0 || end.is_some() {
                self.number += 1;
                // Checking is much quicker than converting, and nearly always enough.
                let line = str::from_utf8(&self.line)
                    .map_or_else(|_| String::from_utf8_lossy(&self.line), Cow::Borrowed);
                return Ok(Some((self.number, line)));
            }
        }
    }
}

/// The most that is read of a spec, checkpoint, key or token file.
const SMALL_FILE: u64 = 16 << 20;

/// The error for a file that the user named and that cannot be read.
pub fn unreadable(path: &Path, problem: impl std::fmt::Display) -> Error {
    Error::invalid(&path.display().to_string(), problem)
}

/// Gives an error in a file's contents under the file's name.
pub fn in_file(path: &Path, error: Error) -> Error {
    match error {
        Error::Invalid { field, problem } if field.is_empty() => unreadable(path, problem),
        Error::Invalid { .. } => unreadable(path, error),
        other => other,
    }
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
