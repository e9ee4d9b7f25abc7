//! The Common Layer Interface 2.0: a text header, and then layers of polylines and hatches, in text or binary.

pub(crate) mod read;
pub(crate) mod write;

/// The codes of the binary commands with 32-bit numbers.
const LAYER: u16 = 127;
const POLYLINE: u16 = 130;
const HATCHES: u16 = 132;
/// The same with 16-bit numbers, which are only read.
const SHORT_LAYER: u16 = 128;
const SHORT_POLYLINE: u16 = 129;
const SHORT_HATCHES: u16 = 131;
/// The ids of the paths that layerc writes.
const PART_ID: usize = 1;
const SUPPORTS_ID: usize = 2;
const SUPPORTS_LABEL: &str = "$$LABEL/2,\"supports\"\n";
