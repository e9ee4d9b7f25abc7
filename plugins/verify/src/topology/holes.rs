//! Lists a model's holes and channels, with their drawn and their simulated sizes.

use layerc_plugin_api::{Mesh, Plan};
use layerc_rows::{Lattice, Spans};
use layerc_space::{Vector, along, cross, dot, length, sub, unit, vector_area};
use layerc_text::short;
use layerc_verdict::{Finding, Sample};
use serde_json::{Value, json};

use super::sweep::{Axis, Bore, Cut, Sweep};
use super::voids::{Extent, Voids, transposed};
use crate::verdict::{place_json, place_text, rounded};

/// How many holes are kept while the layers pass, and how many of them are listed. Closed and narrow ones come first.
const MOST_KEPT: usize = 1000;
const MOST_LISTED: usize = 50;
/// A blind hole that fills is a fault if it is this deep and twice as deep as wide. Less is the tip of a pit.
const LEAST_DEPTH_MM: f64 = 0.5;
/// The points that measure a side of a hole lie within this distance along it, and face within 18° of the same way.
const NEAR_MM: f64 = 1.0;
const ALIKE_COSINE: f64 = 0.95;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Passage,
    Cavity,
    Blind,
}

/// A hole, in the plate's coordinates. Its sizes are those of one cut, along the other two axes.
#[derive(Clone, Debug)]
pub(crate) struct Hole {
    kind: Kind,
    pub(crate) closed: bool,
    axis: usize,
    bounds_mm: [Vector; 2],
    /// The middle of that cut: the narrowest of a passage, and otherwise the widest.
    place_mm: Vector,
    drawn_mm: [f64; 2],
    simulated_mm: [f64; 2],
    drawn_mm2: f64,
}

/// One layer's gaps, along the rows and across them.
pub(crate) struct Gaps([Voids; 2]);

impl Gaps {
    /// Supports come out of a hole, so they do not close it.
    pub(crate) fn new(lattice: &Lattice, z_mm: [f64; 2], wanted: &Spans, built: &Spans, supports: &Spans) -> Gaps {
        let (z_mm, solid) = (z_mm.map(|mm| mm as f32), std::cell::LazyCell::new(|| built.without(supports)));
        Gaps([
            Voids::new(lattice, z_mm, wanted.clone(), || solid.clone()),
            Voids::new(&Lattice::plain(lattice.row_mm), z_mm, transposed(lattice, wanted), || {
                transposed(lattice, &solid)
            }),
        ])
    }
}

/// Sweeps along all three axes.
pub(crate) struct Holes {
    lattice: Lattice,
    /// The width of the narrowest hole that counts.
    thinnest_mm: f64,
    last: Gaps,
    sweeps: [Sweep; 3],
    found: Vec<Hole>,
    dropped: usize,
}

/// The holes that are listed, and how many more there are.
pub(crate) struct Listing {
    pub(crate) holes: Vec<Hole>,
    pub(crate) closed: usize,
    pub(crate) left_out: usize,
}

/// The axis of each sweep, and whether it takes the transposed layers.
const SWEEPS: [(Axis, bool); 3] = [(Axis::Up, false), (Axis::Across, false), (Axis::Across, true)];

impl Holes {
    pub(crate) fn new(lattice: Lattice, thinnest_mm: f64) -> Holes {
        let sweeps = SWEEPS.map(|(axis, _)| Sweep::new(axis));
        Holes { lattice, thinnest_mm, last: Gaps(Default::default()), sweeps, found: Vec::new(), dropped: 0 }
    }

    pub(crate) fn next(&mut self, gaps: Gaps) {
        for (index, (axis, is_transposed)) in SWEEPS.into_iter().enumerate() {
            let side = usize::from(is_transposed);
            for bore in self.sweeps[index].next(&self.last.0[side], &gaps.0[side]) {
                self.found.extend(self.hole(&bore, axis, is_transposed));
            }
        }
        self.last = gaps;
        if self.found.len() > 2 * MOST_KEPT {
            self.thin_out();
        }
    }

