//! Follows a batch file as the controller would, and gives back what it shows.

use std::collections::BTreeMap;

use layerc_plugin_api::{Result, bail, ensure};
use layerc_text::Cells;

use super::*;
use crate::formats::pixels::check_size;
use crate::frames::Frame;

/// Commands that do not change what is shown or for how long.
const HARMLESS: [&str; 5] = ["DELAY", "TRIG_IN1_CTL", "TRIG_IN2_CTL", "TRIG_OUT1_CTL", "TRIG_OUT2_CTL"];

/// An entry of the pattern table.
#[derive(Clone, Copy, Debug)]
struct Entry {
    line: usize,
    exposure_us: u64,
    lit: bool,
    waits: bool,
    image: usize,
    plane: usize,
}

/// An image as it was loaded, from its first line on.
#[derive(Clone, Debug, Default)]
struct Load {
    line: usize,
    size: usize,
    bytes: Vec<u8>,
}

/// The controller's state when the sequence starts.
#[derive(Debug, Default)]
pub struct Program {
    /// The entries of each layer: a new one begins at each wait for a trigger.
    layers: Vec<Vec<Entry>>,
    images: BTreeMap<usize, Load>,
}

fn little(bytes: &[u8]) -> usize {
    bytes.iter().rev().fold(0, |number, byte| number << 8 | usize::from(*byte))
}

#[derive(Default)]
struct Controller {
    on_the_fly: bool,
    table: BTreeMap<usize, Entry>,
    configured: Option<usize>,
    loading: Option<usize>,
    program: Program,
}

impl Controller {
    fn run(&mut self, line: usize, descriptor: &str, data: &[u8]) -> Result<()> {
        ensure!(self.program.layers.is_empty(), "a command follows the start of the sequence");
        match (descriptor, data) {
            ("DISP_MODE", [mode]) => self.on_the_fly = *mode == ON_THE_FLY,
            ("PAT_START_STOP", [START]) => self.start()?,
            ("PAT_START_STOP", [STOP | PAUSE]) => {}
            _ if HARMLESS.contains(&descriptor) => {}
            _ if !self.on_the_fly => bail!(
                "`{}` comes before DISP_MODE: 0x03 has set the pattern-on-the-fly mode",
                Cells::excerpt(descriptor)
            ),
            ("MBOX_DATA", [_, _, _, _, _, options, _, _, _, extended, _, _]) => {
                let (exposure_us, source) = (little(&data[2..5]) as u64, little(&data[10..]));
                ensure!(options & 0x0e == 0 && extended & 2 == 0, "the pattern has more than one bit");
                ensure!(
                    exposure_us >= SHORTEST_US,
                    "the exposure is {exposure_us} µs, and the controller needs {SHORTEST_US}"
                );
                ensure!(source >> 11 < PLANES, "the pattern is bit {} of an image of {PLANES}", source >> 11);
                let (lit, waits) = (options & 0x70 != 0, options & WAIT_FOR_TRIGGER != 0);
                self.table.insert(
                    little(&data[..2]),
                    Entry { line, exposure_us, lit, waits, image: source & 0x7ff, plane: source >> 11 },
                );
                self.configured = None;
            }
            ("PAT_CONFIG", [_, _, _, _, _, _]) => {
                let (count, shown) = (little(&data[..2]), little(&data[2..]));
                ensure!((1..=MOST_ENTRIES).contains(&count), "the table has {count} entries, not 1 to {MOST_ENTRIES}");
                ensure!(
                    shown == count,
                    "it shows {shown} patterns (0 is without end) of a table of {count}, not each once"
                );
                self.configured = Some(count);
            }
            ("PATMEM_LOAD_INIT_MASTER", [_, _, _, _, _, _]) => {
                let index = little(&data[..2]);
                ensure!(index < MOST_IMAGES, "the controller holds {MOST_IMAGES} images, and this is number {index}");
                ensure!(
                    self.loading.is_none_or(|before| index < before),
                    "images must be loaded from the last to the first"
                );
                self.program.images.insert(index, Load { line, size: little(&data[2..]), bytes: Vec::new() });
                self.loading = Some(index);
            }
            ("PATMEM_LOAD_DATA_MASTER", [low, high, packet @ ..]) => {
                let load = self.loading.and_then(|index| self.program.images.get_mut(&index));
                let (load, size) =
                    (load.ok_or("image data comes before PATMEM_LOAD_INIT_MASTER")?, little(&[*low, *high]));
                ensure!(size == packet.len(), "the packet states {size} bytes and has {}", packet.len());
                load.bytes.extend(packet);
            }
            _ => bail!(
                "`{}` with {} bytes is not a command that can be simulated",
                Cells::excerpt(descriptor),
                data.len()
            ),
        }
        Ok(())
    }

