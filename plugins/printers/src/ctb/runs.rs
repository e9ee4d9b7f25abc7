//! The run-length codes of a layer's image and of a preview, and the scrambling of the first.

use layerc_lcd::Picture;
use layerc_plugin_api::Mask;
use layerc_simd::vectorised;

use crate::block::LittleBlock;
use crate::code::{Damage, Run, RunCode, put_runs, read_runs, with_bytes};
use crate::preview;

const LONGEST_RUN: u32 = (1 << 28) - 1;
/// The longest run of a preview that a vendor's files have.
const LONGEST_PREVIEW_RUN: usize = 0xfff;
const PREVIEW_HEADER_BYTES: usize = 32;

/// A lone pixel is its grey's seven high bits. A run sets the eighth, and its length follows, the highest byte first.
/// That byte begins with a 1 for each further one, and a 0.
struct Code;

impl RunCode for Code {
    const LONG_RUN: u32 = 1 << 21;

    #[inline(always)]
    fn short_run(length: u32, grey: u8) -> (u32, u32) {
        let (is_run, bytes) = (u32::from(length != 1), 1 + u32::from(length >= 1 << 7) + u32::from(length >= 1 << 14));
        let marked = if length >= 1 << 14 { length | 0xc0_0000 } else { length | u32::from(length >= 1 << 7) << 15 };
        (u32::from(grey >> 1) | is_run << 7 | (marked << (24 - 8 * bytes)).swap_bytes(), 1 + is_run * bytes)
    }

    fn put_long_run(out: &mut Vec<u8>, length: u32, grey: u8) -> u32 {
        let part = length.min(LONGEST_RUN);
        out.push(0x80 | grey >> 1);
        out.extend((0xe000_0000 | part).to_be_bytes());
        part
    }
}

/// Appends a mask's runs.
pub(crate) fn encode(out: &mut Vec<u8>, mask: &Mask) {
    out.reserve(3 * mask.greys.len());
    vectorised(
        #[inline(always)]
        || put_runs::<Code>(out, mask),
    );
}

pub(crate) fn decode(bytes: &[u8], pixels: u32) -> Result<Mask, Damage> {
    read_runs(bytes, pixels, |bytes| {
        let head = *bytes.next()?;
        let first = if head < 0x80 { 1 } else { *bytes.next()? };
        let more = first.leading_ones().min(4);
        // No length has five bytes, so such a one is made to overrun any screen.
        let length = if more == 4 { u32::MAX } else { with_bytes(u32::from(first & 0x7f >> more), more, bytes)? };
        Some(Run { length, grey: head << 1 | u8::from(head << 1 != 0) })
    })
}

/// Scrambles a layer's runs, or undoes that. The seed stands in the header, and 0 leaves them as they are.
pub(crate) fn scramble(runs: &mut [u8], seed: u32, layer: usize) {
    if seed == 0 {
        return;
    }
    let step = seed.wrapping_mul(0x2d83_cdac).wrapping_add(0xd8a8_3423);
    let mut key = (layer as u32).wrapping_mul(0x1e15_30cd).wrapping_add(0xec3d_47cd).wrapping_mul(step);
    let (words, rest) = runs.as_chunks_mut();
    for word in words {
        (*word, key) = ((u32::from_le_bytes(*word) ^ key).to_le_bytes(), key.wrapping_add(step));
    }
    rest.iter_mut().zip(key.to_le_bytes()).for_each(|(byte, key)| *byte ^= key);
}

/// A preview with its header, for an address in the file.
pub(crate) fn preview(picture: &Picture, size: [usize; 2], address: usize) -> Vec<u8> {
    // The lowest bit of green says instead that a count follows.
    const REPEATS: u16 = 0x20;
    let words: Vec<u16> = preview::words565(picture, size).map(|word| word & !REPEATS).collect();
    let mut out = LittleBlock::zeros(PREVIEW_HEADER_BYTES);
    for run in words.chunk_by(|a, b| a == b).flat_map(|run| run.chunks(LONGEST_PREVIEW_RUN)) {
        match run {
            [word] => out.0.extend(word.to_le_bytes()),
            _ => out.0.extend([run[0] | REPEATS, 0x3000 | (run.len() - 1) as u16].map(u16::to_le_bytes).as_flattened()),
        }
    }
    let fields = [size[0], size[1], address + PREVIEW_HEADER_BYTES, out.0.len() - PREVIEW_HEADER_BYTES];
    out.put_u32s(0, &fields.map(|field| field as u32));
    out.0
}

#[cfg(test)]
mod tests {
    use layerc_runs::{from_pixels, to_pixels};
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn length_takes_one_more_byte_for_each_seven_bits() {
        for (length, bytes) in [
            (1, &[0x7f][..]),
            (127, &[0xff, 0x7f]),
            (128, &[0xff, 0x80, 0x80]),
            (0x3fff, &[0xff, 0xbf, 0xff]),
            (0x4000, &[0xff, 0xc0, 0x40, 0]),
            (0x1f_2345, &[0xff, 0xdf, 0x23, 0x45]),
            (0x20_0000, &[0xff, 0xe0, 0x20, 0, 0]),
            (LONGEST_RUN + 1, &[0xff, 0xef, 0xff, 0xff, 0xff, 0x7f]),
        ] {
            let (mask, mut out) = (Mask::new(vec![length], vec![255]), Vec::new());
            encode(&mut out, &mask);
            assert_eq!((&*out, decode(bytes, length)), (bytes, Ok(mask)));
        }
    }

    #[test]
    fn key_grows_by_one_step_from_word_to_word() {
        // For the seed 1 the step is 0x062c01cf, and layer 0 begins with 0xec3d47cd of them.
        let (step, mut bytes) = (0x062c_01cf_u32, [0; 6]);
        scramble(&mut bytes, 1, 0);
        let keys = [0xec3d_47cd_u32, 0xec3d_47ce].map(|steps| steps.wrapping_mul(step).to_le_bytes());
        assert_eq!(bytes, keys.as_flattened()[..6]);
    }

    proptest! {
        #![proptest_config(crate::seeded())]
        #[test]
        fn seven_bits_of_each_pixel_read_back((pixels, _) in crate::any_image()) {
            let mut out = Vec::new();
            encode(&mut out, &from_pixels(&pixels));
            let widened: Vec<u8> = pixels.iter().map(|grey| if *grey < 2 { 0 } else { grey | 1 }).collect();
            prop_assert_eq!(to_pixels(&decode(&out, pixels.len() as u32).unwrap()), widened);
        }
    }
}