    /// A bore as a hole, unless it is too small or too shallow for one.
    fn hole(&self, bore: &Bore, axis: Axis, is_transposed: bool) -> Option<Hole> {
        let on_plate = |corner: [f32; 3]| {
            let [a, b, z] = corner.map(f64::from);
            let [x, y] = self.lattice.point(if is_transposed { [b, a] } else { [a, b] });
            [x, y, z]
        };
        let bounds = |extent: &Extent| {
            let [a, b] = [extent.low, extent.high].map(on_plate);
            [f64::min, f64::max].map(|pick| [0, 1, 2].map(|axis| pick(a[axis], b[axis])))
        };
        let own_axis =
            on_plate([0, 1, 2].map(|other| f32::from(other == axis as usize))).iter().position(|mm| *mm != 0.0)?;
        let sizes = |extent: &Extent| {
            let sides = on_plate([0, 1, 2].map(|axis| extent.side_mm(axis)));
            others(own_axis).map(|axis| sides[axis].abs())
        };
        let kind = match bore.leads {
            [true, true] => Kind::Passage,
            [false, false] => Kind::Cavity,
            _ => Kind::Blind,
        };
        let Cut { drawn, open } = if kind == Kind::Passage { &bore.narrowest } else { &bore.widest };
        let (volume_mm3, length_mm) =
            (f64::from(bore.whole.drawn.volume_mm3), f64::from(bore.whole.drawn.side_mm(axis as usize)));
        let (drawn_mm, [low, high]) = (sizes(drawn), bounds(drawn));
        let width_mm = drawn_mm[0].min(drawn_mm[1]);
        let least_mm =
            if bore.is_closed() { LEAST_DEPTH_MM.max(2.0 * width_mm) } else { width_mm.max(2.0 * self.thinnest_mm) };
        // Rows and layers cut the thin end of a crevice into crumbs, which are no holes.
        let counts = volume_mm3 >= self.thinnest_mm.powi(3).max(length_mm * self.thinnest_mm.powi(2) / 2.0);
        (counts && (kind != Kind::Blind || length_mm >= least_mm)).then(|| Hole {
            kind,
            closed: bore.is_closed(),
            axis: own_axis,
            bounds_mm: bounds(&bore.whole.drawn),
            place_mm: along(low, sub(high, low), 0.5),
            drawn_mm,
            simulated_mm: sizes(open),
            drawn_mm2: f64::from(drawn.volume_mm3 / drawn.side_mm(axis as usize)),
        })
    }

    /// Sorts the holes, and keeps the first of those that several sweeps have found.
    fn thin_out(&mut self) {
        let rank = |hole: &Hole| (!hole.closed, hole.kind);
        self.found.sort_by(|a, b| rank(a).cmp(&rank(b)).then(a.drawn_mm2.total_cmp(&b.drawn_mm2)));
        let mut kept: Vec<Hole> = Vec::new();
        for hole in std::mem::take(&mut self.found) {
            if kept.len() == MOST_KEPT {
                self.dropped += 1;
            } else if !kept.iter().any(|first| first.accounts_for(&hole, self.lattice.row_mm)) {
                kept.push(hole);
            }
        }
        self.found = kept;
    }

