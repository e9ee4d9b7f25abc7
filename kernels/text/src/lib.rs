//! Turns saved files into text, and numbers and users' text into output. It is internal to layerc, and has no stable API.

mod cells;
mod column;
mod decode;
mod escape;
mod material;
mod number;
mod plot;
mod spelling;
mod table;

pub use cells::Cells;
pub use column::{Column, MILLIMETRES, MJ_PER_CM2, Units, YES_OR_NO};
pub use decode::decode;
pub use escape::{ascii_line, csv_field, one_line, xml_text};
pub use material::material_file;
pub use number::{push_fixed, short};
pub use plot::{Axis, Mark, Plot};
pub use table::{Measurement, Measurements, Table, read_measurements};
