//! The reader `read-cli`.

use std::io::BufRead;
use std::path::PathBuf;

use layerc_planar::Point;
use layerc_plugin_api::{Call, Feature, Paths, PerLayer, Port, Result, Section, Stage, bail, data, ensure};
use layerc_text::short;

use super::{HATCHES, LAYER, PART_ID, POLYLINE, SHORT_HATCHES, SHORT_LAYER, SHORT_POLYLINE};
use crate::formats::Extent;
use crate::formats::index::{
    Bytes, Index, MOST_BYTES, MOST_LAYERS, Opened, Unknown, Vat, check_reach, check_version, job_file,
};
use crate::vectors::{Vectors, is_closed};

const LONGEST_HEADER: usize = 1 << 20;
/// A first layer does not begin at z = 0 if it ends higher than this, and than so many times the second's thickness.
const THICKEST_FIRST_MM: f64 = 1.0;
const THICKEST_FIRST_LAYERS: f64 = 1.5;
/// The thickness of a file's only layer, if that does not begin at z = 0.
const USUAL_LAYER_MM: f64 = 0.1;
/// How much smaller a sign must make a part, in units, to be taken as meant where the header does not show it.
const SIGN_UNITS: f64 = 32_768.0;

data! {
    /// Part of the header of the paths of a CLI file.
    pub(crate) struct Contents: "layerc.cli-contents/1" {
        /// 1 if it has hatches, and 0 if it holds outlines alone.
        hatched: u8,
    }
}

#[derive(Default)]
pub(crate) struct Header {
    binary: bool,
    /// Whether binary commands and their coordinates begin on 32-bit words.
    aligned: bool,
    /// Whether 16-bit coordinates have a sign. The format gives them none, but some programs do.
    signed: bool,
    unit_mm: f64,
    layers: Option<usize>,
    /// The ids whose labels name them as supports.
    supports: Vec<u32>,
    hatched: bool,
}

impl Header {
    /// From the header's text, in capitals.
    fn parse(text: &str) -> Result<Header> {
        let text: String = text.split("//").step_by(2).collect();
        ensure!(text.contains("$$HEADERSTART"), "line 1: it does not begin with $$HEADERSTART");
        let mut header = Header::default();
        for command in text.split("$$").skip(1) {
            let (name, values) = command.split_once('/').unwrap_or((command, ""));
            match (name.trim(), values.trim()) {
                ("BINARY", _) => header.binary = true,
                ("VERSION", version) if !version.is_empty() => check_version("CLI", version, 100.0)?,
                ("DIMENSION", corners) => {
                    header.signed =
                        corners.split(',').take(2).any(|mm| mm.trim().parse().is_ok_and(|mm: f64| mm < 0.0));
                }
                ("ALIGN", _) => header.aligned = true,
                ("UNITS", unit) => header.unit_mm = unit.parse().unwrap_or(0.0),
                ("LAYERS", count) => header.layers = count.parse().ok(),
                ("LABEL", label) => {
                    // layerc's own part keeps its id, whatever its name.
                    let named = |(_, name): &(&str, &str)| name.trim_matches(['"', ' ']).starts_with("SUPPORT");
                    let id = label.split_once(',').filter(named).and_then(|(id, _)| id.trim().parse::<u32>().ok());
                    header.supports.extend(id.filter(|id| *id as usize != PART_ID));
                }
                _ => {}
            }
        }
        header.supports.sort_unstable();
        ensure!((1e-9..=1e3).contains(&header.unit_mm), "its header has no usable $$UNITS");
        Ok(header)
    }
}

enum Command {
    Layer(f64),
    Polyline {
        id: u32,
        closed: bool,
        points: Vec<Point>,
    },
    Hatches {
        id: u32,
        points: Vec<Point>,
    },
    End,
    /// One that does not bear on the geometry, such as `$$POWER`.
    Other,
    /// A binary one that the format does not have. Nothing says how long it is, so nothing after it can be read.
    Foreign(u16),
}

/// The commands of the geometry, in either encoding.
struct Commands<'a, R> {
    header: &'a Header,
    bytes: Bytes<R>,
    line: usize,
    /// The box round the 16-bit points so far, if they have a sign.
    signed_extent: Extent,
}

