//! Reads Elegoo's `.goo`, version 3.0.

use std::io::{Read, Seek, SeekFrom};
use std::sync::{Mutex, PoisonError};

use layerc_plugin_api::{Mask, Result, Screen, ensure};
use layerc_runs::RunWriter;

use super::index::{Index, MOST_BYTES, MOST_LAYERS, MOST_RUNS, unsupported};

const MAGIC: &[u8] = b"\x07\0\0\0DLP\0";
/// Where the settings begin, after the two previews.
const SETTINGS: usize = 195_310;
const HEADER_BYTES: usize = 195_477;
const LAYER_HEADER_BYTES: usize = 70;

/// Big-endian fields of a block that is known to be long enough.
struct Fields<'a>(&'a [u8]);

impl Fields<'_> {
    fn u16(&self, at: usize) -> u32 {
        u32::from(self.0[at]) << 8 | u32::from(self.0[at + 1])
    }

    fn u32(&self, at: usize) -> u32 {
        self.u16(at) << 16 | self.u16(at + 2)
    }

    /// The decimal number that an `f32` was most likely written for.
    fn f32(&self, at: usize) -> f64 {
        f32::from_bits(self.u32(at)).to_string().parse().unwrap_or(f64::NAN)
    }
}

fn read_at(file: &mut (impl Read + Seek), at: u64, count: usize) -> std::io::Result<Vec<u8>> {
    let mut bytes = vec![0; count];
    file.seek(SeekFrom::Start(at))?;
    file.read_exact(&mut bytes)?;
    Ok(bytes)
}

/// Checks a file's structure, and finds its layers. `quarter_turns` is how the machine's screen is mounted.
pub(crate) fn open(mut file: impl Read + Seek + Send + 'static, quarter_turns: u32) -> Result<Index> {
    let length = file.seek(SeekFrom::End(0))?;
    let header = read_at(&mut file, 0, length.min(HEADER_BYTES as u64) as usize)?;
    match header[..] {
        [b'V', b'3', b'.', b'0', ref rest @ ..] => {
            ensure!(rest.iter().zip(MAGIC).all(|(found, byte)| found == byte), "byte 4: the format's mark is wrong");
        }
        [b'V' | b'v', major @ b'0'..=b'9', b'.', minor @ b'0'..=b'9', ..] => {
            let [major, minor] = [major, minor].map(char::from);
            let text = format!("it is a .goo file of version {major}.{minor}, and only version 3.0 is read");
            return Err(unsupported(text));
        }
        [_, _, _, _, ..] => {
            return Err(unsupported("byte 0: it does not begin as a .goo file, so it is of a format that is not read"));
        }
        _ => {}
    }
    ensure!(header.len() == HEADER_BYTES, "byte {length}: it ends within its header of {HEADER_BYTES} bytes");
    for at in [27_106, SETTINGS - 2] {
        ensure!(header[at..].starts_with(b"\r\n"), "byte {at}: a preview has the wrong size");
    }
    let fields = Fields(&header[SETTINGS..]);
    let (count, pixels) = (fields.u32(0) as usize, [fields.u16(4), fields.u16(6)]);
    ensure!((1..=MOST_LAYERS).contains(&count), "byte {SETTINGS}: it claims {count} layers, not 1 to {MOST_LAYERS}");
    let screen =
        Screen::new(pixels, [0, 1].map(|axis| fields.f32(10 + 4 * axis) / f64::from(pixels[axis])), quarter_turns);
    crate::solid::check_screen(&screen).map_err(|error| format!("byte {}: {error}", SETTINGS + 4))?;

    let light_s = |seconds: f64, pwm: u32| seconds * f64::from(pwm.min(255)) / 255.0;
    let (bottom_s, usual_s) = (light_s(fields.f32(59), fields.u16(131)), light_s(fields.f32(26), fields.u16(133)));
    let (bottom_layers, fade_layers, per_layer) =
        (fields.u32(63) as usize, fields.u16(165) as usize, fields.0[135] != 0);
    let (mut at, mut tops_mm, mut shown_s, mut bodies) =
        (u64::from(fields.u32(160)), Vec::new(), Vec::new(), Vec::new());
    for layer in 0..count {
        ensure!(at + LAYER_HEADER_BYTES as u64 <= length, "byte {length}: it ends before layer {layer} of {count}");
        let block = read_at(&mut file, at, LAYER_HEADER_BYTES)?;
        let (own, body) = (Fields(&block), at + LAYER_HEADER_BYTES as u64);
        ensure!(block[64..66] == *b"\r\n", "byte {at}: layer {layer} has a broken header");
        let bytes = u64::from(own.u32(66));
        ensure!(body + bytes + 2 <= length, "byte {length}: it ends within layer {layer} of {count}");
        ensure!((2..=MOST_BYTES).contains(&bytes), "byte {}: layer {layer} claims {bytes} bytes", at + 66);
        // Firmware differs in whether it heeds a layer's own time when the header says not to, so the lesser counts.
        let (own_s, header_s) =
            (light_s(own.f32(10), own.u16(62)), if layer < bottom_layers { bottom_s } else { usual_s });
        let fading = layer >= bottom_layers && layer - bottom_layers < fade_layers;
        shown_s.push(if per_layer || fading || own_s < header_s { own_s } else { header_s });
        tops_mm.push(own.f32(6));
        bodies.push((body, bytes as usize));
        at = body + bytes + 2;
    }
    ensure!(
        length - at == 11 && read_at(&mut file, at, 11)?[3..] == *MAGIC,
        "byte {at}: the ending after the last of {count} layers is wrong"
    );

    let file = Mutex::new(file);
    let mask = move |layer: usize| {
        let (at, bytes) = bodies[layer];
        let block = read_at(&mut *file.lock().unwrap_or_else(PoisonError::into_inner), at, bytes + 2)?;
        decode(&block, pixels[0] * pixels[1])
            .map_err(|(offset, why)| format!("byte {}: layer {layer} {why}", at + offset as u64).into())
    };
    let foreign = !header[12..].starts_with(b"layerc");
    Ok(Index { screen, tops_mm, shown_s, foreign, findings: Vec::new(), mask: Box::new(mask) })
}

