//! The run-length code `pw0Img`, both ways. A run's first byte has its grey's four high bits, and then its length. That
//! of black or white goes on in a second byte.

use layerc_plugin_api::Mask;

use crate::code::{Damage, Run, read_runs, with_bytes};

/// The dimmest grey that is not black in the file.
pub(crate) const DIMMEST: u8 = 16;
pub(crate) const GREY_STEPS: u32 = 16;

fn is_grey(level: u8) -> bool {
    level != 0 && level != 15
}

pub(crate) fn encode(mask: &Mask) -> Vec<u8> {
    const LONGEST: u32 = 0xfff;
    const LONGEST_GREY: u32 = 0xf;
    let mut out = Vec::with_capacity(2 * (mask.greys.len() + (mask.pixel_count() / LONGEST) as usize));
    for (run, grey) in mask.runs() {
        let (length, high) = (run.end - run.start, grey & 0xf0);
        if is_grey(grey >> 4) {
            let (whole, rest) = (length / LONGEST_GREY, length % LONGEST_GREY);
            out.resize(out.len() + whole as usize, high | 0xf);
            out.extend((rest > 0).then_some(high | rest as u8));
        } else {
            let (whole, rest) = (length / LONGEST, length % LONGEST);
            out.extend(std::iter::repeat_n([high | 0xf, 0xff], whole as usize).flatten());
            if rest > 0 {
                out.extend([high | (rest >> 8) as u8, rest as u8]);
            }
        }
    }
    out
}

pub(crate) fn decode(bytes: &[u8], pixels: u32) -> Result<Mask, Damage> {
    read_runs(bytes, pixels, |bytes| {
        let head = *bytes.next()?;
        Some(Run {
            length: with_bytes((head & 15).into(), (!is_grey(head >> 4)).into(), bytes)?,
            grey: 17 * (head >> 4),
        })
    })
}

#[cfg(test)]
mod tests {
    use layerc_runs::{from_pixels, to_pixels};
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn black_and_white_runs_have_twelve_bits_and_grey_ones_four() {
        let mask = Mask::new(vec![4096, 4113, 4404], vec![0, 0x77, 255]);
        assert_eq!(encode(&mask), [0x0f, 0xff, 0x00, 0x01, 0x7f, 0x72, 0xf1, 0x23]);
    }

    proptest! {
        #![proptest_config(crate::seeded())]
        #[test]
        fn four_bits_of_each_pixel_read_back((pixels, _) in crate::any_image()) {
            let read = decode(&encode(&from_pixels(&pixels)), pixels.len() as u32).unwrap();
            prop_assert_eq!(to_pixels(&read), pixels.iter().map(|grey| grey / 16 * 17).collect::<Vec<_>>());
        }
    }
}
