//! layerc stages that compare a simulated build with its model, and show it.
//!
//! `cure` turns the masks that were read back from a job into solid; the other processes' plugins do the
//! same for their files. `gauge` puts any simulated solid and the model on the same rows, `compare` turns the two into
//! a verdict, and `view` turns all of it into a page.

mod align;
mod compare;
mod cure;
#[doc(hidden)]
pub mod fuzz;
mod gauge;
mod solid;
mod source;
mod unsimulated;
mod verdict;
mod view;

layerc_plugin_api::plugin!(
    layerc_verify_entry:
    whole source::KeepModel,
    whole source::ReadKept,
    collect source::cavity::KeepCavity,
    per_layer source::cavity::ReadCavity,
    whole source::compensation::Allow,
    per_layer cure::BlurMasks,
    per_layer cure::CureMasks,
    per_layer unsimulated::Unsimulated,
    collect align::Align,
    per_layer gauge::Gauge,
    collect compare::Compare,
    whole compare::film::CompareFilm,
    collect view::View,
);
