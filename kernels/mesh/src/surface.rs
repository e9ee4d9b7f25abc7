//! An indexed triangle mesh, which may be open or non-manifold.

use layerc_plugin_api::Threads;

use crate::space::{Bounds, Point, bounds};

/// The numbers of three vertices.
pub type Triangle = [u32; 3];

/// Triangles in one piece of parallel work. Their corners can be numbered in 16 bits.
pub const CHUNK: usize = 1 << 14;

/// Vertices, and triangles that name them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Surface {
    /// The vertices.
    pub positions: Vec<Point>,
    /// Counter-clockwise, seen from the front.
    pub triangles: Vec<Triangle>,
}

impl Surface {
    /// Where a triangle's corners are.
    #[inline]
    pub fn corners(&self, triangle: usize) -> [Point; 3] {
        corners(&self.positions, self.triangles[triangle])
    }

    /// The box round its vertices.
    pub fn bounds(&self, threads: Threads) -> Bounds {
        bounds(threads.map(self.positions.chunks(CHUNK), bounds).as_flattened())
    }

    /// The first triangle that has a vertex twice.
    pub fn first_collapsed(&self, threads: Threads) -> Option<usize> {
        let firsts = threads.map(self.triangles.chunks(CHUNK), |chunk| chunk.iter().copied().position(is_collapsed));
        firsts.into_iter().enumerate().find_map(|(chunk, first)| Some(chunk * CHUNK + first?))
    }

    /// Drops the vertices that no triangle names, which would otherwise count towards the part's size.
    pub fn drop_unused_vertices(&mut self) {
        let mut used = vec![false; self.positions.len()];
        self.triangles.as_flattened().iter().for_each(|vertex| used[*vertex as usize] = true);
        if used.contains(&false) {
            let numbers = renumber(&used);
            self.triangles.as_flattened_mut().iter_mut().for_each(|vertex| *vertex = numbers[*vertex as usize]);
            keep(&mut self.positions, &used);
        }
    }

    /// Adds another surface, with vertices of its own.
    pub fn append(&mut self, other: Surface) {
        if self.positions.is_empty() {
            *self = other;
            return;
        }
        let offset = self.positions.len() as u32;
        self.triangles.extend(other.triangles.iter().map(|triangle| triangle.map(|vertex| vertex + offset)));
        self.positions.extend(other.positions);
    }
}

/// The number that each item has once only the `kept` ones are left.
pub fn renumber(kept: &[bool]) -> Vec<u32> {
    kept.iter().scan(0, |next, kept| Some(std::mem::replace(next, *next + u32::from(*kept)))).collect()
}

/// Leaves only the `kept` items.
pub fn keep<T>(items: &mut Vec<T>, kept: &[bool]) {
    let mut kept = kept.iter();
    items.retain(|_| kept.next() == Some(&true));
}

/// Where a triangle's corners are.
#[inline]
pub fn corners(positions: &[Point], [a, b, c]: Triangle) -> [Point; 3] {
    [positions[a as usize], positions[b as usize], positions[c as usize]]
}

/// A triangle's edges, each from a corner to the next.
#[inline]
pub fn edges([a, b, c]: Triangle) -> [[u32; 2]; 3] {
    [[a, b], [b, c], [c, a]]
}

/// The same triangle facing the other way. Its edge `k` was edge `2 - k`.
pub fn reversed([a, b, c]: Triangle) -> Triangle {
    [a, c, b]
}

/// Whether a triangle has a vertex twice.
#[inline]
pub fn is_collapsed([a, b, c]: Triangle) -> bool {
    (a == b) | (b == c) | (c == a)
}
