//! Reads a `.goo` file.

use layerc_plugin_api::{Result, Screen, ensure};

use super::layout::{DELIMITER, ENDING_BYTES, MAGIC, VERSION, header, layer};
use super::runs::decode;
use crate::block::{Block, decimal};
use crate::description::{Description, Group};
use crate::index::{Index, MOST_BYTES, Stated, layer_count, screen_at, unsupported};
use crate::motion::Cycle;
use crate::source::{File, Source};

/// The header, if it is of the version that is read.
fn read_header(file: &Source) -> Result<Block> {
    let length = file.length;
    let head: Block = file.read(0u64, length.min(header::BYTES as u64) as usize, "its header")?;
    match head.0.first_chunk().filter(|start| *start != VERSION) {
        Some(&[b'V' | b'v', major @ b'0'..=b'9', b'.', minor @ b'0'..=b'9']) => {
            let [major, minor] = [major, minor].map(char::from);
            return Err(unsupported(format!(
                "it is a .goo file of version {major}.{minor}, and only version 3.0 is read"
            )));
        }
        Some(_) => {
            return Err(unsupported("byte 0: it does not begin as a .goo file, so it is of a format that is not read"));
        }
        None => {}
    }
    ensure!(head.0.len() == header::BYTES, "byte {length}: it ends within its header of {} bytes", header::BYTES);
    ensure!(head.has(VERSION.len(), MAGIC), "byte {}: the format's mark is wrong", VERSION.len());
    for at in header::PREVIEWS.map(|(start, side)| start + 2 * side * side) {
        ensure!(head.has(at, DELIMITER), "byte {at}: a preview has the wrong size");
    }
    Ok(head)
}

/// The cycle whose moves, waits and light-off delay stand at these places. The header says which of the last two count.
fn cycle(head: &Block, block: &Block, moves: [usize; 4], waits: usize, light_off: usize) -> Cycle {
    let [[first_mm, lift_mm_min], second_lift, [_, retract_mm_min], second_retraction] = moves.map(|at| block.f32s(at));
    let (waits_s, light_off_s) =
        if head.has(header::USES_WAITS, &[0]) { ([0.0; 3], block.f32(light_off)) } else { (block.f32s(waits), 0.0) };
    let lift_mm = decimal(first_mm + second_lift[0]);
    Cycle { lift_mm, lift_mm_min, retract_mm_min, waits_s, light_off_s, ..Cycle::default() }
        .with_second_stages([second_lift, second_retraction])
}

fn describe(head: &Block) -> Description {
    let group = |index: usize, exposure, pwm| Group {
        exposure_s: Some(head.f32(exposure)),
        pwm: Some(head.u16(pwm)),
        cycle: Some(cycle(head, head, header::MOVES[index], header::WAITS + 12 * index, header::LIGHT_OFF)),
    };
    let [volume_mm3, resin_g, resin_cost] = head.f32s(header::RESIN).map(Some);
    Description {
        format: "goo 3".into(),
        printer: head.text(header::PRINTER_NAMES[0].clone()),
        software: head.text(header::SOFTWARE),
        machine_height_mm: Some(head.f32(header::ROOM + 8)),
        mirror_image: Some(head.has(header::MIRRORED_IN_X, &[0]) == head.has(header::MIRRORED_IN_Y, &[0])),
        layer_height_mm: Some(head.f32(header::THICKNESS)),
        bottom_layers: Some(head.u32(header::BOTTOM_LAYERS)),
        fade_layers: Some(head.u16(header::FADE_LAYERS)),
        bottom: group(0, header::BOTTOM_EXPOSURE, header::BOTTOM_PWM),
        usual: group(1, header::EXPOSURE, header::PWM),
        per_layer_settings: Some(!head.has(header::OWN_SETTINGS, &[0])),
        antialias_level: Some(head.u16(header::ANTIALIASING)),
        time_s: Some(head.u32(header::SECONDS).into()),
        resin_ml: volume_mm3.map(|mm3| mm3 / 1000.0),
        resin_g,
        resin_cost,
    }
}

/// Checks a file's structure, and finds its layers. The machine's screen tells how the file's is mounted.
pub(crate) fn open(file: impl File, machine: &Screen) -> Result<Index> {
    let file = Source::new(file)?;
    let (head, length) = (read_header(&file)?, file.length);
    let count = layer_count(head.u32(header::LAYERS), header::LAYERS as u64)?;
    let pixels = header::PIXELS.map(|at| head.u16(at));
    let screen = screen_at(header::PIXELS[0] as u64, pixels, head.f32s(header::ROOM), machine)?;

    let (mut at, mut stated, mut blocks) = (u64::from(head.u32(header::FIRST_LAYER)), vec![], vec![]);
    for index in 0..count {
        let start = at + layer::BYTES as u64;
        ensure!(start <= length, "byte {length}: it ends before layer {index} of {count}");
        let own: Block = file.read(at, layer::BYTES, "a layer")?;
        ensure!(own.has(layer::END_OF_SETTINGS, DELIMITER), "byte {at}: layer {index} has a broken header");
        let bytes = u64::from(own.u32(layer::LENGTH));
        let end = start + bytes + DELIMITER.len() as u64;
        ensure!(end <= length, "byte {length}: it ends within layer {index} of {count}");
        ensure!((2..=MOST_BYTES).contains(&bytes), "byte {at}: layer {index} claims {bytes} bytes");
        stated.push(Stated {
            top_mm: own.f32(layer::Z),
            exposure_s: own.f32(layer::EXPOSURE),
            pwm: Some(own.u16(layer::PWM)),
            cycle: Some(cycle(&head, &own, layer::MOVES, layer::WAITS, layer::LIGHT_OFF)),
        });
        blocks.push(start..end);
        at = end;
    }
    ensure!(
        length - at == ENDING_BYTES as u64 && file.read::<true>(at, ENDING_BYTES, "its ending")?.0.ends_with(MAGIC),
        "byte {at}: the ending after the last of {count} layers is wrong"
    );

    let mask = move |index: usize| {
        let (at, bytes) = (blocks[index].start, (blocks[index].end - blocks[index].start) as usize);
        let block: Block = file.read(at, bytes, "a layer")?;
        decode(&block.0, pixels[0] * pixels[1]).map_err(|damage| damage.of_layer(index, at))
    };
    Ok(Index::new(screen, describe(&head), &stated, mask))
}
