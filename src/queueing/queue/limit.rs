//! What limits a buffer.

use crate::proto::Lane;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Limit {
    Amount(f64),
    /// So many slots of service.
    Time(f64),
    Packets(u32),
}

impl Limit {
    pub fn lane(self, service: f64) -> Lane {
        let (buffer, packets) = match self {
            Self::Amount(amount) => (amount, 0),
            Self::Time(slots) => (slots * service, 0),
            Self::Packets(packets) => (f64::MAX, packets),
        };
        Lane { service, buffer, level: buffer, packets }
    }
}
