//! Writes Elegoo's `.goo`, version 3.0. Its numbers are big-endian.

use std::io::{Seek, Write};

use layerc_plugin_api::{Call, Collect, Mask, OutputFile, Port, Result, Stage, params};
use layerc_simd::vectorised;
use layerc_text::ascii_line;

use super::motion::Motion;
use super::{MASKS, PICTURE, Resin, SCHEDULE, Stack, Usage};
use crate::exposure::{FULL_PWM, thickest_mm};
use crate::picture::Picture;

const MAGIC: &[u8] = b"\x07\0\0\0DLP\0";
const DELIMITER: &[u8] = b"\r\n";
const HEADER_BYTES: u32 = 195_477;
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

fn put_floats(out: &mut Vec<u8>, numbers: &[f64]) {
    out.extend(numbers.iter().flat_map(|number| (*number as f32).to_be_bytes()));
}

/// Appends a text field, cut so that it ends in a zero.
fn put_text(out: &mut Vec<u8>, text: &str, size: usize) {
    out.extend(ascii_line(text, "").bytes().take(size - 1).chain(std::iter::repeat(0)).take(size));
}

params! {
    pub(crate) struct Params {
        ..motion: Motion;
        ..resin: Resin;
        /// The printer's name in the file. Some printers refuse a file that names another.
        printer_model: String = "ELEGOO";
        /// The machine's room. The file states its height.
        build_volume_mm: [f64; 3] = (250, 250, 250), 0.001..=100_000.0;
        /// The currency that the printer shows with the price.
        currency: String = "$";
    }
}

pub(crate) struct Goo {
    params: Params,
    stack: Stack,
    picture: Picture,
}

/// A layer as it stands in the file.
pub(crate) struct Encoded {
    bytes: Vec<u8>,
    area_mm2: f64,
    has_greys: bool,
}

pub(crate) struct Progress {
    file: OutputFile,
    usage: Usage,
    has_greys: bool,
}

impl Goo {
    fn pwm(&self) -> [u8; 2] {
        (self.stack.schedule.light_pwm.unwrap_or(FULL_PWM).min(FULL_PWM) as u16).to_be_bytes()
    }

    fn header(&self, machine: &str, progress: &Progress) -> Vec<u8> {
        let (Params { motion, resin, printer_model, .. }, Stack { plan, screen, schedule, .. }) =
            (&self.params, &self.stack);
        let (usage, [bottom, usual]) = (&progress.usage, [true, false].map(|bottom| motion.cycle(bottom)));
        let mut out = [b"V3.0", MAGIC].concat();
        let texts = ["layerc", "", "1980-01-01 00:00:00", printer_model, printer_model, machine];
        texts.into_iter().zip([32, 24, 24, 32, 32, 32]).for_each(|(text, size)| put_text(&mut out, text, size));
        // The levels of anti-aliasing, grey and blur.
        out.extend([0, if progress.has_greys { 8 } else { 1 }, 0, 0, 0, 0]);
        for side in [116, 290] {
            out.extend(self.picture.rgb565(side));
            out.extend(DELIMITER);
        }
        out.extend((plan.layer_count() as u32).to_be_bytes());
        out.extend(screen.pixels.map(|count| (count as u16).to_be_bytes()).as_flattened());
        // Mirrored in x and not in y. A vendor's file says so of images that lie as ours do.
        out.extend([1, 0]);
        put_floats(&mut out, &self.stack.image_mm());
        put_floats(&mut out, &[self.params.build_volume_mm[2], thickest_mm(plan), schedule.exposure_s]);
        // Waits, instead of a light-off delay.
        out.extend([1, 0, 0, 0, 0]);
        put_floats(&mut out, [bottom.waits_s, usual.waits_s].as_flattened());
        put_floats(&mut out, &[schedule.bottom_exposure_s]);
        out.extend(schedule.bottom_layers.to_be_bytes());
        put_floats(&mut out, &[bottom.lift_mm, bottom.lift_mm_min, usual.lift_mm, usual.lift_mm_min]);
        put_floats(&mut out, &[bottom.lift_mm, bottom.retract_mm_min, usual.lift_mm, usual.retract_mm_min]);
        // The moves have no second stage.
        put_floats(&mut out, &[0.0; 8]);
        out.extend([self.pwm(); 2].as_flattened());
        out.push(self.stack.needs_own_settings().into());
        out.extend((usage.time_s.round() as u32).to_be_bytes());
        put_floats(&mut out, &[usage.volume_mm3, usage.weight_g(resin), usage.cost(resin)]);
        put_text(&mut out, &self.params.currency, 8);
        out.extend(HEADER_BYTES.to_be_bytes());
        // Greys have the full range.
        out.push(1);
        out.extend((schedule.fade_layers as u16).to_be_bytes());
        out
    }

