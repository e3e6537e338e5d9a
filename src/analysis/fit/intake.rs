//! Takes in what is to be fitted, and makes a series of rows with times.

use crate::analysis::series::Series;
use crate::check::time_span;
use crate::error::{Error, Result};
use crate::proto::{FitSettings, Unit};
use crate::trace::Recording;

/// Fewer arrivals show too few scales.
const MIN_ARRIVALS: usize = 256;
/// Bins of time are chosen so that there are at least and at most so many.
const BINS: [f64; 2] = [160.0, (1 << 20) as f64];
const MAX_GIVEN_BINS: u64 = 1 << 26;

/// A plain series is measured as it comes, in bounded memory. Rows with times are held.
#[derive(Default)]
pub struct Intake {
    series: Series,
    timed: Recording,
}

/// A series, and the arrivals that it was made from.
pub struct Data {
    pub series: Series,
    pub recording: Option<Recording>,
    /// With the model and the time that a value covers filled in.
    pub settings: FitSettings,
}

impl Intake {
    pub fn add(&mut self, part: Recording) -> Result<()> {
        if part.times_ns.is_empty() && part.output_sizes.is_empty() {
            self.series.add(&part.values)
        } else {
            self.timed.append(part)
        }
    }

    pub fn numbers(&self) -> u64 {
        self.series.len() + self.timed.numbers()
    }

    /// About the most memory that fitting takes.
    pub fn peak_bytes(&self) -> u64 {
        Series::peak_bytes(self.numbers()) + 24 * self.timed.numbers()
    }

    pub fn finish(self, settings: &FitSettings) -> Result<Data> {
        let (mut settings, recording) = (settings.clone(), self.timed.checked()?);
        if self.series.len() > 0 && recording.numbers() > 0
            || recording.times_ns.len() != recording.values.len()
        {
            return Err(Error::invalid("times_ns", "either every value must have a time or none"));
        } else if recording.values.is_empty() {
            crate::check::unset(
                "bin_ns",
                settings.bin_ns,
                "unset, since the values have no times",
            )?;
            return Ok(Data { series: self.series, recording: None, settings });
        }
        let gap_ns = recording.mean_gap_ns().ok_or_else(|| {
            Error::invalid("times_ns", "all rows have one time, but they must cover some")
        })?;
        let has_arrivals = recording.has_arrivals(settings.unit())
            || matches!(&settings.model[..], "packets" | "requests");
        if settings.model.is_empty() && has_arrivals {
            let is_log = settings.unit() == Unit::Other || !recording.output_sizes.is_empty();
            settings.model = if is_log { "requests" } else { "packets" }.into();
        }
        let mut series = Series::default();
        if settings.model == "ethernet" || !(has_arrivals || settings.bin_ns.is_some()) {
            series.add(&recording.values)?;
            settings.value_ns = Some(gap_ns.max(1.0));
        } else {
            let (bin_ns, is_counted) =
                (bin_ns(&recording, gap_ns, &settings)?, settings.model == "requests");
            series.add(&recording.binned(bin_ns, |size| if is_counted { 1.0 } else { size }))?;
            (settings.value_ns, settings.bin) = (Some(bin_ns as f64), None);
        }
        Ok(Data { series, recording: Some(recording).filter(|_| has_arrivals), settings })
    }
}

/// The bin that was given, or else a round time that holds a few arrivals.
fn bin_ns(recording: &Recording, gap_ns: f64, settings: &FitSettings) -> Result<u64> {
    let (rows, span_ns) =
        (recording.values.len(), recording.times_ns[recording.times_ns.len() - 1]);
    if let Some(bin_ns) = settings.bin_ns {
        let allowed = format!(
            "from {} to {}, for 128 to 2^26 bins",
            time_span((span_ns / MAX_GIVEN_BINS + 1) as f64 / 1e9),
            time_span((span_ns / 128) as f64 / 1e9)
        );
        return if (128..=MAX_GIVEN_BINS).contains(&(span_ns / bin_ns)) {
            Ok(bin_ns)
        } else {
            Err(Error::range("bin_ns", time_span(bin_ns as f64 / 1e9), allowed))
        };
    } else if rows < MIN_ARRIVALS {
        return Err(Error::range(
            "values",
            format!("{rows} rows with times"),
            format!("at least {MIN_ARRIVALS}, since fewer show too few time scales to fit"),
        ));
    }
    // A tree of counts allows for their noise, and the other models need bins in which it is small.
    let gaps = match &settings.model[..] {
        "requests" => 2.0,
        "packets" => 4.5,
        _ => 10.0,
    };
    let widest = (gaps * gap_ns).clamp(2.5 * span_ns as f64 / BINS[1], span_ns as f64 / BINS[0]);
    let round = (0..16).flat_map(|power| [1, 2, 5].map(|digit| digit * 10u64.pow(power)));
    Ok(round
        .take_while(|&round| round as f64 <= widest)
        .last()
        .unwrap_or(1)
        .min(1_000_000_000_000_000))
}
