//! Reads a `.goo` file.

use std::io::{Read, Seek, SeekFrom};
use std::sync::{Mutex, PoisonError};

use layerc_lcd::{check_screen, power};
use layerc_plugin_api::{Result, Screen, ensure};

use super::layout::{DELIMITER, ENDING_BYTES, MAGIC, VERSION, header, layer};
use super::runs::decode;
use crate::block::Block;
use crate::index::{Index, MOST_BYTES, MOST_LAYERS, unsupported};

/// The header of a file of this length, if it is of the version that is read.
fn read_header(file: &mut (impl Read + Seek), length: u64) -> Result<Block> {
    let head = Block::read(file, 0, length.min(header::BYTES as u64) as usize)?;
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

/// For how long a layer is lit at full power.
fn shown_s(head: &Block, index: usize, own: &Block) -> f64 {
    let light_s = |block: &Block, exposure: usize, pwm: usize| block.f32(exposure) * power(block.u16(pwm));
    let own_s = light_s(own, layer::EXPOSURE, layer::PWM);
    // Firmware differs in whether it heeds a layer's own time when the header says not to, so the lesser counts.
    let header_s = match index.checked_sub(head.u32(header::BOTTOM_LAYERS) as usize) {
        _ if !head.has(header::OWN_SETTINGS, &[0]) => own_s,
        None => light_s(head, header::BOTTOM_EXPOSURE, header::BOTTOM_PWM),
        Some(above) if above < head.u16(header::FADE_LAYERS) as usize => own_s,
        Some(_) => light_s(head, header::EXPOSURE, header::PWM),
    };
    if own_s < header_s { own_s } else { header_s }
}

/// Checks a file's structure, and finds its layers. The machine's screen tells how the file's is mounted.
pub(crate) fn open(mut file: impl Read + Seek + Send + 'static, machine: &Screen) -> Result<Index> {
    let length = file.seek(SeekFrom::End(0))?;
    let head = read_header(&mut file, length)?;
    let (count, pixels) = (head.u32(header::LAYERS) as usize, header::PIXELS.map(|at| head.u16(at)));
    ensure!(
        (1..=MOST_LAYERS).contains(&count),
        "byte {}: it claims {count} layers, not 1 to {MOST_LAYERS}",
        header::LAYERS
    );
    let pixel_mm = [0, 1].map(|axis| head.f32(header::ROOM + 4 * axis) / f64::from(pixels[axis]));
    let screen = Screen::new(pixels, pixel_mm, machine.quarter_turns);
    check_screen(&screen).map_err(|error| format!("byte {}: {error}", header::PIXELS[0]))?;

    let (mut at, mut tops_mm, mut times_s, mut blocks) =
        (u64::from(head.u32(header::FIRST_LAYER)), vec![], vec![], vec![]);
    for index in 0..count {
        let start = at + layer::BYTES as u64;
        ensure!(start <= length, "byte {length}: it ends before layer {index} of {count}");
        let own = Block::read(&mut file, at, layer::BYTES)?;
        ensure!(own.has(layer::END_OF_SETTINGS, DELIMITER), "byte {at}: layer {index} has a broken header");
        let bytes = u64::from(own.u32(layer::LENGTH));
        let end = start + bytes + DELIMITER.len() as u64;
        ensure!(end <= length, "byte {length}: it ends within layer {index} of {count}");
        ensure!((2..=MOST_BYTES).contains(&bytes), "byte {at}: layer {index} claims {bytes} bytes");
        tops_mm.push(own.f32(layer::Z));
        times_s.push(shown_s(&head, index, &own));
        blocks.push(start..end);
        at = end;
    }
    ensure!(
        length - at == ENDING_BYTES as u64 && Block::read(&mut file, at, ENDING_BYTES)?.0.ends_with(MAGIC),
        "byte {at}: the ending after the last of {count} layers is wrong"
    );

    let file = Mutex::new(file);
    let mask = move |index: usize| {
        let (at, bytes) = (blocks[index].start, (blocks[index].end - blocks[index].start) as usize);
        let block = Block::read(&mut *file.lock().unwrap_or_else(PoisonError::into_inner), at, bytes)?;
        decode(&block.0, pixels[0] * pixels[1])
            .map_err(|(offset, why)| format!("byte {}: layer {index} {why}", at + offset as u64).into())
    };
    let foreign = !head.has(header::SOFTWARE.start, b"layerc");
    Ok(Index { screen, tops_mm, shown_s: times_s, foreign, findings: Vec::new(), mask: Box::new(mask) })
}
