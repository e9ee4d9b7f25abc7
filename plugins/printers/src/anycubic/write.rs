//! The stage `anycubic`.

use std::io::{Seek, Write};

use layerc_lcd::thickest_mm;
use layerc_plugin_api::{Call, Mask, OutputFile, Result, ensure, params};
use layerc_text::short;

use super::EXTENSIONS;
use super::layout::{
    IMAGE_FORMAT, MAGIC, NAME_BYTES, TITLE_BYTES, VERSIONS, extra, header, layer, lead, machine, software,
};
use super::runs::{self, DIMMEST, GREY_STEPS};
use super::stages::{self, stretches};
use crate::block::LittleBlock;
use crate::job::FullPower;
use crate::lit::{Bounds, Lit};
use crate::motion::{Cycle, Cycles};
use crate::preview;
use crate::writer::{Format, Print, Printer, Totals, check_extension};

/// Pixels whose sides differ by a smaller share count as square.
const SQUARE_SHARE: f64 = 0.002;
/// What the vendor's slicer states for its standard resins, and as the colour behind a preview.
const RESIN_CODE: u32 = 10;
const BACKGROUND: u32 = 0x63_4701;
const SUBIMAGE_BYTES: usize = 44;

params! {
    pub(crate) struct Anycubic {
        ..printer: Printer;
        ..power: FullPower;
        /// The printer's name in the file, from version 516 on.
        printer_model: String = "Anycubic Photon Mono X";
        /// How the file's name ends. Each printer lists only files with its own ending.
        file_extension: String = "pwmx";
        /// The version of the format. A printer refuses one that is newer than its firmware.
        file_version: u32 = 516, 515..=518;
    }
}

/// A layer's runs, or where they lie.
#[derive(Clone, Default)]
pub(crate) struct Layer<T> {
    runs: T,
    lit_pixels: u32,
    bounds: Bounds,
}

/// An address and a length.
type Place = [u32; 2];

/// A section with its name and the length that it states.
fn titled(name: &str, stated_bytes: usize, body: LittleBlock) -> Vec<u8> {
    let mut title = LittleBlock::zeros(TITLE_BYTES);
    title.put(0, name.as_bytes());
    title.put_u32(NAME_BYTES, stated_bytes as u32);
    [title.0, body.0].concat()
}

/// A section whose length counts its title.
fn whole(name: &str, body: LittleBlock) -> Vec<u8> {
    titled(name, TITLE_BYTES + body.0.len(), body)
}

/// A preview, with a word between its columns and rows.
fn picture(name: &str, print: &Print, size: [usize; 2], between: u32) -> Vec<u8> {
    let mut body = LittleBlock::zeros(12);
    body.put_u32s(0, &[size[0] as u32, between, size[1] as u32]);
    let blue_highest = |word: u16| word << 11 | word & 0x7e0 | word >> 11;
    body.0.extend(preview::words565(&print.picture, size).flat_map(|word| blue_highest(word).to_le_bytes()));
    whole(name, body)
}

/// The light of each of so many steps of grey. It has no title.
fn grey_table(steps: u32) -> Vec<u8> {
    let lights = (1..=GREY_STEPS).map(|step| (255 * step / steps).min(255) as u8);
    [0, GREY_STEPS].into_iter().flat_map(u32::to_le_bytes).chain(lights).chain([0; 4]).collect()
}

fn layer_table(print: &Print, layers: &[Layer<Place>]) -> Vec<u8> {
    let mut body = LittleBlock::zeros(4 + layer::BYTES * layers.len());
    body.put_u32(0, layers.len() as u32);
    for (index, own) in layers.iter().enumerate() {
        let (at, cycle) = (4 + layer::BYTES * index, print.cycle(index));
        body.put_u32s(at + layer::ADDRESS, &own.runs);
        body.put_f32(at + layer::LIFT, &[cycle.lift_mm, cycle.lift_mm_min / 60.0]);
        body.put_f32(at + layer::EXPOSURE, &[print.job.schedule.exposures_s[index]]);
        body.put_f32(at + layer::THICKNESS, &[print.job.plan.thickness_mm(index)]);
        body.put_u32(at + layer::LIT_PIXELS, own.lit_pixels);
    }
    titled("LAYERDEF", body.0.len(), body)
}

