//! One row: spans `[from, to]` that are in order and apart.

use std::fmt::Debug;
use std::ops::{Add, Sub};

/// A position along a row: a column, or millimetres.
pub trait Along:
    layerc_plugin_api::Row + Debug + Default + PartialOrd + Add<Output = Self> + Sub<Output = Self> + Into<f64>
{
    /// The lesser of two.
    #[inline]
    fn lesser(self, other: Self) -> Self {
        if other < self { other } else { self }
    }

    /// The greater of two.
    #[inline]
    fn greater(self, other: Self) -> Self {
        if other > self { other } else { self }
    }
}

impl Along for i32 {}
impl Along for f32 {}
impl Along for f64 {}

/// The sum of the spans' lengths.
#[inline]
pub fn length<T: Along>(spans: &[[T; 2]]) -> f64 {
    spans.iter().fold(0.0, |sum, [from, to]| sum + (*to - *from).into())
}

/// Leaves in `rest` what of `spans` lies more than `margin` from every one of `others`.
#[inline]
pub fn subtract<T: Along>(spans: &[[T; 2]], mut others: &[[T; 2]], margin: T, rest: &mut Vec<[T; 2]>) {
    rest.clear();
    for &[mut from, to] in spans {
        while let Some((other, later)) = others.split_first().filter(|(other, _)| other[0] - margin < to) {
            if other[0] - margin > from {
                rest.push([from, other[0] - margin]);
            }
            from = from.greater(other[1] + margin);
            if from >= to {
                break;
            }
            others = later;
        }
        if from < to {
            rest.push([from, to]);
        }
    }
}

/// Leaves in `rest` what of `spans` lies more than `margin` inside one of `others`.
#[inline]
pub fn intersect<T: Along>(spans: &[[T; 2]], mut others: &[[T; 2]], margin: T, rest: &mut Vec<[T; 2]>) {
    rest.clear();
    for &[from, to] in spans {
        while let Some((other, later)) = others.split_first().filter(|(other, _)| other[0] < to) {
            let shared = [from.greater(other[0] + margin), to.lesser(other[1] - margin)];
            if shared[0] < shared[1] {
                rest.push(shared);
            }
            if other[1] > to {
                break;
            }
            others = later;
        }
    }
}

/// Adds a span to a row, and joins it to those within `slack` of it.
pub fn insert<T: Along>(row: &mut Vec<[T; 2]>, [mut from, mut to]: [T; 2], slack: T) {
    let joined = row.partition_point(|old| old[1] + slack < from)..row.partition_point(|old| old[0] <= to + slack);
    if !joined.is_empty() {
        (from, to) = (from.lesser(row[joined.start][0]), to.greater(row[joined.end - 1][1]));
    }
    row.splice(joined, [[from, to]]);
}

/// Visits the indices of each two spans that meet, with the length that they share. That is 0 if they only touch.
#[inline]
pub fn meetings<T: Along>(spans: &[[T; 2]], others: &[[T; 2]], mut visit: impl FnMut(usize, usize, T)) {
    let (mut own, mut other) = (0, 0);
    while let (Some(a), Some(b)) = (spans.get(own), others.get(other)) {
        let shared = a[1].lesser(b[1]) - a[0].greater(b[0]);
        if shared >= T::default() {
            visit(own, other, shared);
        }
        let ends_first = a[1] < b[1];
        (own, other) = (own + usize::from(ends_first), other + usize::from(!ends_first));
    }
}

/// Whether a span comes within `margin` of any in a row.
#[inline]
pub fn touches<T: Along>(row: &[[T; 2]], [from, to]: [T; 2], margin: T) -> bool {
    row.get(row.partition_point(|other| other[1] + margin < from)).is_some_and(|other| other[0] - margin <= to)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn row() -> impl Strategy<Value = Vec<[f32; 2]>> {
        prop::collection::btree_set(0u8..60, 0..12)
            .prop_map(|ends| ends.into_iter().map(f32::from).collect::<Vec<_>>().as_chunks().0.to_vec())
    }

    fn covers(spans: &[[f32; 2]], x: f32, margin: f32) -> bool {
        spans.iter().any(|span| span[0] - margin < x && x < span[1] + margin)
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn booleans_of_rows_agree_with_testing_each_point(a in row(), b in row(), margin in 0u8..4) {
            let (margin, mut outside, mut inside, mut either) = (f32::from(margin), Vec::new(), Vec::new(), a.clone());
            subtract(&a, &b, margin, &mut outside);
            intersect(&a, &b, margin, &mut inside);
            b.iter().for_each(|span| insert(&mut either, *span, 0.0));
            for x in (0..60u8).map(|x| f32::from(x) + 0.5) {
                prop_assert_eq!(covers(&outside, x, 0.0), covers(&a, x, 0.0) && !covers(&b, x, margin));
                prop_assert_eq!(covers(&inside, x, 0.0), covers(&a, x, 0.0) && covers(&b, x, -margin));
                prop_assert_eq!(covers(&either, x, 0.0), covers(&a, x, 0.0) || covers(&b, x, 0.0));
            }
        }
    }
}
