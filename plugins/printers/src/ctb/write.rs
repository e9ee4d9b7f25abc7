//! The stage `ctb`.

use std::io::{Seek, Write};

use layerc_lcd::thickest_mm;
use layerc_plugin_api::{Call, Mask, OutputFile, Result, ensure, params};
use layerc_text::ascii_line;

use super::layout::{ANTIALIAS_LEVEL, DATE_MIN, MAGIC, header, layer, print, put_blocks, put_settings, slicer};
use super::runs;
use crate::block::LittleBlock;
use crate::job::Job;
use crate::motion::{Cycle, Cycles, whole_ms};
use crate::writer::{Dimming, Format, Print, Printer, Totals};

const VERSION: u32 = 3;
/// The release of the vendor's slicer whose layout this is: 1.6.5.1.
const WRITER_VERSION: u32 = 0x0106_0501;
/// Any will do but 0, since an EPAX X1 has refused a file that was not scrambled. This one gives the smallest
/// step, 3, so the key seldom wraps within a layer, which a reader that works in floating point gets wrong.
const SEED: u32 = 0x09dc_8ee8;

params! {
    pub(crate) struct Ctb {
        ..printer: Printer;
        ..dimming: Dimming;
        /// The printer's name in the file.
        printer_model: String = "default";
        /// Whether the printer is told to follow each layer's own settings. Unset, it is told so where the layers differ.
        per_layer_settings: Option<bool>;
        /// The level of anti-aliasing that the file states, which changes no pixel. Unset, it is 4 with greys and else 1.
        antialias_level: Option<u32>, 0..=255;
    }
}

pub(crate) struct File {
    out: OutputFile,
    /// All that comes before the table, with the previews filled in.
    head: LittleBlock,
    table: Vec<u8>,
}

impl Ctb {
    fn name(&self) -> String {
        ascii_line(&self.printer_model, "")
    }

    /// The print block and the slicer block, for a name at an address.
    fn blocks(&self, job: &Job, cycles: &Cycles, totals: &Totals, name_at: usize) -> Vec<u8> {
        let [mut first, mut second] = [print::BYTES, slicer::BYTES].map(LittleBlock::zeros);
        put_blocks([&mut first, &mut second], cycles, job.schedule.bottom_layers, totals);
        let level = self.antialias_level.unwrap_or(if totals.has_greys { ANTIALIAS_LEVEL } else { 1 });
        let own_settings = self.per_layer_settings.unwrap_or_else(|| job.needs_own_settings());
        second.put_u32s(slicer::PRINTER_NAME, &[name_at as u32, self.name().len() as u32]);
        second.put(slicer::GREYS, &[if totals.has_greys || level > 1 { 15 } else { 7 }]);
        second.put(slicer::OWN_SETTINGS, &[if own_settings { 16 * VERSION as u8 } else { 0 }]);
        second.put_u32(slicer::DATE, DATE_MIN);
        second.put_u32(slicer::ANTIALIASING, level);
        second.put_u32(slicer::WRITER_VERSION, WRITER_VERSION);
        second.put_u32(slicer::FADE_LAYERS, job.schedule.fade_layers);
        [first.0, second.0].concat()
    }
}

impl Format for Ctb {
    const NAME: &str = "ctb";
    const HELP: &str = "Turns masks into a plain .ctb file of version 3, for printers with Chitu's boards.";
    type Layer = LittleBlock;
    type File = File;

    fn printer(&self) -> &Printer {
        &self.printer
    }

    fn model(&self) -> &str {
        &self.printer_model
    }

    /// Version 3 has one stage, one speed down, and only the light-off delay to rest by.
    fn fit(&self, cycles: Cycles) -> Cycles {
        let cycles = cycles.map(|cycle| cycle.in_one_stage().with_one_rest());
        let retract_mm_min = cycles.bottom.retract_mm_min.min(cycles.usual.retract_mm_min);
        cycles.map(|cycle| {
            let cycle = Cycle { retract_mm_min, ..cycle }.retimed(&cycle);
            let is_too_short = cycle.waits_s[2] > 0.0 && cycle.time_s > cycle.light_off_s + 1e-3;
            Cycle { light_off_s: if is_too_short { whole_ms(cycle.time_s) } else { cycle.light_off_s }, ..cycle }
        })
    }

