//! Turns a layer into the gaps between its spans, each with what the build leaves open of it.

use layerc_rows::span::{meetings, subtract};
use layerc_rows::{Builder, Lattice, Run, Spans};

/// Some void, in the coordinates along the rows, across them, and z.
#[derive(Clone, Copy, Debug)]
pub(super) struct Extent {
    pub volume_mm3: f32,
    pub low: [f32; 3],
    pub high: [f32; 3],
}

impl Extent {
    pub const NONE: Extent = Extent { volume_mm3: 0.0, low: [f32::MAX; 3], high: [f32::MIN; 3] };

    pub fn add(&mut self, other: &Extent) {
        self.volume_mm3 += other.volume_mm3;
        self.low = [0, 1, 2].map(|axis| self.low[axis].min(other.low[axis]));
        self.high = [0, 1, 2].map(|axis| self.high[axis].max(other.high[axis]));
    }

    pub fn side_mm(&self, axis: usize) -> f32 {
        (self.high[axis] - self.low[axis]).max(0.0)
    }
}

/// The void between two spans of a row.
#[derive(Clone, Copy)]
pub(super) struct Gap {
    pub drawn: Extent,
    pub open: Extent,
    /// Whether it reaches past the ends of the row before it, and of the one after.
    pub escapes: [bool; 2],
}

/// The gaps of one layer of the model.
#[derive(Clone, Default)]
pub(super) struct Voids {
    wanted: Spans,
    pub rows: Spans,
    /// One for each span of `rows`.
    pub gaps: Vec<Gap>,
    /// The gaps that overlap, in a row and in the next.
    pub neighbours: Vec<[usize; 2]>,
}

/// Whether a span reaches past the first or the last of a row's.
fn escapes(span: [f32; 2], row: &[[f32; 2]]) -> bool {
    row.first().zip(row.last()).is_none_or(|(first, last)| span[0] < first[0] || span[1] > last[1])
}

impl Voids {
    /// `solid` is asked for the build only if there are gaps.
    pub fn new(lattice: &Lattice, z_mm: [f32; 2], wanted: Spans, solid: impl FnOnce() -> Spans) -> Voids {
        let rows = wanted.map_rows(|_, spans, gaps| gaps.extend(spans.windows(2).map(|pair| [pair[0][1], pair[1][0]])));
        let solid = if rows.is_empty() { Spans::default() } else { solid() };
        let (mut gaps, mut neighbours, mut left) = (Vec::with_capacity(rows.spans().len()), Vec::new(), Vec::new());
        for (row, spans) in rows.rows() {
            let [before, after] = [-0.5, 0.5].map(|side| (lattice.across_mm(row) + side * lattice.row_mm) as f32);
            let extent = |[from, to]: [f32; 2]| Extent {
                volume_mm3: (to - from) * lattice.row_mm as f32 * (z_mm[1] - z_mm[0]),
                low: [from, before, z_mm[0]],
                high: [to, after, z_mm[1]],
            };
            subtract(spans, solid.row(row), 0.0, &mut left);
            let (mut left, first, next) = (left.iter().peekable(), gaps.len(), rows.indices(row + 1).start);
            for span in spans {
                let mut open = Extent::NONE;
                while let Some(part) = left.next_if(|part| part[0] < span[1]) {
                    open.add(&extent(*part));
                }
                let escapes = [row - 1, row + 1].map(|other| escapes(*span, wanted.row(other)));
                gaps.push(Gap { drawn: extent(*span), open, escapes });
            }
            meetings(spans, rows.row(row + 1), |a, b, shared| {
                neighbours.extend((shared > 0.0).then_some([first + a, next + b]))
            });
        }
        Voids { wanted, rows, gaps, neighbours }
    }

    /// The gaps that reach past the ends of their row in another layer.
    pub fn escaping(&self, other: &Voids) -> impl Iterator<Item = usize> {
        let runs = self.rows.runs().enumerate();
        runs.filter(|(_, run)| escapes([run.from, run.to], other.wanted.row(run.row))).map(|(gap, _)| gap)
    }
}

/// A layer with along and across exchanged, on the rows of `Lattice::plain` with the same spacing.
pub(super) fn transposed(lattice: &Lattice, layer: &Spans) -> Spans {
    let Some([[from_mm, _], [to_mm, _]]) = lattice.bounds(layer) else { return Spans::default() };
    let column = |mm: f64| (mm / lattice.row_mm + 0.5).floor() as i32;
    let (first, rows) = (column(from_mm), layer.row_numbers());
    let (mut starts_mm, mut runs) = (vec![0.0; (column(to_mm) - first) as usize], Vec::new());
    let (mut before, mut own, mut changed) = (Vec::new(), Vec::new(), Vec::new());
    for row in rows.start..=rows.end {
        let edge_mm = (lattice.across_mm(row) - lattice.row_mm / 2.0) as f32;
        own.clear();
        own.extend(
            layer.row(row).iter().map(|span| span.map(|mm| column(mm.into()) - first)).filter(|[from, to]| from < to),
        );
        subtract(&before, &own, 0, &mut changed);
        let ended = changed.iter().flat_map(|[from, to]| *from..*to);
        runs.extend(ended.map(|at| Run { row: first + at, from: starts_mm[at as usize], to: edge_mm }));
        subtract(&own, &before, 0, &mut changed);
        changed.iter().for_each(|[from, to]| starts_mm[*from as usize..*to as usize].fill(edge_mm));
        std::mem::swap(&mut before, &mut own);
    }
    // Each column's runs are in order already.
    runs.sort_by_key(|run| run.row);
    let mut columns = Builder::default();
    runs.into_iter().for_each(|run| columns.push(run.row, [run.from, run.to]));
    columns.finish()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::solid::tests::rectangles;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..ProptestConfig::default() })]
        #[test]
        fn transposed_rectangles_are_those_with_x_and_y_exchanged(cells in prop::collection::vec([-9..9, -9..9, 1..9, 1..9], 0..8)) {
            let corners: Vec<_> = cells.iter().map(|[x, y, w, h]| [*x, *y, x + w, y + h].map(|cell| 0.05 * f64::from(cell))).collect();
            let expected = rectangles(&corners.iter().map(|c| [c[1], c[0], c[3], c[2]]).collect::<Vec<_>>());
            let found = transposed(&Lattice::plain(0.05), &rectangles(&corners));
            prop_assert!(found.without(&expected).length() + expected.without(&found).length() < 1e-4);
        }
    }
}
