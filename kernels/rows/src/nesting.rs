//! Bottom-left nesting of true shapes, for parts on a plate and pieces on a sheet.
//!
//! A shape is the spans that it touches in each of a stack of thin strips. That covers all of it, so shapes whose spans
//! are apart do not overlap, and a small one can lie in a hole or a bay of a large one.

use std::ops::RangeInclusive;

use crate::span::{self, Along};
use crate::{Rows, Run};

/// What is nested. Its box begins at 0 in row 0.
#[derive(Clone, Debug)]
pub struct Shape<T> {
    width: T,
    /// The longest comes first, as it is the likeliest to find no room.
    runs: Vec<Run<T>>,
}

impl<T: Along> Shape<T> {
    /// The shape of some rows, in a box so wide.
    pub fn new(rows: &Rows<T>, width: T) -> Shape<T> {
        let mut runs: Vec<Run<T>> = rows.runs().collect();
        runs.sort_by(|a, b| b.length().into().total_cmp(&a.length().into()));
        Shape { width, runs }
    }
}

/// What is taken of a plate or a sheet.
pub struct Plate<T> {
    width: T,
    /// How far shapes may overlap each other and the edge, so that rounding cannot refuse an exact fit.
    slack: T,
    taken: Vec<Vec<[T; 2]>>,
    /// The longest free span of each row.
    longest: Vec<T>,
}

impl<T: Along> Plate<T> {
    /// An empty plate.
    pub fn new(width: T, rows: usize, slack: T) -> Plate<T> {
        Plate { width, slack, taken: vec![Vec::new(); rows], longest: vec![width; rows] }
    }

    /// The lowest and then leftmost free place for a shape, as its position and its row. From each of `rows` the
    /// shape must end within the plate.
    pub fn lowest(&self, shape: &Shape<T>, mut rows: RangeInclusive<i32>) -> Option<(T, i32)> {
        let mut suspect = 0;
        rows.find_map(|row| Some((self.leftmost(shape, row, &mut suspect)?, row)))
    }

    /// Slides a shape to the right, past each span that it meets. `suspect` is its run that met one last.
    fn leftmost(&self, shape: &Shape<T>, row: i32, suspect: &mut usize) -> Option<T> {
        if shape.runs.first().is_some_and(|run| run.length() > self.longest[(row + run.row) as usize] + self.slack) {
            return None;
        }
        let (mut x, mut clear, mut next) = (T::default(), 0, *suspect);
        while x + shape.width <= self.width + self.slack {
            let Some(run) = shape.runs.get(next).filter(|_| clear < shape.runs.len()) else { return Some(x) };
            let taken = &self.taken[(row + run.row) as usize];
            let before = &taken[..taken.partition_point(|[from, _]| *from < x + run.to - self.slack)];
            match before.last().filter(|[_, to]| *to > x + run.from + self.slack) {
                Some([_, to]) => (x, clear, *suspect) = (*to - run.from, 0, next),
                None => (clear, next) = (clear + 1, (next + 1) % shape.runs.len()),
            }
        }
        None
    }

    /// Takes some rows, moved to a place. They may reach beyond the plate.
    pub fn take(&mut self, rows: &Rows<T>, (x, first_row): (T, i32)) {
        for (row, spans) in rows.rows() {
            let row = (first_row + row) as usize;
            let Some(taken) = self.taken.get_mut(row) else { continue };
            spans.iter().for_each(|span| span::insert(taken, span.map(|end| x + end), self.slack));
            let starts = std::iter::once(T::default()).chain(taken.iter().map(|span| span[1]));
            let ends = taken.iter().map(|span| span[0]).chain([self.width]);
            self.longest[row] = starts.zip(ends).map(|(from, to)| to - from).fold(T::default(), T::greater);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{SIDE, any_bitmap, seeded};

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn place_is_the_first_that_trying_every_one_finds(taken in any_bitmap(), part in any_bitmap()) {
            let (part, mut plate) = (part.coarsened(3), Plate::new(SIDE, SIDE as usize, 0));
            plate.take(&taken, (0, 0));
            let is_free = |(x, y): &(i32, i32)| part.runs().all(|run| (run.from..run.to).all(|at| !taken.holds([x + at, y + run.row])));
            let first = (0..=SIDE - 4).flat_map(|y| (0..=SIDE - 4).map(move |x| (x, y))).find(is_free);
            prop_assert_eq!(plate.lowest(&Shape::new(&part, 4), 0..=SIDE - 4), first);
        }
    }
}
