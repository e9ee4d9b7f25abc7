//! Reads a `.cxdlp` file of version 3.

use layerc_plugin_api::{Result, Screen, ensure};

use super::frame::Parts;
use super::lines::{self, LINE_BYTES};
use super::{DELIMITER, LAYER_BYTES, NOTES, PREVIEW_SIDES, SCREEN_BYTES, SETTINGS_BYTES};
use crate::block::Block;
use crate::description::{Description, Group};
use crate::index::{Index, Stated, layer_count, screen_at};
use crate::motion::Cycle;

/// Passes over so many bytes and the delimiter after them.
fn skip(parts: &mut Parts, count: u64, what: impl std::fmt::Display + Copy) -> Result<()> {
    parts.file.check(parts.at, count, what)?;
    parts.at += count;
    let at = parts.at;
    ensure!(parts.next(DELIMITER.len(), what)?.has(0, DELIMITER), "byte {at}: {what} has the wrong size");
    Ok(())
}

/// A number in UTF-16.
fn number(parts: &mut Parts, what: &str) -> Result<f64> {
    let at = parts.at;
    let digits: Vec<u8> = parts.counted(what)?.0.into_iter().filter(|byte| *byte != 0).collect();
    String::from_utf8_lossy(&digits)
        .replace(',', ".")
        .parse()
        .map_err(|_| format!("byte {at}: {what} is no number").into())
}

fn describe(settings: &Block) -> Description {
    let [tenths, wait_s, bottom_s, bottom_layers, lifts @ .., down_mm_s, bottom_pwm, pwm] =
        std::array::from_fn::<_, { SETTINGS_BYTES / 2 }, _>(|index| f64::from(settings.u16(2 * index)));
    let group = |exposure_s: f64, pwm: f64, lift: &[f64]| {
        let (lift_mm, lift_mm_min, retract_mm_min) = (lift[0], 60.0 * lift[1], 60.0 * down_mm_s);
        let cycle = Cycle { lift_mm, lift_mm_min, retract_mm_min, waits_s: [0.0, 0.0, wait_s], ..Cycle::default() };
        Group { exposure_s: Some(exposure_s), pwm: Some(pwm as u32), cycle: Some(cycle.timed()) }
    };
    Description {
        format: "cxdlp 3".into(),
        // The file does not say so, but every printer that takes it is given the view from above.
        mirror_image: Some(true),
        bottom_layers: Some(bottom_layers as u32),
        fade_layers: Some(0),
        bottom: group(bottom_s, bottom_pwm, &lifts[..2]),
        usual: group(tenths / 10.0, pwm, &lifts[2..]),
        ..Description::default()
    }
}

/// Checks what follows a file's opening, and finds its layers. The machine's screen tells how the file's is mounted.
pub(crate) fn open(mut parts: Parts, printer: Option<String>, machine: &Screen) -> Result<Index> {
    let (start, head) = (parts.at, parts.next(SCREEN_BYTES, "its header")?);
    let (count, pixels) = (layer_count(head.u16(0), start)?, [head.u16(2), head.u16(4)]);
    PREVIEW_SIDES.into_iter().try_for_each(|side| skip(&mut parts, (2 * side * side) as u64, "a preview"))?;
    let size_mm = [number(&mut parts, "the screen's width")?, number(&mut parts, "the screen's depth")?];
    let (screen, thickness_mm) = (screen_at(start, pixels, size_mm, machine)?, number(&mut parts, "the layer height")?);
    let settings = parts.next(SETTINGS_BYTES, "its settings")?;
    skip(&mut parts, 4 * count as u64, "its list of areas")?;
    let description = Description {
        printer,
        software: parts.text("the name of its writer")?,
        machine_height_mm: Some(head.u32(6).into()).filter(|mm| *mm > 0.0),
        layer_height_mm: Some(thickness_mm),
        ..describe(&settings)
    };
    parts.text("the name of its resin")?;
    skip(&mut parts, NOTES.len() as u64, "its block of notes")?;

    let (mut stated, mut places) = (Vec::new(), Vec::new());
    for layer in 0..count {
        let what = format_args!("layer {layer} of {count}");
        let bytes = LINE_BYTES as u64 * u64::from(parts.next(LAYER_BYTES, what)?.u32(4));
        places.push((parts.at, bytes as usize));
        skip(&mut parts, bytes, what)?;
        let exposure_s = description.group(layer).exposure_s.unwrap_or_default();
        stated.push(Stated { top_mm: (layer + 1) as f64 * thickness_mm, exposure_s, pwm: None, cycle: None });
    }
    parts.check_sum()?;
    let mask = move |layer: usize| {
        let (at, bytes) = places[layer];
        let block: Block = parts.file.read(at, bytes, "a layer")?;
        lines::decode(&block.0, pixels).map_err(|damage| damage.of_layer(layer, at))
    };
    Ok(Index::new(screen, description, &stated, mask))
}
