//! Where each mirror's light lands, how bright it is and how far it spreads.
//!
//! Everything after this module works in the coordinates of the mirror array. Distortion is then only a matter of
//! where the target is sampled, and what remains is a convolution whose spot changes slowly over the field.

pub mod blur;
pub mod lens;
pub mod spot;

use layerc_maps::Map;
use layerc_plugin_api::{Buffer, Call, Result, data, ensure};

use crate::frames::{Frame, times_s};
use crate::grid::Window;

/// The number of mirrors between the points whose landing places are listed.
pub const NODE_STEP: usize = 16;
/// The side of a square of mirrors that share one spot.
pub const TILE: usize = 32;
/// The farthest that a spot may reach, in mirrors. Work grows with its square.
pub const WIDEST_REACH: usize = 32;

data! {
    /// How a mirror array is imaged on the substrate.
    pub struct Optics: "layerc.dmd-optics/1" {
        /// The array's columns and rows.
        mirrors: [u32; 2],
        /// Where every 16th corner between mirrors lands, row after row, up to or past the far edges.
        landings_mm: Buffer<[f64; 2]>,
        /// The substrate's curvature along x and along y, in 1/mm: positive where it bulges into the resin.
        curvature: [f64; 2],
        /// The irradiance with all mirrors on, as a map of cells that covers the array.
        irradiance_mw_cm2: Buffer<f32>,
        /// The columns and rows of that map.
        irradiance_cells: [u32; 2],
        /// How many mirrors a spot reaches beyond its own.
        reach: u32,
        /// One spot, or one for each tile of 32 × 32 mirrors: a square of 4 × reach + 2 samples, two to a mirror.
        spots: Buffer<f32>,
    }
}

/// The columns and rows of the listed landing places.
pub fn node_counts(mirrors: [u32; 2]) -> [usize; 2] {
    mirrors.map(|count| (count as usize).div_ceil(NODE_STEP) + 1)
}

/// The points whose landing places are listed.
pub fn nodes(mirrors: [u32; 2]) -> impl Iterator<Item = [f64; 2]> {
    let [columns, rows] = node_counts(mirrors);
    (0..columns * rows).map(move |node| [node % columns, node / columns].map(|index| (index * NODE_STEP) as f64))
}

/// The height of a spherical or cylindrical substrate above its apex.
pub fn substrate_mm(curvature: [f64; 2], [x, y]: [f64; 2]) -> f64 {
    let bend = curvature[0] * x * x + curvature[1] * y * y;
    let most = if curvature[0] == 0.0 { curvature[1] } else { curvature[0] };
    -bend / (1.0 + (1.0 - most * bend).max(0.0).sqrt())
}

impl Optics {
    /// Reads the input `optics`, and checks that its arrays agree.
    pub fn input(call: &Call) -> Result<Optics> {
        let optics: Optics = call.input("optics")?;
        let tiles: usize = optics.mirrors.iter().map(|count| (*count as usize).div_ceil(TILE)).product();
        let cells: usize = optics.irradiance_cells.iter().map(|count| *count as usize).product();
        ensure!(
            optics.reach() <= WIDEST_REACH
                && !optics.mirrors.contains(&0)
                && optics.landings_mm.len() == node_counts(optics.mirrors).iter().product()
                && optics.irradiance_mw_cm2.len() == cells.max(1)
                && [1, tiles].map(|count| count * optics.spot_side().pow(2)).contains(&optics.spots.len()),
            "the arrays of input `optics` do not have the sizes that it states"
        );
        Ok(optics)
    }

    /// How many mirrors a spot reaches beyond its own.
    pub fn reach(&self) -> usize {
        self.reach as usize
    }

    /// The number of samples across a spot.
    pub fn spot_side(&self) -> usize {
        4 * self.reach() + 2
    }

    /// Whether the whole field has one spot.
    pub fn has_one_spot(&self) -> bool {
        self.spots.len() == self.spot_side().pow(2)
    }

