//! Writes Prusa's `.sl1` and `.sl1s`: a zip file of settings, thumbnails and a PNG for each layer.

use std::ops::RangeInclusive;

use layerc_plugin_api::{Call, Collect, OutputFile, Port, Result, Stage, choice, ensure, params};
use layerc_runs::Depth;
use layerc_text::{ascii_line, push_fixed, short};
use zip::write::{PreparedZipFile, SimpleFileOptions};
use zip::{CompressionMethod, ZipWriter};

use super::{FullPower, MASKS, PICTURE, Resin, SCHEDULE, Stack, Usage};
use crate::exposure::thickest_mm;
use crate::picture::Picture;

/// The firmware keeps `numFade` within this range.
const FADE_LAYERS: RangeInclusive<u32> = 2..=200;
/// It takes a thinner layer for one of the default thickness.
const THINNEST_MM: f64 = 0.01;
/// That thickness. The first layer has it too, unless `layerHeightFirst` gives another.
const DEFAULT_THICKNESS_MM: f64 = 0.05;
/// It tilts slowly for so many layers after the fade, and for this height after a large layer.
const SLOW_LAYERS_AFTER_FADE: u32 = 3;
const SLOW_HEIGHT_MM: f64 = 1.0;
/// It sorts the images by name, so their numbers must all have five digits.
const MOST_IMAGES: usize = 100_000;
/// It prints every image whose path begins with `jobDir`, even in this folder.
const THUMBNAILS: &str = "thumbnail/";
/// A blank PNG takes a byte for every 1032 pixels, and those bytes repeat. Where they are much of a file, it pays to
/// compress it again.
const SPARSE_PIXELS_PER_BYTE: usize = 320;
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

fn check_thickness(thickness_mm: f64) -> Result<()> {
    ensure!(
        thickness_mm >= THINNEST_MM - 1e-9,
        "the printer would make layers of {} mm {DEFAULT_THICKNESS_MM} mm thick; use a layer height of {THINNEST_MM} mm or more",
        short(thickness_mm)
    );
    Ok(())
}

/// The firmware's exposures: they fall evenly from the first layer's to the ordinary one.
struct Fade {
    first_s: f64,
    usual_s: f64,
    /// `numFade`, which counts the first layer and the first ordinary one.
    layers: u32,
}

impl Fade {
    /// The `numFade` with which the ordinary layers begin where they are meant to.
    fn layers_for(bottom_layers: u32, fade_layers: u32) -> Result<u32> {
        let longer = bottom_layers.saturating_add(fade_layers);
        ensure!(
            longer < *FADE_LAYERS.end(),
            "bottom_layers and fade_layers come to {longer}, but the printer fades over at most {}; lower fade_layers",
            FADE_LAYERS.end() - 1
        );
        Ok((longer + 1).max(*FADE_LAYERS.start()))
    }

    fn time_s(&self, layer: usize) -> f64 {
        self.first_s + (self.usual_s - self.first_s) * (layer as f64 / f64::from(self.layers - 1)).min(1.0)
    }
}

/// A stem for the images' names that reads back the same from an INI file, and that no thumbnail's path begins with.
fn stem(name: &str) -> String {
    let stem = name.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_");
    if THUMBNAILS.starts_with(&stem) { stem + "_" } else { stem }
}

