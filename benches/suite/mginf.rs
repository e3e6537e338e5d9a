//! M/G/infinity at a mean of 32,768: the cases of the paper's Table 1.

use crate::measure::{generate, in_turn, report, request, seconds};
use crate::textbook;

const MEAN: f64 = 32_768.0;

pub fn run() {
    for (r1, aim) in [(0.1, "2500"), (0.9, "120")] {
        for hurst in [0.6, 0.9] {
            let (few, many) = ((1e7 / (MEAN * (1.0 - r1))) as usize, 4_000_000);
            let ours =
                request(&format!("[mginf]\nmean = {MEAN}\nhurst = {hurst}\nr1 = {r1}"), many);
            let [direct, one, two] = in_turn(
                5,
                [
                    &mut || seconds(|| textbook::mginf(MEAN, hurst, r1, few)) / few as f64,
                    &mut || generate(1, &ours) / many as f64,
                    &mut || generate(2, &ours) / many as f64,
                ],
            );
            report(&format!("H {hurst}, r1 {r1}: one thread"), one * 1e9, "ns a slot", "");
            report("  against one draw an arrival", direct / one, "times", aim);
            report("  two threads against one", one / two, "times", "1.8");
        }
    }
}
