//! Counts of the steps that take most of the time, against which tests hold the estimates of cost.

/// What is counted.
#[derive(Clone, Copy)]
pub enum Step {
    RandomBlock,
    MultiplyAdd,
    /// One value through one of a transform's `log2(n)` stages.
    Butterfly,
    /// An entry of a table, or a value of a spectrum or of an autocorrelation.
    Entry,
}

#[cfg(test)]
thread_local! {
    pub static COUNTS: std::cell::Cell<[u64; 4]> = const { std::cell::Cell::new([0; 4]) };
}

/// It does nothing outside tests.
#[inline(always)]
pub fn count(_step: Step, _number: usize) {
    #[cfg(test)]
    COUNTS.with(|counts| {
        counts.as_array_of_cells()[_step as usize].update(|sum| sum + _number as u64)
    });
}

#[inline(always)]
pub fn count_transform(length: usize) {
    count(Step::Butterfly, length * length.max(1).ilog2() as usize);
}