    #[inline(always)]
    fn encode(&self, layer: usize, mask: &Mask) -> Vec<u8> {
        let cycle = self.params.motion.cycle(self.stack.is_bottom(layer));
        let (top_mm, exposure_s) = (self.stack.plan.top_mm(layer), self.stack.schedule.exposures_s[layer]);
        let mut out = Vec::with_capacity(100 + 5 * mask.greys.len() / 2);
        // No pause, and the height at which one would wait.
        out.extend([0, 0]);
        put_floats(&mut out, &[self.params.build_volume_mm[2], top_mm, exposure_s, 0.0]);
        put_floats(&mut out, &cycle.waits_s);
        put_floats(
            &mut out,
            &[cycle.lift_mm, cycle.lift_mm_min, 0.0, 0.0, cycle.lift_mm, cycle.retract_mm_min, 0.0, 0.0],
        );
        out.extend(self.pwm().iter().chain(DELIMITER).chain(&[0, 0, 0, 0, 0x55]));
        let runs = out.len();
        put_runs(&mut out, mask);
        out.push(!out[runs..].iter().fold(0u8, |sum, byte| sum.wrapping_add(*byte)));
        let length = (out.len() - runs + 1) as u32;
        out[runs - 5..runs - 1].copy_from_slice(&length.to_be_bytes());
        out.extend(DELIMITER);
        out
    }
}

impl Stage for Goo {
    const NAME: &str = "goo";
    const HELP: &str = "Turns masks into a .goo file for Elegoo's printers.";
    const INPUTS: &[Port] = &[MASKS, SCHEDULE, PICTURE];
    const OUTPUTS: &[Port] = &[];
    type Params = Params;

    fn check(params: &Params, call: &Call) -> Result<()> {
        params.motion.check(call)
    }
}

impl Collect for Goo {
    type Carry = Encoded;
    type Total = Progress;

    fn begin(params: Params, call: &Call) -> Result<(Goo, Progress)> {
        let stack = Stack::of(call)?;
        if stack.needs_own_settings() {
            let text = "the layers differ in thickness or time, so the file tells the printer to follow each layer's own \
                settings, which has frozen a Saturn 4; try a short job first, or keep the layers alike with --layer-height";
            call.warn("per-layer-settings", text);
        }
        let mut file = call.create_file(&format!("{}.goo", stack.name))?;
        // The header holds the job's totals, so it is written last.
        file.seek_relative(HEADER_BYTES.into())?;
        let progress = Progress { file, usage: Usage::default(), has_greys: false };
        Ok((Goo { params, stack, picture: Picture::of(call)? }, progress))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Encoded> {
        let (mask, area_mm2) = self.stack.mask(call, layer)?;
        let has_greys = mask.greys.iter().fold(0, |most, grey| grey.wrapping_add(1).max(most)) > 1;
        let bytes = vectorised(
            #[inline(always)]
            || self.encode(layer, &mask),
        );
        Ok(Encoded { bytes, area_mm2, has_greys })
    }

    fn collect(&self, _: &Call, progress: &mut Progress, layer: usize, encoded: Encoded) -> Result<()> {
        let change_s = self.params.motion.cycle(self.stack.is_bottom(layer)).time_s;
        self.stack.count(&mut progress.usage, layer, encoded.area_mm2, change_s);
        progress.has_greys |= encoded.has_greys;
        Ok(progress.file.write_all(&encoded.bytes)?)
    }

    fn finish(&self, call: &Call, mut progress: Progress) -> Result<()> {
        let header = self.header(&call.job()?.machine, &progress);
        progress.usage.report(call, &self.params.resin);
        progress.file.write_all(&[&[0; 3], MAGIC].concat())?;
        progress.file.rewind()?;
        Ok(progress.file.write_all(&header)?)
    }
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
}