    /// The spot near a mirror. The samples that lie alike within their mirrors add up to 1.
    pub fn spot(&self, mirror: [i32; 2]) -> &[f32] {
        let [column, row] = [0, 1].map(|axis| mirror[axis].clamp(0, self.mirrors[axis] as i32 - 1) as usize / TILE);
        let tile = if self.has_one_spot() { 0 } else { row * (self.mirrors[0] as usize).div_ceil(TILE) + column };
        let size = self.spot_side().pow(2);
        &self.spots[tile * size..][..size]
    }

    /// The middle of the array.
    pub fn centre(&self) -> [f64; 2] {
        self.mirrors.map(|count| f64::from(count) / 2.0)
    }

    /// The standard deviation of the spot near a point, along one axis, in mirrors.
    pub fn spread(&self, point: [f64; 2]) -> f64 {
        let side = self.spot_side();
        let offset = |index: usize| (index as f64 + 0.5 - side as f64 / 2.0) / 2.0;
        let shares = self.spot(point.map(|place| place as i32)).iter().enumerate();
        let moment = shares.map(|(i, share)| f64::from(*share) * (offset(i % side).powi(2) + offset(i / side).powi(2)));
        (moment.sum::<f64>() / 8.0).sqrt()
    }

    /// Where a point of the array lands.
    #[inline]
    pub fn landing_mm(&self, point: [f64; 2]) -> [f64; 2] {
        let counts = node_counts(self.mirrors);
        let [(column, across), (row, down)] = [0, 1].map(|axis| {
            let place = point[axis] / NODE_STEP as f64;
            let node = (place as usize).min(counts[axis] - 2);
            (node, place - node as f64)
        });
        let mix = |a: [f64; 2], b: [f64; 2], share: f64| [0, 1].map(|axis| a[axis] + (b[axis] - a[axis]) * share);
        let along = |first: usize| mix(self.landings_mm[first], self.landings_mm[first + 1], across);
        mix(along(row * counts[0] + column), along((row + 1) * counts[0] + column), down)
    }

    /// A place for a message: where a point of the array lands, `height_mm` above the substrate.
    pub fn place_mm(&self, point: [f64; 2], height_mm: f64) -> [f64; 3] {
        let [x, y] = self.landing_mm(point);
        [x, y, substrate_mm(self.curvature, [x, y]) + height_mm]
    }

    /// How far the landing place moves in x for one column and in y for one row. A lens makes both negative.
    pub fn pitch_mm(&self, [column, row]: [f64; 2]) -> [f64; 2] {
        [
            self.landing_mm([column + 0.5, row])[0] - self.landing_mm([column - 0.5, row])[0],
            self.landing_mm([column, row + 0.5])[1] - self.landing_mm([column, row - 0.5])[1],
        ]
    }

    /// Whether the mirrors land on an even grid.
    pub fn is_even(&self) -> bool {
        let (pitch_mm, first) = (self.pitch_mm(self.centre()), self.landings_mm[0]);
        nodes(self.mirrors).zip(self.landings_mm.iter()).all(|(node, landing)| {
            (0..2).all(|axis| ((landing[axis] - first[axis]) / pitch_mm[axis] - node[axis]).abs() < 1e-6)
        })
    }

    /// The point of the array that lands on a place. For a place beyond the field, it stops a mirror past the edge.
    pub fn locate(&self, place_mm: [f64; 2]) -> [f64; 2] {
        let mut point = self.centre();
        for _ in 0..30 {
            let (landing, pitch_mm, before) = (self.landing_mm(point), self.pitch_mm(point), point);
            for axis in 0..2 {
                let moved = point[axis] + (place_mm[axis] - landing[axis]) / pitch_mm[axis];
                point[axis] = moved.max(-1.0).min(f64::from(self.mirrors[axis]) + 1.0);
            }
            if (0..2).all(|axis| (point[axis] - before[axis]).abs() < 1e-6) {
                break;
            }
        }
        point
    }