impl<'a, R: BufRead> Commands<'a, R> {
    fn new(header: &'a Header, bytes: Bytes<R>, line: usize) -> Self {
        Commands { header, bytes, line, signed_extent: Extent::default() }
    }

    /// The next command, and the byte at which it begins.
    fn next(&mut self) -> Result<Option<(u64, Command)>> {
        if !self.header.binary {
            self.text()?;
        }
        if self.bytes.is_at_end()? {
            return Ok(None);
        }
        let (at, line, binary) = (self.bytes.at, self.line, self.header.binary);
        let command = (if binary { self.binary() } else { self.ascii() }).and_then(|command| {
            if let Command::Polyline { points, .. } | Command::Hatches { points, .. } = &command {
                check_reach(points)?;
            }
            Ok(Some((at, command)))
        });
        Ok(command
            .map_err(|error| if binary { format!("byte {at}: {error}") } else { format!("line {line}: {error}") })?)
    }

    fn align(&mut self) -> Result<()> {
        self.bytes.take(if self.header.aligned { self.bytes.at.wrapping_neg() % 4 } else { 0 }).map(drop)
    }

    fn whole(&mut self, long: bool) -> Result<u32> {
        if long { self.bytes.count() } else { Ok(u16::from_le_bytes(self.bytes.array()?).into()) }
    }

    fn points(&mut self, long: bool, count: u64) -> Result<Vec<Point>> {
        let unit_mm = self.header.unit_mm;
        self.align()?;
        if long {
            return self.bytes.points(count, unit_mm);
        }
        let pairs = self.bytes.take(4 * count)?.as_chunks::<2>().0.as_chunks::<2>().0;
        let read = |number: fn([u8; 2]) -> f64| -> Vec<Point> {
            pairs.iter().map(|pair| pair.map(|bytes| number(bytes) * unit_mm)).collect()
        };
        let signed = read(|bytes| i16::from_le_bytes(bytes).into());
        self.signed_extent.include(Extent::of(&signed.clone().into()));
        Ok(if self.header.signed { signed } else { read(|bytes| u16::from_le_bytes(bytes).into()) })
    }

    fn binary(&mut self) -> Result<Command> {
        let code = u16::from_le_bytes(self.bytes.array()?);
        let long = [LAYER, POLYLINE, HATCHES].contains(&code);
        if long {
            self.align()?;
        }
        Ok(match code {
            LAYER => Command::Layer(self.bytes.real()? * self.header.unit_mm),
            SHORT_LAYER => Command::Layer(f64::from(self.whole(false)?) * self.header.unit_mm),
            SHORT_POLYLINE | POLYLINE => {
                let (id, direction, count) = (self.whole(long)?, self.whole(long)?, self.whole(long)?);
                ensure!(direction <= 2, "a polyline's direction is {direction}, not 0, 1 or 2");
                Command::Polyline { id, closed: direction < 2, points: self.points(long, count.into())? }
            }
            SHORT_HATCHES | HATCHES => {
                let (id, count) = (self.whole(long)?, self.whole(long)?);
                Command::Hatches { id, points: self.points(long, 2 * u64::from(count))? }
            }
            _ => Command::Foreign(code),
        })
    }

    /// The text up to the next `$` that is in no comment, without its comments.
    fn text(&mut self) -> Result<Vec<u8>> {
        let (mut text, mut commented, mut slash) = (Vec::new(), false, false);
        loop {
            let ready = self.bytes.source.fill_buf()?;
            let mut used = 0;
            for &byte in ready {
                if byte == b'$' && !commented {
                    break;
                }
                if byte == b'/' && slash {
                    text.truncate(text.len() - usize::from(!commented));
                    commented = !commented;
                } else if !commented {
                    text.push(byte);
                }
                slash = byte == b'/' && !slash;
                // Some writers leave a comment open to the end of its line.
                commented &= byte != b'\n';
                self.line += usize::from(byte == b'\n');
                used += 1;
            }
            let done = used < ready.len() || ready.is_empty();
            self.bytes.source.consume(used);
            self.bytes.at += used as u64;
            ensure!(text.len() as u64 <= MOST_BYTES, "a command is longer than {} MiB", MOST_BYTES >> 20);
            if done {
                return Ok(text);
            }
        }
    }

