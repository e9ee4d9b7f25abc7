//! Packs frames into compressed images and a pattern table.

use layerc_plugin_api::{Result, ensure};

use super::*;
use crate::frames::Frame;

/// The bytes of an image in one command.
const PACKET_BYTES: usize = 504;
const ENHANCED_RLE: u8 = 2;
const CLEAR_AFTER: u8 = 1;

/// The frames of one film or layer, ready to load.
#[derive(Clone, Debug, Default)]
pub struct Patterns {
    images: Vec<Vec<u8>>,
    /// The frame and the exposure of each entry of the table.
    entries: Vec<(usize, u64)>,
}

fn push_count(out: &mut Vec<u8>, count: usize) {
    if count < 128 { out.push(count as u8) } else { out.extend([count as u8 | 0x80, (count >> 7) as u8]) }
}

/// One line in the enhanced run-length encoding. Pattern 0 is the lowest bit of a pixel's last byte.
fn push_line(out: &mut Vec<u8>, line: &[u32], above: Option<&[u32]>) {
    let push_pixel = |out: &mut Vec<u8>, pixel: u32| out.extend(&pixel.to_be_bytes()[1..]);
    let copied =
        |at: usize| above.map_or(0, |above| line[at..].iter().zip(&above[at..]).take_while(|(a, b)| a == b).count());
    let repeated = |at: usize| line[at..].iter().take_while(|pixel| **pixel == line[at]).count();
    let starts_run = |at: usize| {
        at + 1 < line.len()
            && (line[at] == line[at + 1] || above.is_some_and(|above| above[at..at + 2] == line[at..at + 2]))
    };
    let mut at = 0;
    while at < line.len() {
        let (copied, repeated) =
            if at == 0 && above == Some(line) { (line.len(), 0) } else { (copied(at), repeated(at)) };
        let literal =
            if copied.max(repeated) > 1 { 0 } else { (at..line.len()).take_while(|at| !starts_run(*at)).count() };
        at += if literal > 1 {
            out.push(0);
            push_count(out, literal);
            line[at..at + literal].iter().for_each(|pixel| push_pixel(out, *pixel));
            literal
        } else if copied >= repeated {
            out.extend([0, 1]);
            push_count(out, copied);
            copied
        } else {
            push_count(out, repeated);
            push_pixel(out, line[at]);
            repeated
        };
    }
    out.extend([0, 0]);
}

/// Up to 24 frames as one image, with its header.
fn image(frames: &[Frame], [columns, rows]: [u32; 2]) -> Vec<u8> {
    let mut out =
        [&SIGNATURE[..], &(columns as u16).to_le_bytes(), &(rows as u16).to_le_bytes(), &[0; 4], &[0xff; 8]].concat();
    out.extend([0, 0, 0, 0, 0, ENHANCED_RLE, 1]);
    out.resize(HEADER_BYTES, 0);
    let mut edges: Vec<&[u32]> = frames.iter().map(|frame| &frame.edges[..]).collect();
    let (mut line, mut above, mut state) = (vec![0; columns as usize], vec![0; columns as usize], 0);
    for row in 0..rows {
        line.fill(0);
        for (plane, edges) in edges.iter_mut().enumerate() {
            let (here, later) = edges.split_at(edges.partition_point(|edge| *edge < (row + 1) * columns));
            here.iter().for_each(|edge| line[(edge - row * columns) as usize] ^= 1 << plane);
            *edges = later;
        }
        for pixel in &mut line {
            state ^= *pixel;
            *pixel = state;
        }
        push_line(&mut out, &line, (row > 0).then_some(&above));
        std::mem::swap(&mut line, &mut above);
    }
    out.extend([0, 1, 0]);
    out.resize(out.len().next_multiple_of(4), 0);
    let size = (out.len() - HEADER_BYTES) as u32;
    out[8..12].copy_from_slice(&size.to_le_bytes());
    out
}

