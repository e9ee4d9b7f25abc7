//! Where there is room for a support.

use layerc_planar::Point;
use layerc_space::along;

use super::strut::{Node, Strut};
use crate::grid::{Cell, Columns, cell_at, centre_mm, flat};
use crate::hollow::Bore;
use crate::points::is_blocked;

/// How far the part can lie from the middle of the nearest column that holds it, in cells: half a diagonal, and half
/// a diagonal of the finer grid from which the columns were made.
const SLACK: f64 = 0.95;

#[derive(Clone, Copy)]
pub struct Space<'a> {
    /// Every column that holds any of the part.
    pub solid: &'a Columns,
    pub half_plate_mm: [f64; 2],
    pub clearance_mm: f64,
    /// The thickest layer.
    pub layer_mm: f64,
    pub blocked_mm: &'a [[f64; 6]],
    /// The space that no support may enter.
    pub blockers: &'a Columns,
    /// The drain holes.
    pub holes: &'a [Bore],
}

impl Space<'_> {
    /// The closest place at which a disc lies on the plate.
    pub fn onto_plate(&self, at: Point, radius_mm: f64) -> Point {
        [0, 1].map(|axis| {
            let most = (self.half_plate_mm[axis] - radius_mm).max(0.0);
            at[axis].clamp(-most, most)
        })
    }

    /// Whether a strut lies in the build volume, and outside the blockers.
    pub fn is_inside(&self, strut: &Strut) -> bool {
        let fits =
            |at: Node, radius: f64| (0..2).all(|axis| at[axis].abs() + radius <= self.half_plate_mm[axis] + 1e-9);
        strut.low[2] >= 0.0
            && fits(strut.low, strut.radii_mm[0])
            && fits(strut.high, strut.radii_mm[1])
            && !self.is_barred(strut)
    }

    /// Whether a strut enters a blocker, taken at its greatest width and grown to whole layers.
    pub fn is_barred(&self, strut: &Strut) -> bool {
        let radius_mm = strut.radii_mm[0].max(strut.radii_mm[1]) + SLACK * self.blockers.cell_mm;
        !self.blockers.spans_mm.is_empty()
            && Space { solid: self.blockers, ..*self }.meets(strut, radius_mm, self.layer_mm)
    }

    /// The height that a support must keep above or below the part. Both grow to whole layers.
    pub fn headroom_mm(&self) -> f64 {
        self.clearance_mm + 1.5 * self.layer_mm
    }

    /// How far the axis of a strut must keep from the middles of solid columns.
    pub fn berth_mm(&self, radius_mm: f64) -> f64 {
        radius_mm + self.clearance_mm + SLACK * self.solid.cell_mm
    }

    /// Whether a strut lies in the build volume, and keeps the clearance from the part and out of its drain holes.
    pub fn is_clear(&self, strut: &Strut) -> bool {
        let radius_mm = self.berth_mm(strut.radii_mm[0].max(strut.radii_mm[1]));
        self.is_inside(strut) && !self.plugs(strut) && !self.meets(strut, radius_mm, self.headroom_mm())
    }

    /// Whether a strut enters a drain hole.
    pub fn plugs(&self, strut: &Strut) -> bool {
        self.holes.iter().any(|&Bore { at, bottom_mm, top_mm, radius_mm }| {
            strut.between(bottom_mm, top_mm).is_some_and(|slot| slot.gap_mm(at) < radius_mm)
        })
    }

    /// The cells within a radius of a line, and some more.
    fn cells_along(&self, a: Point, b: Point, radius_mm: f64) -> impl Iterator<Item = Cell> {
        let Columns { cell_mm, first, size, .. } = *self.solid;
        let range = move |low: f64, high: f64, axis: usize| {
            let [low, high] = cell_at([low.min(high) - radius_mm, low.max(high) + radius_mm], cell_mm);
            low.max(first[axis])..high.saturating_add(1).min(first[axis].saturating_add(size[axis]))
        };
        range(a[1], b[1], 1).flat_map(move |row| {
            let y = centre_mm([0, row], cell_mm)[1];
            let parts = [y - radius_mm, y + radius_mm].map(|y| ((y - a[1]) / (b[1] - a[1])).clamp(0.0, 1.0));
            let parts = if (b[1] - a[1]).abs() < 1e-9 { [0.0, 1.0] } else { parts };
            let [from, to] = parts.map(|part| a[0] + (b[0] - a[0]) * part);
            range(from, to, 0).map(move |column| [column, row])
        })
    }

    /// Whether the middle of a solid column lies within a radius of a strut's axis, or so far above or below that.
    pub fn meets(&self, strut: &Strut, radius_mm: f64, headroom_mm: f64) -> bool {
        let (low, high) = (strut.low, strut.high);
        let [run_x, run_y, rise] = [0, 1, 2].map(|axis| high[axis] - low[axis]);
        let run_squared = run_x * run_x + run_y * run_y;
        let crosses = |spans: &[[f32; 2]], [from, to]: [f64; 2]| {
            let (bottom, top) = (low[2] + from * rise - headroom_mm, low[2] + to * rise + headroom_mm);
            spans.iter().any(|span| f64::from(span[0]) < top && f64::from(span[1]) > bottom)
        };
        self.cells_along(flat(low), flat(high), radius_mm).any(|cell| {
            let spans = self.solid.spans(cell);
            if !crosses(spans, [0.0, 1.0]) {
                return false;
            }
            let [x, y] = centre_mm(cell, self.solid.cell_mm);
            let [x, y] = [x - low[0], y - low[1]];
            let outside = x * x + y * y - radius_mm * radius_mm;
            if run_squared < 1e-12 {
                return outside < 0.0;
            }
            // The stretch of the axis, from 0 to 1, along which the disc covers this column.
            let closest = (x * run_x + y * run_y) / run_squared;
            let half_squared = closest * closest - outside / run_squared;
            let half = half_squared.max(0.0).sqrt();
            let [from, to] = [(closest - half).max(0.0), (closest + half).min(1.0)];
            half_squared > 0.0 && from <= to && (strut.wall || crosses(spans, [from, to]))
        })
    }

    /// How low a pillar can go from a clear place before it comes too close to the part.
    pub fn floor_mm(&self, from: Node, radius_mm: f64) -> f64 {
        let (at, berth_mm) = (flat(from), self.berth_mm(radius_mm));
        let near = |cell: &Cell| layerc_planar::distance(centre_mm(*cell, self.solid.cell_mm), at) < berth_mm;
        let spans = self.cells_along(at, at, berth_mm).filter(near).flat_map(|cell| self.solid.spans(cell));
        let tops = spans.filter(|span| f64::from(span[0]) < from[2]).map(|span| f64::from(span[1]));
        tops.map(|top| top + self.headroom_mm() + 1e-6).fold(0.0, f64::max)
    }

    /// The top of the solid at a point, if there may be any.
    pub fn top_at(&self, point: Node) -> Option<f64> {
        self.solid.span_at(cell_at(flat(point), self.solid.cell_mm), point[2]).map(|span| span[1])
    }

    /// Where a line first gets so far into the part that it is surely in solid, unless no support may touch it there.
    pub fn landing(&self, from: Node, way: Node, most_mm: f64) -> Option<Node> {
        let step_mm = (self.solid.cell_mm / 2.0).min(self.layer_mm).max(most_mm / 400.0);
        let points = (1..=(most_mm / step_mm) as u32).map(|step| along(from, way, f64::from(step) * step_mm));
        let buried = |point: &Node| {
            let [x, y] = cell_at(flat(*point), self.solid.cell_mm);
            (0..9).all(|at| self.solid.span_at([x + at % 3 - 1, y + at / 3 - 1], point[2]).is_some())
        };
        points.take_while(|point| point[2] > 0.0).find(buried).filter(|point| !is_blocked(self.blocked_mm, *point))
    }
}
