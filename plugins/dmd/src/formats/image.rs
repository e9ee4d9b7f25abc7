//! Frames in image files.

use layerc_maps::image::{grey, open, pixels};
use layerc_plugin_api::Result;
use png::{BitDepth, ColorType, Transformations};

use super::pixels::{check_size, frame_from_bits, frame_from_map};
use crate::frames::Frame;

/// Reads a frame from a PNG or BMP file.
pub fn frame(bytes: &[u8], mirrors: [u32; 2]) -> Result<Frame> {
    if bytes.starts_with(b"BM") {
        return super::bmp::read(bytes, mirrors);
    }
    let mut reader = open(bytes, Transformations::IDENTITY)?;
    check_size(reader.info().size().into(), mirrors)?;
    if reader.output_color_type() != (ColorType::Grayscale, BitDepth::One) {
        return frame_from_map(&grey(bytes)?.map);
    }
    Ok(frame_from_bits(pixels(&mut reader)?.chunks_exact(mirrors[0].div_ceil(8) as usize), mirrors, true))
}

#[cfg(test)]
mod tests {
    use layerc_maps::Map;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(48))]
        #[test]
        fn frame_reads_back_from_every_format(columns in 1..140u32, lit in prop::collection::vec(any::<bool>(), 420)) {
            let (mirrors, lit) = ([columns, 3], &lit[..3 * columns as usize]);
            let wanted = Frame::from_pixels(lit.iter().copied());
            let map = Map { size: [columns as usize, 3], cells: lit.iter().map(|lit| f32::from(*lit)).collect() };
            let one_bit = layerc_runs::png(&wanted.mask(mirrors), mirrors, layerc_runs::Depth::One);
            for file in [one_bit, layerc_maps::image::write_grey(&map, &[]).unwrap(), crate::formats::bmp::write(&wanted, mirrors)] {
                prop_assert_eq!(&frame(&file, mirrors).unwrap(), &wanted);
                prop_assert!(frame(&file[..file.len() - 5], mirrors).is_err() && frame(&file, [columns, 4]).is_err());
            }
        }
    }
}
