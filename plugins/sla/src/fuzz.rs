//! Entry points for fuzzers: each reads any bytes, and must neither panic nor hang.

use layerc_moves::Frame;

use crate::formats::cli::read as cli;
use crate::formats::index::Index;
use crate::formats::ovf::read as ovf;
use crate::formats::slc::read as slc;

/// Parses each stored layer once. What passed the index must parse again.
fn each_layer(file: &[u8], index: &Index, parse: impl Fn(&[u8], u64) -> bool) {
    let mut ranges: Vec<_> = (0..index.plan().layer_count()).map(|layer| index.bytes(layer)).collect();
    ranges.dedup();
    assert!(ranges.into_iter().all(|range| parse(&file[range.start as usize..range.end as usize], range.start)));
}

/// A `.cli` file, in ASCII or binary.
pub fn cli(bytes: &[u8]) {
    if let Ok((header, index)) = cli::index(bytes) {
        each_layer(bytes, &index, |layer, start| cli::paths(&header, layer, start).is_ok());
    }
}

/// An `.ovf` file.
pub fn ovf(bytes: &[u8]) {
    let index = Frame::centred(None).axes().and_then(|axes| ovf::index(std::io::Cursor::new(bytes), axes));
    if let Ok((header, index)) = index {
        each_layer(bytes, &index, |layer, start| ovf::parse_plane(&header, layer, start).is_ok());
    }
}

/// An `.slc` file.
pub fn slc(bytes: &[u8]) {
    if let Ok((unit_mm, index)) = slc::index(bytes) {
        each_layer(bytes, &index, |layer, start| slc::section(unit_mm, layer, start).is_ok());
    }
}