fn lifts(cycles: &Cycles) -> Vec<u8> {
    let mut body = LittleBlock::zeros(extra::BYTES);
    for (at, [lower, upper]) in extra::GROUPS.into_iter().zip([&cycles.bottom, &cycles.usual].map(stretches)) {
        body.put_u32(at, 2);
        body.put_f32(at + 4, &[lower.mm, lower.up_mm_s, upper.down_mm_s, upper.mm, upper.up_mm_s, lower.down_mm_s]);
    }
    titled("EXTRA", extra::STATED_BYTES, body)
}

fn writer() -> Vec<u8> {
    let mut block = LittleBlock::zeros(software::BYTES);
    block.put_text(software::NAME, "layerc");
    block.put_u32(software::LENGTH, software::BYTES as u32);
    block.0
}

/// The job's box.
fn model(Print { job, .. }: &Print, layers: &[Layer<Place>]) -> Vec<u8> {
    let [low, high] = layers.iter().fold(Bounds::default(), |all, own| all.with(own.bounds)).mm(&job.screen);
    let mut body = LittleBlock::zeros(32);
    body.put_f32(0, &[low[0], low[1], 0.0, high[0], high[1], job.height_mm()]);
    whole("MODEL", body)
}

/// Each layer's place again, as that of the only screen.
fn subimages(layers: &[Layer<Place>]) -> Vec<u8> {
    let mut body = LittleBlock::zeros(8 + SUBIMAGE_BYTES * layers.len());
    body.put_u32s(0, &[layers.len() as u32, 1]);
    for (at, own) in (8..).step_by(SUBIMAGE_BYTES).zip(layers) {
        body.put_u32s(at, &[own.runs[0], own.runs[1], own.lit_pixels]);
    }
    whole("SUBIMGS", body)
}

impl Anycubic {
    fn version_index(&self) -> usize {
        (self.file_version - VERSIONS.start()) as usize
    }

    fn header(&self, Print { job, cycles, .. }: &Print, totals: &Totals, steps: u32) -> Vec<u8> {
        let (schedule, [lower, _]) = (&job.schedule, stretches(&cycles.usual));
        let mut body = LittleBlock::zeros(header::BYTES[3]);
        body.put_f32(header::PITCH, &[1000.0 * job.screen.pixel_mm[0], thickest_mm(&job.plan)]);
        body.put_f32(header::EXPOSURE, &[schedule.exposure_s, cycles.usual.waits_s[2]]);
        body.put_f32(header::BOTTOM_EXPOSURE, &[schedule.bottom_exposure_s, schedule.bottom_layers.into()]);
        body.put_f32(header::LIFT, &[cycles.usual.lift_mm, lower.up_mm_s, lower.down_mm_s]);
        body.put_f32(header::VOLUME_ML, &[totals.volume_ml]);
        body.put_u32(header::GREY_STEPS, steps);
        body.put_u32s(header::PIXELS, &job.screen.pixels);
        body.put_f32(header::RESIN, &[totals.weight_g, totals.cost]);
        body.put(header::CURRENCY, b"$");
        body.put_u32(header::OWN_SETTINGS, job.needs_own_settings().into());
        body.put_u32(header::SECONDS, totals.time_s.round() as u32);
        body.put_u32(header::FADE_LAYERS, schedule.fade_layers);
        body.put_u32(header::USES_STAGES, stages::are_needed(cycles).into());
        body.put_u32(header::RESIN_CODE, RESIN_CODE);
        body.0.truncate(header::BYTES[self.version_index()]);
        titled("HEADER", body.0.len(), body)
    }

    fn machine(&self, Print { job, room_mm, .. }: &Print) -> Vec<u8> {
        let (mut body, is_518) = (LittleBlock::zeros(machine::BYTES_OF_518), self.file_version == 518);
        body.put_text(machine::NAME, &self.printer_model);
        body.put_text(machine::IMAGE_FORMAT, IMAGE_FORMAT);
        body.put_u32(machine::MOST_GREY_STEPS, GREY_STEPS);
        body.put_u32(machine::FLAGS, if is_518 { 15 } else { 7 });
        body.put_f32(machine::ROOM, room_mm);
        body.put_u32(machine::NEWEST_VERSION, self.file_version);
        body.put_u32(machine::BACKGROUND, BACKGROUND);
        body.put_f32(machine::PITCHES, &job.screen.pixel_mm.map(|mm| 1000.0 * mm));
        body.put_u32(machine::SCREENS, 1);
        machine::PIXELS.into_iter().zip(job.screen.pixels).for_each(|(at, count)| body.put_u16(at, count));
        body.0.truncate(if is_518 { machine::BYTES_OF_518 } else { machine::BYTES });
        whole("MACHINE", body)
    }

