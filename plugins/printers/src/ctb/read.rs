//! Reads a plain `.ctb` file.

use layerc_lcd::FULL_PWM;
use layerc_plugin_api::{Result, Screen, ensure};

use super::layout::{self, DATE_MIN, ENCRYPTED_MAGIC, LATER_MAGICS, MAGIC, fourth, header, layer, print, slicer};
use super::runs::{decode, scramble};
use crate::block::LittleBlock;
use crate::description::{Description, Group};
use crate::index::{Index, Stated, layer_count, screen_at, unsupported};
use crate::motion::{Cycle, Cycles};
use crate::source::{File, Source};

/// No printer's name is longer.
const MOST_NAME_BYTES: usize = 256;

fn read_header(file: &Source) -> Result<LittleBlock> {
    let start: LittleBlock = file.read(0u64, 8, "its header")?;
    let (magic, version) = (start.u32(0), start.u32(header::VERSION));
    if magic == ENCRYPTED_MAGIC {
        return Err(unsupported("it is an encrypted .ctb file, which needs its vendor's key, so it is not read"));
    } else if magic != MAGIC && !LATER_MAGICS.contains(&magic) {
        return Err(unsupported("byte 0: it does not begin as a .ctb file, so it is of a format that is not read"));
    } else if !(2..=5).contains(&version) {
        return Err(unsupported(format!("it is a .ctb file of version {version}, and only versions 2 to 5 are read")));
    }
    file.read(0u64, header::BYTES, "its header")
}

/// The cycles of the header. Second stages and rests count from version 4 on.
fn cycles(file: &Source, version: u32, print: &LittleBlock, slicer: &LittleBlock) -> Result<Cycles> {
    if version < 4 {
        return Ok(layout::cycles(print, None, [0.0; 3]));
    }
    let block: LittleBlock = file.read(slicer.u32(slicer::FOURTH_BLOCK), fourth::READ_BYTES, "its block of rests")?;
    let ([settle_s, top_s, cured_s], [retract_mm_min, second_mm_min]) =
        (block.f32s(fourth::WAITS), block.f32s(fourth::BOTTOM_RETRACT_SPEEDS));
    let Cycles { bottom, usual } = layout::cycles(print, Some(slicer), [cured_s, top_s, settle_s]);
    let second = [bottom.second_stages()[0], [block.f32(fourth::BOTTOM_SECOND_RETRACTION), second_mm_min]];
    let bottom = Cycle { retract_mm_min, waits_s: [cured_s, top_s, settle_s], ..bottom }.with_second_stages(second);
    Ok(Cycles { bottom, usual })
}

fn describe(file: &Source, head: &LittleBlock, slicer: &LittleBlock) -> Result<Description> {
    let print: LittleBlock = file.read(head.u32(header::PRINT_BLOCK), print::BYTES, "its print block")?;
    let name_bytes = (slicer.u32(slicer::PRINTER_NAME + 4) as usize).min(MOST_NAME_BYTES);
    let name: LittleBlock = file.read(slicer.u32(slicer::PRINTER_NAME), name_bytes, "the printer's name")?;
    let version = head.u32(header::VERSION);
    let (cycles, [resin_ml, resin_g, resin_cost]) =
        (cycles(file, version, &print, slicer)?, print.f32s(print::RESIN).map(Some));
    let group = |exposure, pwm, cycle| Group {
        exposure_s: Some(head.f32(exposure)),
        pwm: Some(head.u16(pwm)),
        cycle: Some(cycle),
    };
    Ok(Description {
        format: format!("ctb {version}"),
        printer: name.text(0..name_bytes),
        software: (slicer.u32(slicer::DATE) == DATE_MIN).then(|| "layerc".into()),
        machine_height_mm: Some(head.f32(header::ROOM + 8)),
        mirror_image: Some(head.u32(header::MIRRORED) == 0),
        layer_height_mm: Some(head.f32(header::THICKNESS)),
        bottom_layers: Some(head.u32(header::BOTTOM_LAYERS)),
        fade_layers: Some(slicer.u32(slicer::FADE_LAYERS)),
        bottom: group(header::BOTTOM_EXPOSURE, header::BOTTOM_PWM, cycles.bottom),
        usual: group(header::EXPOSURE, header::PWM, cycles.usual),
        per_layer_settings: Some(!slicer.has(slicer::OWN_SETTINGS, &[0])),
        antialias_level: Some(slicer.u32(slicer::ANTIALIASING)),
        time_s: Some(head.u32(header::SECONDS).into()),
        resin_ml,
        resin_g,
        resin_cost,
    })
}