    /// Ends the sweeps. `probes` are points of the model with the deviation along their normals.
    pub(crate) fn finish(mut self, mesh: &Mesh, plan: &Plan, probes: &[(Sample, f64)]) -> Listing {
        self.next(Gaps(Default::default()));
        self.thin_out();
        let closed = self.found.iter().filter(|hole| hole.closed).count();
        let left_out = self.dropped + self.found.len().saturating_sub(MOST_LISTED);
        self.found.truncate(MOST_LISTED);
        let thickest_mm = (0..plan.layer_count()).map(|layer| plan.thickness_mm(layer)).fold(0.0, f64::max);
        let cell_mm = [self.lattice.row_mm, self.lattice.row_mm, thickest_mm];
        let near = |hole: &Hole| {
            let half = |axis: usize| {
                cell_mm[axis]
                    + others(hole.axis).iter().position(|it| *it == axis).map_or(0.0, |side| hole.drawn_mm[side] / 2.0)
            };
            [-1.0, 1.0].map(|way| along(hole.place_mm, [0, 1, 2].map(half), way))
        };
        let boxes: Vec<_> = self.found.iter().map(near).collect();
        let mut triangles = vec![Vec::new(); boxes.len()];
        for corners @ [a, b, c] in mesh.triangles().take_while(|_| !boxes.is_empty()) {
            let bounds = [f64::min, f64::max].map(|pick| [0, 1, 2].map(|axis| pick(pick(a[axis], b[axis]), c[axis])));
            let met = boxes.iter().zip(&mut triangles).filter(|(near, _)| meet(near, &bounds, 0.0));
            met.for_each(|(_, triangles)| triangles.push(corners));
        }
        self.found.iter_mut().zip(triangles).for_each(|(hole, triangles)| hole.refine(&triangles, probes, cell_mm));
        Listing { holes: self.found, closed, left_out }
    }
}

fn others(axis: usize) -> [usize; 2] {
    [[1, 2], [0, 2], [0, 1]][axis]
}

/// Whether two boxes come within a margin of each other.
fn meet(a: &[Vector; 2], b: &[Vector; 2], margin_mm: f64) -> bool {
    (0..3).rev().all(|axis| a[0][axis] <= b[1][axis] + margin_mm && b[0][axis] <= a[1][axis] + margin_mm)
}

/// Where a ray meets a side of a hole.
struct Hit {
    distance_mm: f64,
    normal: Vector,
}

/// The nearest triangle that faces a ray.
fn hit(triangles: &[[Vector; 3]], from: Vector, way: Vector) -> Option<Hit> {
    let pierce = |corners: &[Vector; 3]| {
        let ([a, b, c], area) = (corners.map(|corner| sub(corner, from)), vector_area(*corners));
        let within = [(a, b), (b, c), (c, a)].iter().all(|(p, q)| dot(cross(*p, *q), way) <= 0.0);
        let distance_mm = dot(a, area) / dot(way, area);
        (within && dot(way, area) < 0.0 && distance_mm >= 0.0).then(|| Hit { distance_mm, normal: unit(area) })
    };
    triangles.iter().filter_map(pierce).min_by(|a, b| a.distance_mm.total_cmp(&b.distance_mm))
}

impl Hole {
    /// Whether another is this hole as a sweep along another axis finds it, or a stub that leads to where this one closes.
    fn accounts_for(&self, other: &Hole, margin_mm: f64) -> bool {
        let middle = |hole: &Hole| along(hole.bounds_mm[0], sub(hole.bounds_mm[1], hole.bounds_mm[0]), 0.5);
        let size_mm = self.drawn_mm[0].max(self.drawn_mm[1]) + margin_mm;
        let is_same = other.axis != self.axis && length(sub(middle(self), middle(other))) < size_mm;
        let is_stub = self.closed && self.kind == Kind::Passage && !other.closed && other.kind != Kind::Passage;
        (is_same || is_stub) && meet(&self.bounds_mm, &other.bounds_mm, margin_mm)
    }

