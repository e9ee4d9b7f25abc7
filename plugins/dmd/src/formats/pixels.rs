//! Frames from the pixels of an image, whatever its format.

use layerc_maps::Map;
use layerc_plugin_api::{Result, bail, ensure};

use crate::frames::Frame;

/// The frame in rows of bits, the first pixel highest.
pub fn frame_from_bits<'a>(
    rows: impl Iterator<Item = &'a [u8]>,
    [columns, count]: [u32; 2],
    set_is_lit: bool,
) -> Frame {
    let (mut frame, mut lit) = (Frame::default(), false);
    for (row, bits) in (0..).zip(rows) {
        for (first, word) in (0..columns).step_by(64).zip(bits.chunks(8)) {
            let word = match word.try_into() {
                Ok(whole) => u64::from_be_bytes(whole),
                Err(_) => word.iter().fold(0, |bits, byte| bits << 8 | u64::from(*byte)) << (64 - 8 * word.len()),
            };
            let word = if set_is_lit { word } else { !word };
            let mut changes =
                (word ^ (word >> 1 | u64::from(lit) << 63)) & u64::MAX << 64u32.saturating_sub(columns - first);
            while changes != 0 {
                frame.edges.push(row * columns + first + changes.leading_zeros());
                changes ^= 1 << 63 >> changes.leading_zeros();
                lit = !lit;
            }
        }
    }
    frame.edges.extend(lit.then_some(columns * count));
    frame
}

/// Refuses an image that is not of the whole array.
pub fn check_size([width, height]: [u32; 2], mirrors: [u32; 2]) -> Result<()> {
    ensure!(
        [width, height] == mirrors,
        "the image has {width} × {height} pixels and the array {} × {} mirrors",
        mirrors[0],
        mirrors[1]
    );
    Ok(())
}

/// The frame in a map that is all 0 and 1.
pub fn frame_from_map(map: &Map) -> Result<Frame> {
    if let Some(pixel) = map.cells.iter().position(|share| *share != 0.0 && *share != 1.0) {
        bail!(
            "the pixel in column {}, row {} is neither black nor white; a mirror is on or off",
            pixel % map.size[0],
            pixel / map.size[0]
        );
    }
    Ok(Frame::from_pixels(map.cells.iter().map(|share| *share == 1.0)))
}
