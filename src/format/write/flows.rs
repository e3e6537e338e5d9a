//! The flow files of the datacenter simulators HPCC and htsim. Both state their number of flows first.

use super::replay::{Row, RowFormat, cannot_carry};
use super::target::Target;
use super::{Written, digits};
use crate::check::time_span;
use crate::proto::Header;
use crate::trace::arrivals::Kind;

/// HPCC's own generator starts here, and its simulations count on it.
const HPCC_START_NS: u64 = 2_000_000_000;
/// htsim's rounding of start times is worth a warning from here.
const NOTICEABLE_PS: u64 = 100_000;

/// Lines that wait until their number is known.
struct Lines {
    spool: Target,
    count: u64,
}

impl Lines {
    fn new(header: &Header, target: &Target) -> Written<Self> {
        if header.length.is_none() && !target.can_seek() {
            return Err(cannot_carry("this format states its number of flows first, so an endless trace needs a plain file".into()));
        }
        Ok(Self { spool: Target::spool()?, count: 0 })
    }

    /// The buffer for the line of a flow, whose size must be at most `largest`.
    fn next(&mut self, size: u64, largest: u64, simulator: &str) -> Written<&mut Vec<u8>> {
        if size > largest {
            return Err(cannot_carry(format!(
                "a flow has {size} bytes, but {simulator} reads at most {largest}; give `sizes` a max"
            )));
        }
        self.count += 1;
        self.spool.spill()?;
        Ok(&mut self.spool.buffer)
    }

    fn finish(&mut self, heading: String, out: &mut Target) -> Written {
        out.buffer.extend(heading.bytes());
        Ok(out.append(&mut self.spool)?)
    }
}

/// `source destination 3 100 bytes seconds`, where 3 is the priority group and 100 the port.
pub struct Hpcc(Lines);

impl Hpcc {
    pub fn new(header: &Header, target: &Target) -> Written<Self> {
        Lines::new(header, target).map(Self)
    }
}

impl RowFormat for Hpcc {
    const KIND: Kind = Kind::Flows;

    fn row(&mut self, row: Row, _: &mut Target) -> Written {
        let line = self.0.next(row.size, u32::MAX.into(), "HPCC")?;
        [row.source, row.destination, 3, 100, row.size]
            .into_iter()
            .for_each(|field| digits::push(line, field, b' '));
        digits::push_seconds(line, row.time_ns.saturating_add(HPCC_START_NS), b'\n');
        Ok(())
    }

    fn finish(&mut self, _: u64, out: &mut Target) -> Written<Option<String>> {
        self.0.finish(format!("{}\n", self.0.count), out).map(|()| None)
    }
}

/// `source->destination id N start picoseconds size bytes`.
pub struct Htsim {
    lines: Lines,
    hosts: u32,
    /// The most by which reading a start as a 32-bit float moves it.
    rounding_ps: u64,
}

impl Htsim {
    pub fn new(header: &Header, target: &Target) -> Written<Self> {
        Ok(Self { lines: Lines::new(header, target)?, hosts: header.hosts, rounding_ps: 0 })
    }
}

impl RowFormat for Htsim {
    const KIND: Kind = Kind::Flows;

    fn row(&mut self, row: Row, _: &mut Target) -> Written {
        let Some(start_ps) = row.time_ns.checked_mul(1000) else {
            return Err(cannot_carry(format!(
                "a flow starts at {} ns, but htsim's picoseconds end after 213 days",
                row.time_ns
            )));
        };
        self.rounding_ps = self.rounding_ps.max(start_ps.abs_diff(start_ps as f32 as u64));
        let id = self.lines.count + 1;
        let line = self.lines.next(row.size, i32::MAX as u64, "htsim")?;
        for (label, value, after) in [
            ("", row.source, b'-'),
            (">", row.destination, b' '),
            ("id ", id, b' '),
            ("start ", start_ps, b' '),
            ("size ", row.size, b'\n'),
        ] {
            line.extend_from_slice(label.as_bytes());
            digits::push(line, value, after);
        }
        Ok(())
    }

    fn finish(&mut self, _: u64, out: &mut Target) -> Written<Option<String>> {
        self.lines
            .finish(format!("Nodes {}\nConnections {}\n", self.hosts, self.lines.count), out)?;
        Ok((self.rounding_ps >= NOTICEABLE_PS).then(|| {
            format!(
                "htsim reads start times as 32-bit floats, which will move them by up to {}",
                time_span(self.rounding_ps as f64 / 1e12)
            )
        }))
    }
}
