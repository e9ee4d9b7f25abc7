//! Turns timed moves into G-code for GRBL, Marlin or LinuxCNC, and follows G-code as a controller does.
//!
//! A [`Dialect`] encodes layers, in parallel; a [`Program`] joins them, adds the templates and keeps the time.
//! A [`Recording`] reads a file back. A [`Cutter`] chooses the speed and the passes that cut through a sheet.
//! A [`StageProgram`] moves a projector's platform.
//! It is internal to layerc, and has no stable API.

mod beam;
mod controller;
mod cursor;
mod cutter;
mod dialect;
mod digits;
mod firmware;
mod frame;
mod laser;
mod output;
mod pattern;
mod playback;
mod program;
mod projector;
mod read;
mod script;
mod survey;
mod template;
mod time;

pub use controller::{Arc, Controller, Step};
pub use cutter::{Cut, Cutter};
pub use dialect::{Dialect, Encoded};
pub use firmware::Firmware;
pub use frame::{Axes, Frame};
pub use laser::Laser;
pub use playback::Playback;
pub use program::Program;
pub use projector::{Projector, StageProgram};
pub use read::Recording;
pub use template::{Layer, Templates};
pub use time::{Motion, Tally};
