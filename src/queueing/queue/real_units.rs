//! Turns a result in amounts and slots into bytes and seconds.

use crate::proto::{Estimate, QueueResult, Unit, Variation};

fn scale(estimate: &mut Option<Estimate>, factor: f64) {
    if let Some(Estimate { estimate, low, high }) = estimate {
        [estimate].into_iter().chain(low).chain(high).for_each(|value| *value *= factor);
    }
}

fn scale_variation(variation: &mut Option<Variation>, amount: f64, seconds: f64) {
    if let Some(Variation { occupancy_std_dev, delay_std_dev, delay_p50, delay_p99, delay_p999 }) =
        variation
    {
        *occupancy_std_dev *= amount;
        [delay_std_dev, delay_p50, delay_p99, delay_p999]
            .into_iter()
            .flatten()
            .for_each(|delay| *delay *= seconds);
    }
}

/// A slot lasts so many `seconds`. Amounts that are not `bytes` keep their unit.
pub fn convert(result: &mut QueueResult, bytes: Option<f64>, seconds: f64) {
    let amount = bytes.unwrap_or(1.0);
    result.set_unit(if bytes.is_some() { Unit::Bytes } else { Unit::Other });
    result.seconds = Some(result.length as f64 * seconds);
    result.service *= amount / seconds;
    [&mut result.arrivals]
        .into_iter()
        .chain(&mut result.required_buffer)
        .for_each(|value| *value *= amount);
    for of in &mut result.buffers {
        [&mut of.buffer, &mut of.max_occupancy, &mut of.served, &mut of.lost, &mut of.left]
            .into_iter()
            .for_each(|value| *value *= amount);
        of.required_service = of.required_service.map(|service| service * amount / seconds);
        scale(&mut of.mean_occupancy, amount);
        scale(&mut of.mean_delay, seconds);
        scale_variation(&mut of.variation, amount, seconds);
    }
    if let Some(of) = &mut result.infinite {
        let levels = of.tail.iter_mut().map(|point| &mut point.level);
        levels
            .chain([&mut of.max_occupancy, &mut of.bandwidth_level])
            .for_each(|value| *value *= amount);
        of.decay_rate /= amount;
        for point in &mut of.effective_bandwidth {
            (point.service, point.decay_rate) =
                (point.service * amount / seconds, point.decay_rate / amount);
        }
        scale(&mut of.mean_occupancy, amount);
        scale(&mut of.mean_delay, seconds);
        scale_variation(&mut of.variation, amount, seconds);
    }
    for course in &mut result.over_time {
        course.step *= seconds;
        course.occupancy.iter_mut().for_each(|value| *value *= amount);
    }
}
