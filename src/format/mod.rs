//! Files and text: what people type, spec files, and the formats that traces are written in.

pub mod message;
pub mod read;
pub mod report;
pub mod spec_file;
pub mod text;
pub mod tree;
pub mod units;
pub mod write;
