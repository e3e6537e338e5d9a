//! The free fits of Kesidis and Singh's section 5 to a measured tail, and a Weibull one.

use super::tail::Step;
use super::totals::Totals;
use crate::numeric::line::Line;
use crate::numeric::solve::minimum;
use crate::proto::Extrapolation;

/// Slots that a level needs at or above it to count as measured.
const ENOUGH: f64 = 200.0;
const HIGHEST_MOMENT: i32 = 60;

pub struct Fits {
    steps: Vec<Step>,
    slots: f64,
    /// The orders of the moments that the runs estimate well.
    orders: i32,
    /// The exponential tail passes through this step, at this rate.
    anchor: Step,
    pub decay_rate: f64,
    /// The log of the tail against `(level / anchor.level)^shape`.
    pub shape: f64,
    weibull: Line,
    extreme: Extreme,
}

/// A generalised extreme-value distribution for block maxima, tied to the measured tail at its location.
struct Extreme {
    location: f64,
    scale: f64,
    shape: f64,
    tail_there: f64,
}

impl Extreme {
    /// By L-moments (Hosking, Wallis and Wood, 1985). A negative shape would put an end to the
    /// queue's range, which it does not have, so the Gumbel distribution stands in for that.
    fn fit(mut maxima: Vec<f64>, steps: &[Step]) -> Self {
        maxima.sort_by(f64::total_cmp);
        let n = maxima.len() as f64;
        let moment = |order: u32| {
            let weight = |rank: f64| {
                (0..order).map(f64::from).map(|j| (rank - j) / (n - 1.0 - j)).product::<f64>()
            };
            (0..).map(f64::from).zip(&maxima).map(|(rank, value)| weight(rank) * value).sum::<f64>()
                / n
        };
        let [b0, b1, b2] = [0, 1, 2].map(moment);
        let c = (2.0 * b1 - b0) / (3.0 * b2 - b0) - 2f64.ln() / 3f64.ln();
        let shape = -(7.859 * c + 2.9554 * c * c);
        // Equal maxima give no shape at all.
        let shape = if shape.is_nan() { 1e-6 } else { shape.clamp(1e-6, 0.95) };
        let gamma = libm::tgamma(1.0 - shape);
        let scale = ((2.0 * b1 - b0) * shape / (gamma * (2f64.powf(shape) - 1.0))).max(1e-300);
        let fitted = b0 - scale * (gamma - 1.0) / shape;
        // Moving to a measured level keeps the distribution's form, with another scale.
        let step =
            steps.iter().find(|step| step.level >= fitted).unwrap_or(&steps[steps.len() - 1]);
        Self {
            location: step.level,
            scale: (scale + shape * (step.level - fitted)).max(1e-300),
            shape,
            tail_there: step.at_least,
        }
    }

    fn tail(&self, level: f64) -> f64 {
        self.tail_there
            * (1.0 + self.shape * (level - self.location) / self.scale)
                .max(0.0)
                .powf(-1.0 / self.shape)
    }
}

impl Fits {
    /// `None` if the queue was too seldom busy. `is_whole` says that occupancies are whole numbers.
    pub fn new(totals: &Totals, is_whole: bool) -> Option<Self> {
        let (steps, slots) = (totals.histogram.steps(), totals.histogram.slots());
        let measured = &steps[..steps.partition_point(|step| step.at_least * slots >= ENOUGH)];
        if measured.len() < 4 {
            return None;
        }
        // The fit starts far enough out to be in the tail, and near enough to have many slots.
        let from = measured[0].at_least * (measured[0].at_least * slots).powf(-1.0 / 3.0);
        let first = measured.partition_point(|step| step.at_least > from).min(measured.len() - 3);
        let anchor = steps[first];
        let excess =
            steps[first..].iter().map(|step| step.count * (step.mean - anchor.level)).sum::<f64>()
                / (anchor.at_least * slots);
        let decay_rate = if is_whole { (1.0 / excess).ln_1p() } else { 1.0 / excess };

        // Each level's weight is its width in the log of the tail, so that crowded levels count once.
        let beyond_bulk = &measured[measured
            .partition_point(|step| step.at_least > measured[0].at_least / 3.0)
            .min(measured.len() - 4)..];
        let points = |shape: f64| {
            let point = move |[step, next]: &[Step; 2]| {
                [
                    (step.level / anchor.level).powf(shape),
                    step.at_least.ln(),
                    (step.at_least / next.at_least).ln(),
                ]
            };
            beyond_bulk.array_windows().map(point)
        };
        let misfit = |shape| {
            let line = Line::fit(points(shape));
            points(shape).map(|[x, y, weight]| weight * (y - line.at(x)).powi(2)).sum()
        };
        let shape = minimum(0.02, 2.0, misfit);

        let top = steps[steps.len() - 1].mean;
        let moment = |steps: &[Step], order| {
            steps.iter().map(|step| step.count * (step.mean / top).powi(order)).sum::<f64>()
        };
        let orders = (1..=HIGHEST_MOMENT)
            .take_while(|&order| moment(measured, order) > 0.8 * moment(&steps, order))
            .last()
            .unwrap_or(1);
        let (weibull, extreme) = (
            Line::fit(points(shape)),
            Extreme::fit(totals.plain().flat_map(|run| run.maxima.clone()).collect(), &steps),
        );
        Some(Self { slots, orders, anchor, decay_rate, shape, weibull, extreme, steps })
    }

    pub fn at(&self, level: f64) -> Extrapolation {
        let bound = |order| {
            self.steps.iter().map(|step| step.count * (step.mean / level).powi(order)).sum::<f64>()
                / self.slots
        };
        let exponential =
            self.anchor.at_least * (-self.decay_rate * (level - self.anchor.level)).exp();
        Extrapolation {
            moment_bound: (1..=self.orders).map(bound).fold(1.0, f64::min),
            kullback_leibler: exponential.min(1.0),
            weibull: self.weibull.at((level / self.anchor.level).powf(self.shape)).exp().min(1.0),
            extreme_value: self.extreme.tail(level).min(1.0),
            ..Extrapolation::default()
        }
    }
}
