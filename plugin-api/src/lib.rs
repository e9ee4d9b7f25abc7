//! Write a layerc stage in safe Rust.
//!
//! A stage describes itself with [`Stage`] and [`params!`], does its work as a [`Whole`], [`PerLayer`] or [`Collect`]
//! stage, and is exported by [`plugin!`] from a `cdylib`. The host owns the threads and the files; a [`Call`] is the
//! way to both.
//!
//! ```
//! use layerc_plugin_api::{Call, PerLayer, Port, Result, Section, Stage, params, plugin};
//!
//! params! {
//!     struct Lean {
//!         /// How far each layer lies from the one below.
//!         step_mm: f64 = 0.01, -1.0..=1.0;
//!     }
//! }
//!
//! impl Stage for Lean {
//!     const NAME: &str = "lean";
//!     const HELP: &str = "Turns sections into sections that lean along x.";
//!     const INPUTS: &[Port] = &[Port::layers::<Section>("sections", "The upright part.")];
//!     const OUTPUTS: &[Port] = &[Port::layers::<Section>("sections", "The leaning part.")];
//!     type Params = Lean;
//! }
//!
//! impl PerLayer for Lean {
//!     fn begin(params: Lean, _: &Call) -> Result<Lean> {
//!         Ok(params)
//!     }
//!
//!     fn layer(&self, call: &Call, layer: usize) -> Result<()> {
//!         let mut section: Section = call.layer("sections", layer)?;
//!         section.points = section.points.iter().map(|[x, y]| [x + self.step_mm * layer as f64, *y]).collect();
//!         call.emit("sections", section);
//!         Ok(())
//!     }
//! }
//!
//! plugin!(per_layer Lean);
//! ```
//!
//! Lengths are millimetres. The origin is the centre of the plate, and z rises from it.

#[doc(hidden)]
pub mod abi;
mod array;
mod call;
mod data;
mod export;
mod file;
mod json;
mod link;
mod message;
mod params;
mod sources;
mod stage;
mod threads;
mod types;

pub use array::{Array, Buffer, Element, Row};
pub use call::{Call, Job};
pub use data::{Data, Field, Rule, Value};
pub use file::OutputFile;
pub use json::Json;
pub use message::{Fault, Message};
pub use params::{InputFile, Param, Params, Script};
pub use stage::{Collect, PerLayer, Port, Stage, Whole};
pub use threads::Threads;
pub use types::*;

/// What the macros and the host need. It is not part of the API.
#[doc(hidden)]
pub mod private {
    pub use crate::data::{FieldSpec, TypeSpec};
    pub use crate::export::{Export, Exported};
    pub use crate::message::FAULT_CODE;
    pub use crate::params::{Mark, ParamSpec};
    pub use crate::sources::SOURCES;
}

/// Why a stage failed. Its text should name the cause, the place and the way out; the host adds the stage and layer.
pub type Error = Box<dyn std::error::Error + Send + Sync>;

/// The result of a stage's function.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Returns an [`Error`] with a formatted text.
#[macro_export]
macro_rules! bail {
    ($($text:tt)*) => {
        return Err(format!($($text)*).into())
    };
}

/// Returns an [`Error`] with a formatted text unless a condition holds.
#[macro_export]
macro_rules! ensure {
    ($condition:expr, $($text:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            $crate::bail!($($text)*);
        }
    };
}
