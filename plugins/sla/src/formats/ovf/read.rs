//! The stage `read-ovf`.

use std::collections::BTreeMap;
use std::io::{Read, Seek, SeekFrom};
use std::path::PathBuf;

use layerc_moves::{Axes, Frame};
use layerc_planar::Point;
use layerc_plugin_api::{Call, Feature, Moves, PerLayer, Plan, Port, Result, Stage, bail, ensure};
use layerc_text::short;
use layerc_verdict::{Finding, Findings};

use super::compare::difference;
use super::wire::{Value, delimited, fields, varint};
use super::{MAGIC, block, job, lut, marking, plane};
use crate::formats::Extent;
use crate::formats::index::{Index, MOST_BYTES, MOST_LAYERS, Opened, Unread, Vat, check_reach, job_file};
use crate::vectors::Vectors;

/// The most vertices in one layer, repeats included.
const MOST_POINTS: usize = 1 << 23;
/// How often a block or a plane may be repeated, so that the work stays in proportion to the file.
const MOST_REPEATS: u64 = 32;
/// A first plane that lies higher than this stands on something, and is taken to be as thick as the second.
const THICKEST_FIRST_MM: f64 = 1.0;
/// Heights that differ by less are the same.
const SAME_HEIGHT_MM: f64 = 0.002;

#[derive(Clone, Copy, Default)]
struct Marking {
    speed_mm_s: f64,
    power_w: f64,
    /// What its name stands for, if layerc gave it.
    feature: Option<Feature>,
}

/// What the planes refer to.
pub(crate) struct Header {
    markings: BTreeMap<u64, Marking>,
    axes: Axes,
}

fn markings(shell: &[u8]) -> Result<BTreeMap<u64, Marking>> {
    let mut markings = BTreeMap::new();
    fields(shell, |field, value| {
        let (job::MARKING_PARAMS, Value::Bytes(entry)) = (field, value) else { return Ok(()) };
        let (mut key, mut params, mut found) = (0, &[][..], Marking::default());
        fields(entry, |field, value| {
            match (field, value) {
                (job::KEY, Value::Whole(number)) => key = number,
                (job::VALUE, Value::Bytes(bytes)) => params = bytes,
                _ => {}
            }
            Ok(())
        })?;
        fields(params, |field, value| {
            match (field, value) {
                (marking::POWER_W, Value::Float(power_w)) => found.power_w = power_w,
                (marking::SPEED_MM_S, Value::Float(speed_mm_s)) => found.speed_mm_s = speed_mm_s,
                (marking::NAME, Value::Bytes(name)) => {
                    found.feature = str::from_utf8(name).ok().and_then(Feature::from_name)
                }
                _ => {}
            }
            Ok(())
        })?;
        markings.insert(key, found);
        Ok(())
    })?;
    Ok(markings)
}

/// An index: the place of a shell, and those of the planes or the blocks.
#[derive(Default)]
struct Lut {
    shell: u64,
    places: Vec<u64>,
}

impl Lut {
    fn parse(message: &[u8], most: usize) -> Result<Lut> {
        let mut lut = Lut::default();
        fields(message, |field, value| {
            match (field, value) {
                (lut::SHELL, Value::Whole(place)) => lut.shell = place,
                (lut::PLACES, Value::Whole(place)) => lut.places.push(place),
                (lut::PLACES, Value::Bytes(mut packed)) => {
                    while !packed.is_empty() && lut.places.len() <= most {
                        lut.places.push(varint(&mut packed)?);
                    }
                }
                _ => {}
            }
            ensure!(lut.places.len() <= most, "an index has more than {most} entries");
            Ok(())
        })?;
        Ok(lut)
    }
}

/// One block of vectors.
#[derive(Default)]
struct Block {
    numbers: Vec<f64>,
    is_hatches: bool,
    key: u64,
    repeats: u64,
    feature: Option<Feature>,
}

impl Block {
    fn parse(message: &[u8]) -> Result<Block> {
        let mut found = Block::default();
        fields(message, |field, value| {
            match (field, value) {
                (block::LINE_SEQUENCE | block::HATCHES, Value::Bytes(vectors)) => {
                    found.is_hatches = field == block::HATCHES;
                    fields(vectors, |field, value| found.add_numbers(field, value))?;
                }
                (block::PAUSE, _) => {}
                _ if block::KINDS.contains(&field) => {
                    return Err(Unread("arcs, points, 3D vectors or graded power").into());
                }
                (block::MARKING_KEY, Value::Whole(key)) => found.key = key,
                (block::REPEATS, Value::Whole(repeats)) => found.repeats = repeats,
                (block::PROCESS, Value::Bytes(process)) => fields(process, |field, value| {
                    found.feature = match (field, value) {
                        (block::STRUCTURE, Value::Whole(block::SUPPORT)) => Some(Feature::Support),
                        (block::PART_AREA, Value::Whole(block::CONTOUR)) => found.feature.or(Some(Feature::Contour)),
                        (block::PART_AREA, Value::Whole(block::TRANSITION_CONTOUR)) => {
                            found.feature.or(Some(Feature::InnerContour))
                        }
                        _ => found.feature,
                    };
                    Ok(())
                })?,
                _ => {}
            }
            Ok(())
        })?;
        ensure!(found.numbers.len() % if found.is_hatches { 4 } else { 2 } == 0, "a block ends within a vector");
        Ok(found)
    }

