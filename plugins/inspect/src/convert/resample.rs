//! Turns, shifts and scales a mask from its runs, so that each new pixel is the mean of the area that it covers.
//!
//! An image is a sum of quadrants, each of which adds a grey to all that lies right of and below a corner. There are
//! corners only where a row differs from the last, and a map that keeps the axes takes corners to corners. A corner that
//! falls inside a pixel is shared among the four corners of that pixel, and summing them again gives the new image. All
//! of it is done in whole numbers, so what should cancel does.

use layerc_plugin_api::Mask;
use layerc_runs::{RunWriter, lit_spans};

/// The steps of a pixel in which a corner is placed.
const STEPS: i64 = 1 << 12;

/// Where the old image's pixels fall along one axis of the new image.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Axis {
    /// New pixels for each old one. It is negative if the axis is reversed.
    pub scale: f64,
    /// Where the old image begins, in new pixels.
    pub offset: f64,
    /// How many new pixels there are. What falls beyond them is lost.
    pub pixels: u32,
}

impl Axis {
    /// The two edges of new pixels that share an edge of old ones, with their shares.
    fn split(&self, edge: u32) -> [(u32, i64); 2] {
        let place = (self.offset + self.scale * f64::from(edge)).clamp(0.0, self.pixels.into());
        let steps = (place * STEPS as f64).round() as i64;
        let (pixel, beyond, sign) = ((steps / STEPS) as u32, steps % STEPS, self.scale.signum() as i64);
        [(pixel, sign * (STEPS - beyond)), (pixel + 1, sign * beyond)]
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Map {
    /// Whether old rows become new columns.
    pub swaps: bool,
    /// The new columns, and the new rows.
    pub axes: [Axis; 2],
}

/// The grey that is added from a column and a row on. They sort by row.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Corner {
    row: u32,
    column: u32,
    grey: i64,
}

/// Sorts corners, adds those at one place, and drops those that cancel. The sort merges stretches that are in order.
fn tidy(corners: &mut Vec<Corner>) {
    corners.sort_by_key(|corner| u64::from(corner.row) << 32 | u64::from(corner.column));
    corners.dedup_by(|later, first| {
        let is_same = later.row == first.row && later.column == first.column;
        first.grey += if is_same { later.grey } else { 0 };
        is_same
    });
    corners.retain(|corner| corner.grey != 0);
}

fn corners_of(mask: &Mask, columns: u32) -> Vec<Corner> {
    let tops = lit_spans(mask, columns).flat_map(|(row, span, grey)| {
        [
            Corner { row, column: span.start, grey: grey.into() },
            Corner { row, column: span.end, grey: -i64::from(grey) },
        ]
    });
    let mut corners: Vec<_> = tops.collect();
    let bottoms: Vec<_> = corners.iter().map(|top| Corner { row: top.row + 1, grey: -top.grey, ..*top }).collect();
    corners.extend(bottoms);
    tidy(&mut corners);
    corners
}

impl Map {
    /// The new image of a mask with so many columns.
    pub fn apply(&self, mask: &Mask, old_columns: u32) -> Mask {
        let mut corners = Vec::new();
        for old in corners_of(mask, old_columns) {
            let [across, down] = if self.swaps { [old.row, old.column] } else { [old.column, old.row] };
            for (row, row_share) in self.axes[1].split(down) {
                let shares = self.axes[0].split(across).into_iter().filter(|(_, share)| share * row_share != 0);
                corners.extend(shares.map(|(column, share)| Corner {
                    row,
                    column,
                    grey: old.grey * share * row_share,
                }));
            }
        }
        tidy(&mut corners);

        let [columns, rows] = self.axes.map(|axis| axis.pixels);
        let (mut out, mut edges, mut bands) =
            (RunWriter::default(), Vec::new(), corners.chunk_by(|a, b| a.row == b.row).peekable());
        while let Some(band) = bands.next() {
            edges.extend(band.iter().map(|corner| Corner { row: 0, ..*corner }));
            tidy(&mut edges);
            for row in band[0].row..bands.peek().map_or(0, |next| next[0].row) {
                let mut sum = 0;
                for edge in &edges {
                    out.fill_to(row * columns + edge.column, ((sum + STEPS * STEPS / 2) / (STEPS * STEPS)) as u8);
                    sum += edge.grey;
                }
            }
        }
        out.fill_to(columns * rows, 0);
        out.finish()
    }
}

#[cfg(test)]
mod tests {
    use layerc_runs::{from_pixels, to_pixels};
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    fn axis(pixels: u32) -> impl Strategy<Value = Axis> {
        let scale = prop_oneof![Just(1.0), 0.3..3.0];
        (scale, any::<bool>(), -2.0..4.0).prop_map(move |(scale, reversed, offset): (f64, _, f64)| match reversed {
            true => Axis { scale: -scale, offset: f64::from(pixels) - offset, pixels },
            false => Axis { scale, offset, pixels },
        })
    }

    /// How much of a new pixel an old one covers along an axis.
    fn overlap(axis: &Axis, old: usize, new: usize) -> f64 {
        let [a, b] = [old, old + 1].map(|edge| axis.offset + axis.scale * edge as f64);
        (a.max(b).min(new as f64 + 1.0) - a.min(b).max(new as f64)).max(0.0)
    }

    proptest! {
        #![proptest_config(Config { cases: 256, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]
        #[test]
        fn new_pixel_is_the_mean_of_the_area_that_it_covers(
            image in prop::collection::vec(prop_oneof![Just(0), Just(255), any::<u8>()], 7 * 5),
            swaps: bool,
            axes in (axis(11), axis(9)),
        ) {
            let map = Map { swaps, axes: axes.into() };
            let found = to_pixels(&map.apply(&from_pixels(&image), 7));
            prop_assert_eq!(found.len(), 11 * 9);
            for (new, grey) in found.into_iter().enumerate() {
                let share = |old: usize| {
                    let [across, down] = if swaps { [old / 7, old % 7] } else { [old % 7, old / 7] };
                    overlap(&map.axes[0], across, new % 11) * overlap(&map.axes[1], down, new / 11)
                };
                let mean: f64 = image.iter().enumerate().map(|(old, grey)| share(old) * f64::from(*grey)).sum();
                prop_assert!((f64::from(grey) - mean).abs() < 0.75, "{grey} for {mean}");
            }
        }
    }
}
