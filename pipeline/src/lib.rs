//! The layerc host: turns a machine file and models into a job, by running plugins.
//!
//! ```no_run
//! let job = layerc::Job::new("sla-250").model("part.stl").set("layer_height_mm", "0.15");
//! let report = job.compile("out/part")?;
//! println!("{} layers in {:.0} s", report.layers(), report.time_s());
//! for warning in report.warnings() {
//!     eprintln!("{}: {warning}", warning.code);
//! }
//! # Ok::<(), layerc::Error>(())
//! ```
//!
//! The host knows no geometry and no physics. To write a stage, see `layerc-plugin-api`.

mod cli;
mod crash;
mod error;
mod folder;
#[doc(hidden)]
pub mod fuzz;
mod graph;
mod job;
mod kit;
mod machine;
mod plugins;
mod run;
mod snapshot;
mod sync;
mod warning;

#[doc(hidden)]
pub use cli::command_line;
pub use error::{Error, Result};
pub use job::Job;
pub use job::report::Report;
pub use warning::Warning;

const VERSION: &str = env!("CARGO_PKG_VERSION");
