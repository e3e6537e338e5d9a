//! A small plot as inline SVG.

use std::fmt::Write;

use super::axis::{Axis, Tick};
use super::escape;

/// Narrow enough that a phone shows a plot at nearly its own size.
const WIDTH: f64 = 400.0;
/// The margins at the right, top and bottom. That at the left is as wide as its ticks need.
const MARGINS: [f64; 3] = [10.0, 26.0, 39.0];
/// The width of a digit in the largest text of the style sheet.
const DIGIT: f64 = 9.0;
/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [&str; 6] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#666666"];

#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Line,
    Dashes,
    Dots,
}

struct Layer {
    label: String,
    colour: &'static str,
    mark: Mark,
    points: Vec<[f64; 2]>,
}

pub struct Plot {
    title: String,
    axes: [Axis; 2],
    height: f64,
    layers: Vec<Layer>,
    /// Vertical bars, each an x and two ends, with their colours.
    bars: Vec<([f64; 3], &'static str)>,
}

fn width((_, text): &Tick) -> f64 {
    DIGIT * text.len() as f64
}

impl Plot {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self {
            title: title.into(),
            axes: [x, y],
            height: 250.0,
            layers: Vec::new(),
            bars: Vec::new(),
        }
    }

    pub fn flat(self) -> Self {
        Self { height: 160.0, ..self }
    }

    /// Adds points in the colour of number `colour`. An empty label keeps them out of the legend.
    pub fn add(
        &mut self,
        label: &str,
        colour: usize,
        mark: Mark,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) {
        let place = |(x, y)| Some([self.axes[0].place(x)?, self.axes[1].place(y)?]);
        let points: Vec<[f64; 2]> = points.into_iter().filter_map(place).collect();
        if !points.is_empty() {
            self.layers.push(Layer {
                label: label.to_owned(),
                colour: COLOURS[colour % COLOURS.len()],
                mark,
                points,
            });
        }
    }

    /// Adds an interval. An end that a log axis cannot show runs off the plot.
    pub fn bar(&mut self, colour: usize, x: f64, low: f64, high: f64) {
        if let (Some(x), Some(high)) = (self.axes[0].place(x), self.axes[1].place(high)) {
            self.bars.push((
                [x, self.axes[1].place(low).unwrap_or(f64::MIN), high],
                COLOURS[colour % COLOURS.len()],
            ));
        }
    }

    fn range(&self, axis: usize) -> (f64, f64) {
        let ends = self.bars.iter().flat_map(|(bar, _)| [bar[axis], bar[2 * axis]]);
        let places = (self.layers.iter().flat_map(|layer| &layer.points))
            .map(|point| point[axis])
            .chain(ends.filter(|&end| end > f64::MIN));
        let (low, high) = places.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), place| {
            (low.min(place), high.max(place))
        });
        let margin = if high - low > 1e-9 * high.abs() {
            0.03 * (high - low)
        } else {
            self.axes[axis].margin_around(high)
        };
        (low - margin, high + margin)
    }

    /// The plot as a figure, or nothing if it has no points.
    pub fn html(&self) -> String {
        let mut out = String::new();
        if !self.layers.is_empty() {
            self.write(&mut out).expect("writing to a string cannot fail");
        }
        out
    }

    fn write(&self, out: &mut String) -> std::fmt::Result {
        let ([right, top, bottom], height, title) = (MARGINS, self.height, escape(&self.title));
        let ranges @ [(x_low, x_high), (y_low, y_high)] = [self.range(0), self.range(1)];
        let y_ticks = self.axes[1].ticks(ranges[1], if height < 200.0 { 5 } else { 6 });
        let left = y_ticks.iter().map(width).fold(3.0 * DIGIT, f64::max) + 6.0;
        let (right, bottom) = (WIDTH - right, height - bottom);
        let x = |place: f64| left + (right - left) * (place - x_low) / (x_high - x_low);
        let are_apart = |ticks: &Vec<Tick>| {
            ticks.array_windows().all(|[a, b]| x(b.0) - x(a.0) > width(a).max(width(b)) + DIGIT)
        };
        let x_ticks =
            (1..=7).rev().map(|steps| self.axes[0].ticks(ranges[0], steps)).find(are_apart);
        let y =
            |place: f64| bottom - (bottom - top) * (place.max(y_low) - y_low) / (y_high - y_low);
        write!(
            out,
            "<figure><figcaption>{title}</figcaption><svg viewBox='0 0 {WIDTH} {height}' role='img' aria-label='{title}'>"
        )?;
        for tick @ (place, label) in x_ticks.iter().flatten() {
            write!(
                out,
                "<path class='grid' d='M{:.1} {top}V{bottom}'/><text x='{:.1}' y='{}' text-anchor='middle'>{label}</text>",
                x(*place),
                x(*place).min(WIDTH - width(tick) / 2.0),
                bottom + 16.0
            )?;
        }
        for (place, label) in y_ticks {
            write!(
                out,
                "<path class='grid' d='M{left} {0:.1}H{right}'/><text x='{1}' y='{0:.1}' dy='4' text-anchor='end'>{label}</text>",
                y(place),
                left - 5.0
            )?;
        }
        let [x_label, y_label] = [0, 1].map(|axis| escape(&self.axes[axis].label(ranges[axis])));
        write!(
            out,
            "<text class='x' x='{}' y='{}' text-anchor='middle'>{x_label}</text><text class='y' y='15'>{y_label}</text>",
            (left + right) / 2.0,
            height - 5.0
        )?;
        for ([place, low, high], colour) in &self.bars {
            write!(
                out,
                "<path stroke='{colour}' d='M{:.1} {:.1}V{:.1}'/>",
                x(*place),
                y(*low),
                y(*high)
            )?;
        }
        for Layer { colour, mark, points, .. } in &self.layers {
            let step = |&[at, value]: &[f64; 2]| {
                if *mark == Mark::Dots {
                    format!("M{:.1} {:.1}h0", x(at), y(value))
                } else {
                    format!("{:.1} {:.1} ", x(at), y(value))
                }
            };
            let start = if *mark == Mark::Dots { "" } else { "M" };
            write!(
                out,
                "<path class='{}' stroke='{colour}' d='{start}{}'/>",
                mark.class(),
                points.iter().map(step).collect::<String>()
            )?;
        }
        write!(out, "</svg><p class='legend'>")?;
        for Layer { label, colour, mark, .. } in
            self.layers.iter().filter(|layer| !layer.label.is_empty())
        {
            let sample = if *mark == Mark::Dots { "M10 5h0" } else { "M0 5h20" };
            write!(
                out,
                "<span><svg viewBox='0 0 20 10'><path class='{}' stroke='{colour}' d='{sample}'/></svg>{}</span> ",
                mark.class(),
                escape(label)
            )?;
        }
        write!(out, "</p></figure>")
    }
}

impl Mark {
    fn class(self) -> &'static str {
        match self {
            Self::Line => "line",
            Self::Dashes => "line dashes",
            Self::Dots => "dots",
        }
    }
}
