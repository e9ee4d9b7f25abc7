//! The stage `cxdlp`.

use layerc_lcd::thickest_mm;
use layerc_plugin_api::{Call, Mask, Result, ensure, params};

use super::frame::{MARK, Summed, area, opening, text};
use super::lines::{self, LINE_BYTES, MOST_PIXELS};
use super::{DELIMITER, LAYER_BYTES, NOTES, PREVIEW_SIDES, SCREEN_BYTES, VERSION};
use crate::block::{Block, decimal};
use crate::job::OneThickness;
use crate::lit::Regions;
use crate::motion::{Cycle, Cycles};
use crate::preview;
use crate::writer::{Dimming, Format, Print, Printer, Totals};

/// A value that is above a whole number by less has only been rounded.
const ROUNDING: f64 = 1e-6;

params! {
    pub(crate) struct Cxdlp {
        ..printer: Printer;
        ..dimming: Dimming;
        ..thickness: OneThickness;
        /// The printer's code in the file, such as `CL-79`. A printer refuses a file that has another.
        printer_model: String = "CL-89";
    }
}

impl Cxdlp {
    /// All that comes before the layers. Its length depends only on their number.
    fn head(&self, Print { job, picture, cycles, room_mm }: &Print, areas: &[u32]) -> Vec<u8> {
        let (schedule, Cycles { bottom, usual }) = (&job.schedule, cycles);
        let mut screen = Block::zeros(SCREEN_BYTES);
        screen.put_u16(0, areas.len() as u32);
        screen.put_u16(2, job.screen.pixels[0]);
        screen.put_u16(4, job.screen.pixels[1]);
        // Descriptions of the format have zeros here. The vendor's file for a Halot One Plus has 160, that printer's height.
        screen.put_u32(6, room_mm[2].round() as u32);
        let mut out = [opening(VERSION, &self.printer_model), screen.0].concat();
        for side in PREVIEW_SIDES {
            out.extend(preview::rgb565(picture, side).iter().chain(DELIMITER));
        }
        for mm in [room_mm[0], room_mm[1], thickest_mm(&job.plan)] {
            let digits = decimal(mm).to_string();
            out.extend((2 * digits.len() as u32).to_be_bytes());
            out.extend(digits.encode_utf16().flat_map(u16::to_be_bytes));
        }
        let times =
            [10.0 * schedule.exposure_s, usual.waits_s[2], schedule.bottom_exposure_s, schedule.bottom_layers.into()];
        let moves = [
            bottom.lift_mm,
            bottom.lift_mm_min / 60.0,
            usual.lift_mm,
            usual.lift_mm_min / 60.0,
            usual.retract_mm_min / 60.0,
        ];
        let pwms = [true, false].map(|bottom| self.dimming.pwm(job, bottom).into());
        out.extend(
            [&times[..], &moves, &pwms].concat().into_iter().flat_map(|number| (number.round() as u16).to_be_bytes()),
        );
        out.extend(areas.iter().flat_map(|area| area.to_be_bytes()));
        out.extend([DELIMITER, &text("layerc"), &text("normal"), &NOTES, DELIMITER].concat());
        out
    }
}

impl Format for Cxdlp {
    const NAME: &str = "cxdlp";
    const HELP: &str = "Turns masks into a .cxdlp file of version 3, for Creality's printers.";
    type Layer = Block;
    /// With each layer's area.
    type File = (Summed, Vec<u32>);

    fn printer(&self) -> &Printer {
        &self.printer
    }

    fn check(&self) -> Result<()> {
        self.thickness.check()
    }

    /// It has one stage, one speed down and one rest, all in whole mm, mm/s and s, and none of them 0.
    fn fit(&self, cycles: Cycles) -> Cycles {
        let at_least = |number: f64| (number - ROUNDING).ceil().max(1.0);
        let at_most = |mm_min: f64| 60.0 * (mm_min / 60.0 + ROUNDING).floor().max(1.0);
        let cycles = cycles.with_one_rest().map(Cycle::in_one_stage);
        let retract_mm_min = at_most(cycles.bottom.retract_mm_min.min(cycles.usual.retract_mm_min));
        cycles.map(|cycle| {
            let (lift_mm, lift_mm_min) = (at_least(cycle.lift_mm), at_most(cycle.lift_mm_min));
            let waits_s = [0.0, 0.0, at_least(cycle.waits_s[2])];
            Cycle { lift_mm, lift_mm_min, retract_mm_min, waits_s, ..Cycle::default() }.timed()
        })
    }

    fn begin(&self, print: &mut Print, call: &Call) -> Result<Self::File> {
        let (job, [most_columns, most_rows]) = (&mut print.job, MOST_PIXELS);
        let ([columns, rows], count) = (job.screen.pixels, job.plan.layer_count());
        ensure!(
            columns <= most_columns && rows <= most_rows,
            "the screen has {columns} × {rows} pixels, and a .cxdlp file at most {most_columns} × {most_rows}; check pixels"
        );
        ensure!(
            count <= u16::MAX.into(),
            "the job has {count} layers, and a .cxdlp file at most 65535; use thicker ones"
        );
        let mut stated = job.schedule.clone();
        stated.exposure_s = (10.0 * stated.exposure_s).round().max(1.0) / 10.0;
        (stated.bottom_exposure_s, stated.fade_layers) = (stated.bottom_exposure_s.round().max(1.0), 0);
        job.follow(stated, "has no fade, times in tenths of a second and bottom times in whole ones", call)?;
        let file = call.create_file(&format!("{}.cxdlp", job.name))?;
        Ok((Summed::new(file, self.head(print, &vec![0; count]).len())?, Vec::new()))
    }

    fn encode(&self, Print { job, .. }: &Print, _: usize, mask: &Mask) -> Result<Block> {
        let mut out = Block::zeros(LAYER_BYTES);
        lines::encode(&mut out.0, mask, job.screen.pixels[0]);
        let count = (out.0.len() - LAYER_BYTES) / LINE_BYTES;
        out.put_u32s(0, &[area(Regions::of(mask, &job.screen).largest_mm2), count as u32]);
        out.0.extend(DELIMITER);
        Ok(out)
    }

    fn append(&self, _: &Print, (file, areas): &mut Self::File, _: usize, layer: Block) -> Result<()> {
        areas.push(layer.u32(0));
        file.append(&layer.0).map(drop)
    }

    fn finish(&self, print: &Print, (mut file, areas): Self::File, _: &Totals) -> Result<()> {
        file.append(&text(MARK))?;
        file.finish(&self.head(print, &areas))
    }
}
