//! Cuts a section into chains of edges that never turn back, in the coordinates of the screen.

use layerc_plugin_api::{Screen, Section};

/// A column and a row, as real numbers.
pub(crate) type Point = [f64; 2];

/// Rows are rounded to this, so that a wall that is level but for rounding is level. It moves a grey by an eighth.
pub(crate) const GRID: f64 = 1.0 / 1024.0;

/// The pixel of a column that is not negative, which is first rounded to 2⁻¹⁶. It is quicker than a cast.
#[inline(always)]
pub(crate) fn pixel(column: f64) -> u32 {
    ((column + (1u64 << 36) as f64).to_bits() >> 16) as u32
}

/// A stretch of a ring whose points, `first..=last`, are stored with their rows ascending.
#[derive(Clone, Copy)]
pub(crate) struct Chain {
    pub(crate) first: u32,
    pub(crate) last: u32,
    /// What crossing it from left to right adds to the winding number.
    pub(crate) step: i32,
    /// The row of its first point.
    pub(crate) top: f64,
}

/// The edge that ends at a point of a chain.
#[derive(Clone, Copy, Default)]
pub(crate) struct Edge {
    /// The row of that point, rounded as the sweep asked.
    pub(crate) row: u32,
    /// Its columns per row, or 0 if it is level.
    pub(crate) slope: f64,
}

/// The chains of a section, from the top of the image down. All their points lie on the screen.
#[derive(Default)]
pub(crate) struct Chains {
    pub(crate) points: Vec<Point>,
    /// One for each point, once they are measured.
    pub(crate) edges: Vec<Edge>,
    pub(crate) chains: Vec<Chain>,
    ring: Vec<Point>,
}

impl Chains {
    #[inline(always)]
    pub(crate) fn load(&mut self, section: &Section, screen: &Screen) {
        self.points.clear();
        self.chains.clear();
        let size = screen.pixels.map(f64::from);
        // The map of `Screen::to_pixels`, without a division for each point.
        let [cos, sin] = [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]][screen.quarter_turns as usize % 4];
        let [across, down] = screen.pixel_mm.map(f64::recip);
        let place =
            |[x, y]: &Point| [(x * cos + y * sin) * across + size[0] / 2.0, (y * cos - x * sin) * down + size[1] / 2.0];
        // Just short of the last column's end, so that every point has a pixel.
        let limit = [size[0] - 1e-4, size[1]];
        let inside = |[x, y]: &Point| (*x >= 0.0) & (*x <= limit[0]) & (*y >= 0.0) & (*y <= limit[1]);
        for ring in section.rings() {
            self.ring.clear();
            self.ring.extend(ring.iter().map(place));
            if !self.ring.iter().fold(true, |all, point| all & inside(point)) {
                clip(&mut self.ring, limit);
            }
            // Adding a number whose last bit is worth `GRID` rounds to it.
            let shift = GRID / f64::EPSILON;
            self.ring.iter_mut().for_each(|point| point[1] = (point[1] + shift) - shift);
            self.split();
        }
        self.chains.sort_unstable_by(|a, b| a.top.total_cmp(&b.top).then(a.first.cmp(&b.first)));
    }

    /// Finds the edges. Each gets the greatest row that is less than its end's plus `offset`.
    #[inline(always)]
    pub(crate) fn measure(&mut self, offset: f64) {
        let row = |point: &Point| pixel(point[1] + (offset - GRID / 2.0));
        self.edges.resize(self.points.len(), Edge::default());
        let (Some((first, edges)), Some(origin)) = (self.edges.split_first_mut(), self.points.first()) else { return };
        first.row = row(origin);
        for ((edge, a), b) in edges.iter_mut().zip(&self.points).zip(&self.points[1..]) {
            let slope = (b[0] - a[0]) / (b[1] - a[1]);
            *edge = Edge { row: row(b), slope: if a[1] == b[1] { 0.0 } else { slope } };
        }
    }

    /// Level edges stay in a chain, so that nothing of a ring lies between the chains of a row.
    fn split(&mut self) {
        let Some(&origin) = self.ring.first() else { return };
        self.ring.push(origin);
        let mut rest = &self.ring[..];
        while let Some(sloped) = rest.windows(2).position(|edge| edge[0][1] != edge[1][1]) {
            let step = if rest[sloped][1] < rest[sloped + 1][1] { -1 } else { 1 };
            let turns = |edge: &[Point]| (edge[1][1] - edge[0][1]) * f64::from(step) > 0.0;
            let length = rest.windows(2).position(turns).unwrap_or(rest.len() - 1);
            let first = self.points.len();
            if step < 0 {
                self.points.extend_from_slice(&rest[..=length]);
            } else {
                self.points.extend(rest[..=length].iter().rev());
            }
            let (last, top) = ((first + length) as u32, self.points[first][1]);
            self.chains.push(Chain { first: first as u32, last, step, top });
            rest = &rest[length..];
        }
    }
}

/// Moves the few items that are out of order, or sorts them all if there are more.
#[cold]
pub(crate) fn resort<T>(items: &mut [T], key: impl Fn(&T) -> u32) {
    let mut moves = 0;
    for index in 1..items.len() {
        let own = key(&items[index]);
        if own < key(&items[index - 1]) {
            moves += 1;
            if moves > 32 {
                return items.sort_by_key(key);
            }
            let place = items[..index].partition_point(|item| key(item) <= own);
            items[place..=index].rotate_right(1);
        }
    }
}

/// Clips a ring to the box from the origin to `limit` (Sutherland and Hodgman), which keeps the winding inside it.
fn clip(ring: &mut Vec<Point>, limit: Point) {
    ring.retain(|point| point.iter().all(|number| number.abs() < 1e100));
    for (axis, bound, sign) in [(0, 0.0, -1.0), (0, limit[0], 1.0), (1, 0.0, -1.0), (1, limit[1], 1.0)] {
        let whole = std::mem::take(ring);
        let beyond = |point: &Point| (point[axis] - bound) * sign > 0.0;
        for (a, b) in whole.last().into_iter().chain(&whole).zip(&whole) {
            if beyond(a) != beyond(b) {
                let mut cut = [bound; 2];
                cut[1 - axis] = a[1 - axis] + (bound - a[axis]) / (b[axis] - a[axis]) * (b[1 - axis] - a[1 - axis]);
                ring.push(cut);
            }
            ring.extend((!beyond(b)).then_some(*b));
        }
    }
    ring.iter_mut().for_each(|point| *point = [0, 1].map(|axis| point[axis].clamp(0.0, limit[axis])));
}