    /// Measures the cut between the model's own triangles, and takes off the deviations of its sides. The sizes on the
    /// rows and layers stay where that fails or differs by more than a cell, as in a hole that is not convex.
    fn refine(&mut self, triangles: &[[Vector; 3]], probes: &[(Sample, f64)], cell_mm: Vector) {
        let (on_rows_mm, simulated_mm) = (self.drawn_mm, self.simulated_mm);
        // The first side is measured again once the second has centred the place.
        for side in [0, 1, 0] {
            let (axis, place) = (others(self.axis)[side], self.place_mm);
            let ways = [-1.0, 1.0].map(|way| [0, 1, 2].map(|other| if other == axis { way } else { 0.0 }));
            let [Some(before), Some(after)] = ways.map(|way| hit(triangles, place, way)) else { continue };
            let chord_mm = before.distance_mm + after.distance_mm;
            if (chord_mm - on_rows_mm[side]).abs() > 1.5 * cell_mm[axis] {
                continue;
            }
            let lost_mm = |hit: &Hit, way: Vector| {
                let on_side = |(sample, _): &&(Sample, f64)| {
                    let offset = sub(sample.point_mm.map(f64::from), along(place, way, hit.distance_mm));
                    let beside = (0..2).all(|side| offset[others(self.axis)[side]].abs() < on_rows_mm[side] / 2.0);
                    beside && length(offset) < NEAR_MM && dot(sample.normal.map(f64::from), hit.normal) > ALIKE_COSINE
                };
                let mut near: Vec<f64> = probes.iter().filter(on_side).map(|(_, deviation_mm)| *deviation_mm).collect();
                near.sort_by(f64::total_cmp);
                near.get(near.len() / 2).map(|median_mm| median_mm / -dot(way, hit.normal))
            };
            let left_mm = lost_mm(&before, ways[0]).zip(lost_mm(&after, ways[1])).map(|(a, b)| chord_mm - a - b);
            let agrees = |mm: &f64| *mm > 0.0 && (mm - simulated_mm[side]).abs() <= 1.5 * cell_mm[axis];
            if !self.closed {
                self.simulated_mm[side] = left_mm.filter(agrees).unwrap_or(simulated_mm[side]);
            }
            self.drawn_mm[side] = chord_mm;
            self.place_mm[axis] += (after.distance_mm - before.distance_mm) / 2.0;
        }
    }

    fn length_mm(&self) -> f64 {
        self.bounds_mm[1][self.axis] - self.bounds_mm[0][self.axis]
    }

    fn name(&self) -> &'static str {
        match self.kind {
            Kind::Passage if self.axis == 2 => "hole",
            Kind::Passage => "channel",
            Kind::Cavity => "cavity",
            Kind::Blind => "blind hole",
        }
    }

    fn axis_name(&self) -> &'static str {
        ["x", "y", "z"][self.axis]
    }

    /// The first and the last layer that it lies in.
    pub(crate) fn layers(&self, plan: &Plan) -> [usize; 2] {
        let under = |z_mm: f64| (0..plan.layer_count()).take_while(|layer| plan.middle_mm(*layer) < z_mm).count();
        [under(self.bounds_mm[0][2]), under(self.bounds_mm[1][2]).saturating_sub(1)]
    }

    pub(crate) fn fault(&self) -> Finding {
        let text = format!(
            "the {} of {} along {} is filled for {} mm; make it larger or turn the part, or in resin solve the exposure",
            self.name(),
            size_text(self.drawn_mm),
            self.axis_name(),
            short(self.length_mm())
        );
        Finding::fault("closed", text).at(self.place_mm)
    }

    pub(crate) fn line(&self) -> String {
        let simulated = if self.closed { "closed".into() } else { size_text(self.simulated_mm) };
        let [place, drawn] = [place_text(self.place_mm), size_text(self.drawn_mm)];
        format!("{} along {} {place}: drawn {drawn}, simulated {simulated}", self.name(), self.axis_name())
    }

    pub(crate) fn json(&self) -> Value {
        json!({
            "kind": self.name(), "axis": self.axis_name(), "place_mm": place_json(self.place_mm),
            "length_mm": rounded(self.length_mm()), "drawn_mm": self.drawn_mm.map(micrometres),
            "simulated_mm": self.simulated_mm.map(micrometres), "closed": self.closed,
        })
    }
}

fn micrometres(mm: f64) -> f64 {
    (mm * 1e3).round() / 1e3
}

fn size_text(sizes_mm: [f64; 2]) -> String {
    let [width, height] = sizes_mm.map(micrometres);
    format!("{width} × {height} mm")
}

#[cfg(test)]
mod tests {
    use layerc_rows::Run;

    use super::*;

