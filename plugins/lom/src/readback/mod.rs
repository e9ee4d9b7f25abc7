//! Reads sheet machines' files back, and simulates what they cut.

mod assembly;
pub(crate) mod glue;
mod kerf;
pub(crate) mod laminate;
pub(crate) mod sheets;
mod tabs;
