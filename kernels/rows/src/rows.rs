//! A layer as spans on numbered rows, and its set operations.

use std::ops::Range;

use layerc_plugin_api::Buffer;

use crate::span::{self, Along};

/// A span with its row. In a bitmap it is the cells from one column up to, but without, another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Run<T = i32> {
    /// The row's number.
    pub row: i32,
    /// Where it begins.
    pub from: T,
    /// Where it ends.
    pub to: T,
}

impl<T: Along> Run<T> {
    /// How long it is.
    #[inline]
    pub fn length(self) -> T {
        self.to - self.from
    }
}

/// Spans in order of row and then along it. None is empty, and no two of a row touch. Cloning shares the memory.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Rows<T: Along> {
    pub(crate) first_row: i32,
    /// Where each row's spans begin, and the last one's end.
    pub(crate) offsets: Buffer<u32>,
    pub(crate) spans: Buffer<[T; 2]>,
}

/// Gathers spans in order.
#[derive(Clone, Default)]
pub struct Builder<T> {
    first_row: i32,
    starts: Vec<u32>,
    pub(crate) spans: Vec<[T; 2]>,
}

impl<T: Along> Builder<T> {
    /// Ends the last row, and begins a later one.
    #[inline]
    pub(crate) fn start_row(&mut self, row: i32) {
        if self.starts.is_empty() {
            self.first_row = row;
        }
        self.starts.resize((row - self.first_row) as usize + 1, self.spans.len() as u32);
    }

    /// Adds a span that begins no earlier than the last, in its row or a later one. Spans that touch become one.
    #[inline]
    pub fn push(&mut self, row: i32, span: [T; 2]) {
        if span[0] < span[1] {
            match self.spans.last_mut() {
                Some(last) if row + 1 - self.first_row == self.starts.len() as i32 && span[0] <= last[1] => {
                    last[1] = last[1].greater(span[1]);
                }
                _ => {
                    self.start_row(row);
                    self.spans.push(span);
                }
            }
        }
    }

    /// Pushes several spans of a row.
    #[inline]
    pub fn extend(&mut self, row: i32, spans: &[[T; 2]]) {
        spans.iter().for_each(|span| self.push(row, *span));
    }

    /// What it has gathered.
    pub fn finish(mut self) -> Rows<T> {
        if self.spans.is_empty() {
            return Rows::default();
        }
        self.starts.push(self.spans.len() as u32);
        Rows { first_row: self.first_row, offsets: self.starts.into(), spans: self.spans.into() }
    }
}

impl<T: Along> FromIterator<Run<T>> for Rows<T> {
    /// The union of runs in any order.
    fn from_iter<I: IntoIterator<Item = Run<T>>>(runs: I) -> Rows<T> {
        let mut runs: Vec<Run<T>> = runs.into_iter().collect();
        runs.sort_unstable_by(|a, b| a.row.cmp(&b.row).then_with(|| a.from.into().total_cmp(&b.from.into())));
        Rows::of_sorted(runs)
    }
}

impl<T: Along> Rows<T> {
    /// The union of runs that are in order of row and start.
    pub fn of_sorted(runs: impl IntoIterator<Item = Run<T>>) -> Rows<T> {
        let mut rows = Builder::default();
        runs.into_iter().for_each(|run| rows.push(run.row, [run.from, run.to]));
        rows.finish()
    }

    /// Whether it holds nothing.
    pub fn is_empty(&self) -> bool {
        self.spans.is_empty()
    }

    /// All spans, row after row. A run's index is its place among these.
    pub fn spans(&self) -> &[[T; 2]] {
        &self.spans
    }

    /// The rows from its first to its last.
    pub fn row_numbers(&self) -> Range<i32> {
        self.first_row..self.first_row.saturating_add(self.offsets.len().saturating_sub(1) as i32)
    }

    /// The indices of a row's runs.
    #[inline]
    pub fn indices(&self, row: i32) -> Range<usize> {
        let index = row.wrapping_sub(self.first_row) as u32 as usize;
        match self.offsets.get(index..index.saturating_add(2)) {
            Some(&[start, end]) => start as usize..end as usize,
            _ => 0..0,
        }
    }

    /// The spans of a row.
    #[inline]
    pub fn row(&self, row: i32) -> &[[T; 2]] {
        &self.spans[self.indices(row)]
    }