    fn ascii(&mut self) -> Result<Command> {
        ensure!(self.bytes.take(2)? == b"$$", "a command must begin with $$");
        let text = self.text()?;
        let text = String::from_utf8_lossy(&text);
        let (name, values) = text.split_once('/').unwrap_or((&text, ""));
        let numbers = || -> Result<Vec<f64>> {
            let number = |word: &str| {
                let shown = || format!("`{}` is not a number", word.trim().chars().take(20).collect::<String>());
                word.trim().parse().map_err(|_| shown().into())
            };
            values.trim().trim_end_matches(',').split(',').map(number).collect()
        };
        let unit_mm = self.header.unit_mm;
        let points = |count: f64, numbers: &[f64]| -> Result<Vec<Point>> {
            let found = numbers.len();
            ensure!(count >= 0.0 && found as f64 == 2.0 * count, "{} points have {found} coordinates", short(count));
            Ok(numbers.as_chunks().0.iter().map(|point: &Point| point.map(|units| units * unit_mm)).collect())
        };
        Ok(match name.trim_matches(|letter: char| letter <= ' ').to_ascii_uppercase().as_str() {
            "LAYER" => match numbers()?[..] {
                [z] => Command::Layer(z * unit_mm),
                _ => bail!("$$LAYER takes one height"),
            },
            "POLYLINE" => match &numbers()?[..] {
                [id, direction @ (0.0 | 1.0 | 2.0), count, rest @ ..] => {
                    Command::Polyline { id: *id as u32, closed: *direction < 2.0, points: points(*count, rest)? }
                }
                _ => bail!("$$POLYLINE takes an id, a direction of 0, 1 or 2, a count and points"),
            },
            "HATCHES" => match &numbers()?[..] {
                [id, count, rest @ ..] => Command::Hatches { id: *id as u32, points: points(2.0 * count, rest)? },
                _ => bail!("$$HATCHES takes an id, a count and points"),
            },
            "GEOMETRYEND" => Command::End,
            _ => Command::Other,
        })
    }
}

/// The beginning of a layer.
struct Start {
    top_mm: f64,
    byte: u64,
    /// Whether it holds any path.
    is_used: bool,
}

/// Checks a whole file, and finds its layers.
pub(crate) fn index(source: impl BufRead) -> Result<(Header, Index)> {
    let mut bytes = Bytes::new(source, 0);
    let text = bytes.through(b"$$HEADEREND", LONGEST_HEADER)?.ok_or("line 1: no $$HEADEREND ends a header")?;
    let mut header = Header::parse(&text)?;
    // No command begins with a blank, and some writers end the header's line.
    while header.binary && bytes.source.fill_buf()?.first().is_some_and(|byte| b"\r\n \0".contains(byte)) {
        bytes.take(1)?;
    }
    let mut commands = Commands::new(&header, bytes, text.lines().count());
    let (mut layers, mut extent, mut hatched, mut end) = (Vec::<Start>::new(), Extent::default(), false, None);
    while let Some((at, command)) = commands.next()? {
        hatched |= matches!(command, Command::Hatches { .. });
        match command {
            Command::Layer(top_mm) => layers.push(Start { top_mm, byte: at, is_used: false }),
            Command::Polyline { points, .. } | Command::Hatches { points, .. } => {
                layers.last_mut().ok_or_else(|| format!("byte {at}: a path comes before the first layer"))?.is_used =
                    true;
                extent.include(Extent::of(&points.into()));
            }
            Command::End => {
                end = Some(at);
                break;
            }
            Command::Other => {}
            // Makers number their own commands near the format's, or use others from the start. Anything else is damage.
            Command::Foreign(code) if layers.is_empty() || (100..=255).contains(&code) => Err(Unknown(format!(
                "byte {at}: it is a variant of CLI that layerc does not read: version 2.0 has no command {code}"
            )))?,
            Command::Foreign(code) => bail!("byte {at}: {code} is not a command"),
        }
        ensure!(layers.len() <= MOST_LAYERS, "it has more than {MOST_LAYERS} layers");
    }
    let (line, last, signed_extent) = (commands.line, commands.bytes.at, commands.signed_extent);
    // Read without their sign, points on both sides of an axis lie at opposite ends of the 16-bit range.
    if signed_extent
        .girth_mm()
        .zip(extent.girth_mm())
        .is_some_and(|(signed, read)| signed < read - SIGN_UNITS * header.unit_mm)
    {
        (header.signed, extent) = (true, signed_extent);
    }
    let end = end.or(header.binary.then_some(last)).ok_or_else(|| format!("line {line}: $$GEOMETRYEND is missing"))?;
    header.hatched = hatched;

    // An empty layer may mark the base, and writers differ in whether they count it.
    let base_mm = layers.first().filter(|layer| layer.top_mm <= 0.0 && !layer.is_used).map(|layer| layer.top_mm);
    let (stated, found) = (header.layers.unwrap_or(1).max(1), layers.len());
    ensure!(found >= stated, "byte {end}: it ends after {found} layers of {stated}");
    let layers = &layers[usize::from(base_mm.is_some())..];
    let first_mm = layers.first().ok_or("it has no layers")?.top_mm;
    let second_mm = layers.get(1).map_or(USUAL_LAYER_MM, |second| second.top_mm - first_mm);
    let from_plate = first_mm > 0.0 && first_mm <= THICKEST_FIRST_MM.max(THICKEST_FIRST_LAYERS * second_mm);
    let bottom_mm = if from_plate { 0.0 } else { first_mm - second_mm };
    let mut index = Index { z_mm: vec![bottom_mm], extent, ..Index::default() };
    for (layer, &Start { top_mm, byte: start, .. }) in layers.iter().enumerate() {
        index
            .add_layer(top_mm, start..layers.get(layer + 1).map_or(end, |next| next.byte))
            .map_err(|error| format!("byte {start}: {error}"))?;
    }
    Ok((header, index))
}

