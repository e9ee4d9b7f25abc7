//! layerc stages that compare a simulated build with its model.
//!
//! Each process's plugin simulates its own files. `gauge` puts any simulated solid and the model on the same rows, and
//! `compare` turns the two into a verdict. `source` keeps what a job was meant to build, and reads it back.

mod align;
mod compare;
#[doc(hidden)]
pub mod fuzz;
mod gauge;
mod solid;
mod source;
mod topology;
mod unsimulated;
mod verdict;

layerc_plugin_api::plugin!(
    layerc_verify_entry:
    whole source::KeepModel,
    whole source::ReadKept,
    collect source::cavity::KeepCavity,
    per_layer source::cavity::ReadCavity,
    per_layer unsimulated::Unsimulated,
    collect align::Align,
    per_layer gauge::Gauge,
    collect compare::Compare,
    whole compare::film::CompareFilm,
);
