//! Batch files for the pattern-on-the-fly mode of TI's DLPC900, as its programmer's guide (DLPU018) defines them.
//!
//! A line is a command's descriptor, a colon, and its bytes in hexadecimal. Numbers are little-endian.

pub mod read;
pub mod write;

/// The shortest exposure of a one-bit pattern.
pub const SHORTEST_US: u64 = 105;
/// The longest exposure that three bytes hold.
pub const LONGEST_US: u64 = (1 << 24) - 1;
/// The most entries of the pattern table that every DMD allows.
pub const MOST_ENTRIES: usize = 400;
/// The most images in the controller's memory.
pub const MOST_IMAGES: usize = 18;
/// The one-bit patterns in an image.
pub const PLANES: usize = 24;

const SIGNATURE: &[u8; 4] = b"Spld";
const HEADER_BYTES: usize = 48;
const ON_THE_FLY: u8 = 3;
const STOP: u8 = 0;
const PAUSE: u8 = 1;
const START: u8 = 2;
const WAIT_FOR_TRIGGER: u8 = 0x80;
