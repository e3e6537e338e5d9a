//! The job of making a trace: which tasks there are, what each waits for, and their order.
//!
//! The sources are split into shards. Each shard is advanced through the slices in order, and a
//! slice is rendered once every shard has crossed it. Only a bounded window of slices exists at
//! a time; it starts at one and widens as the consumer keeps up.

use std::collections::VecDeque;
use std::sync::Arc;

use super::driver::{Budget, Job};
use super::room::{Room, Size};
use super::scheduler::TaskId;
use super::share::Account;
use super::share::memory::Lease;
use super::slicer::Slicer;
use super::task::{Reply, Task};
use crate::error::Result;
use crate::model::{Generator, MAX_SOURCES};
use crate::signal::advance::{Advance, Advanced};
use crate::signal::plan::Plan;
use crate::signal::render::Render;
use crate::signal::slice::{Finished, Rendered, Slice, States};
use crate::trace::arrivals::Measure;

/// The part of a [`TaskId`] for rendering; lower parts are shards.
const RENDER: u32 = u32::MAX;
/// The minimum number of sources worth a shard of their own.
const SMALLEST_SHARD: usize = 16;

struct Shard {
    first: usize,
    count: usize,
    /// The index of the next slice to cross, and the states at its start.
    next: u64,
    states: States,
    is_running: bool,
}

struct Open {
    slice: Slice,
    /// For each shard that has crossed: its states before, and what crossing gave.
    crossed: Vec<Option<(States, Advanced)>>,
    missing: usize,
    rendered: Option<Rendered>,
    excess: Option<Lease>,
}

pub struct Slices {
    generator: Arc<Generator>,
    measure: Measure,
    slicer: Slicer,
    room: Room,
    shards: Vec<Shard>,
    window: VecDeque<Open>,
    /// The index of the window's first slice, which is also how many have been taken.
    taken: u64,
    ready: VecDeque<(TaskId, Task)>,
}

impl Slices {
    /// Fails if the account cannot have the least memory that the trace needs.
    pub fn new(plan: &Plan, shards: usize, account: Arc<Account>, is_local: bool) -> Result<Self> {
        let slicer = Slicer::new(plan);
        let working = if is_local { slicer.working_bytes(&plan.generator, true) } else { 0 };
        let room = Room::reserve(account, plan, slicer.slot_bytes() as u64, working)?;
        let sources = plan.generator.source_count();
        let shards = shards.min(sources.div_ceil(SMALLEST_SHARD));
        let shard = |index: usize| {
            let (first, end) = (sources * index / shards, sources * (index + 1) / shards);
            let states = Arc::new(plan.origin.states.get(first..end).unwrap_or_default().to_vec());
            Shard { first, count: end - first, next: 0, states, is_running: false }
        };
        Ok(Self {
            generator: plan.generator.clone(),
            measure: plan.output.measure,
            slicer,
            room,
            shards: (0..shards).map(shard).collect(),
            window: VecDeque::new(),
            taken: 0,
            ready: VecDeque::new(),
        })
    }

    /// Opens as many slices of the `wanted` as there is room for, and returns that number.
    fn open_slices(&mut self, wanted: usize, Budget { is_local, .. }: Budget) -> usize {
        while self.window.len() < wanted
            && let Some(bytes) = self.slicer.best_bytes(is_local)
        {
            self.room.grow_to(Size { width: self.window.len() + 1, slice: bytes });
            let Size { width, slice } = self.room.size;
            let has_room = self.window.len() < width;
            let Some(slice) = has_room.then(|| self.slicer.next(is_local, slice)).flatten() else {
                return width;
            };
            let missing = self.shards.len();
            self.window.push_back(Open {
                slice,
                crossed: vec![None; missing],
                missing,
                rendered: None,
                excess: None,
            });
            if missing == 0 {
                self.release(self.window.len() - 1);
            }
        }
        wanted
    }

