//! The stage `goo`.

use std::io::{Seek, Write};

use layerc_lcd::thickest_mm;
use layerc_plugin_api::{Call, Mask, OutputFile, Result, params};
use layerc_simd::vectorised;

use super::EXTENSIONS;
use super::layout::{DELIMITER, ENDING_BYTES, MAGIC, VERSION, header, layer};
use super::runs;
use crate::block::Block;
use crate::job::Job;
use crate::motion::Cycle;
use crate::preview;
use crate::writer::{Dimming, Format, Print, Printer, Totals, check_extension};

params! {
    pub(crate) struct Goo {
        ..printer: Printer;
        ..dimming: Dimming;
        /// The printer's name in the file. Some printers refuse a file that names another.
        printer_model: String = "ELEGOO";
        /// The currency that the printer shows with the price.
        currency: String = "$";
        /// How the file's name ends: `goo`, or `prz` for Phrozen.
        file_extension: String = "goo";
    }
}

/// Puts the distance and speed of each of a cycle's four moves at its place.
fn put_moves(out: &mut Block, places: [usize; 4], cycle: &Cycle) {
    let [up, down] = cycle.second_stages();
    let moves = [[cycle.lift_mm - up[0], cycle.lift_mm_min], up, [cycle.lift_mm - down[0], cycle.retract_mm_min], down];
    places.into_iter().zip(moves).for_each(|(at, numbers)| out.put_f32(at, &numbers));
}

impl Goo {
    fn header(&self, Print { job, picture, cycles, room_mm }: &Print, totals: &Totals) -> Vec<u8> {
        let Job { plan, screen, schedule, .. } = job;
        let mut out = Block::zeros(header::BYTES);
        out.put(0, &[VERSION, MAGIC].concat());
        out.put_text(header::SOFTWARE, "layerc");
        out.put_text(header::DATE, "1980-01-01 00:00:00");
        header::PRINTER_NAMES.into_iter().for_each(|field| out.put_text(field, &self.printer_model));
        out.put_text(header::PROFILE, &job.machine);
        out.put_u16(header::ANTIALIASING, if totals.has_greys { 8 } else { 1 });
        for (at, side) in header::PREVIEWS {
            out.put(at, &[&preview::rgb565(picture, side), DELIMITER].concat());
        }
        out.put_u32(header::LAYERS, plan.layer_count() as u32);
        header::PIXELS.into_iter().zip(screen.pixels).for_each(|(at, count)| out.put_u16(at, count));
        // A vendor's file calls images for a screen under the vat mirrored in x, and not in y.
        out.put(header::MIRRORED_IN_X, &[(!self.printer.hand.mirror_image).into()]);
        [header::USES_WAITS, header::FULL_GREYS].into_iter().for_each(|at| out.put(at, &[1]));
        out.put_f32(header::ROOM, room_mm);
        out.put_f32(header::THICKNESS, &[thickest_mm(plan)]);
        out.put_f32(header::EXPOSURE, &[schedule.exposure_s]);
        out.put_f32(header::WAITS, [cycles.bottom.waits_s, cycles.usual.waits_s].as_flattened());
        out.put_f32(header::BOTTOM_EXPOSURE, &[schedule.bottom_exposure_s]);
        out.put_u32(header::BOTTOM_LAYERS, schedule.bottom_layers);
        put_moves(&mut out, header::MOVES[0], &cycles.bottom);
        put_moves(&mut out, header::MOVES[1], &cycles.usual);
        out.put_u16(header::BOTTOM_PWM, self.dimming.pwm(job, true));
        out.put_u16(header::PWM, self.dimming.pwm(job, false));
        out.put(header::OWN_SETTINGS, &[job.needs_own_settings().into()]);
        out.put_u32(header::SECONDS, totals.time_s.round() as u32);
        out.put_f32(header::RESIN, &[totals.volume_mm3, totals.weight_g, totals.cost]);
        out.put_text(header::CURRENCY, &self.currency);
        out.put_u32(header::FIRST_LAYER, header::BYTES as u32);
        out.put_u16(header::FADE_LAYERS, schedule.fade_layers);
        out.0
    }
}

impl Format for Goo {
    const NAME: &str = "goo";
    const HELP: &str = "Turns masks into a .goo file for Elegoo's printers, or a .prz file for Phrozen's.";
    type Layer = Block;
    type File = OutputFile;

    fn printer(&self) -> &Printer {
        &self.printer
    }

    fn model(&self) -> &str {
        &self.printer_model
    }

    fn check(&self) -> Result<()> {
        check_extension(&self.file_extension, EXTENSIONS)
    }

    fn begin(&self, Print { job, .. }: &mut Print, call: &Call) -> Result<OutputFile> {
        if job.needs_own_settings() {
            let text = "the layers differ in thickness or time, so the file tells the printer to follow each layer's own \
                settings, which has frozen a Saturn 4; try a short job first, or keep the layers alike with --layer-height";
            call.warn("per-layer-settings", text);
        }
        let mut file = call.create_file(&format!("{}.{}", job.name, self.file_extension))?;
        // The header holds the job's totals, so it is written last.
        file.seek_relative(header::BYTES as i64)?;
        Ok(file)
    }

    fn encode(&self, print: &Print, index: usize, mask: &Mask) -> Result<Block> {
        let (job, cycle, mut out) = (&print.job, print.cycle(index), Block::zeros(layer::BYTES));
        out.0.reserve(30 + 5 * mask.greys.len() / 2);
        out.put_f32(layer::PAUSE_Z, &[print.room_mm[2]]);
        out.put_f32(layer::Z, &[job.plan.top_mm(index)]);
        out.put_f32(layer::EXPOSURE, &[job.schedule.exposures_s[index]]);
        out.put_f32(layer::WAITS, &cycle.waits_s);
        put_moves(&mut out, layer::MOVES, cycle);
        out.put_u16(layer::PWM, self.dimming.pwm(job, job.is_bottom(index)));
        out.put(layer::END_OF_SETTINGS, DELIMITER);
        vectorised(
            #[inline(always)]
            || runs::encode(&mut out.0, mask),
        );
        out.put_u32(layer::LENGTH, (out.0.len() - layer::BYTES - DELIMITER.len()) as u32);
        Ok(out)
    }

    fn append(&self, _: &Print, file: &mut OutputFile, _: usize, encoded: Block) -> Result<()> {
        Ok(file.write_all(&encoded.0)?)
    }

    fn finish(&self, print: &Print, mut file: OutputFile, totals: &Totals) -> Result<()> {
        file.write_all(&[&[0; ENDING_BYTES - MAGIC.len()], MAGIC].concat())?;
        file.rewind()?;
        Ok(file.write_all(&self.header(print, totals))?)
    }
}
