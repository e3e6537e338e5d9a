//! The path of a trace's data, from a request to its chunks. It knows nothing of where work runs.
//!
//! A request becomes a [`plan`]. Each [`slice`](mod@slice) of it is made by [`advance`] and [`render`], on
//! any worker. [`stitch`] joins the slices, and [`shape`] gives them their view.

pub mod advance;
pub mod checkpoint;
mod departures;
pub mod output;
pub mod plan;
pub mod render;
mod shape;
mod sinks;
pub mod slice;
pub mod stitch;
mod summary;