/// Checks a file's structure, and finds its layers. The machine's screen tells how the file's is mounted.
pub(crate) fn open(file: impl File, machine: &Screen) -> Result<Index> {
    let file = Source::new(file)?;
    let head = read_header(&file)?;
    let (version, seed) = (head.u32(header::VERSION), head.u32(header::SEED));
    let count = layer_count(head.u32(header::LAYERS), header::LAYERS as u64)?;
    let pixels = [0, 4].map(|axis| head.u32(header::PIXELS + axis));
    let screen = screen_at(header::PIXELS as u64, pixels, head.f32s(header::ROOM), machine)?;
    if head.u32(header::IMAGES_PER_LAYER) > 1 {
        return Err(unsupported("it makes greys from several images for each layer, which is not read"));
    }
    let slicer = file.read(head.u32(header::SLICER_BLOCK), slicer::BYTES, "its slicer block")?;
    let description = describe(&file, &head, &slicer)?;
    let table: LittleBlock = file.read(head.u32(header::TABLE), layer::ENTRY_BYTES * count, "its table of layers")?;

    let (mut stated, mut places) = (Vec::new(), Vec::new());
    for index in 0..count {
        let (entry, what) = (index * layer::ENTRY_BYTES, format_args!("layer {index} of {count}"));
        let [high, low] = [layer::ADDRESS_HIGH, layer::ADDRESS].map(|field| u64::from(table.u32(entry + field)));
        let (at, bytes) = (high << 32 | low, table.u32(entry + layer::LENGTH));
        file.check(at, bytes.into(), what)?;
        let [top_mm, exposure_s] = [layer::Z, layer::EXPOSURE].map(|field| table.f32(entry + field));
        let mut own = Stated { top_mm, exposure_s, pwm: None, cycle: None };
        if version >= 3 {
            let start = at.saturating_sub(layer::RECORD_BYTES as u64);
            let record: LittleBlock = file.read(start, layer::RECORD_BYTES, what)?;
            let copy = layer::ADDRESS..layer::ADDRESS_HIGH;
            ensure!(record.has(copy.start, &table.0[entry..][copy]), "byte {start}: layer {index} has a broken header");
            let (mut cycle, pwm) = layout::settings(&record, layer::SETTINGS, table.f32(entry + layer::LIGHT_OFF));
            if version == 3 {
                // The vendor leaves stray bytes in the place of the rests, and no speed down for the bottom layers.
                let usual_mm_min = description.usual.cycle.map_or(0.0, |usual| usual.retract_mm_min);
                let retract_mm_min = if cycle.retract_mm_min > 0.0 { cycle.retract_mm_min } else { usual_mm_min };
                cycle = Cycle { retract_mm_min, waits_s: [0.0; 3], ..cycle }.with_second_stages([[0.0; 2]; 2]);
            }
            (own.cycle, own.pwm) = (Some(cycle), Some(pwm.min(FULL_PWM)));
        }
        stated.push(own);
        places.push((at, bytes as usize));
    }
    let mask = move |index: usize| {
        let (at, bytes) = places[index];
        let mut runs: LittleBlock = file.read(at, bytes, "a layer")?;
        scramble(&mut runs.0, seed, index);
        decode(&runs.0, pixels[0] * pixels[1]).map_err(|damage| damage.of_layer(index, at))
    };
    Ok(Index::new(screen, description, &stated, mask))
}
