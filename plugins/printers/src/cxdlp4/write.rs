//! The stage `cxdlpv4`.

use layerc_lcd::thickest_mm;
use layerc_plugin_api::{Call, Mask, Result, params};

use super::{VERSION, header, layer, print, slicer};
use crate::block::LittleBlock;
use crate::ctb::layout::{ANTIALIAS_LEVEL, DATE_MIN, put_blocks, put_settings};
use crate::ctb::runs;
use crate::cxdlp::frame::{Summed, area, opening};
use crate::lit::Regions;
use crate::motion::Cycle;
use crate::writer::{Dimming, Format, Print, Printer, Totals};

params! {
    pub(crate) struct Cxdlp4 {
        ..printer: Printer;
        ..dimming: Dimming;
        /// The printer's code in the file, such as `CL-103`. A printer refuses a file that has another.
        printer_model: String = "CL-103L";
    }
}

/// The print block and the slicer block.
fn blocks(Print { job, cycles, .. }: &Print, totals: &Totals) -> [Vec<u8>; 2] {
    let ([mut first, mut second], schedule) = ([print::BYTES, slicer::BYTES].map(LittleBlock::zeros), &job.schedule);
    put_blocks([&mut first, &mut second], cycles, schedule.bottom_layers, totals);
    // The blocks have one way down and one set of rests, so only their own settings can give the bottom layers others.
    let shared = |cycle: &Cycle| (cycle.retract_mm_min, cycle.second_stages()[1], cycle.waits_s);
    let own_settings = job.needs_own_settings() || shared(&cycles.bottom) != shared(&cycles.usual);
    first.put_f32(print::EXPOSURES, &[schedule.exposure_s, schedule.bottom_exposure_s]);
    second.put_f32(slicer::EXPOSURES, &[schedule.exposure_s, schedule.bottom_exposure_s]);
    second.put_u32(slicer::OWN_SETTINGS, own_settings.into());
    second.put_u32(slicer::DATE, DATE_MIN);
    second.put_u32(slicer::ANTIALIASING, if totals.has_greys { ANTIALIAS_LEVEL } else { 1 });
    slicer::WAITS.into_iter().zip(cycles.usual.waits_s).for_each(|(at, wait_s)| second.put_f32(at, &[wait_s]));
    second.put_u32(slicer::FADE_LAYERS, schedule.fade_layers);
    [first.0, second.0]
}

impl Cxdlp4 {
    /// All that comes before the table. Its length does not depend on the totals.
    fn head(&self, print: &Print, totals: &Totals) -> Vec<u8> {
        let (job, opening) = (&print.job, opening(VERSION, &self.printer_model));
        let mut out = LittleBlock::zeros(header::BYTES);
        let address = |out: &LittleBlock| opening.len() + out.0.len();
        for (field, size) in header::PREVIEWS {
            out.put_u32(field, address(&out) as u32);
            out.0.extend(runs::preview(&print.picture, size, address(&out)));
        }
        for (field, block) in [header::PRINT_BLOCK, header::SLICER_BLOCK].into_iter().zip(blocks(print, totals)) {
            out.put_u32s(field, &[address(&out) as u32, block.len() as u32]);
            out.0.extend(block);
        }
        header::PIXELS.into_iter().zip(job.screen.pixels).for_each(|(at, count)| out.put_u16(at, count));
        out.put_f32(header::ROOM, &print.room_mm);
        out.put_f32(header::JOB_HEIGHT, &[job.height_mm(), thickest_mm(&job.plan)]);
        out.put_u32(header::BOTTOM_LAYERS, job.schedule.bottom_layers);
        out.put_u32s(header::TABLE, &[address(&out) as u32, job.plan.layer_count() as u32]);
        out.put_u32(header::SECONDS, totals.time_s.round() as u32);
        out.put_u32(header::MIRRORED, (!self.printer.hand.mirror_image).into());
        out.put_u32(header::IMAGES_PER_LAYER, 1);
        out.put_u16(header::PWM, self.dimming.pwm(job, false));
        out.put_u16(header::BOTTOM_PWM, self.dimming.pwm(job, true));
        [opening, out.0].concat()
    }
}

impl Format for Cxdlp4 {
    const NAME: &str = "cxdlpv4";
    const HELP: &str = "Turns masks into a .cxdlpv4 file, for Creality's Halot Mage.";
    /// With its area.
    type Layer = (Vec<u8>, u32);
    /// With its table.
    type File = (Summed, Vec<u8>);

    fn printer(&self) -> &Printer {
        &self.printer
    }

    fn begin(&self, print: &mut Print, call: &Call) -> Result<Self::File> {
        let head_bytes = self.head(print, &Totals::default()).len() + layer::ENTRY_BYTES * print.job.plan.layer_count();
        Ok((Summed::new(call.create_file(&format!("{}.cxdlpv4", print.job.name))?, head_bytes)?, Vec::new()))
    }

    fn encode(&self, print: &Print, index: usize, mask: &Mask) -> Result<Self::Layer> {
        let (job, mut out) = (&print.job, LittleBlock::zeros(layer::SETTINGS_BYTES));
        put_settings(&mut out, 0, print.cycle(index), self.dimming.pwm(job, job.is_bottom(index)));
        runs::encode(&mut out.0, mask);
        Ok((out.0, area(Regions::of(mask, &job.screen).largest_mm2)))
    }

    fn append(
        &self,
        print: &Print,
        (file, table): &mut Self::File,
        index: usize,
        (bytes, area): Self::Layer,
    ) -> Result<()> {
        let (job, mut entry) = (&print.job, LittleBlock::zeros(layer::ENTRY_BYTES));
        entry.put_f32(
            layer::Z,
            &[job.plan.top_mm(index), job.schedule.exposures_s[index], print.cycle(index).light_off_s],
        );
        entry.put_u32s(layer::PLACE, &file.append(&bytes)?);
        entry.put_u32(layer::AREA, area);
        table.extend(entry.0);
        Ok(())
    }

    fn finish(&self, print: &Print, (file, table): Self::File, totals: &Totals) -> Result<()> {
        file.finish(&[self.head(print, totals), table].concat())
    }
}
