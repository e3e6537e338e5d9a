//! Results as tables of text, and as one self-contained HTML page each.

pub mod measured;
pub mod overflow;
mod plot;
pub mod queues;
pub mod twins;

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

fn table_html(table: &Table) -> String {
    let line = |(index, fields): (usize, &Vec<String>)| {
        let tag = if index == 0 { "th" } else { "td" };
        format!(
            "<tr>{}</tr>",
            fields
                .iter()
                .map(|field| format!("<{tag}>{}</{tag}>", escape(field)))
                .collect::<String>()
        )
    };
    let class = if table[0].len() > 5 { "scroll wide" } else { "scroll" };
    format!(
        "<div class='{class}'><table>{}</table></div>",
        table.iter().enumerate().map(line).collect::<String>()
    )
}

/// What a page is about, in the user's own text.
pub struct Heading<'a> {
    pub title: &'a str,
    pub about: &'a str,
}

/// A page of `sections`, each a group of panels that are already HTML. It can load and run nothing.
fn page(heading: &Heading<'_>, warnings: &[String], sections: &[Vec<String>]) -> String {
    let (title, about, style) =
        (escape(heading.title), escape(heading.about), include_str!("style.css"));
    let warnings: String = warnings
        .iter()
        .map(|warning| format!("<p class='warning'>{}</p>\n", escape(warning)))
        .collect();
    let sections: String = sections
        .iter()
        .filter(|panels| !panels.is_empty())
        .map(|panels| format!("<div class='panels'>\n{}\n</div>\n", panels.join("\n")))
        .collect();
    format!(
        "<!doctype html>\n<html lang='en'>\n<meta charset='utf-8'>\n\
         <meta http-equiv='Content-Security-Policy' content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <meta name='viewport' content='width=device-width, initial-scale=1'>\n\
         <title>{title}</title>\n<style>\n{style}</style>\n<h1>{title}</h1>\n<p class='about'>{about}</p>\n{warnings}{sections}</html>\n"
    )
}
