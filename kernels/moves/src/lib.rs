//! Turns timed moves into G-code for GRBL 1.1, and follows G-code as a controller does.
//!
//! A [`Dialect`] encodes layers, in parallel; a [`Program`] joins them, adds the templates and keeps the time.
//! A [`Recording`] reads a file back. A [`Cutter`] chooses the speed and the passes that cut through a sheet.
//! It is internal to layerc, and has no stable API.

mod controller;
mod cursor;
mod cutter;
mod dialect;
mod digits;
mod playback;
mod program;
mod read;
mod survey;
mod template;
mod time;

pub use controller::{Arc, Controller, Step};
pub use cutter::{Cut, Cutter};
pub use dialect::{Dialect, Encoded, Frame};
pub use playback::Playback;
pub use program::Program;
pub use read::Recording;
pub use template::{Layer, Templates};
pub use time::{Motion, Tally};