    fn start(&mut self) -> Result<()> {
        for Load { line, size, bytes } in self.program.images.values() {
            ensure!(bytes.len() == *size, "the image from line {line} states {size} bytes and has {}", bytes.len());
        }
        for index in 0..self.configured.ok_or("the sequence starts without a PAT_CONFIG after the last pattern")? {
            let entry = *self.table.get(&index).ok_or_else(|| format!("pattern {index} was never defined"))?;
            let Entry { line, image, .. } = entry;
            ensure!(self.program.images.contains_key(&image), "line {line} uses image {image}, which was never loaded");
            match self.program.layers.last_mut() {
                Some(layer) if !entry.waits => layer.push(entry),
                _ => self.program.layers.push(vec![entry]),
            }
        }
        Ok(())
    }
}

/// A cursor in compressed data.
struct Data<'a>(&'a [u8]);

impl Data<'_> {
    fn byte(&mut self) -> Result<usize> {
        Ok(usize::from(*self.0.split_off_first().ok_or("the data ends early")?))
    }

    fn count(&mut self) -> Result<usize> {
        let first = self.byte()?;
        Ok(if first < 128 { first } else { first & 127 | self.byte()? << 7 })
    }

    fn pixel(&mut self) -> Result<u32> {
        Ok((self.byte()? << 16 | self.byte()? << 8 | self.byte()?) as u32)
    }

    /// Decodes a line of enhanced run-length code over the one above it.
    fn line(&mut self, line: &mut [u32], first: bool) -> Result<()> {
        let mut rest = line;
        while !rest.is_empty() {
            let mut take = |count: usize| match count {
                0 => Err("it ends early".to_string()),
                _ => rest.split_off_mut(..count).ok_or_else(|| format!("a run of {count} pixels passes its end")),
            };
            match self.count()? {
                0 => match self.count()? {
                    1 if first => bail!("it copies from a line above the first"),
                    1 => drop(take(self.count()?)?),
                    count => take(count)?.iter_mut().try_for_each(|pixel| self.pixel().map(|value| *pixel = value))?,
                },
                count => take(count)?.fill(self.pixel()?),
            }
        }
        // The end of a line need not be marked.
        self.0 = self.0.strip_prefix(&[0, 0]).unwrap_or(self.0);
        Ok(())
    }
}

/// The 24 patterns of an image.
fn planes(image: &[u8], mirrors: [u32; 2]) -> Result<Vec<Frame>> {
    let (header, data) = image
        .split_at_checked(HEADER_BYTES)
        .filter(|(header, _)| header.starts_with(SIGNATURE))
        .ok_or("it has no header")?;
    check_size([&header[4..6], &header[6..8]].map(|field| little(field) as u32), mirrors)?;
    // Other programs count the header too.
    let size = little(&header[8..12]);
    ensure!([data.len(), image.len()].contains(&size), "its header states {size} bytes, and it has {}", data.len());
    let compression = header[25];
    ensure!(
        [0, 2].contains(&compression),
        "its compression is {compression}; only none (0) and enhanced run-length (2) are read"
    );
    let (mut data, mut line) = (Data(data), vec![0; mirrors[0] as usize]);
    let (mut planes, mut state) = (vec![Frame::default(); PLANES], 0);
    let mut enter = |mirror: u32, pixel: u32| {
        let mut changed = std::mem::replace(&mut state, pixel) ^ pixel;
        while changed != 0 {
            planes[changed.trailing_zeros() as usize].edges.push(mirror);
            changed &= changed - 1;
        }
    };
    for row in 0..mirrors[1] {
        let decoded = match compression {
            0 => line.iter_mut().try_for_each(|pixel| data.pixel().map(|value| *pixel = value)),
            _ => data.line(&mut line, row == 0),
        };
        decoded.map_err(|error| format!("row {row}: {error}"))?;
        (row * mirrors[0]..).zip(&line).for_each(|(mirror, pixel)| enter(mirror, *pixel));
    }
    enter(mirrors[0] * mirrors[1], 0);
    ensure!(compression == 0 || data.0.starts_with(&[0, 1, 0]), "its last row is not followed by the mark of its end");
    Ok(planes)
}

impl Program {
    /// Follows a file up to the start of its sequence.
    pub fn read(bytes: &[u8]) -> Result<Program> {
        let (mut controller, mut data, mut last) = (Controller::default(), Vec::new(), 0);
        for (line, text) in (1..).zip(layerc_text::decode(bytes).lines()).filter(|(_, text)| !text.trim().is_empty()) {
            let mut run = || {
                let (descriptor, words) =
                    text.split_once(':').ok_or("a command's descriptor must be followed by a colon")?;
                data.clear();
                for word in words.split_ascii_whitespace() {
                    let byte = word
                        .strip_prefix("0x")
                        .or(word.strip_prefix("0X"))
                        .and_then(|digits| u8::from_str_radix(digits, 16).ok());
                    data.push(byte.ok_or_else(|| format!("`{}` is not a byte such as 0x1F", Cells::excerpt(word)))?);
                }
                controller.run(line, descriptor.trim(), &data)
            };
            run().map_err(|error| format!("line {line}: {error}"))?;
            last = line;
        }
        ensure!(
            !controller.program.layers.is_empty(),
            "the file ends at line {last}, before PAT_START_STOP: 0x02 starts the sequence"
        );
        Ok(controller.program)
    }

