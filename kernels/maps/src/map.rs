//! A grid of numbers, and its interpolation.

/// Numbers at the centres of a grid of cells, row after row.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Map<Cells = Vec<f32>> {
    /// The columns and rows.
    pub size: [usize; 2],
    /// The numbers.
    pub cells: Cells,
}

impl<Cells: std::ops::Deref<Target = [f32]>> Map<Cells> {
    /// The four cells round a point, with their shares. Cell (0, 0) spans from 0 to 1 both ways.
    #[inline]
    fn corners(&self, point: [f64; 2]) -> [(f32, f32); 4] {
        let [(left, right, across), (upper, lower, down)] = [0, 1].map(|axis| {
            let last = self.size[axis] - 1;
            let place = (point[axis] - 0.5).clamp(0.0, last as f64);
            (place as usize, (place as usize + 1).min(last), (place - place as usize as f64) as f32)
        });
        let cell = |column: usize, row: usize| self.cells[row * self.size[0] + column];
        [
            (cell(left, upper), (1.0 - across) * (1.0 - down)),
            (cell(right, upper), across * (1.0 - down)),
            (cell(left, lower), (1.0 - across) * down),
            (cell(right, lower), across * down),
        ]
    }

    /// A picture turned counter-clockwise by a right angle.
    pub fn turned(&self) -> Map {
        let [width, height] = self.size;
        let cells = (0..width).rev().flat_map(|column| (0..height).map(move |row| self.cells[row * width + column]));
        Map { size: [height, width], cells: cells.collect() }
    }

    /// The value at a point, interpolated, and constant beyond the outer centres.
    #[inline]
    pub fn at(&self, point: [f64; 2]) -> f32 {
        self.corners(point).iter().map(|(value, share)| value * share).sum()
    }

    /// Like [`at`](Self::at) for a thickness, where 0 is no film: an outline stays a wall, and outside the map is 0.
    #[inline]
    pub fn thickness_at(&self, point: [f64; 2]) -> f32 {
        if !(0..2).all(|axis| (0.0..self.size[axis] as f64).contains(&point[axis])) {
            return 0.0;
        }
        let covered = self.corners(point).into_iter().filter(|(value, _)| *value > 0.0);
        let (sum, shares) =
            covered.fold((0.0, 0.0), |(sum, shares), (value, share)| (sum + value * share, shares + share));
        if shares >= 0.5 { sum / shares } else { 0.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn outline_of_a_thickness_map_stays_a_wall() {
        let map = Map { size: [3, 1], cells: vec![0.0, 2.0, 4.0] };
        assert_eq!([0.9, 1.1, 2.0, 2.9, 3.1].map(|x| map.thickness_at([x, 0.5])), [0.0, 2.0, 3.0, 4.0, 0.0]);
    }
}
