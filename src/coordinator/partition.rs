//! Cuts a window into requests that can be served anywhere, each with the checkpoint that it needs.

use std::sync::Arc;

use bytes::Bytes;
use futures_util::stream::{self, BoxStream, StreamExt, TryStreamExt};

use super::Coordinator;
use super::generate::Event;
use super::slicer::Slicer;
use crate::check;
use crate::error::{Error, Result};
use crate::proto::partition_response::Event as Message;
use crate::proto::{Axis, GenerateRequest, PartOf, PartitionRequest, PartitionResponse, View};
use crate::signal::checkpoint;
use crate::signal::output::{Binning, ends_with_slots};
use crate::signal::plan::{Origin, Plan};
use crate::signal::stitch::Stitcher;
use crate::trace::Span;
use crate::trace::collect::Form;
use crate::trace::time_bins::TimeGrid;

const MAX_PARTS: u64 = 100_000;

pub struct Partition {
    coordinator: Coordinator,
    pub plan: Plan,
    /// The request for the next part, but for its length.
    next: GenerateRequest,
    /// The slots in a part, before it is lengthened to the end of a bin.
    length: u64,
    wants_checkpoints: bool,
    /// How far the pass has come, and its checkpoint there.
    origin: Origin,
    checkpoint: Bytes,
}

/// The slots in a part.
fn part_length(request: &PartitionRequest, plan: &Plan) -> Result<u64> {
    let (whole, clock) = (plan.window.length(), plan.generator.clock);
    let least = whole.div_ceil(MAX_PARTS);
    match (request.parts, request.part_length, request.part_duration_ns) {
        (None, None, None) => Ok(Slicer::new(plan).usual_part().max(least)),
        (Some(parts), None, None) => {
            Ok(whole.div_ceil(check::within("parts", parts, 1..=MAX_PARTS)?))
        }
        (None, Some(length), None) => check::within("part_length", length, least..),
        (None, None, Some(nanos)) => {
            let least_ns = (u128::from(least) * clock.nanos).div_ceil(clock.ticks);
            check::within("part_duration_ns", nanos, least_ns.min(u64::MAX.into()) as u64..)?;
            Ok(clock.ticks_within(nanos).clamp(1, whole.into()) as u64)
        }
        _ => Err(Error::invalid(
            "parts",
            "give only one of `parts`, `part_length` and `part_duration_ns`",
        )),
    }
}

/// The first of a grid's borders after `time_ns`.
fn border_after(TimeGrid { origin_ns, width_ns }: TimeGrid, time_ns: u64) -> u64 {
    time_ns.saturating_add(width_ns - time_ns.saturating_sub(origin_ns) % width_ns)
}

impl Partition {
    pub fn new(coordinator: Coordinator, mut request: PartitionRequest) -> Result<Self> {
        let trace =
            request.trace.take().ok_or_else(|| Error::invalid("trace", "it is required"))?;
        if trace.forever || trace.resume_at.is_some() {
            return Err(Error::invalid(
                "trace",
                "it must be finite and whole, with no forever or resume_at",
            ));
        }
        let plan = coordinator.plan(trace.clone())?;
        let (generator, Span { start, end }) = (&plan.generator, plan.window);
        let length = part_length(&request, &plan)?.min(plan.window.length());
        // Only the packets' own times tell where their bins end.
        let reads_times =
            matches!(plan.output.binning, Binning::Time(..)) && generator.axis() == Axis::Packets;
        if length < end - start && (reads_times || generator.has_state() && !request.no_checkpoints)
        {
            let seconds = (end - plan.origin.position) as f64
                * generator.cost(Form::Totals).amortised()
                / 1e9;
            check::affordable(plan.window.length(), seconds, coordinator.limits.work)?;
        }
        let next = GenerateRequest {
            spec: Some(generator.spec.clone()),
            start: Some(start),
            start_ns: None,
            duration_ns: None,
            view: plan.output.view.into(),
            part_of: trace.part_of.or(Some(PartOf { end, first_bin_ns: None })),
            ..trace
        };
        let (origin, checkpoint) = (plan.origin.clone(), next.checkpoint.clone());
        let wants_checkpoints = !request.no_checkpoints;
        Ok(Self { coordinator, plan, next, length, wants_checkpoints, origin, checkpoint })
    }

