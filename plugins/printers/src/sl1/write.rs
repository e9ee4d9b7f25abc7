//! The stage `sl1`.

use layerc_lcd::{Picture, image_mm, thickest_mm};
use layerc_plugin_api::{Call, Collect, OutputFile, Port, Result, Stage, choice, ensure, params};
use layerc_runs::Depth;
use layerc_text::{ascii_line, push_fixed, short};
use zip::ZipWriter;
use zip::write::PreparedZipFile;

use super::firmware::{Fade, MOST_IMAGES, SLOW_HEIGHT_MM, SLOW_LAYERS_AFTER_FADE, THUMBNAILS, check_thickness, stem};
use crate::archive::{prepared, prepared_png};
use crate::job::{FullPower, Job, MASKS, PICTURE, Resin, SCHEDULE, Usage};
use crate::mirror::Hand;
use crate::preview;

const ONE_THICKNESS: &str = "a .sl1 or .sl1s file has one thickness for all layers; unset max_cusp_mm";

choice! {
    pub(crate) enum Printer {
        Sl1,
        Sl1s,
    }
}

params! {
    pub(crate) struct Params {
        ..power: FullPower;
        ..resin: Resin;
        ..hand: Hand;
        /// The printer, which also gives the file its extension.
        printer: Printer = Sl1s;
        /// The machine's room. The file states its height.
        build_volume_mm: [f64; 3] = (128, 81, 150), 0.001..=100_000.0;
        /// For the estimate: the time that the vat takes to tilt after a small layer.
        fast_tilt_s: f64 = 2.5, 0.0..=600.0;
        /// For the estimate: the time that it takes after one of the first layers, and for 1 mm from a large one.
        slow_tilt_s: f64 = 5, 0.0..=600.0;
        /// For the estimate: the share of the screen above which a layer is large.
        slow_tilt_area_percent: f64 = 45, 0.0..=100.0;
        /// Adaptive layers, which this format cannot hold. It must be unset.
        max_cusp_mm: Option<f64>, 0.0..=1000.0;
        /// The thickness of a layer. The printer takes none under 0.01 mm.
        layer_height_mm: Option<f64>, 0.0001..=1000.0 => Borrowed;
        /// How many layers are to get the bottom exposure. The printer gives it to one, and fades over the others.
        bottom_layers: u32 = 1, 0..=1000 => Borrowed;
        /// How many layers then step down. With the bottom layers, they may be 199.
        fade_layers: u32 = 0, 0..=1000 => Borrowed;
    }
}

pub(crate) struct Sl1 {
    params: Params,
    job: Job,
    picture: Picture,
    fade: Fade,
    stem: String,
}

pub(crate) struct Progress {
    archive: ZipWriter<OutputFile>,
    usage: Usage,
    slow_layers: usize,
    /// The top of the last large layer.
    large_mm: Option<f64>,
}

/// The lines of an INI file, in the order of their keys.
fn ini(texts: &[(&str, &str)], numbers: &[(&str, f64)]) -> Vec<u8> {
    let text_line = |(key, text): &(&str, &str)| format!("{key} = {}\n", ascii_line(text, "%\\\"[")).into_bytes();
    let number_line = |(key, number): &(&str, f64)| {
        let mut line = format!("{key} = ").into_bytes();
        push_fixed(&mut line, *number, 6);
        [line, vec![b'\n']].concat()
    };
    let mut lines: Vec<_> = texts.iter().map(text_line).chain(numbers.iter().map(number_line)).collect();
    lines.sort_unstable();
    lines.concat()
}

impl Printer {
    fn model(self) -> &'static str {
        match self {
            Printer::Sl1 => "SL1",
            Printer::Sl1s => "SL1S",
        }
    }
}

