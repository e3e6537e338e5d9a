//! Unpacks a compressed file as it is read, up to a limit on how far it expands.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Read};
use std::rc::Rc;

use flate2::bufread::GzDecoder;

use super::{Options, broken};
use crate::error::Result;
use crate::format::text::{self, Input};

/// A file may always expand to this many bytes, and beyond that to so many times its own.
const FREE_BYTES: u64 = 128 << 20;
const MAX_EXPANSION: u64 = 500;
/// How sparse counts and frames of zeros begin as we write them. Gzip can pack them a thousandfold.
const OWN_FILES: [&[u8]; 5] =
    [b"count\n", b"{\"count\":", b"\x93NUMPY", b"\xd4\xc3\xb2\xa1", b"\x4d\x3c\xb2\xa1"];

pub fn check_expansion(bytes: u64, packed_bytes: u64, factor: Option<u64>) -> io::Result<()> {
    let factor = factor.unwrap_or(MAX_EXPANSION);
    if bytes > FREE_BYTES.max(packed_bytes.saturating_mul(factor)) {
        return Err(io::Error::other(format!(
            "it expands to over 128 MiB and over {factor} times its size; if it should, raise --max-expansion"
        )));
    }
    Ok(())
}

/// Counts the bytes that are read through it.
struct Counted<R>(R, Rc<Cell<u64>>);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| self.1.set(self.1.get() + count as u64))
    }
}

struct Limited<'a> {
    unpacked: Input<'a>,
    packed_bytes: Rc<Cell<u64>>,
    bytes: u64,
    factor: Option<u64>,
}

impl Read for Limited<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        check_expansion(self.bytes, self.packed_bytes.get(), self.factor)?;
        self.unpacked.read(buffer).inspect(|&count| self.bytes += count as u64)
    }
}

/// Members of gzip one after another, and then any padding of zeros, as tapes and some tools leave.
struct Gzip<'a>(Option<GzDecoder<Input<'a>>>);

impl Read for Gzip<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let rest = member.get_mut();
            while let zeros @ 1.. = rest.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
                rest.consume(zeros);
            }
            let has_more = !rest.fill_buf()?.is_empty();
            self.0 = self
                .0
                .take()
                .filter(|_| has_more)
                .map(|member| GzDecoder::new(member.into_inner()));
        }
        Ok(0)
    }
}

fn decoder<'a>(name: &str, packed: Input<'a>) -> io::Result<Box<dyn Read + 'a>> {
    Ok(match name {
        "gzip" => Box::new(Gzip(Some(GzDecoder::new(packed)))),
        #[cfg(feature = "compression")]
        "bzip2" => Box::new(bzip2::bufread::MultiBzDecoder::new(packed)),
        // The limit is in KiB. `xz -9` needs 65 MiB, and zstd's own limit is 128 MiB.
        #[cfg(feature = "compression")]
        "xz" => Box::new(lzma_rust2::XzReader::new_mem_limit(packed, true, 256 << 10)),
        #[cfg(feature = "compression")]
        "zstd" => Box::new(zstd::Decoder::with_buffer(packed)?),
        _ => {
            return Err(io::Error::other(format!(
                "it is {name}, and this build lacks the feature \"compression\""
            )));
        }
    })
}

/// The contents of `input`, and the name of its compression if it has one.
pub fn open<'a>(input: Input<'a>, options: &Options) -> Result<(Input<'a>, Option<&'static str>)> {
    let (head, input) = text::peek(input, 6).map_err(broken)?;
    let name = match head[..] {
        [0x1f, 0x8b, ..] => "gzip",
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, 0x41 | 0x72] => "bzip2",
        [0xfd, b'7', b'z', b'X', b'Z', 0] => "xz",
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => "zstd",
        _ => return Ok((input, None)),
    };
    let packed_bytes = Rc::default();
    let packed = Box::new(BufReader::new(Counted(input, Rc::clone(&packed_bytes))));
    let (head, unpacked) =
        text::peek(BufReader::new(decoder(name, packed).map_err(broken)?), 16).map_err(broken)?;
    let is_own = name == "gzip" && OWN_FILES.iter().any(|start| head.starts_with(start));
    let factor = options.max_expansion.or(is_own.then_some(u64::MAX));
    let limited = Limited { unpacked, packed_bytes, bytes: 0, factor };
    Ok((Box::new(BufReader::with_capacity(1 << 16, limited)), Some(name)))
}
