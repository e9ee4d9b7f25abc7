//! Splits a closed mesh into shells, its connected components across edges, and measures them.

use std::collections::BTreeMap;

use layerc_plugin_api::Threads;
use layerc_space::Sets;

use layerc_mesh::space::{Point, dot, length, sub, vector_area};
use layerc_mesh::surface::{CHUNK, Surface};

/// What single precision cannot resolve: a few steps of 2⁻²⁴ of a coordinate, but never so much that a foil far from the
/// origin is lost, and at least a share of the shell's own size.
const ROUNDING_OF_PLACE: f64 = 3e-7;
const MOST_ROUNDING_MM: f64 = 1e-3;
pub(super) const ROUNDING_OF_SIZE: f64 = 1e-6;

/// A closed surface.
#[derive(Clone, Copy, Default)]
pub(super) struct Shell {
    /// Its first triangle.
    pub(super) first: usize,
    /// Negative if it faces inward.
    pub(super) volume_mm3: f64,
    pub(super) area_mm2: f64,
    /// 1 if it faces outward, -1 if inward, and 0 if it encloses nothing and is set aside.
    pub(super) way: i32,
    /// Whether it shares edges with another.
    pub(super) touches: bool,
    /// Whether it stands for both its sides.
    pub(super) two_sided: bool,
    /// The area of its facets that were turned, and of those whose repeats were removed.
    pub(super) flipped_mm2: f64,
    pub(super) repeated_mm2: f64,
}

impl Shell {
    /// Whether it is no thicker than single precision can tell from nothing, `near` a point.
    pub(super) fn is_flat(&self, near: Point) -> bool {
        let rounding_mm =
            (ROUNDING_OF_PLACE * length(near)).min(MOST_ROUNDING_MM).max(ROUNDING_OF_SIZE * self.area_mm2.sqrt());
        2.0 * self.volume_mm3.abs() <= rounding_mm * self.area_mm2
    }
}

pub(super) struct Shells {
    /// The shell of each triangle.
    pub(super) of: Vec<u32>,
    pub(super) list: Vec<Shell>,
}

/// Numbers the shells in the order of their first triangles. Loose edges part them.
///
/// Each chunk finds its own pieces on a thread of its own, and the edges between chunks then join the pieces.
pub(super) fn label(twins: &[[u32; 3]], threads: Threads) -> Shells {
    let mut of = vec![0; twins.len()];
    let chunks = threads.map(of.chunks_mut(CHUNK).zip(twins.chunks(CHUNK)).enumerate(), |(chunk, (of, twins))| {
        let (start, mut sets, mut seams) = (chunk * CHUNK, Sets::new(twins.len()), Vec::new());
        for (twins, triangle) in twins.iter().zip(start..) {
            for neighbour in twins.map(|twin| twin as usize / 3) {
                if neighbour < start {
                    seams.push([triangle as u32, neighbour as u32]);
                } else if neighbour < triangle {
                    sets.join(triangle - start, neighbour - start);
                }
            }
        }
        let (pieces, count) = sets.numbered();
        of.copy_from_slice(&pieces);
        (count, seams)
    });
    let mut firsts = vec![0];
    chunks.iter().for_each(|(count, _)| firsts.push(firsts[firsts.len() - 1] + count));
    let mut sets = Sets::new(firsts[chunks.len()]);
    for seam in chunks.into_iter().flat_map(|(_, seams)| seams) {
        let [one, other] = seam.map(|triangle| firsts[triangle as usize / CHUNK] + of[triangle as usize] as usize);
        sets.join(one, other);
    }
    let (shell_of, mut list) = (sets.numbered().0, Vec::new());
    for (triangle, label) in of.iter_mut().enumerate() {
        *label = shell_of[firsts[triangle / CHUNK] + *label as usize];
        if *label as usize == list.len() {
            list.push(Shell { first: triangle, ..Shell::default() });
        }
    }
    Shells { of, list }
}

pub(super) fn find(surface: &Surface, twins: &[[u32; 3]], threads: Threads) -> Shells {
    let mut shells = label(twins, threads);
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
