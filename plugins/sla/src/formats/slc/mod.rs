//! SLC 2.0: a text header, a table of thicknesses, and then the closed outlines of each layer, in binary.

pub(crate) mod read;
pub(crate) mod write;

const HEADER_END: &[u8] = b"\r\n\x1a";
const RESERVED_BYTES: usize = 256;
const WEBS_ENDING: &str = ".supports.slc";
/// The count of boundaries that marks the part's top.
const LAST: u32 = u32::MAX;
/// The most entries of the table of thicknesses, whose count is one byte.
const MOST_THICKNESSES: usize = u8::MAX as usize;