impl Patterns {
    /// Packs the frames of a film or a layer. A frame that is too long for one entry is repeated.
    pub fn new(frames: &[Frame], mirrors: [u32; 2]) -> Result<Patterns> {
        if let Some(index) = frames.iter().position(|frame| frame.shown_us < SHORTEST_US) {
            let shown_us = frames[index].shown_us;
            return Err(format!(
                "frame {index} lasts {shown_us} µs, and a DLPC900 needs {SHORTEST_US}; raise shortest_frame_s"
            )
            .into());
        }
        let count: usize = frames.iter().map(|frame| frame.parts_us(LONGEST_US).len()).sum();
        ensure!(
            count <= MOST_ENTRIES,
            "the frames take {count} entries of at most 16.7 s, and a DLPC900 holds {MOST_ENTRIES}; use fewer frames \
             or more light, or leave this file out with --set dlpc900.write=false"
        );
        let entries = frames
            .iter()
            .enumerate()
            .flat_map(|(index, frame)| frame.parts_us(LONGEST_US).map(move |part| (index, part)));
        Ok(Patterns {
            images: frames.chunks(PLANES).map(|frames| image(frames, mirrors)).collect(),
            entries: entries.collect(),
        })
    }

    /// Whether the controller can hold all of these at once.
    pub fn fit<'a>(layers: impl Iterator<Item = &'a Patterns>) -> bool {
        let (images, entries) =
            layers.fold((0, 0), |sums, layer| (sums.0 + layer.images.len(), sums.1 + layer.entries.len()));
        images <= MOST_IMAGES && entries <= MOST_ENTRIES
    }
}

fn push_command(out: &mut Vec<u8>, descriptor: &str, parts: &[&[u8]]) {
    const DIGITS: &[u8; 16] = b"0123456789ABCDEF";
    out.extend(descriptor.bytes().chain([b':']));
    for byte in parts.iter().copied().flatten() {
        out.extend_from_slice(&[b' ', b'0', b'x', DIGITS[usize::from(byte >> 4)], DIGITS[usize::from(byte & 15)]]);
    }
    out.push(b'\n');
}

/// The commands that load some layers and show them once. `leds` has a bit each for red, green and blue.
///
/// If `triggered`, each layer waits for a pulse on the trigger input.
pub fn commands(layers: &[Patterns], leds: u8, triggered: bool) -> Vec<u8> {
    let mut out = Vec::new();
    // A change of mode while a sequence runs can lock the controller up, and the new mode must be stopped in its turn.
    for (descriptor, byte) in [("PAT_START_STOP", STOP), ("DISP_MODE", ON_THE_FLY), ("PAT_START_STOP", STOP)] {
        push_command(&mut out, descriptor, &[&[byte]]);
    }
    let (mut count, mut first_image) = (0u16, 0);
    for layer in layers {
        for (index, (frame, exposure_us)) in layer.entries.iter().enumerate() {
            let wait = if triggered && index == 0 { WAIT_FOR_TRIGGER } else { 0 };
            let clear = if index + 1 == layer.entries.len() { CLEAR_AFTER } else { 0 };
            let source = ((frame % PLANES) << 11 | (first_image + frame / PLANES)) as u16;
            let fields = [
                &count.to_le_bytes(),
                &exposure_us.to_le_bytes()[..3],
                &[wait | leds << 4 | clear],
                &[0; 4],
                &source.to_le_bytes(),
            ];
            push_command(&mut out, "MBOX_DATA", &fields);
            count += 1;
        }
        first_image += layer.images.len();
    }
    let configuration: [&[u8]; 2] = [&count.to_le_bytes(), &u32::from(count).to_le_bytes()];
    push_command(&mut out, "PAT_CONFIG", &configuration);
    let images: Vec<&Vec<u8>> = layers.iter().flat_map(|layer| &layer.images).collect();
    for (index, image) in images.into_iter().enumerate().rev() {
        push_command(
            &mut out,
            "PATMEM_LOAD_INIT_MASTER",
            &[&(index as u16).to_le_bytes(), &(image.len() as u32).to_le_bytes()],
        );
        for packet in image.chunks(PACKET_BYTES) {
            push_command(&mut out, "PATMEM_LOAD_DATA_MASTER", &[&(packet.len() as u16).to_le_bytes(), packet]);
        }
    }
    // mcSIM's driver found that later sequences go wrong unless the table is configured again after an upload.
    push_command(&mut out, "PAT_CONFIG", &configuration);
    push_command(&mut out, "PAT_START_STOP", &[&[START]]);
    out
}
