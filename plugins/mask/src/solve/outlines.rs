//! The stages `scan-outlines` and `solve-outlines`, which move edges in by the light that spreads beyond them.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use layerc_planar::{Point, advance, distance, edges};
use layerc_plugin_api::{Call, Collect, PerLayer, Port, Result, Section, Stage};
use layerc_rows::{Lattice, Spans};

use super::compromise::Compromise;
use super::cure::{CURE, Cure};
use super::edge::{Offsets, edge_greys};

/// The distance between the lines on which an edge's slope and its feature's width are measured.
const LINE_MM: f64 = 0.08;
/// A longer edge is measured in pieces, since what lies above it may differ along it.
const PIECE_MM: f64 = 0.3;
/// Offsets that differ by less are the same.
const ALIKE_MM: f64 = 2e-4;
/// A ring that lies within so many narrowest pins of a point is a pin, and not a wall.
const PIN_WIDTHS: f64 = 3.0;
const SCANS: [&str; 2] = ["along_x", "along_y"];

/// The lines along x or y. Their odd phase keeps them off the edges of round sizes.
fn lattice(axis: usize) -> Lattice {
    Lattice::new(LINE_MM, 0.4871 * LINE_MM, axis as u32)
}

pub(crate) struct ScanOutlines;

impl Stage for ScanOutlines {
    const NAME: &str = "scan-outlines";
    const HELP: &str =
        "Turns sections into their spans on two sets of lines, from which `solve-outlines` takes slopes and widths.";
    const INPUTS: &[Port] = &[Port::layers::<Section>("sections", "The solid as it should be."), CURE];
    const OUTPUTS: &[Port] = &[
        Port::layers::<Spans>(SCANS[0], "Its spans along x.").optional(),
        Port::layers::<Spans>(SCANS[1], "Its spans along y.").optional(),
    ];
    type Params = ();

    fn enabled((): &(), call: &Call) -> bool {
        call.connected("cure")
    }
}

impl PerLayer for ScanOutlines {
    fn begin((): (), call: &Call) -> Result<ScanOutlines> {
        (0..2).for_each(|axis| call.emit_header(SCANS[axis], lattice(axis)));
        Ok(ScanOutlines)
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let section: Section = call.layer("sections", layer)?;
        (0..2).try_for_each(|axis| lattice(axis).inside(&section).map(|spans| call.emit(SCANS[axis], spans)))
    }
}

/// The end of solid that faces one way along a row: of the span that holds `x`, or else of the first span behind it.
/// It is given as its distance ahead of `x`, with its span's length.
#[inline]
fn end_near(spans: &[[f32; 2]], x_mm: f64, forwards: bool) -> Option<(f64, f64)> {
    let [from, to] = match forwards {
        true => spans[..spans.partition_point(|span| f64::from(span[0]) < x_mm)].last()?,
        false => spans.get(spans.partition_point(|span| f64::from(span[1]) <= x_mm))?,
    }
    .map(f64::from);
    Some((if forwards { to - x_mm } else { x_mm - from }, to - from))
}

/// One layer's scans, with those of its neighbours.
struct Surroundings {
    /// By axis, and then below, own and above.
    scans: [[Spans; 3]; 2],
    /// How far the middles of the layers below and above lie from its own.
    steps_mm: [f64; 2],
}

/// What is measured at a point of an outline.
struct Face {
    /// How far it leans out for each step up.
    lean: f64,
    /// The width of the solid behind it.
    width_mm: f64,
}

