//! The run-length code of a layer's image, both ways.

use layerc_plugin_api::{Mask, Result};

use super::layout::DELIMITER;
use crate::code::{Damage, Run, RunCode, put_runs, read_runs, with_bytes};

/// The byte before the runs.
const MARK: u8 = 0x55;
const LONGEST_RUN: u32 = (1 << 28) - 1;

/// A run's first byte is `kk ss llll`: black, grey or white; how many bytes hold the length's high bits; its lowest
/// four. This gives the `kk`, and whether the grey follows.
#[inline(always)]
fn kind(grey: u8) -> (u32, bool) {
    let is_grey = (grey != 0) & (grey != 255);
    (if is_grey { 0x40 } else { u32::from(grey) & 0xc0 }, is_grey)
}

struct Code;

impl RunCode for Code {
    /// From here on, the high bits of a length take three bytes.
    const LONG_RUN: u32 = 1 << 20;

    #[inline(always)]
    fn short_run(length: u32, grey: u8) -> (u32, u32) {
        let ((kind, is_grey), high) = (kind(grey), length >> 4);
        let extra = u32::from(high > 0) + u32::from(high > 0xff);
        let tail = if high > 0xff { high >> 8 | (high & 0xff) << 8 } else { high };
        let tail = if is_grey { u32::from(grey) | tail << 8 } else { tail };
        (kind | extra << 4 | length & 15 | tail << 8, 1 + u32::from(is_grey) + extra)
    }

    fn put_long_run(out: &mut Vec<u8>, length: u32, grey: u8) -> u32 {
        let ((kind, is_grey), part) = (kind(grey), length.min(LONGEST_RUN));
        out.push((kind | 0x30 | part & 15) as u8);
        out.extend(is_grey.then_some(grey));
        out.extend(&(part >> 4).to_be_bytes()[1..]);
        part
    }
}

#[inline(always)]
fn checksum(runs: &[u8]) -> u8 {
    !runs.iter().fold(0u8, |sum, byte| sum.wrapping_add(*byte))
}

/// Appends a layer's block: the mark, the mask's runs, their checksum and the delimiter.
#[inline(always)]
pub(super) fn encode(out: &mut Vec<u8>, mask: &Mask) {
    out.push(MARK);
    let start = out.len();
    put_runs::<Code>(out, mask);
    out.push(checksum(&out[start..]));
    out.extend(DELIMITER);
}

/// The block of runs that are coded already.
pub(crate) fn framed(runs: &[u8]) -> Vec<u8> {
    [&[MARK], runs, &[checksum(runs)], DELIMITER].concat()
}

/// The mask of a layer's block, or where and why it is corrupt.
pub(crate) fn decode(block: &[u8], pixels: u32) -> Result<Mask, Damage> {
    let [MARK, runs @ .., stated, b'\r', b'\n'] = block else {
        return Err(Damage { offset: 0, why: "does not begin and end as a layer" });
    };
    if checksum(runs) != *stated {
        return Err(Damage { offset: runs.len() + 1, why: "has a wrong checksum" });
    }
    let mut grey = 0u8;
    let mask = read_runs(runs, pixels, |bytes| {
        let head = *bytes.next()?;
        let (kind, size, low) = (head >> 6, u32::from(head >> 4 & 3), head & 15);
        let length = if kind == 2 {
            grey = if size & 2 == 0 { grey.wrapping_add(low) } else { grey.wrapping_sub(low) };
            if size & 1 == 0 { 1 } else { u32::from(*bytes.next()?) }
        } else {
            grey = if kind == 1 { *bytes.next()? } else { 85 * kind };
            with_bytes(0, size, bytes)? << 4 | u32::from(low)
        };
        Some(Run { length, grey })
    });
    mask.map_err(|damage| Damage { offset: damage.offset + 1, ..damage })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn encoded(ends: &[u32], greys: &[u8]) -> Vec<u8> {
        let mut out = Vec::new();
        put_runs::<Code>(&mut out, &Mask::new(ends.to_vec(), greys.to_vec()));
        out
    }

    #[test]
    fn runs_take_the_fewest_length_bytes() {
        assert_eq!(encoded(&[15, 16, 32], &[0, 0x80, 255]), [0x0f, 0x41, 0x80, 0xd0, 0x01]);
        assert_eq!(encoded(&[0x1234], &[7]), [0x64, 7, 0x01, 0x23]);
        assert_eq!(encoded(&[0x0123_4567], &[255]), [0xf7, 0x12, 0x34, 0x56]);
    }

    #[test]
    fn runs_in_batches_are_coded_as_they_are_alone() {
        let lengths =
            (0..1000u32).map(|k| if k == 700 { Code::LONG_RUN } else { ((1 << (k % 20)) + k % 3 - 1).max(1) });
        let greys: Vec<u8> = (0..1000).map(|k| [0, 1, 255, 254, 0, 255, 99][k % 7]).collect();
        let alone: Vec<u8> =
            lengths.clone().zip(&greys).flat_map(|(length, grey)| encoded(&[length], &[*grey])).collect();
        let ends: Vec<u32> = lengths.scan(0, |end, length| Some(*end + length).inspect(|next| *end = *next)).collect();
        assert_eq!(encoded(&ends, &greys), alone);
    }

    #[test]
    fn run_beyond_28_bits_is_split() {
        assert_eq!(encoded(&[LONGEST_RUN + 2], &[0]), [0x3f, 0xff, 0xff, 0xff, 0x02]);
    }

    #[test]
    fn every_kind_of_run_is_read() {
        let runs = [0b0010_0001, 1, 2, 0b0100_0011, 100, 0b1000_0101, 0b1011_0010, 7, 0b1101_0000, 1];
        let mask = decode(&framed(&runs), 4156).unwrap();
        assert_eq!(mask, Mask::new(vec![0x1021, 4132, 4133, 4140, 4156], vec![0, 100, 105, 103, 255]));
    }

    #[test]
    fn runs_must_fill_the_screen_exactly() {
        for (runs, why) in [
            (&[0x05][..], "has runs that do not fill the screen"),
            (&[0x05, 0xc2], "has runs that go past the end of the screen"),
            (&[0x05, 0x70], "ends within a run"),
        ] {
            assert_eq!(decode(&framed(runs), 6), Err(Damage { offset: 2, why }));
        }
    }
}
