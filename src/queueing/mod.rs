//! Loss, delay and overflow.
//!
//! Each query is cut into pieces that are pure functions of a [`SimulateRequest`], so that
//! they run on any worker. The pieces and the order in which they are summed are fixed by the
//! query alone, which is why the number of workers changes nothing.

pub mod overflow;
pub mod queue;

use crate::error::{Error, Result};
use crate::proto::{SimulateRequest, SimulateResponse, simulate_request, simulate_response};
use crate::trace::Recording;

/// Does one piece. `uploaded` holds the arrivals of a queue that has no spec.
pub fn simulate(
    request: &SimulateRequest,
    uploaded: &Recording,
) -> Result<simulate_response::Result> {
    match &request.task {
        Some(simulate_request::Task::Segment(segment)) => {
            queue::segment::run(segment, uploaded).map(simulate_response::Result::Segment)
        }
        Some(simulate_request::Task::Batch(batch)) => {
            overflow::run(batch).map(simulate_response::Result::Batch)
        }
        None => Err(Error::invalid("task", "it is required")),
    }
}

/// Whether a worker's response has the shape that its request calls for, and sound numbers.
pub fn is_answer(request: &SimulateRequest, response: &SimulateResponse) -> bool {
    match (&request.task, &response.result) {
        (
            Some(simulate_request::Task::Segment(segment)),
            Some(simulate_response::Result::Segment(tally)),
        ) => queue::segment::is_answer(segment, tally),
        (
            Some(simulate_request::Task::Batch(batch)),
            Some(simulate_response::Result::Batch(tally)),
        ) => overflow::is_answer(batch, tally),
        _ => false,
    }
}

/// Student's quantile for a 95% interval.
fn student(freedom: u64) -> f64 {
    const FIRST: [f64; 4] = [12.706_205, 4.302_653, 3.182_446, 2.776_445];
    let x = 1.0 / freedom as f64;
    // Beyond them, Fisher's expansion about the normal quantile is good to 1e-4.
    let expansion = 1.959_964 + x * (2.372_272 + x * (2.822_499 + x * (2.555_849 + x * 1.589_534)));
    FIRST.get(freedom as usize - 1).copied().unwrap_or(expansion)
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, StudentsT};

    #[test]
    fn students_quantiles_match_another_library() {
        for freedom in (1..40).chain([1000]) {
            assert!(
                (StudentsT::new(0.0, 1.0, freedom as f64).unwrap().cdf(super::student(freedom))
                    - 0.975)
                    .abs()
                    < 2e-5
            );
        }
    }
}
