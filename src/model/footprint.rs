//! What a spec's models take, whatever is rendered from them.

/// The tables that any one model may have without saying so.
pub const USUAL_TABLES: u64 = 144 << 10;

/// Upper estimates, which a test holds against what is counted.
#[derive(Debug, Clone, Copy, Default)]
pub struct Footprint {
    /// Bytes of the tables that building makes.
    pub tables: u64,
    /// Bytes of those that the first slice makes, and nanoseconds to make them or a whole trace.
    pub later_tables: u64,
    pub setup: f64,
    /// Bytes that rendering a slice of any length needs.
    pub scratch: u64,
}

impl Footprint {
    pub fn of_tables(tables: u64) -> Self {
        Self { tables, ..Self::default() }
    }

    /// Models are rendered one after another, so they share their scratch space.
    pub fn and(self, other: Self) -> Self {
        Self {
            tables: self.tables + other.tables,
            later_tables: self.later_tables + other.later_tables,
            setup: self.setup + other.setup,
            scratch: self.scratch.max(other.scratch),
        }
    }

    /// The bytes that are held from the first slice on.
    pub fn held(&self) -> u64 {
        self.tables + self.later_tables
    }
}
