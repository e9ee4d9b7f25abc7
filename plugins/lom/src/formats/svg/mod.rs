//! SVG drawings of a sheet.

pub(crate) mod read;
pub(crate) mod write;