    fn add_numbers(&mut self, field: u32, value: Value) -> Result<()> {
        match (field, value) {
            (block::POINTS, Value::Float(number)) => self.numbers.push(number),
            (block::POINTS, Value::Bytes(packed)) => {
                let (numbers, []) = packed.as_chunks() else { bail!("a block ends within a number") };
                self.numbers.extend(numbers.iter().map(|bytes| f64::from(f32::from_le_bytes(*bytes))));
            }
            _ => {}
        }
        Ok(())
    }
}

/// The height and the moves of a plane, whose bytes begin at a place in the file.
pub(crate) fn parse_plane(header: &Header, bytes: &[u8], start: u64) -> Result<(f64, Moves)> {
    let message = |place: u64| {
        let rest = place.checked_sub(start).and_then(|offset| bytes.get(usize::try_from(offset).ok()?..));
        delimited(&mut rest.ok_or_else(|| format!("byte {place} lies outside its layer"))?)
    };
    let lut = Lut::parse(message(u64::from_le_bytes(*bytes.first_chunk().ok_or("it has no index")?))?, MOST_POINTS)?;
    let (mut shift_mm, mut z_mm, mut repeats) = ([0.0; 2], 0.0, 0);
    fields(message(lut.shell)?, |field, value| {
        match (field, value) {
            (plane::X_MM, Value::Float(mm)) => shift_mm[0] = mm,
            (plane::Y_MM, Value::Float(mm)) => shift_mm[1] = mm,
            (plane::Z_MM, Value::Float(mm)) => z_mm = mm,
            (plane::REPEATS, Value::Whole(count)) => repeats = count,
            (plane::BLOCK_COUNT, Value::Whole(count)) => {
                ensure!(count == lut.places.len() as u64, "it claims {count} blocks, and has {}", lut.places.len());
            }
            (_, Value::Float(deg)) if plane::ROTATIONS.contains(&field) && deg != 0.0 => {
                return Err(Unread("planes that are turned").into());
            }
            _ => {}
        }
        Ok(())
    })?;

    let (mut out, mut count, mut end) = (Vectors::default(), 0, start);
    for place in lut.places {
        let message = message(place)?;
        ensure!(std::mem::replace(&mut end, place + message.len() as u64 + 1) <= place, "its blocks overlap");
        let block = Block::parse(message)?;
        let on_plate = |[x, y]: &Point| header.axes.to_plate([x + shift_mm[0], y + shift_mm[1]]);
        let points: Vec<Point> = block.numbers.as_chunks().0.iter().map(on_plate).collect();
        if points.is_empty() {
            continue;
        }
        check_reach(&points)?;
        let marking = header.markings.get(&block.key).ok_or("a block names marking parameters that the job lacks")?;
        let Marking { speed_mm_s, power_w, feature } = *marking;
        ensure!(
            (1e-4..=1e7).contains(&speed_mm_s) && (0.0..=1e5).contains(&power_w),
            "no machine scans at {} mm/s with {} W",
            short(speed_mm_s),
            short(power_w)
        );
        // Doses add up in any order, so the plane's repeats are given to each block.
        let times = block.repeats.saturating_add(1).saturating_mul(repeats.saturating_add(1));
        ensure!(times <= MOST_REPEATS, "a block is scanned {times} times, and layerc follows {MOST_REPEATS} at most");
        count += points.len() * times as usize;
        ensure!(count <= MOST_POINTS, "a layer may have {MOST_POINTS} vertices at most");
        let paths = points.chunks(if block.is_hatches { 2 } else { points.len() });
        for path in std::iter::repeat_n(paths, times as usize).flatten() {
            out.jump(feature.or(block.feature).unwrap_or(Feature::Hatch), path[0]);
            path[1..].iter().for_each(|point| out.scan(*point, (speed_mm_s, power_w)));
        }
    }
    Ok((z_mm, out.into_moves()))
}

/// A file that is read at any place.
struct Source<R> {
    file: R,
    length: u64,
}

