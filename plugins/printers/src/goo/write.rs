//! The stage `goo`.

use std::io::{Seek, Write};

use layerc_lcd::{FULL_PWM, Picture, image_mm, thickest_mm};
use layerc_plugin_api::{Call, Collect, Mask, OutputFile, Port, Result, Stage, params};
use layerc_simd::vectorised;

use super::layout::{DELIMITER, ENDING_BYTES, MAGIC, VERSION, header, layer};
use super::runs;
use crate::block::Block;
use crate::job::{Job, MASKS, PICTURE, Resin, SCHEDULE, Usage};
use crate::motion::Motion;
use crate::preview;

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
    job: Job,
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
    fn pwm(&self) -> u32 {
        self.job.schedule.light_pwm.unwrap_or(FULL_PWM).min(FULL_PWM)
    }

    fn header(&self, Progress { usage, has_greys, .. }: &Progress) -> Vec<u8> {
        let (params, Job { plan, screen, schedule, .. }) = (&self.params, &self.job);
        let ([bottom, usual], [width_mm, depth_mm]) =
            ([true, false].map(|bottom| params.motion.cycle(bottom)), image_mm(screen));
        let mut out = Block(vec![0; header::BYTES]);
        out.put(0, &[VERSION, MAGIC].concat());
        out.put_text(header::SOFTWARE, "layerc");
        out.put_text(header::DATE, "1980-01-01 00:00:00");
        header::PRINTER_NAMES.into_iter().for_each(|field| out.put_text(field, &params.printer_model));
        out.put_text(header::PROFILE, &self.job.machine);
        out.put_u16(header::ANTIALIASING, if *has_greys { 8 } else { 1 });
        for (at, side) in header::PREVIEWS {
            out.put(at, &[&preview::rgb565(&self.picture, side), DELIMITER].concat());
        }
        out.put_u32(header::LAYERS, plan.layer_count() as u32);
        header::PIXELS.into_iter().zip(screen.pixels).for_each(|(at, count)| out.put_u16(at, count));
        // A vendor's file calls images that lie as ours do mirrored in x, and not in y.
        [header::MIRRORED_IN_X, header::USES_WAITS, header::FULL_GREYS].into_iter().for_each(|at| out.put(at, &[1]));
        out.put_f32(header::ROOM, &[width_mm, depth_mm, params.build_volume_mm[2]]);
        out.put_f32(header::THICKNESS, &[thickest_mm(plan)]);
        out.put_f32(header::EXPOSURE, &[schedule.exposure_s]);
        out.put_f32(header::WAITS, [bottom.waits_s, usual.waits_s].as_flattened());
        out.put_f32(header::BOTTOM_EXPOSURE, &[schedule.bottom_exposure_s]);
        out.put_u32(header::BOTTOM_LAYERS, schedule.bottom_layers);
        out.put_f32(header::LIFTS, &[bottom.lift_mm, bottom.lift_mm_min, usual.lift_mm, usual.lift_mm_min]);
        out.put_f32(header::RETRACTIONS, &[bottom.lift_mm, bottom.retract_mm_min, usual.lift_mm, usual.retract_mm_min]);
        [header::BOTTOM_PWM, header::PWM].into_iter().for_each(|at| out.put_u16(at, self.pwm()));
        out.put(header::OWN_SETTINGS, &[self.job.needs_own_settings().into()]);
        out.put_u32(header::SECONDS, usage.time_s.round() as u32);
        out.put_f32(header::RESIN, &[usage.volume_mm3, usage.weight_g(&params.resin), usage.cost(&params.resin)]);
        out.put_text(header::CURRENCY, &params.currency);
        out.put_u32(header::FIRST_LAYER, header::BYTES as u32);
        out.put_u16(header::FADE_LAYERS, schedule.fade_layers);
        out.0
    }

    #[inline(always)]
    fn encode(&self, index: usize, mask: &Mask) -> Vec<u8> {
        let cycle = self.params.motion.cycle(self.job.is_bottom(index));
        let mut out = Block(Vec::with_capacity(100 + 5 * mask.greys.len() / 2));
        out.0.resize(layer::BYTES, 0);
        out.put_f32(layer::PAUSE_Z, &[self.params.build_volume_mm[2]]);
        out.put_f32(layer::Z, &[self.job.plan.top_mm(index)]);
        out.put_f32(layer::EXPOSURE, &[self.job.schedule.exposures_s[index]]);
        out.put_f32(layer::WAITS, &cycle.waits_s);
        out.put_f32(layer::LIFT, &[cycle.lift_mm, cycle.lift_mm_min]);
        out.put_f32(layer::RETRACTION, &[cycle.lift_mm, cycle.retract_mm_min]);
        out.put_u16(layer::PWM, self.pwm());
        out.put(layer::END_OF_SETTINGS, DELIMITER);
        runs::encode(&mut out.0, mask);
        out.put_u32(layer::LENGTH, (out.0.len() - layer::BYTES - DELIMITER.len()) as u32);
        out.0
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
        let job = Job::of(call)?;
        if job.needs_own_settings() {
            let text = "the layers differ in thickness or time, so the file tells the printer to follow each layer's own \
                settings, which has frozen a Saturn 4; try a short job first, or keep the layers alike with --layer-height";
            call.warn("per-layer-settings", text);
        }
        let mut file = call.create_file(&format!("{}.goo", job.name))?;
        // The header holds the job's totals, so it is written last.
        file.seek_relative(header::BYTES as i64)?;
        let progress = Progress { file, usage: Usage::default(), has_greys: false };
        Ok((Goo { params, job, picture: preview::picture(call)? }, progress))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Encoded> {
        let (mask, area_mm2) = self.job.mask(call, layer)?;
        let has_greys = mask.greys.iter().fold(0, |most, grey| grey.wrapping_add(1).max(most)) > 1;
        let bytes = vectorised(
            #[inline(always)]
            || self.encode(layer, &mask),
        );
        Ok(Encoded { bytes, area_mm2, has_greys })
    }

    fn collect(&self, _: &Call, progress: &mut Progress, layer: usize, encoded: Encoded) -> Result<()> {
        let change_s = self.params.motion.cycle(self.job.is_bottom(layer)).time_s;
        self.job.count(&mut progress.usage, layer, encoded.area_mm2, change_s);
        progress.has_greys |= encoded.has_greys;
        Ok(progress.file.write_all(&encoded.bytes)?)
    }

    fn finish(&self, call: &Call, mut progress: Progress) -> Result<()> {
        let header = self.header(&progress);
        progress.usage.report(call, &self.params.resin);
        progress.file.write_all(&[&[0; ENDING_BYTES - MAGIC.len()], MAGIC].concat())?;
        progress.file.rewind()?;
        Ok(progress.file.write_all(&header)?)
    }
}
