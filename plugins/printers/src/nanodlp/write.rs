//! The stage `nanodlp`.

use layerc_lcd::thickest_mm;
use layerc_plugin_api::{Call, Mask, OutputFile, Result, ensure, params};
use layerc_runs::Depth;
use layerc_text::short;
use serde_json::{Value, json};
use zip::ZipWriter;
use zip::write::PreparedZipFile;

use super::{META, OPTIONS, PLATE, PROFILE};
use crate::archive::{prepared, prepared_json, prepared_png, real};
use crate::job::{FullPower, Job, OneThickness};
use crate::lit::{Bounds, Regions};
use crate::writer::{Format, Print, Printer, Totals};
use crate::{png, preview};

params! {
    pub(crate) struct NanoDlp {
        ..printer: Printer;
        ..power: FullPower;
        ..thickness: OneThickness;
        /// The title of the profile in the file.
        printer_model: String = "NanoDLP";
        /// Whether three neighbouring pixels are the red, green and blue of one, as a monochrome screen takes them.
        packed_pixels: bool = true;
    }
}

fn layer_entry(own: &Regions) -> Value {
    let [low, high] = own.bounds.pixels();
    json!({
        "TotalSolidArea": real(own.total_mm2),
        "LargestArea": real(own.largest_mm2),
        "SmallestArea": real(own.smallest_mm2),
        "MinX": low[0],
        "MinY": low[1],
        "MaxX": high[0],
        "MaxY": high[1],
        "AreaCount": own.count,
    })
}

fn plate(job: &Job, layers: &[Regions], totals: &Totals) -> Value {
    let [low, high] = layers.iter().fold(Bounds::default(), |all, own| all.with(own.bounds)).mm(&job.screen);
    json!({
        "LayersCount": layers.len(),
        "Processed": true,
        // In ml, despite its name.
        "TotalSolidArea": real(totals.volume_ml),
        "XMin": real(low[0]),
        "XMax": real(high[0]),
        "YMin": real(low[1]),
        "YMax": real(high[1]),
        "ZMin": 0,
        "ZMax": real(job.height_mm()),
    })
}

/// A length in µm, without a decimal point if it is whole, since NanoDLP reads some such as whole numbers.
fn microns(mm: f64) -> Value {
    let um = real(1000.0 * mm);
    if um.fract() == 0.0 { json!(um as u64) } else { json!(um) }
}

impl NanoDlp {
    fn options(&self, Job { plan, screen, schedule, .. }: &Job) -> Value {
        let ([columns, rows], thickness) = (screen.pixels, microns(thickest_mm(plan)));
        json!({
            "PWidth": columns,
            "PHeight": rows,
            "XOffset": columns / 2,
            "YOffset": rows / 2,
            "XPixelSize": real(1000.0 * screen.pixel_mm[0]) / 1000.0,
            "YPixelSize": real(1000.0 * screen.pixel_mm[1]) / 1000.0,
            "XRes": microns(screen.pixel_mm[0]),
            "YRes": microns(screen.pixel_mm[1]),
            "Thickness": thickness,
            "SupportDepth": thickness,
            "SupportLayerNumber": schedule.bottom_layers,
            "ImageMirror": u8::from(!self.printer.hand.mirror_image),
            "DisplayController": u8::from(self.packed_pixels),
            "IgnoreMask": 1,
            "FillColor": "#ffffff",
            "BlankColor": "#000000",
        })
    }

    /// The bottom layers are called support layers.
    fn profile(&self, Job { plan, schedule, .. }: &Job) -> Value {
        json!({
            "Title": self.printer_model,
            "Depth": microns(thickest_mm(plan)),
            "SupportDepth": microns(thickest_mm(plan)),
            "CureTime": schedule.exposure_s,
            "SupportCureTime": schedule.bottom_exposure_s,
            "SupportLayerNumber": schedule.bottom_layers,
            "TransitionalLayer": schedule.fade_layers,
        })
    }
}

impl Format for NanoDlp {
    const NAME: &str = "nanodlp";
    const HELP: &str = "Turns masks into a .nanodlp archive. The motion is only for the estimate.";
    type Layer = (PreparedZipFile, Regions);
    type File = (ZipWriter<OutputFile>, Vec<Regions>);

    fn printer(&self) -> &Printer {
        &self.printer
    }

    fn check(&self) -> Result<()> {
        self.thickness.check()?;
        self.power.check()
    }

    fn begin(&self, Print { job, .. }: &mut Print, call: &Call) -> Result<Self::File> {
        let columns = job.screen.pixels[0];
        ensure!(
            !self.packed_pixels || columns.is_multiple_of(3),
            "{columns} columns cannot be packed in threes; check pixels, or set packed_pixels=false"
        );
        job.check_full_power()?;
        job.follow(job.schedule.clone(), "has no times for single layers", call)?;
        let [thickness, usual, bottom] =
            [thickest_mm(&job.plan), job.schedule.exposure_s, job.schedule.bottom_exposure_s].map(short);
        let text = format!(
            "NanoDLP takes the layer height, the times and the motion from a profile on the printer; choose one with layers \
             of {thickness} mm, {usual} s for each, and {bottom} s for the first {}",
            job.schedule.bottom_layers
        );
        call.warn("printer-profile", text);
        Ok((ZipWriter::new(call.create_file(&format!("{}.nanodlp", job.name))?), Vec::new()))
    }

    fn encode(&self, Print { job, .. }: &Print, layer: usize, mask: &Mask) -> Result<Self::Layer> {
        let mut image = layerc_runs::png(mask, job.screen.pixels, Depth::Eight);
        if self.packed_pixels {
            png::pack_in_threes(&mut image, job.screen.pixels[0]);
        }
        Ok((prepared_png(&format!("{}.png", layer + 1), &image, mask.pixel_count())?, Regions::of(mask, &job.screen)))
    }

    fn append(&self, _: &Print, (archive, layers): &mut Self::File, _: usize, (image, own): Self::Layer) -> Result<()> {
        layers.push(own);
        Ok(archive.add_prepared_file(image)?)
    }

    fn finish(
        &self,
        Print { job, picture, .. }: &Print,
        (mut archive, layers): Self::File,
        totals: &Totals,
    ) -> Result<()> {
        // A profile also holds the printer's G-code, so the one in the file must not take the place of the printer's.
        let meta = json!({"FormatVersion": 2, "Distro": "generic", "Program": "layerc", "Version": "", "OS": "", "Arch": "", "Profile": false});
        for (name, value) in [
            (META, meta),
            (PLATE, plate(job, &layers, totals)),
            ("info.json", layers.iter().map(layer_entry).collect()),
            (OPTIONS[0], self.options(job)),
            (OPTIONS[1], self.options(job)),
            (PROFILE, self.profile(job)),
        ] {
            archive.add_prepared_file(prepared_json(name, &value)?)?;
        }
        archive.add_prepared_file(prepared("3d.png", &preview::png(picture, [200, 100])?, false)?)?;
        archive.finish()?;
        Ok(())
    }
}