    fn begin(&self, Print { job, picture, .. }: &mut Print, call: &Call) -> Result<File> {
        ensure!(
            self.per_layer_settings != Some(false) || job.plan.uniform_thickness_mm().is_some(),
            "the layers differ in thickness, so the printer must follow their own settings; unset per_layer_settings"
        );
        let mut head = LittleBlock::zeros(header::BYTES);
        for (field, size) in header::PREVIEWS {
            head.put_u32(field, head.0.len() as u32);
            head.0.extend(runs::preview(picture, size, head.0.len()));
        }
        head.0.resize(head.0.len() + print::BYTES + slicer::BYTES, 0);
        head.0.extend(self.name().bytes());
        // The header and the table hold the job's totals and addresses, so they are written last.
        let mut out = call.create_file(&format!("{}.ctb", job.name))?;
        out.seek_relative((head.0.len() + layer::ENTRY_BYTES * job.plan.layer_count()) as i64)?;
        Ok(File { out, head, table: Vec::new() })
    }

    fn encode(&self, print: &Print, index: usize, mask: &Mask) -> Result<LittleBlock> {
        let (job, cycle, mut out) = (&print.job, print.cycle(index), LittleBlock::zeros(layer::RECORD_BYTES));
        runs::encode(&mut out.0, mask);
        runs::scramble(&mut out.0[layer::RECORD_BYTES..], SEED, index);
        out.put_f32(layer::Z, &[job.plan.top_mm(index), job.schedule.exposures_s[index], cycle.light_off_s]);
        out.put_u32(layer::LENGTH, (out.0.len() - layer::RECORD_BYTES) as u32);
        out.put_u32(layer::RECORD_LENGTH, layer::RECORD_BYTES as u32);
        out.put_u32(layer::WHOLE_LENGTH, out.0.len() as u32);
        let pwm = self.dimming.pwm(job, job.is_bottom(index));
        put_settings(&mut out, layer::SETTINGS, &Cycle { waits_s: [0.0; 3], ..*cycle }, pwm);
        Ok(out)
    }

    fn append(&self, _: &Print, file: &mut File, _: usize, mut record: LittleBlock) -> Result<()> {
        let address = file.out.stream_position()? + layer::RECORD_BYTES as u64;
        record.put_u32(layer::ADDRESS, address as u32);
        record.put_u32(layer::ADDRESS_HIGH, (address >> 32) as u32);
        file.table.extend(&record.0[..layer::ENTRY_BYTES]);
        Ok(file.out.write_all(&record.0)?)
    }

    fn finish(
        &self,
        Print { job, cycles, room_mm, .. }: &Print,
        File { mut out, mut head, table }: File,
        totals: &Totals,
    ) -> Result<()> {
        let (plan, schedule) = (&job.plan, &job.schedule);
        let name_at = head.0.len() - self.name().len();
        let [print_at, slicer_at] = [name_at - slicer::BYTES - print::BYTES, name_at - slicer::BYTES];
        head.put(print_at, &self.blocks(job, cycles, totals, name_at));
        head.put_u32s(0, &[MAGIC, VERSION]);
        head.put_f32(header::ROOM, room_mm);
        head.put_f32(header::JOB_HEIGHT, &[job.height_mm(), thickest_mm(plan)]);
        head.put_f32(header::EXPOSURE, &[schedule.exposure_s, schedule.bottom_exposure_s]);
        head.put_f32(header::LIGHT_OFF, &[cycles.usual.light_off_s]);
        head.put_u32(header::BOTTOM_LAYERS, schedule.bottom_layers);
        head.put_u32s(header::PIXELS, &job.screen.pixels);
        head.put_u32s(header::TABLE, &[head.0.len() as u32, plan.layer_count() as u32]);
        head.put_u32(header::SECONDS, totals.time_s.round() as u32);
        head.put_u32(header::MIRRORED, (!self.printer.hand.mirror_image).into());
        head.put_u32s(header::PRINT_BLOCK, &[print_at as u32, print::BYTES as u32]);
        head.put_u32s(header::SLICER_BLOCK, &[slicer_at as u32, slicer::BYTES as u32]);
        head.put_u32(header::IMAGES_PER_LAYER, 1);
        head.put_u16(header::PWM, self.dimming.pwm(job, false));
        head.put_u16(header::BOTTOM_PWM, self.dimming.pwm(job, true));
        head.put_u32(header::SEED, SEED);
        out.rewind()?;
        Ok(out.write_all(&[head.0, table].concat())?)
    }
}
