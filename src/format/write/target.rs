//! Where output goes. A file appears under its name only when it is complete.

use std::fs::{self, File};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;
use tempfile::TempPath;

const BUFFER: usize = 256 * 1024;

enum Sink {
    Stream(Box<dyn Write + Send>),
    File(File),
    Gzip(Box<GzEncoder<File>>),
}

/// A file or a stream to write a trace to. A file that is dropped unfinished is removed.
pub struct Target {
    /// Encoders append here, and call [`Target::spill`] now and then.
    pub(crate) buffer: Vec<u8>,
    sink: Sink,
    /// The unfinished file, which is removed if it is dropped, and the name that it will get.
    pending: Option<(TempPath, PathBuf)>,
}

impl Target {
    /// Standard output.
    pub fn stdout() -> Self {
        Self::stream(io::stdout())
    }

    /// Anything that takes bytes in order.
    pub fn stream(out: impl Write + Send + 'static) -> Self {
        Self { buffer: Vec::new(), sink: Sink::Stream(Box::new(out)), pending: None }
    }

    /// A file, compressed if its name ends in `.gz`. A pipe or device is written directly.
    pub fn file(path: &Path) -> io::Result<Self> {
        let (file, pending) = match fs::metadata(path) {
            Ok(metadata) if !metadata.is_file() => (File::options().write(true).open(path)?, None),
            existing => {
                let path = if existing.is_ok() {
                    fs::canonicalize(path)?
                } else {
                    std::path::absolute(path)?
                };
                let (file, temporary) = tempfile::Builder::new()
                    .prefix(".selfsim-")
                    .suffix(".partial")
                    .make_in(path.parent().unwrap_or(&path), |name| File::create_new(name))
                    .map_err(|error| io::Error::from(error.kind()))?
                    .into_parts();
                (file, Some((temporary, path)))
            }
        };
        let is_gzip =
            path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
        let sink = if is_gzip {
            Sink::Gzip(Box::new(GzEncoder::new(file, Compression::fast())))
        } else {
            Sink::File(file)
        };
        Ok(Self { buffer: Vec::new(), sink, pending })
    }

    fn sink(sink: &mut Sink) -> &mut dyn Write {
        match sink {
            Sink::Stream(out) => out,
            Sink::File(out) => out,
            Sink::Gzip(out) => out,
        }
    }

    /// Empties the buffer if it is full.
    #[inline]
    pub(crate) fn spill(&mut self) -> io::Result<()> {
        if self.buffer.len() >= BUFFER { self.write_all(&[]) } else { Ok(()) }
    }

    /// Writes the buffer and then `bytes`, which are not copied.
    pub(crate) fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        let sink = Self::sink(&mut self.sink);
        sink.write_all(&self.buffer)?;
        self.buffer.clear();
        sink.write_all(bytes)
    }

    pub(crate) fn flush(&mut self) -> io::Result<()> {
        self.write_all(&[])?;
        Self::sink(&mut self.sink).flush()
    }

    /// A temporary file, for rows that must wait until their number has been written.
    pub(crate) fn spool() -> io::Result<Self> {
        Ok(Self { buffer: Vec::new(), sink: Sink::File(tempfile::tempfile()?), pending: None })
    }

    /// Copies all that was written to a [`Target::spool`].
    pub(crate) fn append(&mut self, spool: &mut Self) -> io::Result<()> {
        spool.flush()?;
        let Sink::File(file) = &mut spool.sink else {
            return Err(io::ErrorKind::NotSeekable.into());
        };
        file.rewind()?;
        while file.take(1 << 20).read_to_end(&mut self.buffer)? > 0 {
            self.spill()?;
        }
        Ok(())
    }

    /// Whether [`Target::rewrite_start`] can work.
    pub(crate) fn can_seek(&self) -> bool {
        self.pending.is_some() && matches!(self.sink, Sink::File(_))
    }

    /// Overwrites the first bytes. Nothing may be written after it.
    pub(crate) fn rewrite_start(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.flush()?;
        let Sink::File(file) = &mut self.sink else {
            return Err(io::ErrorKind::NotSeekable.into());
        };
        file.rewind()?;
        file.write_all(bytes)
    }

    pub(crate) fn commit(mut self) -> io::Result<()> {
        self.flush()?;
        if let Sink::Gzip(encoder) = self.sink {
            encoder.finish()?;
        }
        self.pending.map_or(Ok(()), |(temporary, path)| Ok(temporary.persist(path)?))
    }
}