impl<R: Read + Seek> Source<R> {
    fn bytes(&mut self, place: u64, count: u64) -> Result<Vec<u8>> {
        ensure!(count <= MOST_BYTES, "a count claims {count} bytes");
        ensure!(
            place.saturating_add(count) <= self.length,
            "it refers to byte {place} and on, and has {}",
            self.length
        );
        let mut bytes = vec![0; count as usize];
        self.file.seek(SeekFrom::Start(place))?;
        self.file.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    fn place(&mut self, at: u64) -> Result<u64> {
        Ok(u64::from_le_bytes(self.bytes(at, 8)?[..].try_into()?))
    }

    /// The message at a place, and where it ends.
    fn message(&mut self, place: u64) -> Result<(Vec<u8>, u64)> {
        let head = self.bytes(place, self.length.saturating_sub(place).clamp(1, 10))?;
        let mut rest = &head[..];
        let count = varint(&mut rest)?;
        let start = place + (head.len() - rest.len()) as u64;
        Ok((self.bytes(start, count)?, start + count))
    }
}

/// Checks a whole file, and finds its layers.
pub(crate) fn index(mut file: impl Read + Seek, axes: Axes) -> Result<(Header, Index)> {
    let mut source = Source { length: file.seek(SeekFrom::End(0))?, file };
    ensure!(source.bytes(0, 4)? == MAGIC, "it does not begin as OpenVectorFormat does");
    let place = source.place(4)?;
    let lut = Lut::parse(&source.message(place)?.0, MOST_LAYERS)?;
    let header = Header { markings: markings(&source.message(lut.shell)?.0)?, axes };
    let (mut index, mut planes, mut end) = (Index::default(), Vec::new(), 0);
    for (layer, start) in lut.places.into_iter().enumerate() {
        let mut read = || -> Result<_> {
            let place = source.place(start)?;
            ensure!(end <= start && start < place, "it overlaps another");
            end = source.message(place)?.1;
            parse_plane(&header, &source.bytes(start, end - start)?, start)
        };
        let (z_mm, moves) = read()
            .map_err(|error| if error.is::<Unread>() { error } else { format!("layer {layer}: {error}").into() })?;
        index.extent.include(Extent::of(&moves.points));
        planes.push((z_mm, start..end));
    }
    index.z_mm.push(match &planes[..] {
        [] => bail!("it has no layer"),
        [(first, _), (second, _), ..] if *first <= 0.0 || *first > THICKEST_FIRST_MM => first - (second - first),
        _ => 0.0,
    });
    planes.into_iter().try_for_each(|(z_mm, bytes)| index.add_layer(z_mm, bytes))?;
    Ok((header, index))
}

pub(crate) struct ReadOvf {
    opened: Opened<Header>,
    /// The G-code's layers, if the job has G-code.
    gcode: Option<Plan>,
}

fn file(call: &Call) -> Option<PathBuf> {
    job_file(call, |name| name.ends_with(".ovf"))
}

impl Stage for ReadOvf {
    const NAME: &str = "read-ovf";
    const HELP: &str = "Turns the job's .ovf file, if it has one, back into moves, or into findings of where it differs \
                        from the job's G-code.";
    const INPUTS: &[Port] = &[
        Port::layers::<Moves>("moves", "The G-code's moves.").optional(),
        Port::layers::<Findings>("findings", "What the G-code's reader found.").optional(),
    ];
    const OUTPUTS: &[Port] = &[
        Port::layers::<Moves>("moves", "The G-code's moves, or else the file's own."),
        Port::layers::<Findings>("findings", "All of the findings."),
    ];
    type Params = Frame;