impl Sl1 {
    /// What the printer reads.
    fn job_ini(&self, progress: &Progress) -> Vec<u8> {
        let (plan, thickness_mm) = (&self.job.plan, thickest_mm(&self.job.plan));
        let texts = [
            ("action", "print"),
            ("fileCreationTimestamp", "1980-01-01 at 00:00:00 UTC"),
            ("jobDir", &self.stem),
            ("materialName", "- default -"),
            ("printProfile", &self.job.machine),
            ("printerModel", self.params.printer.model()),
            ("printerProfile", &self.job.machine),
            ("printerVariant", "default"),
            ("prusaSlicerVersion", "layerc"),
        ];
        let numbers = [
            ("expTime", self.fade.usual_s),
            ("expTimeFirst", self.fade.first_s),
            ("expUserProfile", 0.0),
            ("hollow", 0.0),
            ("layerHeight", thickness_mm),
            ("layerHeightFirst", thickness_mm),
            ("numFade", self.fade.layers.into()),
            ("numFast", (plan.layer_count() - progress.slow_layers) as f64),
            ("numSlow", progress.slow_layers as f64),
            ("printTime", progress.usage.time_s),
            ("usedMaterial", progress.usage.volume_ml()),
        ];
        ini(&texts, &numbers)
    }

    /// What other programs read, to know the screen and the resin.
    fn slicer_ini(&self) -> Vec<u8> {
        let (Job { plan, screen, .. }, params) = (&self.job, &self.params);
        let portrait = !screen.quarter_turns.is_multiple_of(2);
        let [x, y] = if portrait { [1, 0] } else { [0, 1] };
        let ([width_mm, depth_mm], mirror_x) =
            ([x, y].map(|axis| image_mm(&self.job.screen)[axis]), screen.quarter_turns % 3 != 0);
        let texts = [
            ("bed_shape", &*format!("0x0,{width_mm:.2}x0,{width_mm:.2}x{depth_mm:.2},0x{depth_mm:.2}")),
            ("display_orientation", if portrait { "portrait" } else { "landscape" }),
            ("printer_model", params.printer.model()),
            ("printer_technology", "SLA"),
            ("thumbnails", "400x400,800x480"),
        ];
        let numbers = [
            ("area_fill", params.slow_tilt_area_percent),
            ("bottle_cost", params.resin.price_per_litre),
            ("bottle_volume", 1000.0),
            ("bottle_weight", params.resin.density_g_cm3),
            ("display_height", depth_mm),
            ("display_mirror_x", mirror_x.into()),
            ("display_mirror_y", (mirror_x == params.hand.mirror_image).into()),
            ("display_pixels_x", screen.pixels[x].into()),
            ("display_pixels_y", screen.pixels[y].into()),
            ("display_width", width_mm),
            ("exposure_time", self.fade.usual_s),
            ("faded_layers", self.fade.layers.into()),
            ("fast_tilt_time", params.fast_tilt_s),
            ("initial_exposure_time", self.fade.first_s),
            ("initial_layer_height", thickest_mm(plan)),
            ("layer_height", thickest_mm(plan)),
            ("material_density", params.resin.density_g_cm3),
            ("max_print_height", params.build_volume_mm[2]),
            ("slow_tilt_time", params.slow_tilt_s),
        ];
        ini(&texts, &numbers)
    }
}

fn warn_of_fade(call: &Call, outcome: &str) {
    let advice = "set bottom_layers=1, and raise fade_layers for more light";
    let text = format!("this printer has one bottom layer and fades evenly from it, so {outcome}; {advice}");
    call.warn("bottom-layers-fixed", text);
}

impl Stage for Sl1 {
    const NAME: &str = "sl1";
    const HELP: &str = "Turns masks into a .sl1 or .sl1s file for Prusa's printers.";
    const INPUTS: &[Port] = &[MASKS, SCHEDULE, PICTURE];
    const OUTPUTS: &[Port] = &[];
    type Params = Params;

    fn check(params: &Params, call: &Call) -> Result<()> {
        ensure!(params.max_cusp_mm.is_none(), "{ONE_THICKNESS}");
        params.layer_height_mm.map_or(Ok(()), check_thickness)?;
        Fade::layers_for(params.bottom_layers, params.fade_layers)?;
        if params.bottom_layers > 1 {
            warn_of_fade(call, &format!("the other {} get less light", params.bottom_layers - 1));
        }
        params.power.check()
    }
}