    type Solid<'a> = &'a dyn Fn(Vector) -> bool;

    /// The holes of a cube of 2 mm round the origin, less a void that is drawn and one that is built.
    fn holes(drawn: Solid, built: Solid) -> Vec<Hole> {
        let (lattice, plan) = (Lattice::plain(0.05), Plan::uniform(0.05, 40));
        let mut holes = Holes::new(lattice.clone(), 0.1);
        for layer in 0..40 {
            let solid = |void: Solid| -> Spans {
                let cells = (-20..20).flat_map(|row| (-20..20).map(move |column| [column, row]));
                let middle = |[x, y]: [i32; 2]| [x, y, layer as i32 - 20].map(|cell| 0.05 * (f64::from(cell) + 0.5));
                let run = |[x, row]: [i32; 2]| Run { row, from: 0.05 * x as f32, to: 0.05 * (x + 1) as f32 };
                cells.filter(|cell| !void(middle(*cell))).map(run).collect()
            };
            let z_mm = [plan.bottom_mm(layer), plan.top_mm(layer)];
            holes.next(Gaps::new(&lattice, z_mm, &solid(drawn), &solid(built), &Spans::default()));
        }
        holes.finish(&Mesh::default(), &plan, &[]).holes
    }

    fn states(drawn: Solid, built: Solid) -> Vec<(Kind, bool)> {
        holes(drawn, built).iter().map(|hole| (hole.kind, hole.closed)).collect()
    }

    #[test]
    fn passage_along_any_axis_has_its_sizes_and_is_closed_by_one_thin_wall() {
        for axis in 0..3 {
            let [u, v] = others(axis);
            let drawn = |at: Vector| at[u].abs() < 0.3 && at[v].abs() < 0.1;
            let [hole] = &holes(&drawn, &|at| drawn(at) && at[u] < 0.1)[..] else { panic!("axis {axis}") };
            assert_eq!((hole.axis, hole.kind, hole.closed), (axis, Kind::Passage, false));
            assert_eq!(
                [hole.drawn_mm, hole.simulated_mm].map(|sizes| sizes.map(micrometres)),
                [[0.6, 0.2], [0.4, 0.2]]
            );
            assert_eq!(states(&drawn, &|at| drawn(at) && !(0.0..0.05).contains(&at[axis])), [(Kind::Passage, true)]);
        }
    }

    #[test]
    fn slanted_or_bent_passage_is_one_hole() {
        for way in [[1.0, 0.0, 1.0], [1.0, 0.7, 0.2], [0.3, 1.0, -0.8]].map(unit) {
            let drawn = |at: Vector| length(cross(at, way)) < 0.15;
            assert_eq!(states(&drawn, &drawn), [(Kind::Passage, false)], "{way:?}");
            assert_eq!(states(&drawn, &|_| false), [(Kind::Passage, true)], "{way:?}");
        }
        // Two wells from the top, and a channel between their bottoms that fills.
        let wells = |[x, y, z]: Vector| (x.abs() - 0.6).abs() < 0.1 && y.abs() < 0.1 && z > 0.0;
        let drawn = |at @ [x, y, z]: Vector| wells(at) || (x.abs() < 0.7 && y.abs() < 0.1 && (0.0..0.1).contains(&z));
        assert_eq!(states(&drawn, &wells)[0], (Kind::Passage, true));
    }

    #[test]
    fn groove_or_dimple_may_fill_but_a_deep_hole_or_a_cavity_may_not() {
        assert_eq!(states(&|[x, _, z]| x.abs() < 0.1 && z < -0.5, &|_| false), []);
        assert_eq!(states(&|at| length(sub(at, [0.0, 0.0, -1.0])) < 0.3, &|_| false), []);
        assert_eq!(states(&|[x, y, z]| x.abs().max(y.abs()) < 0.1 && z < 0.0, &|_| false), [(Kind::Blind, true)]);
        assert_eq!(states(&|at| length(at) < 0.2, &|_| false), [(Kind::Cavity, true)]);
    }
}