    /// The rows that hold spans.
    #[inline]
    pub fn rows(&self) -> impl DoubleEndedIterator<Item = (i32, &[[T; 2]])> + Clone {
        self.row_numbers().map(|row| (row, self.row(row))).filter(|(_, spans)| !spans.is_empty())
    }

    /// Each span with its row.
    #[inline]
    pub fn runs(&self) -> impl Iterator<Item = Run<T>> + Clone {
        self.rows().flat_map(|(row, spans)| spans.iter().map(move |&[from, to]| Run { row, from, to }))
    }

    /// The sum of the spans' lengths.
    pub fn length(&self) -> f64 {
        span::length(&self.spans)
    }

    /// Each row after a function of its number and spans, which leaves its result in the vector.
    #[inline]
    pub fn map_rows(&self, mut change: impl FnMut(i32, &[[T; 2]], &mut Vec<[T; 2]>)) -> Rows<T> {
        let (mut changed, mut kept) = (Builder::default(), Vec::new());
        for (row, spans) in self.rows() {
            kept.clear();
            change(row, spans, &mut kept);
            changed.extend(row, &kept);
        }
        changed.finish()
    }

    /// What is not in `other`.
    pub fn without(&self, other: &Rows<T>) -> Rows<T> {
        self.map_rows(|row, spans, rest| span::subtract(spans, other.row(row), T::default(), rest))
    }

    /// What is in both.
    pub fn within(&self, other: &Rows<T>) -> Rows<T> {
        self.map_rows(|row, spans, rest| span::intersect(spans, other.row(row), T::default(), rest))
    }

    /// What is in either.
    pub fn union(&self, other: &Rows<T>) -> Rows<T> {
        let (mut either, mut others) = (Builder::default(), other.runs().peekable());
        for run in self.runs() {
            while let Some(next) = others.next_if(|next| (next.row, next.from) < (run.row, run.from)) {
                either.push(next.row, [next.from, next.to]);
            }
            either.push(run.row, [run.from, run.to]);
        }
        others.for_each(|run| either.push(run.row, [run.from, run.to]));
        either.finish()
    }

    /// The same with neighbours on a row joined if they are no more than `gap` apart.
    pub fn bridged(&self, gap: T) -> Rows<T> {
        self.map_rows(|_, spans, joined| {
            for span in spans {
                match joined.last_mut().filter(|last| span[0] <= last[1] + gap) {
                    Some(last) => last[1] = span[1],
                    None => joined.push(*span),
                }
            }
        })
    }

    /// The runs that pass a test, which sees them in order.
    pub fn filtered(&self, mut keep: impl FnMut(Run<T>) -> bool) -> Rows<T> {
        Rows::of_sorted(self.runs().filter(|run| keep(*run)))
    }

    /// Visits the indices of each run of this and each of `other` that overlap, with the length that they share.
    #[inline]
    pub fn overlaps(&self, other: &Rows<T>, mut visit: impl FnMut(usize, usize, T)) {
        for row in self.row_numbers() {
            let (own, others) = (self.indices(row), other.indices(row));
            span::meetings(&self.spans[own.clone()], &other.spans[others.clone()], |a, b, shared| {
                if shared > T::default() {
                    visit(own.start + a, others.start + b, shared);
                }
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use crate::testing::{any_bitmap, cells, seeded};

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn set_operations_agree_with_a_test_of_every_cell(a in any_bitmap(), b in any_bitmap()) {
            let mut shared = 0;
            a.overlaps(&b, |_, _, count| shared += count as usize);
            prop_assert_eq!(shared, cells().filter(|cell| a.holds(*cell) && b.holds(*cell)).count());
            let (rest, both, either, bridged) = (a.without(&b), a.within(&b), a.union(&b), a.bridged(1));
            for cell @ [x, y] in cells() {
                prop_assert_eq!(rest.holds(cell), a.holds(cell) && !b.holds(cell));
                prop_assert_eq!(both.holds(cell), a.holds(cell) && b.holds(cell));
                prop_assert_eq!(either.holds(cell), a.holds(cell) || b.holds(cell));
                prop_assert_eq!(bridged.holds(cell), a.holds(cell) || a.holds([x - 1, y]) && a.holds([x + 1, y]));
            }
        }
    }
}
