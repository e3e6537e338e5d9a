//! Results as tables of text, and as one self-contained HTML page each.

mod axis;
pub mod measured;
pub mod measured_page;
pub mod overflow;
pub mod overflow_page;
mod page;
mod plot;
pub mod queue_page;
pub mod queues;
mod scale;
mod series;
mod source;
pub mod twin_page;
pub mod twins;

pub use series::SeriesUnits;
pub use source::Data;

/// Rows of fields, the first row being the headings.
pub type Table = Vec<Vec<String>>;

pub fn row<const N: usize>(fields: [&dyn std::fmt::Display; N]) -> Vec<String> {
    fields.map(ToString::to_string).into()
}

/// What stands for a figure that is not there.
const NONE: &str = "-";

/// A number to so many digits, unless it is withheld.
fn number(value: f64, digits: usize) -> String {
    if value.is_nan() { NONE.into() } else { crate::check::rounded(value, digits).to_string() }
}

/// The tables without the rows and columns that hold no figure, and without those that then have none.
fn filled(tables: impl IntoIterator<Item = Table>) -> Vec<Table> {
    let trim = |mut table: Table| {
        table.retain(|row| row[1..].iter().any(|field| field != NONE));
        let is_used: Vec<bool> = (0..table[0].len())
            .map(|column| table[1..].iter().any(|row| row[column] != NONE))
            .collect();
        table
            .into_iter()
            .map(|row| {
                row.into_iter()
                    .zip(&is_used)
                    .filter_map(|(field, &is_used)| is_used.then_some(field))
                    .collect()
            })
            .collect()
    };
    tables.into_iter().map(trim).filter(|table: &Table| table.len() > 1).collect()
}

/// Text as HTML, safe in an element or in a quoted attribute.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}
