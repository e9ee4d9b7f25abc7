//! Reads one of Anycubic's binary files.

use layerc_plugin_api::{Result, Screen, ensure};

use super::layout::{
    IMAGE_FORMAT, MAGIC, NAME_BYTES, TITLE_BYTES, VERSIONS, extra, header, layer, lead, machine, software,
};
use super::runs::decode;
use super::stages::{Stretch, cycle, own_cycle};
use crate::block::LittleBlock;
use crate::description::{Description, Group};
use crate::index::{Index, Stated, layer_count, screen_at, unsupported};
use crate::motion::Cycles;
use crate::source::{File, Source};

/// Before 518 a file states one side of a pixel, and the depth that may be printed. That can be a little less than the
/// screen's, so pixels count as square unless it differs by more than this share.
const MARGIN_SHARE: f64 = 0.02;

struct Sections {
    file: Source,
    lead: LittleBlock,
    version: u32,
}

impl Sections {
    fn open(file: Source) -> Result<Sections> {
        let start: LittleBlock = file.read(0u64, lead::TABLES, "its header")?;
        let version = start.u32(lead::VERSION);
        if !start.has(0, MAGIC) {
            return Err(unsupported(
                "byte 0: it does not begin as Anycubic's files do, so it is of a format that is not read",
            ));
        } else if !VERSIONS.contains(&version) {
            return Err(unsupported(format!("it is of version {version}, and only versions 515 to 518 are read")));
        }
        Ok(Sections {
            lead: file.read(0u64, lead::BYTES[(version - VERSIONS.start()) as usize], "its header")?,
            file,
            version,
        })
    }

    /// So many bytes of the section whose address stands in a field.
    fn read(&self, field: usize, name: &str, bytes: usize) -> Result<LittleBlock> {
        let at = self.lead.u32(field);
        let mut section: LittleBlock = self.file.read(at, TITLE_BYTES + bytes, format_args!("its section {name}"))?;
        ensure!(section.text(0..NAME_BYTES).as_deref() == Some(name), "byte {at}: its section {name} is not there");
        section.0.drain(..TITLE_BYTES);
        Ok(section)
    }

    fn cycles(&self, head: &LittleBlock) -> Result<Cycles> {
        let waits_s = [0.0, 0.0, head.f32(header::WAIT)];
        if self.version == 515 || head.u32(header::USES_STAGES) == 0 {
            let both = cycle([Stretch::new(head.f32s(header::LIFT)), Stretch::default()], waits_s);
            return Ok(Cycles { bottom: both, usual: both });
        }
        let lifts = self.read(lead::EXTRA, "EXTRA", extra::BYTES)?;
        let [bottom, usual] = extra::GROUPS.map(|at| {
            let [lower_mm, lower_up, upper_down, upper_mm, upper_up, lower_down] = lifts.f32s(at + 4);
            cycle([[lower_mm, lower_up, lower_down], [upper_mm, upper_up, upper_down]].map(Stretch::new), waits_s)
        });
        Ok(Cycles { bottom, usual })
    }

    /// The image's width and depth.
    fn size_mm(&self, head: &LittleBlock, printer: Option<&LittleBlock>, pixels: [u32; 2]) -> [f64; 2] {
        let size_mm = |pitches_um: [f64; 2]| [0, 1].map(|axis| pitches_um[axis] / 1000.0 * f64::from(pixels[axis]));
        let [width_mm, depth_mm] = size_mm([head.f32(header::PITCH); 2]);
        match printer {
            Some(printer) if self.version >= 518 => size_mm(printer.f32s(machine::PITCHES)),
            Some(printer) if (printer.f32(machine::ROOM + 4) / depth_mm - 1.0).abs() > MARGIN_SHARE => {
                [width_mm, printer.f32(machine::ROOM + 4)]
            }
            _ => [width_mm, depth_mm],
        }
    }

