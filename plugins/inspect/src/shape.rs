//! Turns a stack of layers into a coarse mesh, for pictures of a job that has no model.
//!
//! The layers fill a grid of voxels. Each face between a solid and an empty voxel becomes two triangles, and each corner
//! moves to the middle of the faces round it (surface nets), which smooths the steps.

use std::collections::HashMap;

use layerc_plugin_api::{Mesh, Screen};
use layerc_rows::Bitmap;

/// The voxels along the longest side: about one for every two pixels of a printer's preview.
const MOST_VOXELS: f64 = 160.0;

/// One layer, which stands for all from its bottom to its top.
pub(crate) struct Slab {
    pub cells: Bitmap,
    pub bottom_mm: f64,
    pub top_mm: f64,
}

/// Solid or empty cubes, with an empty one all round.
struct Voxels {
    counts: [usize; 3],
    low_mm: [f64; 3],
    side_mm: f64,
    solid: Vec<bool>,
}

impl Voxels {
    fn index(&self, [x, y, z]: [usize; 3]) -> usize {
        (z * self.counts[1] + y) * self.counts[0] + x
    }

    /// The voxels along an axis that a stretch touches.
    fn touched(&self, axis: usize, ends_mm: [f64; 2]) -> std::ops::Range<usize> {
        let [a, b] = ends_mm.map(|mm| (mm - self.low_mm[axis]) / self.side_mm);
        let first = (a.min(b) as usize).clamp(1, self.counts[axis] - 2);
        first..(a.max(b).ceil() as usize).clamp(first + 1, self.counts[axis] - 1)
    }

    fn new(slabs: &[Slab], grid: &Screen, [low, high]: [[f64; 3]; 2]) -> Voxels {
        let side_mm = (0..3).map(|axis| high[axis] - low[axis]).fold(1e-3, f64::max) / MOST_VOXELS;
        let counts = [0, 1, 2].map(|axis| ((high[axis] - low[axis]) / side_mm) as usize + 3);
        let solid = vec![false; counts.iter().product()];
        let mut voxels = Voxels { counts, low_mm: low.map(|mm| mm - side_mm), side_mm, solid };
        for slab in slabs {
            for run in slab.cells.runs() {
                let [a, b] = [[run.from, run.row], [run.to, run.row + 1]].map(|cell| grid.to_mm(cell.map(f64::from)));
                let along = voxels.touched(0, [a[0], b[0]]);
                for z in voxels.touched(2, [slab.bottom_mm, slab.top_mm]) {
                    for y in voxels.touched(1, [a[1], b[1]]) {
                        let start = voxels.index([along.start, y, z]);
                        voxels.solid[start..start + along.len()].fill(true);
                    }
                }
            }
        }
        voxels
    }

    /// The corners of each face between a solid voxel and an empty one, counter-clockwise from outside.
    fn faces(&self) -> Vec<[[usize; 3]; 4]> {
        let ([columns, rows, _], mut faces) = (self.counts, Vec::new());
        for index in (0..self.solid.len()).filter(|index| self.solid[*index]) {
            let voxel = [index % columns, index / columns % rows, index / (columns * rows)];
            for (axis, stride) in [1, columns, columns * rows].into_iter().enumerate() {
                for side in (0..2).filter(|side| !self.solid[index + 2 * side * stride - stride]) {
                    let mut face = [[0, 0], [1, 0], [1, 1], [0, 1]].map(|[u, v]| {
                        let mut corner = voxel;
                        [side, u, v].into_iter().enumerate().for_each(|(turn, step)| corner[(axis + turn) % 3] += step);
                        corner
                    });
                    if side == 0 {
                        face.reverse();
                    }
                    faces.push(face);
                }
            }
        }
        faces
    }
}

/// The surface of slabs whose cells lie on the plate as the pixels of `grid` do, within a box.
pub(crate) fn mesh_of(slabs: &[Slab], grid: &Screen, box_mm: [[f64; 3]; 2]) -> Mesh {
    let voxels = Voxels::new(slabs, grid, box_mm);
    let (mut numbers, mut sums, mut counts, mut triangles) = (HashMap::new(), Vec::new(), Vec::new(), Vec::new());
    for face in voxels.faces() {
        let [a, b, c, d] = face.map(|corner| {
            let number = *numbers.entry(corner).or_insert(sums.len());
            if number == sums.len() {
                sums.push([0.0; 3]);
                counts.push(0.0);
            }
            (0..3).for_each(|axis| sums[number][axis] += (face[0][axis] + face[2][axis]) as f64 / 2.0);
            counts[number] += 1.0;
            number as u32
        });
        triangles.extend([[a, b, c], [a, c, d]]);
    }
    let place = |(sum, count): (&[f64; 3], &f64)| {
        [0, 1, 2].map(|axis| voxels.low_mm[axis] + sum[axis] / count * voxels.side_mm)
    };
    Mesh::new(sums.iter().zip(&counts).map(place).collect::<Vec<_>>(), triangles)
}

#[cfg(test)]
mod tests {
    use layerc_plugin_api::Section;
    use layerc_rows::Run;

    use super::*;

    #[test]
    fn block_on_a_turned_screen_keeps_its_volume_and_faces_outwards() {
        let cells = (0..10).map(|row| Run { row, from: 0, to: 20 }).collect();
        let slabs = [Slab { cells, bottom_mm: 0.0, top_mm: 5.0 }];
        let mesh = mesh_of(&slabs, &Screen::new([20, 10], [1.0; 2], 1), [[-5.0, -10.0, 0.0], [5.0, 10.0, 5.0]]);
        let under = |[a, b, c]: [[f64; 3]; 3]| {
            Section::ring_area_mm2(&[a, b, c].map(|[x, y, _]| [x, y])) * (a[2] + b[2] + c[2]) / 3.0
        };
        let volume_mm3: f64 = mesh.triangles().map(under).sum();
        assert!((volume_mm3 - 1000.0).abs() < 5.0, "{volume_mm3}");
    }
}
