//! Puts the cells carried into a slice into its earliest idle capacity.
//!
//! Only the head of a chunk is decoded and rewritten. What one chunk cannot absorb goes on to
//! the next, through as many slices as it takes.

use super::send_run;
use crate::trace::bins::Grid;
use crate::trace::piece::Runs;
use crate::trace::{Chunk, Column, Data, Span};

/// Fills `chunk` from `carried`, and returns its rewritten head and untouched tail.
/// `grid` gives the bins of a chunk of counts.
pub fn absorb(chunk: Chunk, carried: &mut u64, capacity: u64, grid: Grid) -> Vec<Chunk> {
    let (head, rows) = match &chunk.data {
        _ if *carried == 0 => return vec![chunk],
        Data::Runs { levels, durations } => {
            fill_runs(chunk.start, levels, durations, carried, capacity)
        }
        Data::Counts(values) => fill_bins(chunk.span(), values, carried, capacity, grid),
        _ => return vec![chunk],
    };
    let tail = Span { start: head.end(), end: chunk.end() };
    let tail =
        (tail.length() > 0).then(|| Chunk::new(tail, chunk.data.slice(rows..chunk.data.rows())));
    [head].into_iter().chain(tail).collect()
}

fn fill_runs(
    start: u64,
    levels: &Column,
    durations: &Column,
    carried: &mut u64,
    capacity: u64,
) -> (Chunk, usize) {
    let (mut head, mut rows, mut length) = (Runs::default(), 0, 0);
    while *carried > 0 && rows < levels.len() {
        let duration = durations.at(rows);
        send_run(carried, capacity, levels.at(rows), duration, |level, slots| {
            head.push(level, slots)
        });
        (rows, length) = (rows + 1, length + duration);
    }
    (Chunk::runs(Span::new(start, length), &head.levels, &head.durations), rows)
}

fn fill_bins(
    span: Span,
    values: &Column,
    carried: &mut u64,
    capacity: u64,
    grid: Grid,
) -> (Chunk, usize) {
    let (mut head, mut end, mut room) = (Vec::new(), span.start, grid.room(span.start));
    while *carried > 0 && end < span.end {
        let (count, slots) = (values.at(head.len()), room.min(span.end - end));
        let filled = capacity.saturating_mul(slots).saturating_sub(count).min(*carried);
        *carried -= filled;
        head.push(count + filled);
        (end, room) = (end + slots, grid.width);
    }
    (Chunk::counts(Span { start: span.start, end }, &head), head.len())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::link::backlog_after;

    const SLOTS: Grid = Grid { origin: 0, width: 1 };

    fn joined(chunks: &[Chunk]) -> Vec<(u64, u64)> {
        let mut runs = Runs::default();
        for chunk in chunks {
            let Data::Runs { levels, durations } = &chunk.data else { panic!("not runs") };
            levels.iter().zip(durations.iter()).for_each(|(level, slots)| runs.push(level, slots));
        }
        runs.iter().collect()
    }

    /// Figure 3 of Nikolaidis et al.: the cells fill the first idle period and part of the second.
    #[test]
    fn nine_cells_carried_into_a_slice_as_in_figure_3() {
        let slice = Chunk::runs(Span::new(100, 27), &[1, 0, 1, 0, 1, 0], &[3, 5, 4, 7, 2, 6]);
        let mut carried = 9;
        let fixed = absorb(slice, &mut carried, 1, SLOTS);
        assert_eq!(joined(&fixed), [(1, 16), (0, 3), (1, 2), (0, 6)]);
        assert_eq!(carried, 0);
        assert_eq!(backlog_after(9, 9, 0, 1, 27), Ok(0));
    }

    #[test]
    fn a_backlog_that_outlasts_the_slice_is_carried_on() {
        let slice = Chunk::runs(Span::new(0, 10), &[0, 3, 1], &[4, 2, 4]);
        let mut carried = 100;
        assert_eq!(joined(&absorb(slice, &mut carried, 3, SLOTS)), [(3, 10)]);
        assert_eq!(carried, 80);
        assert_eq!(backlog_after(100, 10, 0, 3, 10), Ok(80));
    }
}
