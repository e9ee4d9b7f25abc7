//! Turns PNG and CSV files into grids of numbers: height maps, flat fields and pictures of a spot. It is internal to
//! layerc, and has no stable API.

pub mod image;
mod labels;
mod map;
pub mod table;

pub use labels::Labels;
pub use map::Map;
pub use table::{LabelSetting, measured};
