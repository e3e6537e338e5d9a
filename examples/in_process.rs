//! A trace made in this process, with no server: the longest busy period of an ON/OFF link.

use selfsim::proto::{GenerateRequest, OnOff, Spec, spec::Model};
use selfsim::{Coordinator, Data, Event};

fn main() -> selfsim::Result<()> {
    let onoff = OnOff { hurst: Some(0.85), utilization: Some(0.5), ..Default::default() };
    let request = GenerateRequest {
        spec: Some(Spec::new(Model::Onoff(onoff), 1)),
        length: Some(100_000_000),
        ..Default::default()
    };

    // `Client::new(url).generate(request)` gives the same events from a server.
    let (mut busy, mut longest) = (0, 0);
    for event in Coordinator::new()?.generate(request)? {
        match event? {
            Event::Chunk(chunk) => {
                let Data::Runs { levels, durations } = chunk.data else { continue };
                for (level, duration) in levels.iter().zip(durations.iter()) {
                    // A run may be cut in two, so busy runs add up until an idle one.
                    busy = if level == 0 { 0 } else { busy + duration };
                    longest = longest.max(busy);
                }
            }
            Event::Summary(summary) => {
                println!("load {:.4}, longest busy period {longest} slots", summary.realized_mean)
            }
            _ => {}
        }
    }
    Ok(())
}
