//! Integrates the beam along a layer's moves, into the exposure of the resin's surface on a sparse grid.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};
use std::ops::RangeInclusive;

use layerc_planar::{Point, distance};
use layerc_plugin_api::{Buffer, Moves, Screen, data};

use crate::beam::{Beam, MJ_CM2};
use crate::outline::{advance, dot, minus};
use crate::recipe::Recipe;

/// The cells along a tile's side.
pub(super) const SIDE: usize = 16;
/// The cells across the beam: four standard deviations on either side.
const TAPS: usize = 8;
/// The places within a cell that the beam's profile is tabled for.
const PHASES: usize = 128;
/// The tabled radii lie this ratio apart.
const RADIUS_STEP: f64 = 1.01;
/// The longest piece of a vector that is taken as one, in cells.
const LONGEST: f64 = 96.0;
/// How far a piece may stray from its row or column: any piece, and one so short that the beam blurs the steps.
const STRAY: [f64; 2] = [0.05, 0.6];
const MOST_CELLS: f64 = 20_000.0;

data! {
    /// The exposure that one layer's moves give the surface, in tiles of 16 × 16 cells. Dark tiles are left out.
    pub(crate) struct Dose: "layerc.sla-dose/1" {
        /// Each tile's row times 65,536, plus its column.
        tiles: Buffer<u32> => Ascending,
        /// The least and the most exposure in each.
        ranges: Buffer<[f32; 2]> => SameRows("tiles"),
        /// The exposures over the critical one, tile after tile and row after row.
        exposures: Buffer<f32>,
    }
}

pub(super) type Tile = [[f32; SIDE]; SIDE];

impl Dose {
    pub(super) fn cells(&self) -> &[Tile] {
        self.exposures.as_chunks().0.as_chunks().0
    }

    /// The exposure of the cell nearest to a place on the grid.
    pub(super) fn at(&self, place: Point) -> f64 {
        let [column, row] = place.map(|cells| usize::from((cells + 0.5) as u16));
        let found = self.tiles.binary_search(&((((row / SIDE) << 16) | (column / SIDE)) as u32));
        found.map_or(0.0, |tile| self.cells()[tile][row % SIDE][column % SIDE].into())
    }

    /// The exposures of four rows of four cells, from a column and a row on.
    pub(super) fn block(&self, [left, top]: [usize; 2]) -> [[f32; 4]; 4] {
        let (tiles, cells, mut last) = (&*self.tiles, self.cells(), None);
        let mut cell = |column: usize, row: usize| {
            let key = (((row / SIDE) << 16) | (column / SIDE)) as u32;
            last = last.filter(|(known, _)| *known == key).or_else(|| Some((key, tiles.binary_search(&key).ok())));
            last.and_then(|(_, tile)| tile).map_or(0.0, |tile| cells[tile][row % SIDE][column % SIDE])
        };
        std::array::from_fn(|row| std::array::from_fn(|column| cell(left + column, top + row)))
    }
}

/// Square cells over the vat, half the beam's radius wide. Their centres have whole coordinates.
#[derive(Clone, Copy, Debug)]
pub(super) struct Grid {
    pub cell_mm: f64,
    pub tiles: [usize; 2],
    /// The pixels that divide a cell along a row, where outlines are interpolated.
    pub pixels_per_cell: usize,
}

impl Grid {
    pub fn new(recipe: &Recipe) -> Grid {
        let widest_mm = radii_mm(recipe)[1];
        let cell_mm = (widest_mm / 2.0).max(recipe.vat_mm[0].max(recipe.vat_mm[1]) / MOST_CELLS);
        let tiles = recipe.vat_mm.map(|side_mm| (side_mm / cell_mm) as usize / SIDE + 5);
        let [columns, rows] = tiles.map(|tiles| tiles * SIDE);
        Grid { cell_mm, tiles, pixels_per_cell: (65_535 / columns).min((1 << 29) / (columns * rows)).min(16) }
    }

    #[inline]
    pub fn place(&self, point: Point) -> Point {
        [0, 1].map(|axis| point[axis] / self.cell_mm + (self.tiles[axis] * SIDE / 2) as f64 - 0.5)
    }

    pub fn point(&self, place: Point) -> Point {
        [0, 1].map(|axis| (place[axis] + 0.5 - (self.tiles[axis] * SIDE / 2) as f64) * self.cell_mm)
    }

    pub fn screen(&self) -> Screen {
        let pixels = [self.tiles[0] * self.pixels_per_cell, self.tiles[1]].map(|tiles| (tiles * SIDE) as u32);
        Screen::new(pixels, [self.cell_mm / self.pixels_per_cell as f64, self.cell_mm], 0)
    }
}

