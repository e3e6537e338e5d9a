//! Which traffic's intervals hold.
//!
//! Under heavy-tailed bursts, it depends on how many long ones at once it takes to overload the
//! queue. If one does, most of the loss comes from bursts that few runs hold. If it takes very
//! many, runs vary much as Gaussian ones do.

use super::input::Input;
use super::strata::Strata;
use crate::model::Theory;
use crate::trace::Span;

/// From this many bursts at once, no single one decides a run.
const MANY: f64 = 12.0;

/// The number of the traffic's largest heavy-tailed bursts that the margin over its mean can take.
pub fn bursts_absorbed(theory: &dyn Theory, margin: f64) -> f64 {
    theory.bursts().iter().map(|bursts| margin / bursts.height).fold(f64::INFINITY, f64::min)
}

pub fn needs_rare_bursts(theory: &dyn Theory, margin: f64) -> bool {
    bursts_absorbed(theory, margin) < MANY
}

/// The strata for weighted runs, if they can mend this traffic's estimates at this service.
pub fn strata(input: &Input, service: f64) -> Option<Strata> {
    let model = &input.generator.as_ref().filter(|_| input.runs > 1)?.model;
    let [bursts] = model.theory().bursts()[..] else { return None };
    let strata = Strata::new(bursts, input.length, input.runs)
        .filter(|strata| strata.overloads(service - input.mean))?;
    model.long_bursts(Span::new(0, input.length), strata.borders[0]).map(|_| strata)
}
