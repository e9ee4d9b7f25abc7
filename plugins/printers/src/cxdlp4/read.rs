//! Reads a `.cxdlp` or `.cxdlpv4` file, which is of the version that it states whatever its name.

use layerc_plugin_api::{Result, Screen, ensure};

use super::{VERSION, header, layer, print, slicer};
use crate::block::LittleBlock;
use crate::ctb::layout::{self, DATE_MIN};
use crate::ctb::runs::decode;
use crate::cxdlp::frame::Parts;
use crate::description::{Description, Group};
use crate::index::{Index, Stated, layer_count, screen_at, unsupported};
use crate::source::{File, Source};

fn describe(file: &Source, head: &LittleBlock, printer: Option<String>) -> Result<Description> {
    let first: LittleBlock = file.read(head.u32(header::PRINT_BLOCK), print::BYTES, "its print block")?;
    let second: LittleBlock = file.read(head.u32(header::SLICER_BLOCK), slicer::BYTES, "its slicer block")?;
    let cycles = layout::cycles(&first, Some(&second), slicer::WAITS.map(|at| second.f32(at)));
    let [usual_s, bottom_s] = first.f32s(print::EXPOSURES).map(Some);
    let [resin_ml, resin_g, resin_cost] = first.f32s(layout::print::RESIN).map(Some);
    Ok(Description {
        format: format!("cxdlp {VERSION}"),
        printer,
        software: (second.u32(slicer::DATE) == DATE_MIN).then(|| "layerc".into()),
        machine_height_mm: Some(head.f32(header::ROOM + 8)),
        mirror_image: Some(head.u32(header::MIRRORED) == 0),
        layer_height_mm: Some(head.f32(header::THICKNESS)),
        bottom_layers: Some(head.u32(header::BOTTOM_LAYERS)),
        fade_layers: Some(second.u32(slicer::FADE_LAYERS)),
        bottom: Group { exposure_s: bottom_s, pwm: Some(head.u16(header::BOTTOM_PWM)), cycle: Some(cycles.bottom) },
        usual: Group { exposure_s: usual_s, pwm: Some(head.u16(header::PWM)), cycle: Some(cycles.usual) },
        per_layer_settings: Some(second.u32(slicer::OWN_SETTINGS) != 0),
        antialias_level: Some(second.u32(slicer::ANTIALIASING)),
        time_s: Some(head.u32(header::SECONDS).into()),
        resin_ml,
        resin_g,
        resin_cost,
    })
}

/// Checks a file's structure, and finds its layers. The machine's screen tells how the file's is mounted.
pub(crate) fn open(file: impl File, machine: &Screen) -> Result<Index> {
    let (parts, printer) = match Parts::after_opening(Source::new(file)?)? {
        (parts, 3, printer) => return crate::cxdlp::read::open(parts, printer, machine),
        (parts, VERSION, printer) => (parts, printer),
        (_, version, _) => {
            return Err(unsupported(format!(
                "it is a .cxdlp file of version {version}, and only versions 3 and 4 are read"
            )));
        }
    };
    let (file, start) = (&parts.file, parts.at);
    let head: LittleBlock = file.read(start, header::BYTES, "its header")?;
    if head.u32(header::SEED) != 0 {
        return Err(unsupported("its layers are scrambled, which is not read in this format"));
    }
    let count = layer_count(head.u32(header::LAYERS), start + header::LAYERS as u64)?;
    let pixels = header::PIXELS.map(|at| head.u16(at));
    let screen = screen_at(start, pixels, head.f32s(header::ROOM), machine)?;
    let mut description = describe(file, &head, printer)?;
    let table: LittleBlock = file.read(head.u32(header::TABLE), layer::ENTRY_BYTES * count, "its table of layers")?;

    let (mut stated, mut places) = (Vec::new(), Vec::new());
    for index in 0..count {
        let (entry, what) = (index * layer::ENTRY_BYTES, format_args!("layer {index} of {count}"));
        let [at, bytes] = [0, 4].map(|field| u64::from(table.u32(entry + layer::PLACE + field)));
        file.check(at, bytes, what)?;
        ensure!(bytes >= layer::SETTINGS_BYTES as u64, "byte {at}: {what} claims {bytes} bytes");
        let [top_mm, exposure_s, light_off_s] = table.f32s(entry + layer::Z);
        let (cycle, pwm) = layout::settings(&file.read(at, layer::SETTINGS_BYTES, what)?, 0, light_off_s);
        stated.push(Stated { top_mm, exposure_s, pwm: Some(pwm), cycle: Some(cycle) });
        places.push((at + layer::SETTINGS_BYTES as u64, bytes as usize - layer::SETTINGS_BYTES));
    }
    parts.check_sum()?;
    if description.per_layer_settings == Some(true) && description.is_bottom(0) {
        description.bottom.cycle = stated[0].cycle;
    }
    let mask = move |index: usize| {
        let (at, bytes) = places[index];
        let runs: LittleBlock = parts.file.read(at, bytes, "a layer")?;
        decode(&runs.0, pixels[0] * pixels[1]).map_err(|damage| damage.of_layer(index, at))
    };
    Ok(Index::new(screen, description, &stated, mask))
}