/// The radius of a round spot with the area of the slanted one.
fn footprint_mm(beam: &Beam, from_centre_mm: f64) -> f64 {
    let spot = beam.spot(from_centre_mm);
    spot.radius_mm / spot.cos.sqrt()
}

/// The least and the greatest such radius in the vat.
fn radii_mm(recipe: &Recipe) -> [f64; 2] {
    let radii = [0.0, dot(recipe.vat_mm, recipe.vat_mm).sqrt() / 2.0].map(|mm| footprint_mm(&recipe.beam(), mm));
    [recipe.beam_radius_mm, radii[0].max(radii[1])]
}

/// A Gaussian and its integral at the cells round a place, for each phase of that place.
struct Profile {
    bell: [[f32; TAPS]; PHASES],
    step: [[f32; TAPS]; PHASES],
}

impl Profile {
    fn new(sigma: f64) -> Profile {
        let table = |shape: &dyn Fn(f64) -> f64| {
            let offset = |phase: usize, tap: usize| tap as f64 - 3.0 - (phase as f64 + 0.5) / PHASES as f64;
            std::array::from_fn(|phase| std::array::from_fn(|tap| shape(offset(phase, tap) / sigma) as f32))
        };
        Profile {
            bell: table(&|u| libm::exp(-0.5 * u * u) / (sigma * TAU.sqrt())),
            step: table(&|u| 0.5 + 0.5 * libm::erf(u * FRAC_1_SQRT_2)),
        }
    }
}

/// The first cell that a beam at a place lights, and the phase of the place.
#[inline]
fn taps(place: f64) -> (u16, u8) {
    let fine = (place * PHASES as f64) as u32 as usize;
    ((fine / PHASES - 3) as u16, (fine % PHASES) as u8)
}

/// A part of a vector over which the beam stays the same, as equal pieces on the grid.
struct Stretch {
    start: Point,
    /// From one end of a piece to the other.
    step: Point,
    pieces: u32,
    /// A piece's exposure times the cells that it covers.
    energy: f32,
    profile: usize,
}

/// A piece of a scan that keeps to one row or column of cells.
struct Piece {
    /// Its ends along its way, and its place across. A piece shorter than half a cell is a dot, with one end twice.
    taps: [(u16, u8); 3],
    along_rows: bool,
    /// Its exposure times cells: of width for a line, of area for a dot.
    strength: f32,
}

impl Stretch {
    /// The rows of tiles that it lights.
    fn bands(&self) -> RangeInclusive<usize> {
        let ends = [self.start[1], self.start[1] + self.step[1] * f64::from(self.pieces)];
        let [first, last] = [ends[0].min(ends[1]), ends[0].max(ends[1])].map(|end| usize::from(taps(end).0));
        first / SIDE..=(last + TAPS - 1) / SIDE
    }

    /// Its pieces that may light the band from row `top` on.
    #[inline]
    fn pieces(&self, top: usize) -> impl Iterator<Item = Piece> {
        let along_rows = self.step[0].abs() >= self.step[1].abs();
        let [major, minor] = if along_rows { [0, 1] } else { [1, 0] };
        let half = Some(self.step[major].abs() / 2.0).filter(|half| *half >= 0.25).unwrap_or(0.0);
        let [a, b] = [-5.0, SIDE as f64 + 4.0].map(|rows| (top as f64 + rows - self.start[1]) / self.step[1]);
        let near = if self.pieces == 1 { 0..1 } else { a.min(b) as u32..((a.max(b) + 1.0) as u32).min(self.pieces) };
        near.map(move |piece| {
            let middle = advance(self.start, self.step, f64::from(piece) + 0.5);
            let taps = [middle[major] - half, middle[major] + half, middle[minor]].map(taps);
            let fine = |(cell, phase): (u16, u8)| f32::from(cell) + f32::from(phase) / PHASES as f32;
            let length = if half > 0.0 { fine(taps[1]) - fine(taps[0]) } else { 1.0 };
            Piece { taps, along_rows, strength: self.energy / length }
        })
    }
}

/// Turns moves into doses.
pub(super) struct Painter {
    pub grid: Grid,
    beam: Beam,
    critical_mj_cm2: f64,
    /// Each with the greatest radius that it stands for.
    profiles: Vec<(f64, Profile)>,
}

