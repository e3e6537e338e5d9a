//! What the formats that simulators replay have in common: arrivals, timed from the window's start.

use super::target::Target;
use super::{Encoder, Written};
use crate::check::rounded;
use crate::error::Error;
use crate::proto::Header;
use crate::trace::Data;
use crate::trace::arrivals::Kind;

/// One packet, flow or request. What the trace lacks is 0.
#[derive(Clone, Copy)]
pub struct Row {
    pub time_ns: u64,
    pub size: u64,
    pub source: u64,
    pub destination: u64,
    pub output_size: u64,
}

pub trait RowFormat {
    /// What the format holds.
    const KIND: Kind = Kind::Packets;

    /// The step of the format's clock in nanoseconds, and what to use if that is too coarse.
    fn resolution(&self) -> Option<(u64, &'static str)> {
        None
    }

    fn begin(&mut self, _: &mut Target) {}

    fn row(&mut self, row: Row, out: &mut Target) -> Written;

    /// `length_ns` is the window's length, or for an endless trace the last packet's time.
    fn finish(&mut self, _length_ns: u64, _: &mut Target) -> Written<Option<String>> {
        Ok(None)
    }
}

/// The error for a packet that a format cannot hold.
pub fn cannot_carry(problem: String) -> super::WriteError {
    Error::invalid("format", problem).into()
}

pub fn encoder<F: RowFormat + 'static>(format: F, header: &Header) -> Written<Box<dyn Encoder>> {
    let kind = Kind::of_columns(&header.columns);
    if kind != F::KIND {
        let formats = match kind {
            Kind::Packets => "pcap, ns2, ns3, nspy or mahimahi",
            Kind::Flows => "hpcc or htsim",
            Kind::Requests => "mooncake",
        };
        return Err(cannot_carry(format!(
            "this format holds {}, but the trace is {}; use csv, jsonl, npy, {formats}",
            F::KIND.name(),
            kind.name()
        )));
    }
    let start_ns = header.start_ns.unwrap_or(0);
    let length_ns = header.end_ns.map(|end_ns| end_ns - start_ns);
    Ok(Box::new(Replay {
        format,
        start_ns,
        length_ns,
        last_ns: 0,
        tick_ends: 0,
        packets: 0,
        merged: 0,
    }))
}

struct Replay<F> {
    format: F,
    start_ns: u64,
    length_ns: Option<u64>,
    last_ns: u64,
    /// When the format's clock next steps after the last packet.
    tick_ends: u64,
    packets: u64,
    /// Packets that got the same time as the one before, though they are later.
    merged: u64,
}

impl<F: RowFormat> Encoder for Replay<F> {
    fn begin(&mut self, out: &mut Target) -> Written {
        self.format.begin(out);
        Ok(())
    }

    fn rows(&mut self, data: &Data, out: &mut Target) -> Written {
        let Some(arrivals) = data.arrivals() else {
            return Err(cannot_carry("the trace is not packets".into()));
        };
        let step = self.format.resolution().map_or(1, |(step, _)| step);
        let (times_ns, sizes, further) =
            (arrivals.times_ns.widened(), arrivals.sizes.widened(), arrivals.further());
        for (row, (time_ns, &size)) in times_ns.iter().zip(&*sizes).enumerate() {
            let time_ns = time_ns.saturating_sub(self.start_ns).max(self.last_ns);
            self.merged += u64::from(time_ns > self.last_ns && time_ns < self.tick_ends);
            (self.last_ns, self.tick_ends) =
                (time_ns, (time_ns - time_ns % step).saturating_add(step));
            let at = |place: usize| further[place].map_or(0, |column| column.at(row));
            self.format.row(
                Row { time_ns, size, source: at(0), destination: at(1), output_size: at(2) },
                out,
            )?;
            out.spill()?;
        }
        self.packets += sizes.len() as u64;
        Ok(())
    }

    fn finish(&mut self, out: &mut Target) -> Written<Vec<String>> {
        let coarse = self.format.resolution().filter(|_| self.merged > 0).map(|(step, advice)| {
            format!(
                "this format counts time in steps of {} microseconds, so {} {} ({}%) got the same time as the one before; {advice}",
                step / 1000,
                self.merged,
F::KIND.name(),
                rounded(100.0 * self.merged as f64 / self.packets as f64, 3)
            )
        });
        let empty = (self.packets == 0).then(|| format!("the window holds no {}", F::KIND.name()));
        let own = self.format.finish(self.length_ns.unwrap_or(self.last_ns), out)?;
        Ok([coarse, empty, own].into_iter().flatten().collect())
    }
}
