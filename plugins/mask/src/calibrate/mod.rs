//! The stages of `layerc calibrate`: a print to measure with calipers, the resin that its readings give, and the
//! exposure test.
//!
//! Many printers have one exposure time for all ordinary layers, and few owners know their screen's gamma. So the print
//! varies the dose by the number of white layers alone. A tab of one layer is as thick as that layer cures, and a tab of
//! many adds the light that prints through, which gives Dp. Walls grow by the blur and shrink with their length.

mod fit;
mod gauge;
mod material;
mod pieces;
mod print;
mod shapes;
mod table;
mod times;

pub(crate) use material::FitMasks;
pub(crate) use print::TestPrint;
pub(crate) use times::TestTimes;