impl Painter {
    pub fn new(recipe: &Recipe) -> Painter {
        let (grid, [least_mm, most_mm]) = (Grid::new(recipe), radii_mm(recipe));
        // A beam much finer than the cells could pass between their centres.
        let radii = std::iter::successors(Some(least_mm.max(1.2 * grid.cell_mm)), |mm| Some(mm * RADIUS_STEP));
        let profiles = (radii.enumerate().take_while(|(index, mm)| *index == 0 || *mm < most_mm * RADIUS_STEP))
            .map(|(_, mm)| (mm * RADIUS_STEP.sqrt(), Profile::new(mm / 2.0 / grid.cell_mm)));
        let critical_mj_cm2 = recipe.critical_exposure_mj_cm2;
        Painter { grid, beam: recipe.beam(), critical_mj_cm2, profiles: profiles.collect() }
    }

    /// Cuts a vector into stretches.
    fn cut(&self, [from, to]: [Point; 2], j_mm: f64, depth_mm: f64, out: &mut Vec<Stretch>) {
        let (grid, step) = (&self.grid, minus(to, from));
        let [major, minor] = [f64::max, f64::min].map(|pick| pick(step[0].abs(), step[1].abs()) / grid.cell_mm);
        let stretches = (major / LONGEST) as u32 + 1;
        let pieces = (minor / STRAY[0]).min(major / 1.2).max(minor / STRAY[1]) as u32 / stretches + 1;
        let share = 1.0 / f64::from(stretches * pieces);
        let energy = MJ_CM2 * j_mm * distance(from, to) * share / self.critical_mj_cm2 / (grid.cell_mm * grid.cell_mm);
        for stretch in 0..stretches {
            let along = |part: f64| advance(from, step, (f64::from(stretch) + part) / f64::from(stretches));
            let (axis, spot) = self.beam.axis(along(0.5));
            let radius_mm = spot.radius_mm / spot.cos.sqrt();
            let drift_mm = (depth_mm / spot.cos).min(8.0 * grid.cell_mm);
            out.push(Stretch {
                start: grid.place(advance(along(0.0), [axis[0], axis[1]], drift_mm)),
                step: step.map(|mm| mm * share / grid.cell_mm),
                pieces,
                energy: (energy / spot.cos).min(1e9) as f32,
                profile: self.profiles.partition_point(|profile| profile.0 < radius_mm).min(self.profiles.len() - 1),
            });
        }
    }

    /// The dose of a layer's moves, drawn where the slanted beam passes `depth_mm` under the surface.
    pub fn dose(&self, moves: &Moves, depth_mm: f64) -> Dose {
        let Grid { tiles: [columns, rows], cell_mm, .. } = self.grid;
        // Whatever lies beyond the vat is a fault of its own, and is not drawn.
        let limits_mm = [columns, rows].map(|tiles| (tiles * SIDE / 2 - 3 * TAPS) as f64 * cell_mm);
        let inside = |point: &Point| point[0].abs() <= limits_mm[0] && point[1].abs() <= limits_mm[1];
        let (mut stretches, mut bands) = (Vec::new(), vec![Vec::new(); rows]);
        for vector in super::vectors(moves).filter(|vector| vector.ends.iter().all(inside)) {
            self.cut(vector.ends, vector.j_mm(), depth_mm, &mut stretches);
        }
        for stretch in &stretches {
            bands[stretch.bands()].iter_mut().for_each(|band| band.push(stretch));
        }
        let mut band = Band { cells: vec![0.0; SIDE * columns * SIDE], lit: vec![false; columns] };
        let (mut tiles, mut ranges, mut exposures) = (Vec::new(), Vec::new(), Vec::new());
        for (row, near) in bands.iter().enumerate().filter(|(_, near)| !near.is_empty()) {
            for stretch in near {
                let (profile, top) = (&self.profiles[stretch.profile].1, row * SIDE);
                stretch.pieces(top).for_each(|piece| band.paint(&piece, profile, top));
            }
            for column in 0..columns {
                if std::mem::take(&mut band.lit[column]) {
                    tiles.push(((row << 16) | column) as u32);
                    ranges.push(band.take(column, &mut exposures));
                }
            }
        }
        Dose { tiles: tiles.into(), ranges: ranges.into(), exposures: exposures.into() }
    }
}

/// One row of tiles across the vat, and which of them have had light.
struct Band {
    cells: Vec<f32>,
    lit: Vec<bool>,
}

