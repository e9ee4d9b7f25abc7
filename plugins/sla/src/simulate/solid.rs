//! Sums the doses that reach one depth, and finds where they pass the critical exposure.

use layerc_plugin_api::{Mask, Section};
use layerc_rows::Lines;

use super::dose::{Dose, Grid, SIDE, Tile, add};

/// Builds a mask of solid and liquid from the pixels at which they change places.
struct Runs<'a> {
    grid: &'a Grid,
    ends: Vec<u32>,
}

impl Runs<'_> {
    /// A change at a place along a row of cells.
    #[inline]
    fn change(&mut self, row: usize, place: f64) {
        let columns = self.grid.tiles[0] * SIDE * self.grid.pixels_per_cell;
        let column = (((place + 0.5) * self.grid.pixels_per_cell as f64 + 0.5) as u32 as usize).clamp(1, columns - 1);
        let end = (row * columns + column) as u32;
        if self.ends.last().is_some_and(|last| *last >= end) {
            self.ends.pop();
        } else {
            self.ends.push(end);
        }
    }

    fn mask(mut self) -> Mask {
        self.ends.push(self.grid.screen().pixels.iter().product());
        let greys: Vec<u8> = (0..self.ends.len()).map(|run| if run % 2 == 0 { 0 } else { 255 }).collect();
        Mask::new(self.ends, greys)
    }
}

/// An outline's solid on the grid.
pub(super) fn of_section(section: &Section, grid: &Grid) -> Mask {
    let (mut runs, rows) = (Runs { grid, ends: Vec::new() }, (grid.tiles[1] * SIDE) as i32);
    let spans = Lines::new(0.0, grid.cell_mm).shifted(grid.point([0.0; 2])[1]).inside(section);
    for span in spans.runs().filter(|span| (0..rows).contains(&span.row)) {
        [span.from, span.to].into_iter().for_each(|x| runs.change(span.row as usize, grid.place([x, 0.0])[0]));
    }
    runs.mask()
}

/// Where the exposure passes 1 between two cells. A Gaussian's flank is nearly straight in its square root.
fn crossing(before: f32, after: f32) -> f64 {
    let [before, after] = [before, after].map(|exposure| f64::from(exposure).max(0.0).sqrt());
    ((1.0 - before) / (after - before)).clamp(0.0, 1.0)
}

/// One tile of the sum.
struct Sum {
    column: usize,
    /// Whether all its cells are solid, or all liquid, if that is known.
    uniform: Option<bool>,
    /// Which tile of which dose adds how much.
    terms: std::ops::Range<usize>,
}

/// What some doses cure together. `weights` gives the share of each that arrives, in a tile by its column and row.
pub(super) fn cured(doses: &[Dose], grid: &Grid, weights: impl Fn([usize; 2], &mut [f32])) -> Mask {
    let (mut runs, mut next) = (Runs { grid, ends: Vec::new() }, vec![0; doses.len()]);
    let keys: Vec<&[u32]> = doses.iter().map(|dose| &dose.tiles[..]).collect();
    let lowest = |next: &[usize]| keys.iter().zip(next).filter_map(|(keys, at)| keys.get(*at).copied()).min();
    let (mut sums, mut terms, mut shares) = (Vec::new(), Vec::new(), vec![0.0; doses.len()]);
    let mut upcoming = lowest(&next);
    while let Some(key) = upcoming {
        let ([column, row], first) = ([key as usize & 0xffff, key as usize >> 16], terms.len());
        weights([column, row], &mut shares);
        let mut range = [0.0; 2];
        for (index, dose) in doses.iter().enumerate() {
            if keys[index].get(next[index]) == Some(&key) {
                add(&mut range, &dose.ranges[next[index]], shares[index]);
                terms.push((&dose.cells()[next[index]], shares[index]));
                next[index] += 1;
            }
        }
        let uniform = (range[0] >= 1.0 || range[1] < 1.0).then_some(range[0] >= 1.0);
        sums.push(Sum { column, uniform, terms: first..terms.len() });
        upcoming = lowest(&next);
        if upcoming.is_none_or(|key| key as usize >> 16 != row) {
            trace(&sums, &terms, row * SIDE, &mut runs);
            sums.clear();
            terms.clear();
        }
    }
    runs.mask()
}

/// Follows the rows of one band of tiles.
fn trace(sums: &[Sum], terms: &[(&Tile, f32)], top: usize, runs: &mut Runs) {
    for row in 0..SIDE {
        let cell =
            |sum: &Sum, at: usize| terms[sum.terms.clone()].iter().map(|(tile, share)| tile[row][at] * share).sum();
        for stretch in sums.chunk_by(|a, b| a.column + 1 == b.column) {
            let mut solid = false;
            for (index, sum) in stretch.iter().enumerate() {
                if sum.uniform == Some(solid) {
                    continue;
                }
                let mut cells = [0.0; SIDE];
                terms[sum.terms.clone()].iter().for_each(|(tile, share)| add(&mut cells, &tile[row], *share));
                let bits = (0..SIDE).fold(0u32, |bits, at| bits | (u32::from(cells[at] >= 1.0) << at));
                let mut changes = (bits ^ ((bits << 1) | u32::from(solid))) & 0xffff;
                while changes != 0 {
                    let at = changes.trailing_zeros() as usize;
                    let neighbour = || index.checked_sub(1).map_or(0.0, |index| cell(&stretch[index], SIDE - 1));
                    let before = at.checked_sub(1).map_or_else(neighbour, |at| cells[at]);
                    runs.change(top + row, (sum.column * SIDE + at) as f64 - 1.0 + crossing(before, cells[at]));
                    changes &= changes - 1;
                }
                solid = bits >> (SIDE - 1) == 1;
            }
            if let Some(last) = stretch.last().filter(|_| solid) {
                runs.change(top + row, ((last.column + 1) * SIDE) as f64 - 0.5);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use layerc_plugin_api::{Feature, Moves, Paths};

    use super::*;
    use crate::recipe::Recipe;
    use crate::simulate::dose::Painter;

    #[test]
    fn line_cures_as_wide_as_jacobs_says_and_so_do_two_halves_of_it() {
        let painter = Painter::new(&Recipe::sla_250());
        for x in [0.0, 0.013, 0.98, -3.3] {
            let paths = Paths::from_paths([(Feature::Contour, [[x, -5.0], [x, 5.0]])]);
            let dose = painter.dose(&Moves::new(paths, vec![750.0; 2], vec![0.035; 2]), 0.0);
            let mask = cured(&[dose.clone(), dose], &painter.grid, |_, shares| shares.fill(0.5));
            let mut lit: Vec<_> = mask.runs().filter(|run| run.1 > 0).map(|run| run.0.len()).collect();
            let width_mm = lit.swap_remove(lit.len() / 2) as f64 * painter.grid.screen().pixel_mm[0];
            assert!((width_mm - 0.2008).abs() < 0.006, "{width_mm}");
        }
    }
}