    /// Whether a place lies in the field.
    pub fn reaches(&self, place_mm: [f64; 2]) -> bool {
        let point = self.locate(place_mm);
        (0..2).all(|axis| (-0.05..=f64::from(self.mirrors[axis]) + 0.05).contains(&point[axis]))
    }

    /// The width and depth of the field, through its middle.
    pub fn field_mm(&self) -> [f64; 2] {
        let [column, row] = self.centre();
        [
            (self.landing_mm([2.0 * column, row])[0] - self.landing_mm([0.0, row])[0]).abs(),
            (self.landing_mm([column, 2.0 * row])[1] - self.landing_mm([column, 0.0])[1]).abs(),
        ]
    }

    /// The mirrors that light a box of the substrate, with room for all their light.
    pub fn window(&self, bounds_mm: [[f64; 2]; 2]) -> Window {
        let [mut low, mut high] = [[f64::MAX; 2], [f64::MIN; 2]];
        for point in outline(bounds_mm).map(|place| self.locate(place)) {
            (low, high) = ([0, 1].map(|i| low[i].min(point[i])), [0, 1].map(|i| high[i].max(point[i])));
        }
        Window::around([low, high], self.reach() + 2)
    }

    /// The irradiance from each mirror of a window, which is 0 beyond the array.
    pub fn irradiances_mw_cm2(&self, window: Window) -> Vec<f32> {
        let map = Map { size: self.irradiance_cells.map(|count| count as usize), cells: &*self.irradiance_mw_cm2 };
        let scale = [0, 1].map(|axis| map.size[axis] as f64 / f64::from(self.mirrors[axis]));
        let mut irradiances = Vec::with_capacity(window.mirrors());
        for row in (window.origin[1]..).take(window.height) {
            irradiances.extend((window.origin[0]..).take(window.width).map(|column| match map.cells {
                _ if column as u32 >= self.mirrors[0] || row as u32 >= self.mirrors[1] => 0.0,
                [even] => *even,
                _ => map.at([(f64::from(column) + 0.5) * scale[0], (f64::from(row) + 0.5) * scale[1]]),
            }));
        }
        irradiances
    }

    /// The dose that some frames give from each mirror of a window.
    pub fn doses(&self, frames: &[Frame], window: Window) -> Vec<f32> {
        let mut doses = times_s(frames, self.mirrors[0], window);
        doses.iter_mut().zip(self.irradiances_mw_cm2(window)).for_each(|(dose, irradiance)| *dose *= irradiance);
        doses
    }

    /// Multiplies the irradiance by a map over the array, taken relative to its value in the middle.
    pub fn with_flat_field(self, map: &Map) -> Result<Optics> {
        let middle = map.at(map.size.map(|count| count as f64 / 2.0));
        ensure!(middle > 0.0, "it is dark in the middle, where the irradiance is stated");
        let [width, height] = self.mirrors.map(|count| count as usize);
        let mut irradiances = self.irradiances_mw_cm2(Window { origin: [0, 0], width, height });
        for (row, line) in irradiances.chunks_exact_mut(width).enumerate() {
            let down = (row as f64 + 0.5) * map.size[1] as f64 / height as f64;
            for (column, irradiance) in line.iter_mut().enumerate() {
                *irradiance *= map.at([(column as f64 + 0.5) * map.size[0] as f64 / width as f64, down]) / middle;
            }
        }
        Ok(Optics { irradiance_mw_cm2: irradiances.into(), irradiance_cells: self.mirrors, ..self })
    }
}

/// Points along the four sides of a box.
pub fn outline([low, high]: [[f64; 2]; 2]) -> impl Iterator<Item = [f64; 2]> {
    (0..=16).flat_map(move |step| {
        let [x, y] = [0, 1].map(|axis| low[axis] + (high[axis] - low[axis]) * f64::from(step) / 16.0);
        [[x, low[1]], [x, high[1]], [low[0], y], [high[0], y]]
    })
}