/// The paths in the bytes of one layer, which begin at `start` in their file.
pub(crate) fn paths(header: &Header, bytes: &[u8], start: u64) -> Result<Paths> {
    let (mut commands, mut out) = (Commands::new(header, Bytes::new(bytes, start), 1), Vectors::default());
    let feature = |id: u32, own: Feature| header.supports.binary_search(&id).map_or(own, |_| Feature::Support);
    while let Some((_, command)) = commands.next()? {
        match command {
            Command::Polyline { id, closed, mut points } if points.len() > 1 => {
                points.extend(Some(points[0]).filter(|first| closed && points.last() != Some(first)));
                // A loop that bounds no solid is a further pass inside the outline.
                let own = if !closed && is_closed(&points) { Feature::InnerContour } else { Feature::Contour };
                out.add_path(feature(id, own), &points);
            }
            Command::Hatches { id, points } => {
                points.chunks_exact(2).for_each(|line| out.add_path(feature(id, Feature::Hatch), line));
            }
            _ => {}
        }
    }
    Ok(out.into_paths())
}

/// The solid that a layer's closed contours bound.
pub(crate) fn outlines(paths: &Paths) -> Section {
    let rings = paths.paths().filter(|(feature, path)| *feature == Feature::Contour && is_closed(path));
    Section::from_rings(rings.map(|(_, path)| &path[1..]))
}

pub(crate) struct ReadCli(Opened<Header>);

fn file(call: &Call) -> Option<PathBuf> {
    job_file(call, |name| name.ends_with(".cli"))
}

impl Stage for ReadCli {
    const NAME: &str = "read-cli";
    const HELP: &str = "Turns the job's .cli file, if it has one, back into paths: ASCII, or binary in 16 or 32 bits.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[Port::layers::<Paths>("paths", "The contours, hatches and supports.").optional()];
    type Params = Vat;

    fn enabled(_: &Vat, call: &Call) -> bool {
        file(call).is_some()
    }
}

