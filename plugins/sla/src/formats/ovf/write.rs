//! The backend `ovf`.

use std::collections::BTreeMap;
use std::io::{Seek, SeekFrom, Write};

use layerc_moves::{Axes, Frame};
use layerc_plugin_api::{Call, Collect, Feature, Moves, OutputFile, Plan, Port, Result, Stage, params};
use layerc_text::one_line;

use super::wire::{Message, push_delimited, push_varint};
use super::{MAGIC, block, job, lut, marking, plane};
use crate::formats::{narrow, push_point};

params! {
    pub(crate) struct Params {
        ..frame: Frame;
        /// Whether to write the file.
        write_ovf: bool = false;
        /// The speed of a jump.
        travel_speed_mm_s: f64 = 100, 0.001..=1e6;
        /// The pause after each jump, while the beam settles.
        settle_ms: f64 = 0, 0.0..=1e4;
    }
}

/// What a block is scanned with. The job lists each once, so speeds and powers have four digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Marking {
    feature: u8,
    /// The bits of two `f32`.
    speed_mm_s: u32,
    power_w: u32,
}

fn four_digits(number: f64) -> u32 {
    let scale = libm::exp10(3.0 - libm::log10(number.max(1e-12)).floor());
    (((number * scale).round() / scale) as f32).to_bits()
}

/// Vectors in a row that share their marking: separate lines, or one line through several points.
pub(crate) struct Block {
    marking: Marking,
    kind: u32,
    points: Vec<u8>,
}

impl Block {
    fn message(&self, key: u64) -> Message {
        let process = match Feature::from_code(self.marking.feature) {
            Feature::Contour => Message::default().whole(block::PART_AREA, block::CONTOUR),
            Feature::InnerContour => Message::default().whole(block::PART_AREA, block::TRANSITION_CONTOUR),
            Feature::Support => Message::default().whole(block::STRUCTURE, block::SUPPORT),
            _ => Message::default(),
        };
        Message::default()
            .bytes(self.kind, &Message::default().bytes(block::POINTS, &self.points).0)
            .whole(block::MARKING_KEY, key)
            // The plane lists no closed contours, so the index is -1.
            .bytes(block::META_DATA, &Message::default().whole(block::CONTOUR_INDEX, u64::MAX).0)
            .bytes(block::PROCESS, &process.0)
    }
}

pub(super) fn blocks(moves: &Moves, axes: Axes) -> Vec<Block> {
    let (mut blocks, mut markings) = (Vec::<Block>::new(), Vec::new());
    for (feature, span) in moves.spans().filter(|(_, span)| span.len() > 1) {
        let marking = |row: usize| Marking {
            feature: feature as u8,
            speed_mm_s: four_digits(moves.speeds_mm_s[row]),
            power_w: four_digits(moves.powers_w[row]),
        };
        markings.splice(.., span.clone().skip(1).map(marking));
        let mut first = span.start;
        for run in markings.chunk_by(Marking::eq) {
            let (marking, kind) = (run[0], if run.len() == 1 { block::HATCHES } else { block::LINE_SEQUENCE });
            let goes_on = |last: &mut Block| kind == block::HATCHES && (last.kind, last.marking) == (kind, marking);
            let mut block = blocks.pop_if(goes_on).unwrap_or(Block { marking, kind, points: Vec::new() });
            for point in &moves.points[first..=first + run.len()] {
                push_point(&mut block.points, narrow(axes.to_machine(*point)));
            }
            blocks.push(block);
            first += run.len();
        }
    }
    blocks
}

fn index(shell: u64, places: &[u64]) -> Message {
    let mut packed = Vec::new();
    places.iter().for_each(|place| push_varint(&mut packed, *place));
    Message::default().whole(lut::SHELL, shell).bytes(lut::PLACES, &packed)
}

/// A file being written.
pub(crate) struct Writer<W> {
    out: W,
    length: u64,
    /// Where each plane begins.
    planes: Vec<u64>,
    keys: BTreeMap<Marking, u64>,
}

impl<W: Write + Seek> Writer<W> {
    pub(super) fn new(mut out: W) -> Result<Writer<W>> {
        out.write_all(&[&MAGIC[..], &[0; 8]].concat())?;
        Ok(Writer { out, length: 12, planes: Vec::new(), keys: BTreeMap::new() })
    }