    /// The time for which each layer is shown.
    pub fn layer_times_s(&self) -> impl ExactSizeIterator<Item = f64> {
        self.layers.iter().map(|layer| layer.iter().map(|entry| entry.exposure_us).sum::<u64>() as f64 / 1e6)
    }

    /// A frame for each entry of a layer.
    pub fn frames(&self, layer: usize, mirrors: [u32; 2]) -> Result<Vec<Frame>> {
        let mut decoded: Option<(usize, Vec<Frame>)> = None;
        let mut frames = Vec::new();
        for entry in &self.layers[layer] {
            let load = &self.images[&entry.image];
            let (_, planes) = match decoded.take().filter(|(image, _)| *image == entry.image) {
                Some(kept) => decoded.insert(kept),
                None => {
                    let planes = planes(&load.bytes, mirrors)
                        .map_err(|error| format!("the image from line {}: {error}", load.line))?;
                    decoded.insert((entry.image, planes))
                }
            };
            let edges = if entry.lit { planes[entry.plane].edges.clone() } else { Vec::new() };
            frames.push(Frame { edges, shown_us: entry.exposure_us });
        }
        Ok(frames)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::write::{Patterns, commands};
    use super::*;
    use crate::frames::join_repeats;

    #[test]
    fn counts_and_runs_are_those_of_the_guide() {
        assert_eq!(Data(&[0xb4, 0x24]).count().unwrap(), 0x1234);
        let mut line = [7; 8];
        Data(&[3, 4, 5, 6, 0, 1, 2, 0, 2, 0, 0, 1, 0, 0, 2, 1, 0, 0, 9]).line(&mut line, false).unwrap();
        assert_eq!(line, [0x040506, 0x040506, 0x040506, 7, 7, 1, 2, 9]);
    }

    #[test]
    fn table_entry_has_the_layout_of_the_guide() {
        // Its example: pattern 0, 200 µs, one bit, red, cleared afterwards.
        let patterns = Patterns::new(&[Frame { edges: vec![0, 1], shown_us: 200 }], [4, 2]).unwrap();
        let text = String::from_utf8(commands(&[patterns], 1, false)).unwrap();
        assert!(text.contains("MBOX_DATA: 0x00 0x00 0xC8 0x00 0x00 0x11 0x00 0x00 0x00 0x00 0x00 0x00\n"));
    }

    #[test]
    fn sequence_stops_before_the_mode_changes_and_is_configured_again_after_the_upload() {
        let patterns = Patterns::new(&[Frame { edges: vec![0, 1], shown_us: 200 }], [4, 2]).unwrap();
        let text = String::from_utf8(commands(&[patterns], 1, false)).unwrap();
        let mut lines: Vec<&str> = text.lines().collect();
        assert_eq!(lines[..3], ["PAT_START_STOP: 0x00", "DISP_MODE: 0x03", "PAT_START_STOP: 0x00"]);
        assert!(lines[4].starts_with("PAT_CONFIG") && lines[6].starts_with("PATMEM_LOAD_DATA"));
        assert_eq!(lines[7..], [lines[4], "PAT_START_STOP: 0x02"]);
        // Files of layerc 0.1 have neither.
        lines.remove(7);
        assert!(Program::read(lines[1..].join("\n").as_bytes()).is_ok());
    }

    proptest! {
        #![proptest_config(crate::seeded(32))]
        #[test]
        fn frames_and_times_read_back_and_a_cut_file_does_not(
            images in prop::collection::vec((prop::collection::btree_set(0..=900u32, 0..300), 105..60_000_000u64), 1..30),
            cut in 0.0..0.999,
        ) {
            let frame = |(edges, shown_us): &(std::collections::BTreeSet<u32>, u64)| {
                Frame { edges: edges.iter().copied().take(edges.len() / 2 * 2).collect(), shown_us: *shown_us }
            };
            let mut frames: Vec<Frame> = images.iter().map(frame).collect();
            join_repeats(&mut frames);
            let patterns = Patterns::new(&frames, [300, 3]).unwrap();
            let file = commands(&[patterns.clone(), patterns], 7, true);
            let mut back = Program::read(&file).unwrap().frames(1, [300, 3]).unwrap();
            join_repeats(&mut back);
            prop_assert_eq!(back, frames);
            prop_assert!(Program::read(&file[..((file.len() - 2) as f64 * cut) as usize]).is_err());
        }
    }
}