impl PerLayer for ReadCli {
    fn begin(vat: Vat, call: &Call) -> Result<ReadCli> {
        let opened = Opened::new(call, file(call).ok_or("the job has no .cli file")?, &vat, index)?;
        call.emit_header("paths", opened.index.plan());
        call.emit_header("paths", Contents { hatched: opened.header.hatched.into() });
        Ok(ReadCli(opened))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let mut paths = self.0.layer(layer, |bytes, start| paths(&self.0.header, bytes, start))?;
        paths.points = self.0.centred(&paths.points).into();
        call.emit("paths", paths);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(file: &[u8]) -> Result<(Vec<f64>, Vec<Paths>)> {
        let (header, index) = index(file)?;
        let layer =
            |range: &std::ops::Range<u64>| paths(&header, &file[range.start as usize..range.end as usize], range.start);
        Ok((index.plan().z_mm.to_vec(), index.bytes.iter().map(layer).collect::<Result<_>>()?))
    }

    const ASCII: &str = "$$HEADERSTART\r\n// made by hand, for $$5 //\r\n$$ASCII\r\n$$UNITS/00000000.500000\r\n$$LAYERS/2\r\n\
        $$HEADEREND\r\n$$GEOMETRYSTART // $$LAYER/9 //\r\n$$LAYER/0\r\n$$LAYER/1\r\n$$POWER/90\r\n\
        $$POLYLINE/1,1,3, 0,0, 4,0,\r\n 0,4\r\n$$LAYER/2 $$HATCHES/1,1,2,2,6,2\r\n$$GEOMETRYEND\r\n";

    fn short_binary() -> Vec<u8> {
        let words = [128, 1, 129, 1, 1, 3, 0, 0, 4, 0, 0, 4, 128, 2, 131, 1, 1, 2, 2, 6, 2u16];
        let header = b"$$HEADERSTART\n$$BINARY\n$$UNITS/0.5\n$$LAYERS/2\n$$HEADEREND\r\n";
        header.iter().copied().chain(words.into_iter().flat_map(u16::to_le_bytes)).collect()
    }

    #[test]
    fn other_programs_ascii_and_16_bit_files_give_the_same_paths() {
        let triangle = Paths::from_paths([(Feature::Contour, [[0.0, 0.0], [2.0, 0.0], [0.0, 2.0], [0.0, 0.0]])]);
        let expected =
            (vec![0.0, 0.5, 1.0], vec![triangle, Paths::from_paths([(Feature::Hatch, [[1.0, 1.0], [3.0, 1.0]])])]);
        assert_eq!(read(ASCII.as_bytes()).unwrap(), expected);
        assert_eq!(read(&short_binary()).unwrap(), expected);
    }

    fn shorts(header: &str, words: &[i32]) -> Vec<u8> {
        let header = format!("$$HEADERSTART\n$$BINARY\n$$UNITS/0.01\n{header}$$HEADEREND");
        header.bytes().chain(words.iter().flat_map(|word| (*word as u16).to_le_bytes())).collect()
    }

    #[test]
    fn short_coordinates_have_a_sign_where_the_header_or_the_shape_shows_it() {
        for (header, [from, to]) in [
            ("$$DIMENSION/-7,0,0,-2,0,1\n", [-700, -200]),
            ("", [-700, 200]),
            ("", [30_000, 40_000]),
            ("$$DIMENSION/0,0,0,400,0,1\n", [0, 40_000]),
        ] {
            let (_, layers) = read(&shorts(header, &[128, 10, 131, 1, 1, from, 0, to, 0])).unwrap();
            assert_eq!(layers[0].points[..], [from, to].map(|x| [f64::from(x) * 0.01, 0.0]), "{header}");
        }
    }

    #[test]
    fn later_version_and_makers_command_are_unknown_and_not_corrupt() {
        let is_unknown = |header: &str, words: &[i32]| read(&shorts(header, words)).unwrap_err().is::<Unknown>();
        assert!(is_unknown("$$VERSION/300\n", &[128, 10]) && is_unknown("", &[128, 10, 140, 0]));
        assert!(!is_unknown("$$VERSION/200\n", &[128, 10, 131, 1, 1, 0]));
    }

    #[test]
    fn broken_files_are_refused_with_the_place() {
        let refused = |file: &[u8], place: &str| {
            let error = read(file).unwrap_err().to_string();
            assert!(error.contains(place), "{error}");
        };
        refused(ASCII.replace(" 0,4", "0,x").as_bytes(), "line 11: `x`");
        refused(ASCII.replace("HATCHES/1,1", "HATCHES/1,9").as_bytes(), "line 13: 18 points");
        refused(ASCII.replace("6,2", "NaN,2").as_bytes(), "line 13: a coordinate");
        refused(ASCII.replace("LAYER/2 ", "LAYER/1 ").as_bytes(), "layer 1 goes from");
        refused(ASCII.replace("$$GEOMETRYEND", "").as_bytes(), "line 15");
        let binary = short_binary();
        refused(&binary[..binary.len() - 3], &format!("byte {}", binary.len() - 14));
        refused(&binary[..binary.len() - 18], "1 layers of 2");
    }
}