impl Collect for Sl1 {
    /// The image and its lit area.
    type Carry = (PreparedZipFile, f64);
    type Total = Progress;

    fn begin(params: Params, call: &Call) -> Result<(Sl1, Progress)> {
        let mut job = Job::at_full_power(call, &params.hand)?;
        let (schedule, count) = (&mut job.schedule, job.plan.layer_count());
        check_thickness(job.plan.uniform_thickness_mm().ok_or(ONE_THICKNESS)?)?;
        ensure!(count <= MOST_IMAGES, "the printer would show {count} layers out of order; it takes {MOST_IMAGES}");
        let layers = Fade::layers_for(schedule.bottom_layers, schedule.fade_layers)?;
        let fade = Fade { first_s: schedule.exposures_s[0], usual_s: schedule.exposure_s, layers };
        // Times are whole milliseconds, so the first layer's and any other's may each be off by half of one.
        let is_replaced = |layer: &usize| (schedule.exposures_s[*layer] - fade.time_s(*layer)).abs() > 1.5e-3;
        if let Some(layer) = (0..count).find(is_replaced).filter(|_| params.bottom_layers <= 1) {
            let [meant, given] = [schedule.exposures_s[layer], fade.time_s(layer)].map(short);
            warn_of_fade(call, &format!("layer {layer} gets {given} s instead of {meant} s"));
        }
        schedule.exposures_s = (0..count).map(|layer| fade.time_s(layer)).collect();
        let file = call.create_file(&format!("{}.{}", job.name, params.printer.model().to_lowercase()))?;
        let progress =
            Progress { archive: ZipWriter::new(file), usage: Usage::default(), slow_layers: 0, large_mm: None };
        Ok((Sl1 { stem: stem(&job.name), params, job, picture: preview::picture(call)?, fade }, progress))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Self::Carry> {
        let (mask, area_mm2) = self.job.mask(call, layer)?;
        let png = layerc_runs::png(&mask, self.job.screen.pixels, Depth::Eight);
        Ok((prepared_png(&format!("{}{layer:05}.png", self.stem), &png, mask.pixel_count())?, area_mm2))
    }

    fn collect(&self, _: &Call, progress: &mut Progress, layer: usize, (png, area_mm2): Self::Carry) -> Result<()> {
        let ([width_mm, height_mm], params) = (image_mm(&self.job.screen), &self.params);
        if area_mm2 > width_mm * height_mm * params.slow_tilt_area_percent / 100.0 {
            progress.large_mm = Some(self.job.plan.top_mm(layer));
        }
        let above_large_mm = progress.large_mm.map(|large_mm| self.job.plan.bottom_mm(layer) - large_mm);
        let slow = layer < (self.fade.layers + SLOW_LAYERS_AFTER_FADE) as usize
            || above_large_mm.is_some_and(|mm| mm < SLOW_HEIGHT_MM - 1e-6);
        progress.slow_layers += usize::from(slow);
        self.job.count(
            &mut progress.usage,
            layer,
            area_mm2,
            if slow { params.slow_tilt_s } else { params.fast_tilt_s },
        );
        Ok(progress.archive.add_prepared_file(png)?)
    }

    fn finish(&self, call: &Call, mut progress: Progress) -> Result<()> {
        let config = prepared("config.ini", &self.job_ini(&progress), false);
        let thumbnails = call.threads().map([[400, 400], [800, 480]], |size @ [columns, rows]| {
            prepared(&format!("{THUMBNAILS}thumbnail{columns}x{rows}.png"), &preview::png(&self.picture, size)?, false)
        });
        for file in [config, prepared("prusaslicer.ini", &self.slicer_ini(), false)].into_iter().chain(thumbnails) {
            progress.archive.add_prepared_file(file?)?;
        }
        progress.usage.report(call, &self.params.resin);
        progress.archive.finish()?;
        Ok(())
    }
}