    /// Starts each idle shard on up to `batch` slices, once it has that many or no more will come.
    fn advance_shards(&mut self, batch: usize, may_wait: bool, budget: Budget) {
        for (index, shard) in
            self.shards.iter_mut().enumerate().filter(|(_, shard)| !shard.is_running)
        {
            let from = (shard.next - self.taken) as usize;
            let batch = batch.min(MAX_SOURCES / shard.count);
            let count = batch.min(self.window.len() - from);
            if count == 0 || (count < batch && may_wait) {
                continue;
            }
            let first = self.window[from].slice;
            let ends = self.window.range(from..from + count).map(|open| open.slice.span.end);
            let task = Advance {
                generator: self.generator.clone(),
                first: shard.first,
                count: shard.count,
                states: shard.states.clone(),
                borders: [first.span.start].into_iter().chain(ends).collect(),
                keep: budget.is_local && first.form.is_some(),
            };
            shard.is_running = true;
            self.ready.push_back(((shard.next, index as u32), Task::Advance(task)));
        }
    }

    /// Queues the rendering of a slice that every shard has crossed.
    fn release(&mut self, place: usize) {
        let open = &mut self.window[place];
        let Some(form) = open.slice.form else {
            open.rendered = Some(Rendered::default());
            return;
        };
        let drawn: Option<Vec<_>> =
            open.crossed.iter_mut().flatten().map(|(_, after)| after.drawn.take()).collect();
        let task = Render {
            generator: self.generator.clone(),
            span: open.slice.span,
            form,
            measure: self.measure,
            states: open.crossed.iter().flatten().map(|(before, _)| before.clone()).collect(),
            drawn: drawn.filter(|drawn| !drawn.is_empty()),
        };
        self.ready.push_back(((self.taken + place as u64, RENDER), Task::Render(task)));
    }
}

impl Job for Slices {
    type Output = Finished;

    fn next_task(&mut self, budget: Budget) -> Option<(TaskId, Task)> {
        if self.ready.is_empty() {
            // With as many slices to an advance as there are shards, a slice costs the
            // coordinator one advance call however many workers there are.
            let batch = if budget.is_local { 1 } else { self.shards.len().max(1) };
            let full = (2 * budget.threads + 2 * batch - 1) / budget.sharers;
            let width = full.max(2).min(1 + self.taken.min(1 << 20) as usize);
            let width = self.open_slices(width, budget);
            self.advance_shards(batch, width >= 2 * batch && !self.slicer.is_done(), budget);
        }
        self.ready.pop_front()
    }

    fn complete(&mut self, (index, part): TaskId, reply: Reply) {
        let place = (index - self.taken) as usize;
        match reply {
            Reply::Rendered(rendered) => {
                self.window[place].excess = self.room.count_excess(rendered.bytes());
                self.window[place].rendered = Some(rendered);
            }
            Reply::Simulated(_) => unreachable!("replies are checked against their tasks"),
            Reply::Advanced(crossings) => {
                self.shards[part as usize].is_running = false;
                for (place, after) in (place..).zip(crossings) {
                    let (shard, open) = (&mut self.shards[part as usize], &mut self.window[place]);
                    let before = std::mem::replace(&mut shard.states, after.states.clone());
                    shard.next += 1;
                    open.crossed[part as usize] = Some((before, after));
                    open.missing -= 1;
                    if open.missing == 0 {
                        self.release(place);
                    }
                }
            }
        }
    }

    fn next_output(&mut self) -> Option<Finished> {
        let rendered = self.window.front_mut()?.rendered.take()?;
        let open = self.window.pop_front()?;
        self.taken += 1;
        let exit = open.crossed.into_iter().flatten().map(|(_, after)| after.states).collect();
        Some(Finished { slice: open.slice, rendered, exit })
    }

    fn is_done(&self) -> bool {
        self.window.is_empty() && self.slicer.is_done()
    }
}
