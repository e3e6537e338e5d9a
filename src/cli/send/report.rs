//! What `send` says of a run.

use serde_json::{Value, json};

use super::sender::{Sent, VERY_LATE};
use crate::check::{rounded, time_span};
use crate::cli::output::rates_text;
use crate::proto::Rates;

impl Sent {
    fn late_seconds(&self, share: f64) -> f64 {
        (self.lateness.quantile(share) / 1e9).min(self.latest.as_secs_f64())
    }

    /// Whether half of the packets went within a millisecond of their time, and all but 1% within ten.
    fn kept_up(&self) -> bool {
        self.late_seconds(0.5) <= 1e-3 && 100 * self.very_late <= self.packets
    }

    fn rates(&self) -> Rates {
        let per_second =
            |amount: u64| (self.packets > 1).then(|| amount as f64 / self.elapsed.as_secs_f64());
        Rates {
            bits_per_second: per_second(8 * self.bytes),
            arrivals_per_second: per_second(self.packets),
        }
    }

    pub fn json(&self) -> Value {
        json!({
            "packets": self.packets,
            "bytes": self.bytes,
            "seconds": self.elapsed.as_secs_f64(),
            "bits_per_second": self.rates().bits_per_second,
            "packets_per_second": self.rates().arrivals_per_second,
            "late_seconds": {"median": self.late_seconds(0.5), "p99": self.late_seconds(0.99), "max": self.latest.as_secs_f64()},
            "kept_up": self.kept_up(),
            "warnings": self.warnings(),
        })
    }

    pub fn text(&self) -> String {
        let rates = rates_text(&self.rates(), "packets")
            .map(|rates| format!(": {rates}"))
            .unwrap_or_default();
        let [elapsed, median, most, latest] = [
            self.elapsed.as_secs_f64(),
            self.late_seconds(0.5),
            self.late_seconds(0.99),
            self.latest.as_secs_f64(),
        ]
        .map(time_span);
        format!(
            "sent {} packets, {} bytes, in {elapsed}{rates}\nlate by: median {median}, 99th percentile {most}, at most {latest}",
            self.packets, self.bytes
        )
    }

    pub fn warnings(&self) -> Vec<String> {
        let behind = format!(
            "the sender could not keep up, so the traffic was not that of the trace: the median packet was {} late, and {}% were over {} late; lower the rate or --pace",
            time_span(self.late_seconds(0.5)),
            rounded(100.0 * self.very_late as f64 / self.packets.max(1) as f64, 3),
            time_span(VERY_LATE.as_secs_f64()),
        );
        let all = [
            (!self.kept_up(), behind),
            (
                self.padded > 0,
                format!(
                    "{} packets were too small for the headers and a sequence number, and were made larger",
                    self.padded
                ),
            ),
            (
                self.refusals > 0,
                format!(
                    "the destination answered {} times that nothing listens on that port",
                    self.refusals
                ),
            ),
        ];
        all.into_iter().filter_map(|(applies, warning)| applies.then_some(warning)).collect()
    }
}