    pub(super) fn plane(&mut self, top_mm: f64, blocks: &[Block]) -> Result<()> {
        let (mut bytes, start) = (vec![0; 8], self.length);
        let mut push = |message: Message| {
            let place = start + bytes.len() as u64;
            push_delimited(&mut bytes, &message.0);
            place
        };
        let mut key = |marking: Marking| {
            let next = self.keys.len() as u64;
            *self.keys.entry(marking).or_insert(next)
        };
        let places: Vec<u64> = blocks.iter().map(|block| push(block.message(key(block.marking)))).collect();
        let shell = Message::default().float(plane::Z_MM, top_mm).whole(plane::BLOCK_COUNT, blocks.len() as u64);
        let shell = push(shell.whole(plane::NUMBER, self.planes.len() as u64));
        let index = push(index(shell, &places));
        bytes[..8].copy_from_slice(&index.to_le_bytes());
        self.planes.push(start);
        self.length += bytes.len() as u64;
        Ok(self.out.write_all(&bytes)?)
    }

    pub(super) fn finish(mut self, name: &str, jump_mm_s: f64, settle_ms: f64) -> Result<()> {
        let entry = |key: u64, value: Message| Message::default().whole(job::KEY, key).bytes(job::VALUE, &value.0).0;
        let named = |field: u32| Message::default().bytes(field, name.as_bytes());
        let mut shell = Message::default().bytes(job::META_DATA, &named(job::NAME).0);
        for (used, key) in &self.keys {
            let params = Message::default()
                .float(marking::POWER_W, f32::from_bits(used.power_w).into())
                .float(marking::SPEED_MM_S, f32::from_bits(used.speed_mm_s).into())
                .float(marking::JUMP_SPEED_MM_S, jump_mm_s)
                .float(marking::JUMP_DELAY_US, settle_ms * 1e3)
                .bytes(marking::NAME, Feature::from_code(used.feature).name().as_bytes());
            shell = shell.bytes(job::MARKING_PARAMS, &entry(*key, params));
        }
        // Every block belongs to part 0, since it names none.
        shell = shell.bytes(job::PARTS, &entry(0, named(job::PART_NAME)));
        let mut bytes = Vec::new();
        push_delimited(&mut bytes, &shell.whole(job::PLANE_COUNT, self.planes.len() as u64).0);
        let place = self.length + bytes.len() as u64;
        push_delimited(&mut bytes, &index(self.length, &self.planes).0);
        self.out.write_all(&bytes)?;
        self.out.seek(SeekFrom::Start(MAGIC.len() as u64))?;
        Ok(self.out.write_all(&place.to_le_bytes())?)
    }
}

pub(crate) struct Ovf {
    params: Params,
    axes: Axes,
    plan: Plan,
}

impl Stage for Ovf {
    const NAME: &str = "ovf";
    const HELP: &str = "Turns moves into NAME.ovf, in OpenVectorFormat, with their speeds and powers.";
    const INPUTS: &[Port] = &[Port::layers::<Moves>("moves", "The vectors.")];
    const OUTPUTS: &[Port] = &[];
    type Params = Params;

    fn enabled(params: &Params, _: &Call) -> bool {
        params.write_ovf
    }
}

impl Collect for Ovf {
    type Carry = Vec<Block>;
    type Total = Writer<OutputFile>;

    fn begin(params: Params, call: &Call) -> Result<(Ovf, Self::Total)> {
        let writer = Writer::new(call.create_file(&format!("{}.ovf", call.job()?.name))?)?;
        Ok((Ovf { axes: params.frame.axes()?, plan: call.header("moves")?, params }, writer))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Vec<Block>> {
        let moves: Moves = call.layer("moves", layer)?;
        self.params.frame.check(&moves.points)?;
        Ok(blocks(&moves, self.axes))
    }

    fn collect(&self, _: &Call, writer: &mut Self::Total, layer: usize, blocks: Vec<Block>) -> Result<()> {
        writer.plane(self.plan.top_mm(layer), &blocks)
    }

    fn finish(&self, call: &Call, writer: Self::Total) -> Result<()> {
        writer.finish(&one_line(&call.job()?.name), self.params.travel_speed_mm_s, self.params.settle_ms)
    }
}