/// The mask of a layer's block, or where and why it is corrupt.
pub(crate) fn decode(block: &[u8], pixels: u32) -> Result<Mask, (usize, &'static str)> {
    let [0x55, runs @ .., checksum, b'\r', b'\n'] = block else { return Err((0, "does not begin and end as a layer")) };
    if !runs.iter().fold(0u8, |sum, byte| sum.wrapping_add(*byte)) != *checksum {
        return Err((runs.len() + 1, "has a wrong checksum"));
    }
    let (mut mask, mut at, mut end, mut grey, mut count) = (RunWriter::default(), 0, 0, 0u8, 0);
    // The checksum and the line's end follow the runs, so one byte past a head is always there.
    let bytes = &block[1..];
    while at < runs.len() {
        let (start, head) = (at, bytes[at]);
        let (kind, size, low) = (head >> 6, usize::from(head >> 4 & 3), head & 15);
        let length = if kind == 2 {
            grey = if size & 2 == 0 { grey.wrapping_add(low) } else { grey.wrapping_sub(low) };
            at += 1 + (size & 1);
            if size & 1 == 0 { 1 } else { u32::from(bytes[start + 1]) }
        } else {
            grey = if kind == 1 { bytes[start + 1] } else { 85 * kind };
            at += 1 + usize::from(kind == 1) + size;
            let high = bytes.get(at - size..at).unwrap_or_default();
            high.iter().fold(0, |length, byte| length << 8 | u32::from(*byte)) << 4 | u32::from(low)
        };
        (end, count) = (end + length, count + 1);
        if at > runs.len() || end > pixels || count > MOST_RUNS {
            let why = match () {
                () if at > runs.len() => "ends within a run",
                () if end > pixels => "has runs that go past the end of the screen",
                () => "is noise, with more runs than a mask can have",
            };
            return Err((start + 1, why));
        }
        mask.fill_to(end, grey);
    }
    if end < pixels { Err((runs.len(), "has runs that do not fill the screen")) } else { Ok(mask.finish()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn block(runs: &[u8]) -> Vec<u8> {
        [&[0x55], runs, &[!runs.iter().fold(0u8, |sum, byte| sum.wrapping_add(*byte))], b"\r\n"].concat()
    }

    #[test]
    fn every_kind_of_run_is_read() {
        let runs = [0b0010_0001, 1, 2, 0b0100_0011, 100, 0b1000_0101, 0b1011_0010, 7, 0b1101_0000, 1];
        let mask = decode(&block(&runs), 4156).unwrap();
        assert_eq!(mask, Mask::new(vec![0x1021, 4132, 4133, 4140, 4156], vec![0, 100, 105, 103, 255]));
    }

    #[test]
    fn runs_must_fill_the_screen_exactly() {
        assert_eq!(decode(&block(&[0x05]), 6).unwrap_err(), (1, "has runs that do not fill the screen"));
        assert_eq!(decode(&block(&[0x05, 0xc2]), 6).unwrap_err(), (2, "has runs that go past the end of the screen"));
        assert_eq!(decode(&block(&[0x05, 0x70]), 6).unwrap_err(), (2, "ends within a run"));
    }
}