impl Surroundings {
    /// Nothing for a point that lies within another shell, or on a feature that falls between the lines.
    #[inline]
    fn face(&self, point: Point, normal: Point) -> Option<Face> {
        let axis = usize::from(normal[1].abs() > normal[0].abs());
        let (lattice, [below, own, above]) = (lattice(axis), &self.scans[axis]);
        let ([along_mm, across_mm], [ahead, aside]) = (lattice.project(point), lattice.project(normal));
        let (nearest, forwards) = (lattice.row_at(across_mm), ahead > 0.0);
        let other = if across_mm > lattice.across_mm(nearest) { nearest + 1 } else { nearest - 1 };
        let (row, end_mm, width_mm) = [nearest, other].into_iter().find_map(|row| {
            let expected_mm = along_mm - (lattice.across_mm(row) - across_mm) * aside / ahead;
            let (off_mm, width_mm) = end_near(own.row(row), expected_mm, forwards)?;
            (off_mm.abs() < LINE_MM / 2.0).then_some((row, expected_mm + off_mm * ahead.signum(), width_mm))
        })?;
        let beyond_mm =
            |layer: &Spans| end_near(layer.row(row), end_mm, forwards).map_or(f64::MIN, |end| end.0 * ahead.abs());
        let [under, over] = [-beyond_mm(below) / self.steps_mm[0], beyond_mm(above) / self.steps_mm[1]];
        // A wall's top gets no light from above, but a wall under a roof is still a wall.
        let lean = if over < 0.0 { over } else { over.min(under.max(0.0)) };
        Some(Face { lean, width_mm: width_mm * ahead.abs() })
    }
}

/// A stretch of a ring that moves as one.
#[derive(Clone, Copy)]
struct Stretch {
    start: Point,
    normal: Point,
    inwards_mm: f64,
}

/// Adds the corner between two stretches, where they meet once they have moved.
#[inline]
fn corner(before: &Stretch, after: &Stretch, points: &mut Vec<Point>) {
    let alike = before.normal[0] * after.normal[0] + before.normal[1] * after.normal[1];
    let moved = |from: Point, by: &Stretch, share: f64| advance(from, by.normal, -by.inwards_mm * share);
    // The mitre of a turn by over 120° would reach too far.
    if alike < -0.5 {
        points.extend([before, after].map(|side| moved(after.start, side, 1.0)));
    } else {
        points.push(moved(moved(after.start, before, 1.0 / (1.0 + alike)), after, 1.0 / (1.0 + alike)));
    }
}

pub(crate) struct SolveOutlines {
    cure: Cure,
    greys: [u8; 256],
    /// For each layer, the first one of about its thickness and exposure, whose offsets it takes.
    kinds: Vec<usize>,
    offsets: BTreeMap<usize, OnceLock<Offsets>>,
}

impl Stage for SolveOutlines {
    const NAME: &str = "solve-outlines";
    const HELP: &str = "Turns sections into those whose light gels the resin on the true walls and slopes. A feature that is too \
        thin to bond is widened.";
    const INPUTS: &[Port] = &[
        ScanOutlines::INPUTS[0],
        Port::layers::<Spans>(SCANS[0], "Its spans along x, from `scan-outlines`.").optional(),
        Port::layers::<Spans>(SCANS[1], "Its spans along y.").optional(),
        CURE,
    ];
    const OUTPUTS: &[Port] = &[Port::layers::<Section>("sections", "The outlines to rasterise.")];
    type Params = ();

    fn enabled((): &(), call: &Call) -> bool {
        call.connected("cure")
    }
}