    fn enabled(_: &Frame, call: &Call) -> bool {
        file(call).is_some()
    }
}

impl PerLayer for ReadOvf {
    fn begin(frame: Frame, call: &Call) -> Result<ReadOvf> {
        let (path, axes) = (file(call).ok_or("the job has no .ovf file")?, frame.axes()?);
        let vat = Vat { build_volume_mm: frame.build_volume_mm.unwrap_or([f64::MAX; 3]) };
        let opened = Opened::new(call, path, &vat, |file| index(file, axes))?;
        let (own, gcode) =
            (opened.index.plan(), call.connected("moves").then(|| call.header::<Plan>("moves")).transpose()?);
        let mut findings: Vec<Finding> = call.header::<Findings>("findings").unwrap_or_default().iter().collect();
        let plan = gcode.as_ref().unwrap_or(&own);
        let is_moved = plan.z_mm.iter().zip(own.z_mm.iter()).any(|(a, b)| (a - b).abs() > SAME_HEIGHT_MM);
        if is_moved || plan.layer_count() != own.layer_count() {
            let text = "the G-code and the .ovf file have different layers; compile the job again";
            findings.push(Finding::fault("files-disagree", text));
        }
        call.set_layer_count(plan.layer_count());
        call.emit_header("moves", plan.clone());
        call.emit_header("findings", Findings::new(&findings, &[]));
        Ok(ReadOvf { opened, gcode })
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let mut own = Moves::default();
        if layer < self.opened.index.bytes.len() {
            own = self.opened.layer(layer, |bytes, start| parse_plane(&self.opened.header, bytes, start))?.1;
        }
        let Some(plan) = &self.gcode else {
            own.points = self.opened.centred(&own.points).into();
            call.emit("moves", own);
            call.emit("findings", Findings::default());
            return Ok(());
        };
        let (moves, read): (Moves, Findings) =
            (call.layer("moves", layer)?, call.neighbour("findings", layer, 0)?.unwrap_or_default());
        let differs = difference(&moves, &own).map(|[x, y]| {
            let text = "the G-code and the .ovf file differ in a path or its exposure; compile the job again";
            Finding::fault("files-disagree", text).at([x, y, plan.middle_mm(layer)])
        });
        let findings: Vec<Finding> = read.iter().chain(differs).collect();
        call.emit("findings", Findings::new(&findings, &read.figures().collect::<Vec<_>>()));
        call.emit("moves", moves);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::super::wire::{Message, push_delimited};
    use super::super::write::{Writer, blocks};
    use super::*;

    fn axes() -> Axes {
        Frame { plate_centre_mm: Some([30.0, 5.0]), mirror_image: true, ..Frame::centred(None) }.axes().unwrap()
    }

    fn written(moves: &Moves) -> Vec<u8> {
        let mut file = Cursor::new(Vec::new());
        let mut writer = Writer::new(&mut file).unwrap();
        [0.1, 0.3].into_iter().for_each(|top_mm| writer.plane(top_mm, &blocks(moves, axes())).unwrap());
        writer.finish("a", 100.0, 0.2).unwrap();
        file.into_inner()
    }

    /// The moves of a plane with one block, whose marking is 2 mm/s and 1 W.
    fn plane_of(block: Message, shell: Message) -> Result<Moves> {
        let mut bytes = vec![0; 8];
        push_delimited(&mut bytes, &block.0);
        let lut = Message::default().whole(lut::SHELL, bytes.len() as u64).whole(lut::PLACES, 8);
        push_delimited(&mut bytes, &shell.0);
        bytes[0] = bytes.len() as u8;
        push_delimited(&mut bytes, &lut.0);
        let markings = [(0, Marking { speed_mm_s: 2.0, power_w: 1.0, feature: None })].into();
        Ok(parse_plane(&Header { markings, axes: Frame::centred(None).axes()? }, &bytes, 0)?.1)
    }

    #[test]
    fn unpacked_lists_shifts_and_repeats_are_followed_and_arcs_are_named() {
        let line = [0.0, 0.0, 1.0, 2.0].into_iter().fold(Message::default(), |line, mm| line.float(block::POINTS, mm));
        let block = |kind: u32, repeats: u64| Message::default().bytes(kind, &line.0).whole(block::REPEATS, repeats);
        let moves = plane_of(block(block::HATCHES, 1), Message::default().float(plane::X_MM, 5.0)).unwrap();
        assert_eq!(moves.points[..], [[5.0, 0.0], [6.0, 2.0], [5.0, 0.0], [6.0, 2.0]]);
        assert!(plane_of(block(4, 0), Message::default()).unwrap_err().is::<Unread>());
        assert!(plane_of(block(block::HATCHES, u64::MAX), Message::default()).is_err());
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]
        #[test]
        fn files_read_back_and_damage_is_refused_or_harmless(
            paths in prop::collection::vec(prop::collection::vec(([-20.0..20.0, -20.0..20.0], 1..3), 2..6), 1..9),
            place in 0.0..1.0,
            byte: u8,
        ) {
            let moves = |share: f64| {
                let mut out = Vectors::default();
                for (path, feature) in paths.iter().zip([Feature::Skin, Feature::Skin, Feature::Support].iter().cycle()) {
                    out.jump(*feature, path[0].0);
                    path[1..].iter().for_each(|(to, gear)| out.scan(*to, (123.456 * share * f64::from(*gear), 0.035)));
                }
                out.into_moves()
            };
            let mut file = written(&moves(1.0));
            let (header, index) = index(Cursor::new(&file), axes()).unwrap();
            prop_assert_eq!(&index.plan().z_mm[..], [0.0, 0.1, 0.3]);
            let range = index.bytes(1);
            let read = parse_plane(&header, &file[range.start as usize..range.end as usize], range.start).unwrap().1;
            prop_assert!(difference(&read, &moves(1.0)).is_none() && read.features[0] == Feature::Skin as u8);
            prop_assert!(difference(&read, &moves(1.01)).is_some() && difference(&read, &Moves::default()).is_some());

            let at = (place * file.len() as f64) as usize;
            prop_assert!(super::index(Cursor::new(&file[..at]), axes()).is_err());
            file[at] = byte;
            crate::fuzz::ovf(&file);
        }
    }
}