    /// The header, and then the parts as the pass reaches them.
    pub fn into_stream(self) -> BoxStream<'static, Result<PartitionResponse>> {
        let (header, cancellation) = (self.plan.header(0), self.coordinator.cancellation.clone());
        let parts = stream::try_unfold(self, async |mut partition| {
            Ok(partition.next_part().await?.map(|part| (Message::Part(part), partition)))
        });
        let events = stream::iter([Ok(Message::Header(header))]).chain(parts);
        cancellation.interrupt(events.map_ok(|event| PartitionResponse { event: Some(event) }))
    }

    async fn next_part(&mut self) -> Result<Option<GenerateRequest>> {
        let (start, window_end) = (self.next.start(), self.plan.window.end);
        if start == window_end {
            return Ok(None);
        } else if self.wants_checkpoints {
            self.pass_to(start).await?;
            self.next.checkpoint = self.checkpoint.clone();
        }
        let (end, first_bin_ns) = match start + self.length {
            least if least < window_end => self.border_from(least).await?,
            _ => (window_end, None),
        };
        let part =
            GenerateRequest { length: Some(end.min(window_end) - start), ..self.next.clone() };
        self.next.start = Some(start + part.length());
        self.next.part_of.iter_mut().for_each(|whole| whole.first_bin_ns = first_bin_ns);
        Ok(Some(part))
    }

    /// Takes the pass on to the last state from which a window can begin at `slot`.
    async fn pass_to(&mut self, slot: u64) -> Result<()> {
        if !self.plan.generator.has_state() || slot == self.origin.position {
            return Ok(());
        }
        let plan = Arc::new(self.plan.seeking(std::mem::take(&mut self.origin), slot));
        let (mut driver, cpu_class) = self.coordinator.drive(&plan).await?;
        let mut stitcher = Stitcher::new(plan);
        while let Some(finished) = driver.next().await? {
            stitcher.push(finished)?;
        }
        self.origin = stitcher.origin(cpu_class);
        self.checkpoint = checkpoint::seal(stitcher.save(cpu_class)).data;
        Ok(())
    }

    /// The first slot from `least` on that begins a bin, and when that bin begins if it is not with the slot.
    async fn border_from(&mut self, least: u64) -> Result<(u64, Option<u64>)> {
        let generator = self.plan.generator.clone();
        match self.plan.output.binning {
            Binning::Time(grid, _) if generator.axis() == Axis::Packets => {
                self.packet_from(least, grid).await
            }
            Binning::Time(grid, _) if !ends_with_slots(&generator) => {
                let before_ns =
                    generator.time_ns(least - 1).expect("the plan has checked its times");
                let border_ns = border_after(grid, before_ns);
                let slot = generator.clock.first_tick_from(border_ns.into());
                Ok((slot.clamp(least.into(), u64::MAX.into()) as u64, Some(border_ns)))
            }
            binning => Ok((least - 1 + binning.borders().room(least - 1), None)),
        }
    }

    /// The first packet from number `least` on that is sent in a later bin than the one before it.
    /// Any empty bins between them go to the later part.
    async fn packet_from(&mut self, least: u64, grid: TimeGrid) -> Result<(u64, Option<u64>)> {
        self.pass_to(least - 1).await?;
        let end = self.plan.window.end;
        let packets = GenerateRequest {
            spec: self.next.spec.clone(),
            start: Some(least - 1),
            length: Some(end - (least - 1)),
            view: View::Packets.into(),
            checkpoint: self.checkpoint.clone(),
            ..GenerateRequest::default()
        };
        let plan = self.coordinator.step(|coordinator| coordinator.plan(packets)).await?;
        let (mut events, mut border_ns) = (self.coordinator.start(plan).into_stream(), None);
        while let Some(event) = events.try_next().await? {
            let Event::Chunk(chunk) = event else { continue };
            let packets = chunk.data.arrivals().expect("packets were asked for");
            let border_ns =
                *border_ns.get_or_insert_with(|| border_after(grid, packets.times_ns.at(0)));
            let earlier = packets.before(border_ns.into());
            if earlier < packets.len() {
                return Ok((chunk.start + earlier as u64, Some(border_ns)));
            }
        }
        Ok((end, None))
    }
}

/// The parts in a partition's stream. It fails unless they cover the header's window.
pub fn parts_of(
    responses: BoxStream<'static, Result<PartitionResponse>>,
) -> Result<Vec<GenerateRequest>> {
    let (mut parts, mut left) = (Vec::new(), None);
    for response in futures_executor::block_on_stream(responses) {
        match response?.event {
            Some(Message::Header(header)) => left = header.length,
            Some(Message::Part(part)) => {
                left = left.and_then(|left| left.checked_sub(part.length()));
                parts.push(part);
            }
            None => {}
        }
    }
    if left == Some(0) {
        Ok(parts)
    } else {
        Err(Error::Unavailable("the stream ended before its last part".into()))
    }
}

impl Coordinator {
    /// Cuts a window into requests that any coordinator or server can serve, in any order.
    /// Their traces join into exactly the window's.
    ///
    /// ```
    /// use selfsim::proto::{GenerateRequest, PartitionRequest};
    ///
    /// let trace = GenerateRequest { spec: Some("[onoff]".parse()?), length: Some(1000), bin: Some(30), ..Default::default() };
    /// let request = PartitionRequest { trace: Some(trace), parts: Some(3), ..Default::default() };
    /// let parts = selfsim::Coordinator::new()?.partition(request)?;
    /// assert_eq!(parts.iter().map(|part| part.length()).collect::<Vec<_>>(), [360, 360, 280]);
    /// # Ok::<(), selfsim::Error>(())
    /// ```
    pub fn partition(&self, request: PartitionRequest) -> Result<Vec<GenerateRequest>> {
        parts_of(Partition::new(self.clone(), request)?.into_stream())
    }
}