impl SolveOutlines {
    /// Cuts a ring into stretches, and gives the place where it is widened most.
    fn stretches(
        &self,
        ring: &[Point],
        layer: usize,
        around: &Surroundings,
        stretches: &mut Vec<Stretch>,
    ) -> Compromise {
        let kind = self.kinds[layer];
        let offsets = self.offsets[&kind].get_or_init(|| Offsets::new(&self.cure, kind, &self.greys));
        let is_pin = ring.iter().all(|point| distance(*point, ring[0]) < PIN_WIDTHS * offsets.narrowest_pin_mm);
        let narrowest_mm = if is_pin { offsets.narrowest_pin_mm } else { offsets.narrowest_wall_mm };
        let mut widened = Compromise::default();
        for (from, to) in edges(ring) {
            let (step, length_mm) = (advance(to, from, -1.0), distance(from, to));
            if length_mm < 1e-6 {
                continue;
            }
            let (normal, pieces) = ([step[1] / length_mm, -step[0] / length_mm], (length_mm / PIECE_MM) as u32 + 1);
            let (at, first) = (|piece: f64| advance(from, step, piece / f64::from(pieces)), stretches.len());
            for piece in (0..pieces).map(f64::from) {
                let inwards_mm = around.face(at(piece + 0.5), normal).map_or(0.0, |Face { lean, width_mm }| {
                    let true_mm = offsets.inwards_mm(normal, lean);
                    // A sliver at most trebles its width, so that a sharp corner still ends in a point.
                    let sound_mm = ((width_mm - narrowest_mm) / 2.0).max(-width_mm);
                    if sound_mm < true_mm {
                        let ([x, y], area_mm2) =
                            (at(piece + 0.5), length_mm / f64::from(pieces) * self.cure.thickness_mm(layer));
                        widened.add(Compromise {
                            area_mm2,
                            error_mm: true_mm - sound_mm,
                            layer,
                            place_mm: [x, y, self.cure.middle_mm(layer)],
                        });
                    }
                    true_mm.min(sound_mm)
                });
                // A corner blends its neighbours' offsets. So of a series of alike pieces the first, the second and
                // the last are kept, and the long stretch between them stays straight.
                let alike = |other: &Stretch| (other.inwards_mm - inwards_mm).abs() < ALIKE_MM;
                if stretches[first..].last_chunk::<3>().is_some_and(|before| before.iter().all(alike)) {
                    stretches.pop();
                }
                stretches.push(Stretch { start: at(piece), normal, inwards_mm });
            }
        }
        widened
    }
}

impl Collect for SolveOutlines {
    type Carry = Compromise;
    type Total = Compromise;

    fn begin((): (), call: &Call) -> Result<(SolveOutlines, Compromise)> {
        let (cure, mut firsts) = (Cure::for_port(call, "sections")?, BTreeMap::new());
        SCANS.into_iter().for_each(|port| call.set_window(port, 1, 1));
        // Within 4%, thickness and exposure move an edge by under a thirtieth of the blur.
        let key = |layer: usize| {
            [cure.thickness_mm(layer), cure.whites[layer]].map(|size| (25.0 * libm::log(size)).round() as i32)
        };
        let kinds: Vec<usize> =
            (0..cure.whites.len()).map(|layer| *firsts.entry(key(layer)).or_insert(layer)).collect();
        let offsets = firsts.into_values().map(|layer| (layer, OnceLock::new())).collect();
        Ok((SolveOutlines { greys: edge_greys(&cure), cure, kinds, offsets }, Compromise::default()))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Compromise> {
        // The first layer stands on the plate as on itself.
        let (below, last) = (layer.saturating_sub(1), self.kinds.len() - 1);
        let scans = |port: &str| -> Result<[Spans; 3]> {
            Ok([
                call.layer(port, below)?,
                call.layer(port, layer)?,
                call.neighbour(port, layer, 1)?.unwrap_or_default(),
            ])
        };
        let steps_mm = [below, (layer + 1).min(last)]
            .map(|other| self.cure.thickness_mm(other).midpoint(self.cure.thickness_mm(layer)));
        let around = Surroundings { scans: [scans(SCANS[0])?, scans(SCANS[1])?], steps_mm };
        let section: Section = call.layer("sections", layer)?;
        let (mut points, mut offsets) = (Vec::with_capacity(section.points.len()), vec![0]);
        let (mut stretches, mut widened) = (Vec::new(), Compromise::default());
        for ring in section.rings() {
            stretches.clear();
            widened.add(self.stretches(ring, layer, &around, &mut stretches));
            if stretches.len() >= 3 {
                let before = stretches.last().into_iter().chain(&stretches);
                before.zip(&stretches).for_each(|(before, after)| corner(before, after, &mut points));
                offsets.push(points.len() as u32);
            }
        }
        call.emit("sections", Section::new(points, offsets));
        Ok(widened)
    }

    fn collect(&self, _: &Call, all: &mut Compromise, _: usize, widened: Compromise) -> Result<()> {
        all.add(widened);
        Ok(())
    }

    fn finish(&self, call: &Call, all: Compromise) -> Result<()> {
        all.tell(call, "widened_mm2", "widened", |area, error| {
            format!("{area} mm² of walls and pins are too thin to bond at their true width, so each side is built up to {error} mm too far out")
        });
        Ok(())
    }
}
