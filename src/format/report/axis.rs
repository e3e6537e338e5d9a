//! An axis of a plot: its label with the unit, and its ticks.

use super::scale::Scale;
use crate::check::rounded;

#[derive(Clone, Copy, PartialEq)]
enum Spacing {
    Linear,
    Whole,
    Log,
}

/// Plots take figures as the results have them. Only the ticks are converted.
#[derive(Clone)]
pub struct Axis {
    name: &'static str,
    scale: Scale,
    spacing: Spacing,
    is_squared: bool,
}

/// A place along an axis, and what is written there.
pub type Tick = (f64, String);

/// Round numbers from `low` to `high`, at most `steps` steps of at least `least` apart.
fn round_numbers(low: f64, high: f64, steps: u32, least: f64) -> Vec<f64> {
    let rough = ((high - low) / f64::from(steps)).max(least);
    let power = 10f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0].into_iter().map(|digit| digit * power).find(|&step| step >= rough);
    let step = step.unwrap_or(10.0 * power);
    (0..=steps).map(|count| ((low / step).ceil() + f64::from(count)) * step + 0.0).collect()
}

/// Round numbers whose logarithms lie from `low` to `high`.
fn round_logs(low: f64, high: f64, steps: u32) -> Vec<f64> {
    let decades = high - low;
    if decades < 0.8 {
        round_numbers(10f64.powf(low), 10f64.powf(high), steps, 0.0)
    } else if decades < 2.0 && steps > 3 {
        let powers = (0..3).map(|decade| 10f64.powf(low.floor() + f64::from(decade)));
        powers.flat_map(|power| [power, 2.0 * power, 5.0 * power]).collect()
    } else {
        round_numbers(low, high, steps, 1.0).into_iter().map(|log| 10f64.powf(log)).collect()
    }
}

impl Axis {
    pub fn linear(name: &'static str, scale: Scale) -> Self {
        Self { name, scale, spacing: Spacing::Linear, is_squared: false }
    }

    pub fn log(name: &'static str, scale: Scale) -> Self {
        Self { spacing: Spacing::Log, ..Self::linear(name, scale) }
    }

    /// An axis of things that are numbered.
    pub fn numbered(name: &'static str) -> Self {
        Self { spacing: Spacing::Whole, ..Self::linear(name, Scale::Ratio) }
    }

    /// The same for figures that are in the square of the unit, as a variance is.
    pub fn squared(self) -> Self {
        Self { is_squared: true, ..self }
    }

    /// A figure's place along the axis, if it has one.
    pub fn place(&self, figure: f64) -> Option<f64> {
        Some(if self.spacing == Spacing::Log { figure.log10() } else { figure })
            .filter(|place| place.is_finite())
    }

    /// How far the axis reaches to each side, if all its figures are in one `place`.
    pub fn margin_around(&self, place: f64) -> f64 {
        if self.spacing == Spacing::Linear && place != 0.0 { place.abs() / 2.0 } else { 0.5 }
    }

    /// The unit for the places from `low` to `high`, and the factor that brings figures into it.
    fn unit(&self, (low, high): (f64, f64)) -> (Option<String>, f64) {
        let size = match self.spacing {
            Spacing::Log => 10f64.powf((low + high) / 2.0 + 0.5),
            _ => low.abs().max(high.abs()),
        };
        if !self.is_squared {
            let (name, factor) = self.scale.multiple(size);
            return (name.map(String::from), factor);
        }
        let (name, factor) = self.scale.multiple(3.0 * size.sqrt());
        let squared = |name| match self.scale {
            Scale::Unknown => format!("{name} squared"),
            Scale::Bytes(_) => format!("{name}²"),
            _ => format!("({name})²"),
        };
        (name.map(squared), factor * factor)
    }

    pub fn label(&self, range: (f64, f64)) -> String {
        self.unit(range).0.map_or(self.name.into(), |unit| format!("{}, in {unit}", self.name))
    }

    /// Ticks at round values of the label's unit, about so many `steps` over the `range` of places.
    pub fn ticks(&self, range @ (low, high): (f64, f64), steps: u32) -> Vec<Tick> {
        let factor = self.unit(range).1;
        let values = match self.spacing {
            Spacing::Linear => round_numbers(low * factor, high * factor, steps, 0.0),
            Spacing::Whole => round_numbers(low, high, steps, 1.0),
            Spacing::Log => round_logs(low + factor.log10(), high + factor.log10(), steps),
        };
        let tick = |value: f64| {
            let place = self.place(value / factor).filter(|place| (low..=high).contains(place))?;
            let value = rounded(value, 11);
            let is_long = value.0.abs() >= 1e6;
            Some((place, if is_long { format!("{:e}", value.0) } else { value.to_string() }))
        };
        values.into_iter().filter_map(tick).collect()
    }
}