    /// All that comes before the runs. Its length depends only on the number of layers.
    fn head(&self, print: &Print, layers: &[Layer<Place>], totals: &Totals) -> Vec<u8> {
        let (version, steps) = (self.file_version, if totals.has_greys { GREY_STEPS } else { 1 });
        let mut out = LittleBlock::zeros(lead::BYTES[self.version_index()]);
        out.put(0, MAGIC);
        out.put_u32(lead::VERSION, version);
        out.put_u32(lead::TABLES, lead::TABLE_COUNTS[self.version_index()]);
        let mut add = |field: usize, section: Vec<u8>| {
            out.put_u32(field, out.0.len() as u32);
            out.0.extend(section);
        };
        add(lead::HEADER, self.header(print, totals, steps));
        add(lead::PREVIEW, picture("PREVIEW", print, [224, 168], b'x'.into()));
        add(lead::GREYS, grey_table(steps));
        add(lead::LAYERS, layer_table(print, layers));
        if version >= 516 {
            add(lead::EXTRA, lifts(&print.cycles));
            add(lead::MACHINE, self.machine(print));
        }
        if version >= 517 {
            add(lead::SOFTWARE, writer());
            add(lead::MODEL, model(print, layers));
        }
        if version >= 518 {
            add(lead::SUBIMAGES, subimages(layers));
            add(lead::SECOND_PREVIEW, picture("PREVIEW2", print, [320, 190], 0));
        }
        add(if version == 515 { lead::MACHINE } else { lead::RUNS }, Vec::new());
        out.0
    }
}

impl Format for Anycubic {
    const NAME: &str = "anycubic";
    const HELP: &str = "Turns masks into one of Anycubic's binary files, such as .pwmx, .pm3 or .pm5s.";
    type Layer = Layer<Vec<u8>>;
    type File = (OutputFile, Vec<Layer<Place>>);

    fn printer(&self) -> &Printer {
        &self.printer
    }

    fn check(&self) -> Result<()> {
        check_extension(&self.file_extension, EXTENSIONS)?;
        self.power.check()
    }

    /// Version 515 has one lift of one stage for all layers.
    fn fit(&self, cycles: Cycles) -> Cycles {
        if self.file_version > 515 {
            return stages::fit(cycles);
        }
        let Cycles { bottom, usual } = cycles.with_one_rest().map(Cycle::in_one_stage);
        let both = Cycle {
            lift_mm: bottom.lift_mm.max(usual.lift_mm),
            lift_mm_min: bottom.lift_mm_min.min(usual.lift_mm_min),
            retract_mm_min: bottom.retract_mm_min.min(usual.retract_mm_min),
            ..usual
        };
        cycles.map(|_| both.retimed(&usual))
    }

    fn begin(&self, print: &mut Print, call: &Call) -> Result<Self::File> {
        print.job.check_full_power()?;
        let [width_mm, height_mm] = print.job.screen.pixel_mm;
        ensure!(
            self.file_version > 515 || (width_mm / height_mm - 1.0).abs() < SQUARE_SHARE,
            "version 515 has square pixels, and these are {} × {} mm; check pixels and screen_mm",
            short(width_mm),
            short(height_mm)
        );
        // The sections hold the job's totals and addresses, so they are written last.
        let head = self.head(print, &vec![Layer::default(); print.job.plan.layer_count()], &Totals::default());
        let mut file = call.create_file(&format!("{}.{}", print.job.name, self.file_extension))?;
        file.seek_relative(head.len() as i64)?;
        Ok((file, Vec::new()))
    }

    fn encode(&self, print: &Print, _: usize, mask: &Mask) -> Result<Self::Layer> {
        let lit = Lit::from_grey(DIMMEST, mask, &print.job.screen);
        Ok(Layer { runs: runs::encode(mask), lit_pixels: lit.count(), bounds: lit.bounds() })
    }

    fn append(&self, _: &Print, (file, layers): &mut Self::File, _: usize, own: Self::Layer) -> Result<()> {
        let runs = crate::writer::place(file, &own.runs)?;
        layers.push(Layer { runs, lit_pixels: own.lit_pixels, bounds: own.bounds });
        Ok(())
    }

    fn finish(&self, print: &Print, (mut file, layers): Self::File, totals: &Totals) -> Result<()> {
        file.rewind()?;
        Ok(file.write_all(&self.head(print, &layers, totals))?)
    }
}
