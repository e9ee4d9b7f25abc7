//! Splits a closed mesh into the shells that its twins hold together, and measures them.

use std::collections::BTreeMap;

use layerc_plugin_api::Threads;

use super::Solid;
use layerc_mesh::space::{Point, dot, length, sub, vector_area};
use layerc_mesh::surface::CHUNK;

/// A closed surface.
#[derive(Clone, Copy, Default)]
pub(super) struct Shell {
    /// Its first triangle.
    pub(super) first: usize,
    /// Negative if it faces inward.
    pub(super) volume_mm3: f64,
    pub(super) area_mm2: f64,
}

impl Shell {
    /// Whether it is no thicker than single precision can tell from nothing, `near` a point.
    pub(super) fn is_flat(&self, near: Point) -> bool {
        let rounding_mm = (3e-7 * length(near)).min(1e-3).max(1e-6 * self.area_mm2.sqrt());
        2.0 * self.volume_mm3.abs() <= rounding_mm * self.area_mm2
    }
}

pub(super) struct Shells {
    /// The shell of each triangle.
    pub(super) of: Vec<u32>,
    pub(super) list: Vec<Shell>,
}

/// Disjoint sets of the numbers from `start` on. A parent is never above its child.
struct Forest<'a> {
    parents: &'a mut [u32],
    start: u32,
}

impl Forest<'_> {
    #[inline]
    fn root(&mut self, mut item: u32) -> u32 {
        loop {
            let parent = self.parents[(item - self.start) as usize];
            let grandparent = self.parents[(parent - self.start) as usize];
            if parent == grandparent {
                return parent;
            }
            self.parents[(item - self.start) as usize] = grandparent;
            item = grandparent;
        }
    }

    /// Joins the set whose root is `root` to that of `item`, and returns the root of both.
    #[inline]
    fn join(&mut self, root: u32, item: u32) -> u32 {
        let other = self.root(item);
        self.parents[(root.max(other) - self.start) as usize] = root.min(other);
        root.min(other)
    }
}

/// Numbers the shells in the order of their first triangles. Loose edges part them.
pub(super) fn label(twins: &[[u32; 3]], threads: Threads) -> Shells {
    let mut parents = vec![0; twins.len()];
    let crossings =
        threads.map(parents.chunks_mut(CHUNK).zip(twins.chunks(CHUNK)).enumerate(), |(chunk, (parents, twins))| {
            let (mut forest, mut crossings) = (Forest { parents, start: (chunk * CHUNK) as u32 }, Vec::new());
            for (twins, triangle) in twins.iter().zip(forest.start..) {
                let mut root = triangle;
                forest.parents[(triangle - forest.start) as usize] = triangle;
                for neighbour in twins.map(|twin| twin / 3) {
                    if neighbour < forest.start {
                        crossings.push([triangle, neighbour]);
                    } else if neighbour < triangle {
                        root = forest.join(root, neighbour);
                    }
                }
            }
            crossings
        });
    let mut forest = Forest { parents: &mut parents, start: 0 };
    for [triangle, neighbour] in crossings.into_iter().flatten() {
        let root = forest.root(triangle);
        forest.join(root, neighbour);
    }
    let mut list = Vec::new();
    for triangle in 0..parents.len() {
        parents[triangle] = if parents[triangle] as usize == triangle {
            list.push(Shell { first: triangle, ..Shell::default() });
            list.len() as u32 - 1
        } else {
            parents[parents[triangle] as usize]
        };
    }
    Shells { of: parents, list }
}

pub(super) fn find(solid: &Solid, threads: Threads) -> Shells {
    let (surface, mut shells) = (&solid.surface, label(&solid.twins, threads));
    let sums = threads.map(shells.of.chunks(CHUNK).enumerate(), |(chunk, labels)| {
        let (mut sums, mut start) = (BTreeMap::<u32, [f64; 2]>::new(), chunk * CHUNK);
        for run in labels.chunk_by(|a, b| a == b) {
            let origin = surface.corners(shells.list[run[0] as usize].first)[0];
            let sum = sums.entry(run[0]).or_default();
            *sum = (start..start + run.len()).fold(*sum, |[volume, area], triangle| {
                let corners = surface.corners(triangle);
                let vector = vector_area(corners);
                [volume + dot(vector, sub(corners[0], origin)), area + length(vector)]
            });
            start += run.len();
        }
        sums
    });
    for (shell, [thrice_volume, area]) in sums.into_iter().flatten() {
        shells.list[shell as usize].volume_mm3 += thrice_volume / 3.0;
        shells.list[shell as usize].area_mm2 += area;
    }
    shells
}
