//! Rectangles of mirrors, and distances within them.

/// A rectangle of mirrors, which may reach beyond the array. Light is sampled twice per mirror each way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Window {
    /// The first column and row.
    pub origin: [i32; 2],
    /// The number of columns.
    pub width: usize,
    /// The number of rows.
    pub height: usize,
}

impl Window {
    /// The mirrors that a box of array coordinates touches, and `margin` more on every side.
    pub fn around([low, high]: [[f64; 2]; 2], margin: usize) -> Window {
        let origin = low.map(|edge| edge.floor() as i32 - margin as i32);
        let [width, height] = [0, 1].map(|axis| (high[axis].ceil() as i32 - origin[axis]) as usize + margin);
        Window { origin, width, height }
    }

    /// The window as it travels in a data type.
    pub fn to_row(self) -> [i32; 4] {
        [self.origin[0], self.origin[1], self.width as i32, self.height as i32]
    }

    /// The reverse of [`to_row`](Self::to_row).
    pub fn from_row([column, row, width, height]: [i32; 4]) -> Window {
        Window { origin: [column, row], width: width.max(0) as usize, height: height.max(0) as usize }
    }

    /// The number of mirrors.
    pub fn mirrors(self) -> usize {
        self.width * self.height
    }

    /// The number of samples.
    pub fn samples(self) -> usize {
        4 * self.mirrors()
    }

    /// Where a sample lies, in array coordinates: mirror (0, 0) spans from 0 to 1 both ways.
    #[inline]
    pub fn sample_point(self, column: usize, row: usize) -> [f64; 2] {
        [f64::from(self.origin[0]) + 0.25 + 0.5 * column as f64, f64::from(self.origin[1]) + 0.25 + 0.5 * row as f64]
    }

    /// Where the sample of that index lies.
    pub fn point_of(self, sample: usize) -> [f64; 2] {
        self.sample_point(sample % (2 * self.width), sample / (2 * self.width))
    }

    /// The mean of each mirror's four samples.
    pub fn mirror_means(self, samples: &[f32]) -> Vec<f32> {
        let mut means = Vec::with_capacity(self.mirrors());
        for rows in samples.chunks_exact(4 * self.width) {
            let (upper, lower) = rows.as_chunks::<2>().0.split_at(self.width);
            means.extend(upper.iter().zip(lower).map(|(a, b)| (a[0] + a[1] + b[0] + b[1]) / 4.0));
        }
        means
    }
}

/// For each cell, how many steps along rows and columns lead out of a set: 0 outside it, and at most `limit`.
///
/// The border of the grid is no way out.
pub fn steps_inside(inside: impl Iterator<Item = bool>, width: usize, limit: u8) -> Vec<u8> {
    let mut steps: Vec<u8> = inside.map(|inside| if inside { limit } else { 0 }).collect();
    let relax = |to: &mut [u8], from: &[u8], by: u8| {
        to.iter_mut().zip(from).for_each(|(to, from)| *to = (*to).min(from.saturating_add(by)));
    };
    let mut before = vec![0; width];
    for row in steps.chunks_exact_mut(width) {
        for shift in (0..8).map(|power| 1usize << power).take_while(|shift| *shift < width.min(limit.into())) {
            before.copy_from_slice(row);
            relax(&mut row[shift..], &before, shift as u8);
            relax(row, &before[shift..], shift as u8);
        }
    }
    let height = steps.len() / width;
    for row in 1..height {
        let (done, rest) = steps.split_at_mut(row * width);
        relax(&mut rest[..width], &done[(row - 1) * width..], 1);
    }
    for row in (1..height).rev() {
        let (rest, done) = steps.split_at_mut(row * width);
        relax(&mut rest[(row - 1) * width..], &done[..width], 1);
    }
    steps
}

/// The greatest of some numbers, or 0.
pub fn greatest(numbers: &[f32]) -> f32 {
    // Numbers that are not negative are ordered as their bits, and a maximum of integers is vectorised.
    f32::from_bits(numbers.iter().fold(0, |most, number| most.max(number.to_bits() as i32)) as u32)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(64))]
        #[test]
        fn steps_are_the_city_block_distance_to_the_outside(holes in prop::collection::vec(0..23 * 17usize, 1..5), limit in 1..20u8) {
            let steps = steps_inside((0..23 * 17).map(|cell| !holes.contains(&cell)), 23, limit);
            for (cell, steps) in steps.into_iter().enumerate() {
                let nearest = holes.iter().map(|hole| (hole % 23).abs_diff(cell % 23) + (hole / 23).abs_diff(cell / 23)).min();
                prop_assert_eq!(usize::from(steps), nearest.unwrap().min(limit.into()));
            }
        }
    }
}