    fn describe(&self, head: &LittleBlock, printer: Option<&LittleBlock>, cycles: Cycles) -> Result<Description> {
        let writer =
            || self.file.read::<false>(self.lead.u32(lead::SOFTWARE), software::BYTES, "the name of its writer");
        let group = |exposure, cycle| Group { exposure_s: Some(head.f32(exposure)), pwm: None, cycle: Some(cycle) };
        let [resin_g, resin_cost] = head.f32s(header::RESIN).map(Some);
        Ok(Description {
            format: format!("anycubic {}", self.version),
            printer: printer.and_then(|printer| printer.text(machine::NAME)),
            software: if self.version >= 517 { writer()?.text(software::NAME) } else { None },
            machine_height_mm: printer.map(|printer| printer.f32(machine::ROOM + 8)),
            mirror_image: None,
            layer_height_mm: Some(head.f32(header::THICKNESS)),
            bottom_layers: Some(head.f32(header::BOTTOM_LAYERS) as u32),
            fade_layers: Some(head.u32(header::FADE_LAYERS)),
            bottom: group(header::BOTTOM_EXPOSURE, cycles.bottom),
            usual: group(header::EXPOSURE, cycles.usual),
            per_layer_settings: Some(head.u32(header::OWN_SETTINGS) != 0),
            antialias_level: Some(head.u32(header::GREY_STEPS)),
            time_s: Some(head.u32(header::SECONDS).into()),
            resin_ml: Some(head.f32(header::VOLUME_ML)),
            resin_g,
            resin_cost,
        })
    }
}

/// Checks a file's structure, and finds its layers. The machine's screen tells how the file's is mounted.
pub(crate) fn open(file: impl File, machine: &Screen) -> Result<Index> {
    let sections = Sections::open(Source::new(file)?)?;
    let head = sections.read(lead::HEADER, "HEADER", header::BYTES[usize::from(sections.version > 515)])?;
    let printer = match sections.version {
        515 => None,
        518 => Some(sections.read(lead::MACHINE, "MACHINE", machine::BYTES_OF_518)?),
        _ => Some(sections.read(lead::MACHINE, "MACHINE", machine::BYTES)?),
    };
    let code = printer.as_ref().and_then(|printer| printer.text(machine::IMAGE_FORMAT));
    if let Some(code) = code.filter(|code| code != IMAGE_FORMAT) {
        return Err(unsupported(format!("its images are coded as `{code}`, and only `{IMAGE_FORMAT}` is read")));
    }
    let pixels = [0, 4].map(|axis| head.u32(header::PIXELS + axis));
    let size_mm = sections.size_mm(&head, printer.as_ref(), pixels);
    let screen = screen_at(sections.lead.u32(lead::HEADER).into(), pixels, size_mm, machine)?;
    let cycles = sections.cycles(&head)?;
    let description = sections.describe(&head, printer.as_ref(), cycles)?;
    let count =
        layer_count(sections.read(lead::LAYERS, "LAYERDEF", 4)?.u32(0), sections.lead.u32(lead::LAYERS).into())?;
    let table = sections.read(lead::LAYERS, "LAYERDEF", 4 + layer::BYTES * count)?;

    let (file, mut top_mm, mut stated, mut places) = (sections.file, 0.0, Vec::new(), Vec::new());
    for index in 0..count {
        let entry = 4 + layer::BYTES * index;
        let [at, bytes] = [layer::ADDRESS, layer::LENGTH].map(|field| u64::from(table.u32(entry + field)));
        file.check(at, bytes, format_args!("layer {index} of {count}"))?;
        top_mm += table.f32(entry + layer::THICKNESS);
        let cycle = own_cycle(cycles.of(description.is_bottom(index)), table.f32s(entry + layer::LIFT));
        stated.push(Stated { top_mm, exposure_s: table.f32(entry + layer::EXPOSURE), pwm: None, cycle: Some(cycle) });
        places.push((at, bytes as usize));
    }
    let mask = move |index: usize| {
        let (at, bytes) = places[index];
        let runs: LittleBlock = file.read(at, bytes, "a layer")?;
        decode(&runs.0, pixels[0] * pixels[1]).map_err(|damage| damage.of_layer(index, at))
    };
    Ok(Index::new(screen, description, &stated, mask))
}
