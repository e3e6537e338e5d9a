//! Writes a trace's events to the files that were asked for.

use std::io::{self, IsTerminal};
use std::pin::{Pin, pin};
use std::time::{Duration, Instant};

use anyhow::bail;
use bytes::Bytes;
use futures_timer::Delay;
use futures_util::StreamExt;
use futures_util::future::{Either, select};
use tokio_util::sync::CancellationToken;

use super::{OutputArgs, summary};
use crate::cli::engine::Engine;
use crate::cli::{output, progress, signals};
use crate::coordinator::generate::Event;
use crate::error::{Error, Result};
use crate::format::spec_file;
use crate::format::write::Target;
use crate::format::write::{Format, Writer};
use crate::proto::{GenerateRequest, Header, SavedState};
use crate::signal::checkpoint;

/// A seek that takes longer than this is explained.
const SHORT_SEEK: Duration = Duration::from_secs(3);

pub fn record(
    args: &OutputArgs,
    format: Format,
    engine: &Engine,
    request: GenerateRequest,
) -> anyhow::Result<()> {
    let (began, is_paced, mut last_checkpoint) =
        (Instant::now(), request.pace.is_some(), request.checkpoint.clone());
    let mut events = engine.generate(request)?.into_stream().peekable();
    let Some(Event::Header(header)) = futures_executor::block_on(events.next()).transpose()? else {
        bail!("the stream began without a header");
    };

    // With no file to finish or remove, a signal can simply end the process.
    let has_files = args.path().is_some() || args.checkpoint.is_some();
    let stop = if has_files { signals::stop_requested()? } else { CancellationToken::new() };
    if args.path().is_none() && format.is_binary() && io::stdout().is_terminal() {
        bail!(Error::invalid("format", "it is binary and the output is a terminal; give -o FILE"));
    }
    let target = args.path().map_or_else(|| Ok(Target::stdout()), |path| output::create(path))?;
    let checkpoint_file = args.checkpoint.as_deref().map(output::create).transpose()?;
    let mut writer = Writer::new(format, &args.options(), &header, target)?;
    if let Some((path, spec)) = args.save_spec.as_ref().zip(header.spec.as_ref()) {
        output::complete(output::create(path)?, spec_file::text_for(spec, path).as_bytes())?;
    }

    let shares_terminal =
        args.path().is_none() && format != Format::Null && io::stdout().is_terminal();
    let bar = progress::bar(header.length, summary::unit(&header), !args.quiet && !shares_terminal);
    if header.start > 0 && last_checkpoint.is_empty() && !args.quiet {
        let first = pin!(stop.run_until_cancelled(Pin::new(&mut events).peek()));
        if let Either::Right(_) = futures_executor::block_on(select(first, Delay::new(SHORT_SEEK)))
            && let Some(note) = summary::replaying(&header)
        {
            bar.suspend(|| output::note(note));
        }
    }
    let mut position = header.start;
    let summary = loop {
        let Some(event) = futures_executor::block_on(stop.run_until_cancelled(events.next()))
        else {
            break None;
        };
        match event.transpose()? {
            Some(Event::Chunk(chunk)) => {
                writer.write(&chunk.data)?;
                if is_paced || position == header.start {
                    writer.flush()?;
                }
                position = chunk.end();
                bar.set_position(position - header.start);
            }
            Some(Event::Checkpoint(checkpoint)) => last_checkpoint = checkpoint.data,
            Some(Event::Summary(summary)) => break Some(summary),
            Some(Event::Header(_)) | None => {
                bail!("the stream ended at slot {position} without its summary")
            }
        }
    };
    drop((bar, events));

    // An interrupted trace is kept if it had no end to reach, or if a checkpoint can continue it.
    let is_cut_short = summary.is_none() && header.length.is_some();
    if is_cut_short && (checkpoint_file.is_none() || args.path().is_some()) {
        bail!("interrupted at slot {position}; no file was written");
    }
    let mut warnings = writer.finish()?;
    if let Some(file) = checkpoint_file {
        output::complete(file, &continuing_from(position, &last_checkpoint, &header)?)?;
    }
    if is_cut_short {
        bail!("interrupted at slot {position}; --resume continues from there");
    }
    match &summary {
        _ if args.quiet => {}
        Some(summary) => output::note(summary::text(&header, summary, began.elapsed())),
        None => output::note(format_args!(
            "stopped after {} {}",
            position - header.start,
            summary::unit(&header)
        )),
    }
    warnings.extend(summary.into_iter().flat_map(|summary| summary.warnings));
    output::warn_all(&warnings);
    Ok(())
}

/// The last checkpoint, or the start of the trace, marked to go on from slot `next`.
fn continuing_from(next: u64, last: &Bytes, header: &Header) -> Result<Bytes> {
    let from_zero = SavedState {
        spec: header.spec.clone(),
        cpu_class: header.cpu_class,
        ..SavedState::default()
    };
    let saved = if last.is_empty() { from_zero } else { checkpoint::open(last)? };
    Ok(checkpoint::seal(SavedState { next, ..saved }).data)
}
