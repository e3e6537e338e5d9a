//! A small plot as inline SVG.

use std::fmt::Write;

use super::escape;
use crate::check::rounded;

const WIDTH: f64 = 520.0;
/// The margins at the left, right, top and bottom.
const MARGINS: [f64; 4] = [62.0, 14.0, 10.0, 40.0];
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

#[derive(Clone, Copy)]
pub enum Axis<'a> {
    Linear(&'a str),
    Log(&'a str),
}

pub struct Plot<'a> {
    title: String,
    axes: [Axis<'a>; 2],
    height: f64,
    layers: Vec<Layer>,
    /// Vertical bars, each an x and two ends, with their colours.
    bars: Vec<([f64; 3], &'static str)>,
}

impl Axis<'_> {
    /// A value's place along the axis, if it has one.
    fn place(self, value: f64) -> Option<f64> {
        Some(if let Axis::Log(_) = self { value.log10() } else { value })
            .filter(|place| place.is_finite())
    }

    /// The places and labels of round values from `low` to `high`.
    fn ticks(self, low: f64, high: f64) -> Vec<(f64, String)> {
        let (rough, is_log) = ((high - low) / 6.0, matches!(self, Axis::Log(_)));
        let power = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0, 10.0]
            .into_iter()
            .map(|factor| factor * power)
            .find(|&step| step >= rough)
            .unwrap_or(rough);
        let step = if is_log { step.ceil() } else { step };
        let places = (0..12).map(|count| ((low / step).ceil() + f64::from(count)) * step + 0.0);
        let finer = (0..3).flat_map(|decade| {
            [0.0, 2f64.log10(), 5f64.log10()].map(|within| low.floor() + f64::from(decade) + within)
        });
        let places: Vec<f64> =
            if is_log && high - low < 2.0 { finer.collect() } else { places.collect() };
        let label = |place: f64| {
            let value = if is_log { rounded(10f64.powf(place), 2) } else { rounded(place, 9) };
            if value.0.abs() >= 1e6 { format!("{:e}", value.0) } else { value.to_string() }
        };
        places
            .into_iter()
            .filter(|place| (low..=high).contains(place))
            .map(|place| (place, label(place)))
            .collect()
    }
}

impl<'a> Plot<'a> {
    pub fn new(title: impl Into<String>, x: Axis<'a>, y: Axis<'a>) -> Self {
        Self {
            title: title.into(),
            axes: [x, y],
            height: 300.0,
            layers: Vec::new(),
            bars: Vec::new(),
        }
    }

    pub fn flat(self) -> Self {
        Self { height: 170.0, ..self }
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
        let tops = self.bars.iter().map(|(bar, _)| bar[2 * axis]);
        let places =
            self.layers.iter().flat_map(|layer| &layer.points).map(|point| point[axis]).chain(tops);
        let (low, high) = places.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), place| {
            (low.min(place), high.max(place))
        });
        let margin = if high - low > 1e-9 * high.abs() {
            0.03 * (high - low)
        } else {
            0.5f64.max(1e-6 * high.abs())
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
        let ([left, right, top, bottom], height, title) =
            (MARGINS, self.height, escape(&self.title));
        let (right, bottom, (x_low, x_high), (y_low, y_high)) =
            (WIDTH - right, height - bottom, self.range(0), self.range(1));
        let x = |place: f64| left + (right - left) * (place - x_low) / (x_high - x_low);
        let y =
            |place: f64| bottom - (bottom - top) * (place.max(y_low) - y_low) / (y_high - y_low);
        write!(
            out,
            "<figure><figcaption>{title}</figcaption><svg viewBox='0 0 {WIDTH} {height}' role='img' aria-label='{title}'>"
        )?;
        for (place, label) in self.axes[0].ticks(x_low, x_high) {
            write!(
                out,
                "<path class='grid' d='M{0:.1} {top}V{bottom}'/><text x='{0:.1}' y='{1}' text-anchor='middle'>{label}</text>",
                x(place),
                bottom + 15.0
            )?;
        }
        for (place, label) in self.axes[1].ticks(y_low, y_high) {
            write!(
                out,
                "<path class='grid' d='M{left} {0:.1}H{right}'/><text x='{1}' y='{0:.1}' dy='4' text-anchor='end'>{label}</text>",
                y(place),
                left - 5.0
            )?;
        }
        let [x_name, y_name] = self.axes.map(|(Axis::Linear(name) | Axis::Log(name))| escape(name));
        write!(
            out,
            "<text x='{}' y='{}' text-anchor='middle'>{x_name}</text>",
            (left + right) / 2.0,
            height - 6.0
        )?;
        write!(
            out,
            "<text transform='translate(10 {}) rotate(-90)' text-anchor='middle'>{y_name}</text>",
            (top + bottom) / 2.0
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
