//! The run-length code of a layer's image, both ways.

use layerc_plugin_api::{Mask, Result};
use layerc_runs::RunWriter;

use super::layout::DELIMITER;
use crate::index::MOST_RUNS;

/// The byte before the runs.
const MARK: u8 = 0x55;
const LONGEST_RUN: u32 = (1 << 28) - 1;

/// How many runs are coded together.
const BATCH: usize = 128;
/// A run this long has three bytes for the high bits of its length.
const LONG_RUN: u32 = 1 << 20;

/// A run's first byte is `kk ss llll`: black, grey or white; how many bytes hold the length's high bits; its lowest
/// four. This gives the `kk`, and whether the grey follows.
#[inline(always)]
fn kind(grey: u8) -> (u32, bool) {
    let is_grey = (grey != 0) & (grey != 255);
    (if is_grey { 0x40 } else { u32::from(grey) & 0xc0 }, is_grey)
}

/// The bytes of a run that is not long, the first one lowest, and their number. It has no branch, so it is vectorised.
#[inline(always)]
fn short_run(length: u32, grey: u8) -> (u32, u32) {
    let ((kind, is_grey), high) = (kind(grey), length >> 4);
    let extra = u32::from(high > 0) + u32::from(high > 0xff);
    let tail = if high > 0xff { high >> 8 | (high & 0xff) << 8 } else { high };
    let tail = if is_grey { u32::from(grey) | tail << 8 } else { tail };
    (kind | extra << 4 | length & 15 | tail << 8, 1 + u32::from(is_grey) + extra)
}

/// Appends a run of any length.
fn put_run(out: &mut Vec<u8>, mut length: u32, grey: u8) {
    while length >= LONG_RUN {
        let ((kind, is_grey), part) = (kind(grey), length.min(LONGEST_RUN));
        out.push((kind | 0x30 | part & 15) as u8);
        out.extend(is_grey.then_some(grey));
        out.extend(&(part >> 4).to_be_bytes()[1..]);
        length -= part;
    }
    let (code, size) = short_run(length, grey);
    out.extend(code.to_le_bytes().into_iter().take(if length > 0 { size as usize } else { 0 }));
}

/// Appends a mask's runs.
#[inline(always)]
fn put_runs(out: &mut Vec<u8>, mask: &Mask) {
    let (ends, greys) = (&*mask.run_ends, &*mask.greys);
    let (mut codes, mut sizes, mut room) = ([0; BATCH], [0; BATCH], [0; 4 * BATCH + 4]);
    let Some(first) = ends.first() else { return };
    put_run(out, *first, greys[0]);
    for ((starts, ends), greys) in ends.chunks(BATCH).zip(ends[1..].chunks(BATCH)).zip(greys[1..].chunks(BATCH)) {
        let runs = ends.iter().zip(starts).map(|(end, start)| end - start).zip(greys);
        let mut any_length = 0;
        for (((length, grey), code), size) in runs.clone().zip(&mut codes).zip(&mut sizes) {
            ((*code, *size), any_length) = (short_run(length, *grey), any_length | length);
        }
        if any_length >= LONG_RUN {
            runs.for_each(|(length, grey)| put_run(out, length, *grey));
            continue;
        }
        let mut filled = 0;
        for (code, size) in codes.iter().zip(&sizes).take(ends.len()) {
            // The remainder changes nothing, and spares a check.
            room[filled % (4 * BATCH)..][..4].copy_from_slice(&code.to_le_bytes());
            filled += *size as usize;
        }
        out.extend_from_slice(&room[..filled]);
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
    put_runs(out, mask);
    out.push(checksum(&out[start..]));
    out.extend(DELIMITER);
}

/// The block of runs that are coded already.
pub(crate) fn framed(runs: &[u8]) -> Vec<u8> {
    [&[MARK], runs, &[checksum(runs)], DELIMITER].concat()
}

/// The mask of a layer's block, or where and why it is corrupt.
pub(crate) fn decode(block: &[u8], pixels: u32) -> Result<Mask, (usize, &'static str)> {
    let [MARK, runs @ .., stated, b'\r', b'\n'] = block else { return Err((0, "does not begin and end as a layer")) };
    if checksum(runs) != *stated {
        return Err((runs.len() + 1, "has a wrong checksum"));
    }
    let (mut mask, mut at, mut end, mut grey, mut count) = (RunWriter::default(), 0, 0, 0u8, 0);
    // The checksum and the line's end follow the runs, so one byte past a head is always there.
    let bytes = &block[1..];
    while at < runs.len() {
        let (start, head) = (at, bytes[at]);
        let (kind, size, low) = (head >> 6, usize::from(head >> 4 & 3), head & 15);
        let length = if kind == 2 {
            grey = if size & 2 == 0 { grey.wrapping_add(low) } else { grey.wrapping_sub(low) };
            at += 1 + (size & 1);
            if size & 1 == 0 { 1 } else { u32::from(bytes[start + 1]) }
        } else {
            grey = if kind == 1 { bytes[start + 1] } else { 85 * kind };
            at += 1 + usize::from(kind == 1) + size;
            let high = bytes.get(at - size..at).unwrap_or_default();
            high.iter().fold(0, |length, byte| length << 8 | u32::from(*byte)) << 4 | u32::from(low)
        };
        (end, count) = (end + length, count + 1);
        if at > runs.len() || end > pixels || count > MOST_RUNS {
            let why = match () {
                () if at > runs.len() => "ends within a run",
                () if end > pixels => "has runs that go past the end of the screen",
                () => "is noise, with more runs than a mask can have",
            };
            return Err((start + 1, why));
        }
        mask.fill_to(end, grey);
    }
    if end < pixels { Err((runs.len(), "has runs that do not fill the screen")) } else { Ok(mask.finish()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn encoded(ends: &[u32], greys: &[u8]) -> Vec<u8> {
        let mut out = Vec::new();
        put_runs(&mut out, &Mask::new(ends.to_vec(), greys.to_vec()));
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
        let lengths = (0..1000u32).map(|k| if k == 700 { LONG_RUN } else { ((1 << (k % 20)) + k % 3 - 1).max(1) });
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
        assert_eq!(decode(&framed(&[0x05]), 6).unwrap_err(), (1, "has runs that do not fill the screen"));
        assert_eq!(decode(&framed(&[0x05, 0xc2]), 6).unwrap_err(), (2, "has runs that go past the end of the screen"));
        assert_eq!(decode(&framed(&[0x05, 0x70]), 6).unwrap_err(), (2, "ends within a run"));
    }
}