impl Band {
    /// Adds a piece's light, which is the product of a profile along it and one across it.
    #[inline]
    fn paint(&mut self, piece: &Piece, profile: &Profile, top: usize) {
        let [from, to, across] = piece.taps.map(|(cell, phase)| (usize::from(cell), usize::from(phase)));
        let bell = profile.bell[across.1].map(|weight| weight * piece.strength);
        let (rise, fall) = (&profile.step[from.1], &profile.step[to.1]);
        let along = |cell: usize| {
            if from == to {
                return profile.bell[from.1][cell - from.0];
            }
            rise.get(cell - from.0).unwrap_or(&1.0) - cell.checked_sub(to.0).map_or(0.0, |tap| fall[tap])
        };
        let width = self.lit.len() * SIDE;
        let ([left, right], [first, last]) =
            if piece.along_rows { ([from.0, to.0], [across.0; 2]) } else { ([across.0; 2], [from.0, to.0]) };
        let rows = first.max(top)..(last + TAPS).min(top + SIDE);
        self.lit[left / SIDE..=(right + TAPS - 1) / SIDE].fill(true);
        if piece.along_rows {
            // Padded with zeros to whole groups of taps, which the compiler turns into vector instructions.
            let mut weights = [1.0; LONGEST as usize + 3 * TAPS];
            let groups = (right - left).div_ceil(TAPS) + 1;
            weights[right - left + TAPS..][..TAPS].fill(0.0);
            (left..left + TAPS).chain(right..right + TAPS).for_each(|cell| weights[cell - left] = along(cell));
            for row in rows {
                let cells = self.cells[(row - top) * width + left..][..groups * TAPS].as_chunks_mut::<TAPS>().0;
                cells.iter_mut().zip(weights.as_chunks().0).for_each(|(sums, part)| add(sums, part, bell[row - first]));
            }
        } else {
            for row in rows {
                let cells = self.cells[(row - top) * width + left..].first_chunk_mut();
                cells.into_iter().for_each(|sums| add(sums, &bell, along(row)));
            }
        }
    }

    /// Moves a tile to the end of `out`, and gives its least and its most.
    fn take(&mut self, column: usize, out: &mut Vec<f32>) -> [f32; 2] {
        let (mut least, mut most) = ([f32::MAX; SIDE], [0.0; SIDE]);
        for row in self.cells.chunks_exact_mut(self.lit.len() * SIDE) {
            let cells: [f32; SIDE] = std::mem::take(&mut row.as_chunks_mut().0[column]);
            least = std::array::from_fn(|cell| if cells[cell] < least[cell] { cells[cell] } else { least[cell] });
            most = std::array::from_fn(|cell| if cells[cell] > most[cell] { cells[cell] } else { most[cell] });
            out.extend_from_slice(&cells);
        }
        [least.into_iter().fold(f32::MAX, f32::min), most.into_iter().fold(0.0, f32::max)]
    }
}

/// Adds a multiple of `values` to `sums`.
#[inline]
pub(super) fn add<const N: usize>(sums: &mut [f32; N], values: &[f32; N], times: f32) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * times);
}

#[cfg(test)]
mod tests {
    use layerc_plugin_api::{Feature, Paths};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..ProptestConfig::default() })]
        #[test]
        fn line_at_any_angle_has_jacobs_profile_and_all_its_energy(
            angle in prop_oneof![Just(0.0), Just(TAU / 4.0), 0.0..TAU], shift in [-1.0..1.0, -1.0..1.0], parts in prop_oneof![Just(1), 1..400i32],
        ) {
            let (painter, way) = (Painter::new(&Recipe::sla_250()), [angle.cos(), angle.sin()]);
            let line: Vec<Point> = (-parts..=parts).map(|part| advance(shift, way, 4.0 * f64::from(part) / f64::from(parts))).collect();
            let moves = Moves::new(Paths::from_paths([(Feature::Contour, &line)]), vec![750.0; line.len()], vec![0.035; line.len()]);
            let (dose, grid) = (painter.dose(&moves, 0.0), painter.grid);
            for step in -3..=3 {
                let place = grid.place(advance(shift, [-way[1], way[0]], 0.05 * f64::from(step))).map(f64::round);
                let aside_mm = crate::outline::cross(way, minus(grid.point(place), shift));
                let expected = 29.79 / 8.2 * (-2.0 * (aside_mm / 0.125).powi(2)).exp();
                prop_assert!((dose.at(place) - expected).abs() < 0.02 * 29.79 / 8.2, "{} for {}", dose.at(place), expected);
            }
            let joules = dose.exposures.iter().map(|cell| f64::from(*cell)).sum::<f64>() * 8.2 / MJ_CM2 * grid.cell_mm.powi(2);
            prop_assert!((joules / (0.035 * 8.0 / 750.0) - 1.0).abs() < 0.002);
        }
    }
}
