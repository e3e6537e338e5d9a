//! The frame of a report: its answer, parameters, warnings and sections.

use std::fmt::Display;

use super::{Table, escape};
use crate::proto::Spec;

/// A page that can load and run nothing. All text is escaped as it is added.
#[derive(Default)]
pub struct Page {
    title: String,
    answer: String,
    parameters: String,
    warnings: String,
    sections: String,
    spec: String,
}

pub fn paragraph(text: &str) -> String {
    format!("<p class='wide'>{}</p>", escape(text))
}

pub fn table(table: &Table) -> String {
    let line = |(index, fields): (usize, &Vec<String>)| {
        let tag = if index == 0 { "th" } else { "td" };
        let field = |field: &String| format!("<{tag}>{}</{tag}>", escape(field));
        format!("<tr>{}</tr>", fields.iter().map(field).collect::<String>())
    };
    let class = if table[0].len() > 5 { "scroll wide" } else { "scroll" };
    format!(
        "<div class='{class}'><table>{}</table></div>",
        table.iter().enumerate().map(line).collect::<String>()
    )
}

impl Page {
    pub fn new(title: &str, answer: Option<&str>) -> Self {
        let answer = answer.map(|answer| format!("<p class='answer'>{}</p>\n", escape(answer)));
        Self { title: escape(title), answer: answer.unwrap_or_default(), ..Self::default() }
    }

    /// Names a parameter, unless its value is empty.
    pub fn parameter(&mut self, name: &str, value: impl Display) {
        let value = escape(&value.to_string());
        if !value.is_empty() {
            self.parameters += &format!("<dt>{}</dt><dd>{value}</dd>\n", escape(name));
        }
    }

    pub fn warn(&mut self, warnings: &[String]) {
        for warning in warnings {
            self.warnings += &format!("<p class='warning'>{}</p>\n", escape(warning));
        }
    }

    /// Adds `panels` that are already HTML, unless all are empty.
    pub fn section(&mut self, heading: &str, panels: impl IntoIterator<Item = String>) {
        let panels: Vec<String> = panels.into_iter().filter(|panel| !panel.is_empty()).collect();
        if !panels.is_empty() {
            let (heading, panels) = (escape(heading), panels.join("\n"));
            self.sections +=
                &format!("<h2>{heading}</h2>\n<div class='panels'>\n{panels}\n</div>\n");
        }
    }

    pub fn spec(&mut self, spec: &Spec) {
        let text = escape(&spec.to_toml());
        self.spec =
            format!("<details><summary>The whole spec</summary><pre>{text}</pre></details>\n");
    }

    pub fn html(self) -> String {
        let Self { title, answer, parameters, warnings, sections, spec } = self;
        let style = include_str!("style.css");
        format!(
            "<!doctype html>\n<html lang='en'>\n<meta charset='utf-8'>\n\
             <meta http-equiv='Content-Security-Policy' content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <meta name='viewport' content='width=device-width, initial-scale=1'>\n\
             <title>{title}</title>\n<style>\n{style}</style>\n<h1>{title}</h1>\n\
             {answer}<dl>\n{parameters}</dl>\n{warnings}{sections}{spec}</html>\n"
        )
    }
}
