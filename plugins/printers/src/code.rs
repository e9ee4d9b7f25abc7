//! What the run-length codes of all formats share: writing many runs at once, and reading them within bounds.

use layerc_plugin_api::{Error, Mask};
use layerc_runs::RunWriter;

use crate::index::MOST_RUNS;

/// How many runs are coded together.
const BATCH: usize = 128;

/// A code in which most runs take at most four bytes.
pub(crate) trait RunCode {
    /// The shortest run that may take more. It is a power of two.
    const LONG_RUN: u32;

    /// The bytes of a run that is not long, the first one lowest, and their number. Without branches it is vectorised.
    fn short_run(length: u32, grey: u8) -> (u32, u32);

    /// Appends the first part of a long run, and gives that part's length.
    fn put_long_run(out: &mut Vec<u8>, length: u32, grey: u8) -> u32;
}

/// Appends a run of any length.
fn put_run<C: RunCode>(out: &mut Vec<u8>, mut length: u32, grey: u8) {
    while length >= C::LONG_RUN {
        length -= C::put_long_run(out, length, grey);
    }
    let (code, size) = C::short_run(length, grey);
    out.extend(code.to_le_bytes().into_iter().take(if length > 0 { size as usize } else { 0 }));
}

/// Appends a mask's runs.
#[inline(always)]
pub(crate) fn put_runs<C: RunCode>(out: &mut Vec<u8>, mask: &Mask) {
    let (ends, greys) = (&*mask.run_ends, &*mask.greys);
    let (mut codes, mut sizes, mut room) = ([0; BATCH], [0; BATCH], [0; 4 * BATCH + 4]);
    let Some(first) = ends.first() else { return };
    put_run::<C>(out, *first, greys[0]);
    for ((starts, ends), greys) in ends.chunks(BATCH).zip(ends[1..].chunks(BATCH)).zip(greys[1..].chunks(BATCH)) {
        let runs = ends.iter().zip(starts).map(|(end, start)| end - start).zip(greys);
        let mut any_length = 0;
        for (((length, grey), code), size) in runs.clone().zip(&mut codes).zip(&mut sizes) {
            ((*code, *size), any_length) = (C::short_run(length, *grey), any_length | length);
        }
        if any_length >= C::LONG_RUN {
            runs.for_each(|(length, grey)| put_run::<C>(out, length, *grey));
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

/// Where in a layer's data, and why, it is corrupt.
#[derive(Debug, PartialEq)]
pub(crate) struct Damage {
    pub offset: usize,
    pub why: &'static str,
}

impl Damage {
    pub(crate) const NOISE: &str = "is noise, with more runs than a mask can have";

    /// The error for a layer whose data begins at an address.
    pub(crate) fn of_layer(self, layer: usize, address: u64) -> Error {
        format!("byte {}: layer {layer} {}", address + self.offset as u64, self.why).into()
    }
}

/// A run as it was read.
pub(crate) struct Run {
    pub length: u32,
    pub grey: u8,
}

/// The mask of runs that must fill the screen exactly. `next` takes one run's bytes, if they are all there.
#[inline(always)]
pub(crate) fn read_runs(
    bytes: &[u8],
    pixels: u32,
    mut next: impl FnMut(&mut std::slice::Iter<u8>) -> Option<Run>,
) -> Result<Mask, Damage> {
    let (mut mask, mut rest, mut end, mut count) = (RunWriter::default(), bytes.iter(), 0u32, 0);
    while rest.len() > 0 {
        let offset = bytes.len() - rest.len();
        let Run { length, grey } = next(&mut rest).ok_or(Damage { offset, why: "ends within a run" })?;
        (end, count) = (end.saturating_add(length), count + 1);
        if end > pixels || count > MOST_RUNS {
            let why = if end > pixels { "has runs that go past the end of the screen" } else { Damage::NOISE };
            return Err(Damage { offset, why });
        }
        mask.fill_to(end, grey);
    }
    if end < pixels {
        return Err(Damage { offset: bytes.len(), why: "has runs that do not fill the screen" });
    }
    Ok(mask.finish())
}

/// A number with so many more bytes after its high bits.
#[inline(always)]
pub(crate) fn with_bytes(high: u32, count: u32, bytes: &mut std::slice::Iter<u8>) -> Option<u32> {
    (0..count).try_fold(high, |number, _| Some(number << 8 | u32::from(*bytes.next()?)))
}