pub(crate) struct Sl1 {
    params: Params,
    stack: Stack,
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

/// A file of the archive. It holds no clock time, and no mark of the operating system.
fn entry(name: &str, bytes: &[u8], deflated: bool) -> Result<PreparedZipFile> {
    let options = SimpleFileOptions::DEFAULT.system(zip::System::Unix).compression_method(CompressionMethod::Stored);
    let quickly = options.compression_method(CompressionMethod::Deflated).compression_level(Some(1));
    Ok(PreparedZipFile::from_data(name, if deflated { quickly } else { options }, bytes)?)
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
    fn job_ini(&self, machine: &str, progress: &Progress) -> Vec<u8> {
        let (plan, thickness_mm) = (&self.stack.plan, thickest_mm(&self.stack.plan));
        let texts = [
            ("action", "print"),
            ("fileCreationTimestamp", "1980-01-01 at 00:00:00 UTC"),
            ("jobDir", &self.stem),
            ("materialName", "- default -"),
            ("printProfile", machine),
            ("printerModel", self.params.printer.model()),
            ("printerProfile", machine),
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
        let (Stack { plan, screen, .. }, params) = (&self.stack, &self.params);
        let portrait = !screen.quarter_turns.is_multiple_of(2);
        let [x, y] = if portrait { [1, 0] } else { [0, 1] };
        let ([width_mm, depth_mm], mirror_x) =
            ([x, y].map(|axis| self.stack.image_mm()[axis]), screen.quarter_turns % 3 != 0);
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
            ("display_mirror_y", (!mirror_x).into()),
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

impl Stage for Sl1 {
    const NAME: &str = "sl1";
    const HELP: &str = "Turns masks into a .sl1 or .sl1s file for Prusa's printers.";
    const INPUTS: &[Port] = &[MASKS, SCHEDULE, PICTURE];
    const OUTPUTS: &[Port] = &[];
    type Params = Params;

    fn check(params: &Params, _: &Call) -> Result<()> {
        ensure!(params.max_cusp_mm.is_none(), "{ONE_THICKNESS}");
        params.layer_height_mm.map_or(Ok(()), check_thickness)?;
        Fade::layers_for(params.bottom_layers, params.fade_layers)?;
        params.power.check()
    }
}

impl Collect for Sl1 {
    /// The image and its lit area.
    type Carry = (PreparedZipFile, f64);
    type Total = Progress;

    fn begin(params: Params, call: &Call) -> Result<(Sl1, Progress)> {
        let mut stack = Stack::at_full_power(call)?;
        let (schedule, count) = (&mut stack.schedule, stack.plan.layer_count());
        check_thickness(stack.plan.uniform_thickness_mm().ok_or(ONE_THICKNESS)?)?;
        ensure!(count <= MOST_IMAGES, "the printer would show {count} layers out of order; it takes {MOST_IMAGES}");
        let layers = Fade::layers_for(schedule.bottom_layers, schedule.fade_layers)?;
        let fade = Fade { first_s: schedule.exposures_s[0], usual_s: schedule.exposure_s, layers };
        // Times are whole milliseconds, so the first layer's and any other's may each be off by half of one.
        let is_replaced = |layer: &usize| (schedule.exposures_s[*layer] - fade.time_s(*layer)).abs() > 1.5e-3;
        if let Some(layer) = (0..count).find(is_replaced) {
            let [meant, given] = [schedule.exposures_s[layer], fade.time_s(layer)].map(short);
            let text = format!(
                "this printer has one bottom layer and fades evenly from it, so layer {layer} gets {given} s instead of \
                 {meant} s; set bottom_layers=1, and raise fade_layers for more light"
            );
            call.warn("bottom-layers-fixed", text);
        }
        schedule.exposures_s = (0..count).map(|layer| fade.time_s(layer)).collect();
        let file = call.create_file(&format!("{}.{}", stack.name, params.printer.model().to_lowercase()))?;
        let progress =
            Progress { archive: ZipWriter::new(file), usage: Usage::default(), slow_layers: 0, large_mm: None };
        Ok((Sl1 { stem: stem(&stack.name), params, stack, picture: Picture::of(call)?, fade }, progress))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Self::Carry> {
        let (mask, area_mm2) = self.stack.mask(call, layer)?;
        let png = layerc_runs::png(&mask, self.stack.screen.pixels, Depth::Eight);
        let mostly_blank = png.len() < mask.pixel_count() as usize / SPARSE_PIXELS_PER_BYTE;
        Ok((entry(&format!("{}{layer:05}.png", self.stem), &png, mostly_blank)?, area_mm2))
    }

    fn collect(&self, _: &Call, progress: &mut Progress, layer: usize, (png, area_mm2): Self::Carry) -> Result<()> {
        let ([width_mm, height_mm], params) = (self.stack.image_mm(), &self.params);
        if area_mm2 > width_mm * height_mm * params.slow_tilt_area_percent / 100.0 {
            progress.large_mm = Some(self.stack.plan.top_mm(layer));
        }
        let above_large_mm = progress.large_mm.map(|large_mm| self.stack.plan.bottom_mm(layer) - large_mm);
        let slow = layer < (self.fade.layers + SLOW_LAYERS_AFTER_FADE) as usize
            || above_large_mm.is_some_and(|mm| mm < SLOW_HEIGHT_MM - 1e-6);
        progress.slow_layers += usize::from(slow);
        self.stack.count(
            &mut progress.usage,
            layer,
            area_mm2,
            if slow { params.slow_tilt_s } else { params.fast_tilt_s },
        );
        Ok(progress.archive.add_prepared_file(png)?)
    }

    fn finish(&self, call: &Call, mut progress: Progress) -> Result<()> {
        let job = entry("config.ini", &self.job_ini(&call.job()?.machine, &progress), false);
        let thumbnails = call.threads().map([[400, 400], [800, 480]], |size @ [columns, rows]| {
            entry(&format!("{THUMBNAILS}thumbnail{columns}x{rows}.png"), &self.picture.png(size)?, false)
        });
        for file in [job, entry("prusaslicer.ini", &self.slicer_ini(), false)].into_iter().chain(thumbnails) {
            progress.archive.add_prepared_file(file?)?;
        }
        progress.usage.report(call, &self.params.resin);
        progress.archive.finish()?;
        Ok(())
    }
}
