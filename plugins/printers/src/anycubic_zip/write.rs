//! The stage `anycubic-zip`.

use layerc_plugin_api::{Call, Mask, OutputFile, Result, params};
use serde_json::{Value, json};
use zip::ZipWriter;
use zip::write::PreparedZipFile;

use super::{EXTENSIONS, LAYERS, SETTINGS, SOFTWARE, TOTALS, runs_name};
use crate::anycubic::{runs, stages};
use crate::archive::{prepared, prepared_json, real};
use crate::block::LittleBlock;
use crate::job::{FullPower, Job};
use crate::lit::{Bounds, Regions};
use crate::motion::Cycles;
use crate::preview;
use crate::writer::{Format, Print, Printer, Totals, check_extension};

/// Where the fields of `scene.slice` lie. They are little-endian.
mod scene {
    pub const MAGIC: &[u8] = b"ANYCUBIC-PWSZ";
    pub const SOFTWARE: std::ops::Range<usize> = 16..80;
    /// The kind of file, and its version.
    pub const VERSION: usize = 80;
    pub const SCALE: usize = 96;
    pub const LAYERS: usize = 100;
    /// The job's lowest and highest corner.
    pub const BOUNDS: usize = 104;
    /// A mark and the count of layers again, before their entries.
    pub const OPENING: usize = 388;
    pub const BYTES: usize = 396;
    /// An entry has the middle height, the area and the box, and then the number of regions.
    pub const REGIONS: usize = 24;
    pub const ENTRY_BYTES: usize = 64;
}

params! {
    pub(crate) struct AnycubicZip {
        ..printer: Printer;
        ..power: FullPower;
        /// The printer's name in the file.
        printer_model: String = "Anycubic Photon Mono M7 Pro";
        /// How the file's name ends. Each printer lists only files with its own ending.
        file_extension: String = "pwsz";
        /// The newest version of the format that the printer takes, as the file states it.
        newest_file_version: u32 = 518, 518..=1000;
        /// Whether the printer's display takes previews of 168 × 126 pixels.
        small_previews: bool = false;
        /// Whether the printer can fill outlines itself, as the file states it. The layers are images either way.
        fills_outlines: bool = true;
    }
}

fn scene(job: &Job, layers: &[Regions]) -> Vec<u8> {
    let mut out = LittleBlock::zeros(scene::BYTES + scene::ENTRY_BYTES * layers.len());
    let [low, high] = layers.iter().fold(Bounds::default(), |all, own| all.with(own.bounds)).mm(&job.screen);
    out.put(0, scene::MAGIC);
    out.put_text(scene::SOFTWARE, "layerc");
    out.put_u32s(scene::VERSION, &[3, 2]);
    out.put_f32(scene::SCALE, &[1.0]);
    out.put_u32(scene::LAYERS, layers.len() as u32);
    out.put_f32(scene::BOUNDS, &[low[0], low[1], 0.0, high[0], high[1], job.height_mm()]);
    out.put(scene::OPENING, &[*b"<---", (layers.len() as u32).to_le_bytes()].concat());
    for (layer, own) in layers.iter().enumerate() {
        let (at, [low, high]) = (scene::BYTES + scene::ENTRY_BYTES * layer, own.bounds.mm(&job.screen));
        out.put_f32(at, &[job.plan.middle_mm(layer), own.total_mm2, low[0], low[1], high[0], high[1]]);
        out.put_u32(at + scene::REGIONS, own.count);
    }
    out.0.extend(b"--->");
    out.0
}

fn layer_table(print: &Print) -> Value {
    let (plan, times_s) = (&print.job.plan, &print.job.schedule.exposures_s);
    let entry = |layer: usize| {
        json!({
            "exposure_time": real(times_s[layer]),
            "layer_index": layer,
            "layer_minheight": real(plan.bottom_mm(layer)),
            // From the rounded heights, so that the roundings do not add up.
            "layer_thickness": real(real(plan.top_mm(layer)) - real(plan.bottom_mm(layer))),
            "zup_height": real(print.cycle(layer).lift_mm),
            "zup_speed": real(print.cycle(layer).lift_mm_min / 60.0),
        })
    };
    json!({"count": plan.layer_count(), "paras": Value::from_iter((0..plan.layer_count()).map(entry))})
}

impl AnycubicZip {
    pub(super) fn preview_sizes(&self) -> [[usize; 2]; 3] {
        if self.small_previews { [[168, 126], [168, 126], [800, 600]] } else { [[224, 168], [336, 252], [800, 600]] }
    }
}

impl Format for AnycubicZip {
    const NAME: &str = "anycubic-zip";
    const HELP: &str = "Turns masks into one of Anycubic's zip archives, such as .pwsz, .pm7 or .pm4u.";
    type Layer = (PreparedZipFile, Regions);
    type File = (ZipWriter<OutputFile>, Vec<Regions>);

    fn printer(&self) -> &Printer {
        &self.printer
    }

    fn check(&self) -> Result<()> {
        check_extension(&self.file_extension, EXTENSIONS)?;
        self.power.check()
    }

    fn fit(&self, cycles: Cycles) -> Cycles {
        stages::fit(cycles)
    }

    fn begin(&self, Print { job, .. }: &mut Print, call: &Call) -> Result<Self::File> {
        job.check_full_power()?;
        Ok((ZipWriter::new(call.create_file(&format!("{}.{}", job.name, self.file_extension))?), Vec::new()))
    }

    fn encode(&self, print: &Print, layer: usize, mask: &Mask) -> Result<Self::Layer> {
        Ok((prepared(&runs_name(layer), &runs::encode(mask), true)?, Regions::of(mask, &print.job.screen)))
    }

    fn append(&self, _: &Print, (archive, layers): &mut Self::File, _: usize, (runs, own): Self::Layer) -> Result<()> {
        layers.push(own);
        Ok(archive.add_prepared_file(runs)?)
    }

    fn finish(&self, print: &Print, (mut archive, layers): Self::File, totals: &Totals) -> Result<()> {
        let [cost, time_s, volume_ml, weight_g] =
            [totals.cost, totals.time_s, totals.volume_ml, totals.weight_g].map(real);
        let functions = json!({
            "models_processed_info": {"models": [], "scene_models_from": 0, "slice_paras_process": 1, "software_version": "layerc"},
            "rerf_function": {"enable": false, "model_name": "", "model_type": 1, "partition_exposure_array": [], "partition_num": 0},
        });
        for (name, value) in [
            (SETTINGS, self.settings(print, totals)),
            (
                TOTALS,
                json!({"cost": cost, "currency": "$", "print_time": time_s, "volume": volume_ml, "weight": weight_g}),
            ),
            (SOFTWARE, json!({"mark": "layerc", "opengl": "", "os": "", "version": ""})),
            (LAYERS, layer_table(print)),
            ("lcd_function.json", functions),
        ] {
            archive.add_prepared_file(prepared_json(name, &value)?)?;
        }
        for (index, size) in self.preview_sizes().into_iter().enumerate() {
            let png = preview::png(&print.picture, size)?;
            archive.add_prepared_file(prepared(&format!("preview_images/preview_{index}.png"), &png, true)?)?;
        }
        archive.add_prepared_file(prepared("scene.slice", &scene(&print.job, &layers), true)?)?;
        archive.finish()?;
        Ok(())
    }
}
