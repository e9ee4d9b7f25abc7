//! Cuts a mesh with horizontal planes.
//!
//! A ring is found by walking from triangle to triangle across the edges that the plane cuts, so it needs only one edge
//! to start from. Within a triangle the cut runs the same way at every height, and every ring turns somewhere from
//! falling to rising in y. The edges where that happens, the mesh's silhouette along x, are indexed. So are those of a
//! few scattered triangles, which split long rings into stretches that can be walked side by side.
//!
//! A vertex on a plane counts as below it, so a section is the one just above its plane.

use std::cell::Cell;
use std::hint::select_unpredictable;
use std::ops::Range;

use layerc_plugin_api::{Buffer, Mesh, Result, Section, Threads, ensure};

use crate::seeds::{Seed, Seeds};
use crate::twins::{self, CHUNK, Closed};

/// A mesh that is ready to be cut at any of its planes.
pub(crate) struct Slicer {
    closed: Closed,
    planes_mm: Vec<f64>,
    /// A bit for each triangle: whether its cut runs towards +y.
    rising: Vec<u64>,
    seeds: Seeds,
}

/// How many walks take turns.
const LANES: usize = 16;

thread_local! {
    /// The points of each walk. A thread keeps their memory from layer to layer.
    static LANE_POINTS: Cell<[Vec<[f64; 2]>; LANES]> = Cell::default();
}

/// A walk along a ring, about to enter a triangle.
#[derive(Clone, Copy)]
struct Walker<'a> {
    /// The edge by which it enters, and that edge's ends.
    edge: u32,
    above: &'a [f64; 3],
    below: &'a [f64; 3],
    /// Whether the triangle that it leaves rises.
    rising: bool,
    /// The seed that it began at, the lane that holds its points, and the first of them.
    seed: usize,
    lane: usize,
    first: usize,
}

/// What a walk needs of the triangle that it enters.
#[derive(Clone, Copy, Default)]
struct Entered {
    /// The corner across from the edge of entry, and its height.
    apex: u32,
    apex_mm: f64,
    /// The twins of the edges after and before that edge.
    exits: [u32; 2],
    rising: bool,
}

/// The points of a ring from one seed up to the next.
#[derive(Clone)]
struct Stretch {
    lane: usize,
    span: Range<usize>,
    next: usize,
}

#[inline]
fn bit(bits: &[u64], index: usize) -> bool {
    bits[index / 64] >> (index % 64) & 1 == 1
}

/// Whether a triangle is one of the 64th whose edges are all seeds. They lie in no pattern that a mesh could share.
#[inline]
fn is_waypoint(triangle: u32) -> bool {
    triangle.wrapping_add(1).wrapping_mul(0x9e37_79b1) >> 26 == 0
}

impl Slicer {
    /// `planes_mm` must ascend.
    pub(crate) fn new(mesh: Mesh, mut planes_mm: Vec<f64>, threads: Threads) -> Result<Slicer> {
        // Capping can add three triangles to each, and edges are counted in 32 bits.
        ensure!(mesh.indices.len() < 1 << 28, "the mesh has {} triangles; decimate it", mesh.indices.len());
        let finite = |points: &[[f64; 3]]| points.as_flattened().iter().fold(true, |all, x| all & (x.abs() < 1e9));
        ensure!(
            threads.map(mesh.positions.chunks(CHUNK), finite).iter().all(|finite| *finite),
            "the mesh has a vertex that is not a number, or lies over 1000 km away; check the stage that made it"
        );
        crate::joints::clear(&mesh, &mut planes_mm, threads);
        let closed = match twins::given(&mesh, threads) {
            Some(twins) => Closed { mesh, twins, open_edges: None },
            None => twins::close(mesh, threads)?,
        };
        let rising = rising_bits(&closed.mesh, threads);
        let seeds = find_seeds(&closed.mesh, &closed.twins, &rising, &planes_mm, threads);
        Ok(Slicer { closed, planes_mm, rising, seeds })
    }

    /// How many edges of the mesh were open, and the place of one.
    pub(crate) fn open_edges(&self) -> Option<(usize, [f64; 3])> {
        self.closed.open_edges
    }

    /// The rings in one plane.
    pub(crate) fn section(&self, plane: usize) -> Section {
        let mut lanes = LANE_POINTS.take();
        let mut stretches = self.walk(&self.seeds.crossing(plane as u32), self.planes_mm[plane], &mut lanes);
        let (mut points, mut offsets) = (Vec::with_capacity(lanes.iter().map(Vec::len).sum()), vec![0]);
        for seed in 0..stretches.len() {
            let (start, mut at) = (points.len(), seed);
            while let Some(Stretch { lane, span, next }) = stretches[at].take() {
                points.extend_from_slice(&lanes[lane][span]);
                at = next;
            }
            let ring = &points[start..];
            if ring.iter().zip(ring.iter().skip(1)).fold(false, |any, (a, b)| any | (a[0] == b[0]) & (a[1] == b[1])) {
                let mut ring = points.split_off(start);
                ring.dedup();
                points.extend(ring);
            }
            if points.len() > start && points.get(start) == points.last() {
                points.pop();
            }
            if points.len() < start + 3 {
                points.truncate(start);
            } else {
                offsets.push(points.len() as u32);
            }
        }
        LANE_POINTS.set(lanes);
        Section::new(points, offsets)
    }

    /// Walks from each seed to the next one of its ring.
    ///
    /// A walk enters each triangle by the edge that runs down through the plane, and leaves by the one that runs up.
    /// Twins are mutual, so that is a permutation of the cut edges, and it must come to a seed again. Each step waits
    /// for memory twice, so the walks read in short loops of their own, in which those waits overlap.
    fn walk(&self, seeds: &[u32], z_mm: f64, lanes: &mut [Vec<[f64; 2]>; LANES]) -> Vec<Option<Stretch>> {
        let Closed { mesh, twins, .. } = &self.closed;
        let (positions, corners, twins) = (&*mesh.positions, mesh.indices.as_flattened(), twins.as_flattened());
        let around = |edge: u32| {
            static STEPS: [[i32; 2]; 3] = [[1, 2], [1, -1], [-2, -1]];
            let [next, previous] = STEPS[(edge % 3) as usize];
            [edge.wrapping_add_signed(next) as usize, edge.wrapping_add_signed(previous) as usize]
        };
        let start = |lane: usize, first: usize, seed: usize| {
            let edge = seeds[seed];
            let vertex = |corner: usize| &positions[corners[corner] as usize];
            let (above, below) = (vertex(edge as usize), vertex(around(edge)[0]));
            Walker { above, below, edge, rising: true, seed, lane, first }
        };
        lanes.iter_mut().for_each(Vec::clear);
        let (mut stretches, mut entered) = (vec![None; seeds.len()], [Entered::default(); LANES]);
        let mut waiting = 0..seeds.len();
        let mut walkers: Vec<_> = (0..LANES).zip(&mut waiting).map(|(lane, seed)| start(lane, 0, seed)).collect();
        while !walkers.is_empty() {
            for (Walker { edge, .. }, entered) in walkers.iter().zip(&mut entered) {
                let [next, previous] = around(*edge);
                (entered.apex, entered.exits) = (corners[previous], [twins[next], twins[previous]]);
                entered.rising = bit(&self.rising, (edge / 3) as usize);
            }
            for entered in &mut entered[..walkers.len()] {
                entered.apex_mm = positions[entered.apex as usize][2];
            }
            let mut idle = false;
            for (walker, Entered { apex, apex_mm, exits, rising }) in walkers.iter_mut().zip(&entered) {
                let Walker { above, below, edge, lane, first, .. } = *walker;
                let points = &mut lanes[lane];
                if (rising & !walker.rising | is_waypoint(edge / 3)) & (points.len() > first) {
                    let next = seeds.partition_point(|seed| *seed < edge);
                    stretches[walker.seed] = Some(Stretch { lane, span: first..points.len(), next });
                    match waiting.next() {
                        Some(seed) => *walker = start(lane, points.len(), seed),
                        None => (walker.lane, idle) = (LANES, true),
                    }
                    continue;
                }
                let share = (z_mm - below[2]) / (above[2] - below[2]);
                points.push([0, 1].map(|axis| below[axis] + share * (above[axis] - below[axis])));
                let (apex, is_above) = (&positions[*apex as usize], *apex_mm > z_mm);
                walker.above = select_unpredictable(is_above, apex, above);
                walker.below = select_unpredictable(is_above, below, apex);
                (walker.edge, walker.rising) = (exits[usize::from(!is_above)], *rising);
            }
            if idle {
                walkers.retain(|walker| walker.lane < LANES);
            }
        }
        stretches
    }
}

/// For each triangle, whether it faces +x.
fn rising_bits(mesh: &Mesh, threads: Threads) -> Vec<u64> {
    let positions = &*mesh.positions;
    let rises = |corners: &[u32; 3]| {
        let vertex = |k: usize| &positions[corners[k] as usize];
        let (a, b, c) = (vertex(0), vertex(1), vertex(2));
        (b[1] - a[1]) * (c[2] - a[2]) > (b[2] - a[2]) * (c[1] - a[1])
    };
    let word = |group: &[[u32; 3]]| group.iter().rev().fold(0, |word, corners| word << 1 | u64::from(rises(corners)));
    threads.map(mesh.indices.chunks(CHUNK), |chunk| chunk.chunks(64).map(word).collect::<Vec<u64>>()).concat()
}

/// The edges by which some plane's ring enters a waypoint, or a triangle that rises from one that does not.
fn find_seeds(mesh: &Mesh, twins: &Buffer<[u32; 3]>, rising: &[u64], planes_mm: &[f64], threads: Threads) -> Seeds {
    let found = threads.map(twins.chunks(CHUNK).enumerate(), |(chunk, rows)| {
        let mut seeds = Vec::new();
        for (triangle, row) in (chunk * CHUNK..).zip(rows) {
            let (rises, waypoint) = (bit(rising, triangle), is_waypoint(triangle as u32));
            for k in (0..3).filter(|k| rises & !bit(rising, (row[*k] / 3) as usize) | waypoint) {
                let height = |k: usize| mesh.positions[mesh.indices[triangle][k] as usize][2];
                let (top, bottom) = (height(k), height((k + 1) % 3));
                if bottom < top {
                    let planes_below = |z: f64| planes_mm.partition_point(|plane| *plane < z) as u32;
                    let (first, end) = (planes_below(bottom), planes_below(top));
                    seeds.extend((first < end).then_some(Seed { first, end, edge: (3 * triangle + k) as u32 }));
                }
            }
        }
        seeds
    });
    Seeds::new(found.into_iter().flatten())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// Corners at 1 along each axis.
    fn octahedron() -> Mesh {
        let positions = vec![[1., 0., 0.], [0., 1., 0.], [-1., 0., 0.], [0., -1., 0.], [0., 0., 1.], [0., 0., -1.]];
        let faces = (0..4).flat_map(|k| [[k, (k + 1) % 4, 4], [(k + 1) % 4, k, 5]]);
        Mesh::new(positions, faces.collect::<Vec<_>>())
    }

    fn areas(mesh: Mesh, planes_mm: &[f64]) -> Vec<f64> {
        let slicer = Slicer::new(mesh, planes_mm.to_vec(), Threads::SERIAL).unwrap();
        (0..planes_mm.len()).map(|plane| slicer.section(plane).area_mm2()).collect()
    }

    #[test]
    fn planes_through_vertices_give_whole_rings() {
        assert_eq!(areas(octahedron(), &[-1.0, -0.5, 0.0, 0.5, 1.0]), [0.0, 0.5, 2.0, 0.5, 0.0]);
        let slicer = Slicer::new(octahedron(), vec![-1.0, 0.0], Threads::SERIAL).unwrap();
        assert_eq!([0, 1].map(|plane| slicer.section(plane).points.len()), [0, 4]);
    }

    #[test]
    fn flat_face_on_a_plane_belongs_to_the_solid_above_it() {
        let pyramid = |kept: usize| {
            let mut mesh = octahedron();
            let flatten = |(vertex, point): (usize, &[f64; 3])| if vertex == 9 - kept { [0.0; 3] } else { *point };
            mesh.positions = mesh.positions.iter().enumerate().map(flatten).collect();
            mesh
        };
        assert_eq!([4, 5].map(|apex| areas(pyramid(apex), &[0.0])[0]), [2.0, 0.0]);
    }

    #[test]
    fn loose_triangles_and_wrong_twins_give_the_same_section() {
        let corners: Vec<_> = octahedron().triangles().flatten().collect();
        let mut loose = Mesh::new(corners, (0..8).map(|k| [3 * k, 3 * k + 1, 3 * k + 2]).collect::<Vec<_>>());
        loose.twins = Some(vec![[0, 99, 2]; 8].into());
        assert_eq!(areas(loose, &[0.5]), [0.5]);
    }

    #[test]
    fn missing_triangle_is_capped_and_named() {
        let mut mesh = octahedron();
        mesh.indices = mesh.indices[1..].to_vec().into();
        let slicer = Slicer::new(mesh, vec![0.5], Threads::SERIAL).unwrap();
        assert_eq!(slicer.open_edges().unwrap().0, 3);
        assert!((slicer.section(0).area_mm2() - 0.5).abs() < 1e-12);
    }

    /// The signed area of a section as a sum over triangles, which needs no rings.
    fn summed_area(mesh: &Mesh, z: f64) -> f64 {
        let cut = |a: [f64; 3], b: [f64; 3]| [0, 1].map(|k| a[k] + (z - a[2]) / (b[2] - a[2]) * (b[k] - a[k]));
        let twice = |corners: [[f64; 3]; 3]| {
            let edges = [0, 1, 2].map(|k| (corners[k], corners[(k + 1) % 3]));
            let from = edges.iter().find(|(a, b)| a[2] > z && b[2] <= z).map(|(a, b)| cut(*a, *b))?;
            let to = edges.iter().find(|(a, b)| a[2] <= z && b[2] > z).map(|(a, b)| cut(*a, *b))?;
            Some(from[0] * to[1] - from[1] * to[0])
        };
        mesh.triangles().filter_map(twice).sum::<f64>() / 2.0
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]
        #[test]
        fn any_triangles_give_each_ring_once(
            positions in prop::collection::vec([-4..5, -4..5, -4..5], 12),
            indices in prop::collection::vec([0..12u32, 0..12u32, 0..12u32], 0..120),
        ) {
            let mesh = Mesh::new(positions.iter().map(|point| point.map(f64::from)).collect::<Vec<_>>(), indices);
            let planes_mm: Vec<f64> = (-8..9).map(|step| f64::from(step) / 2.0).collect();
            let slicer = Slicer::new(mesh, planes_mm.clone(), Threads::SERIAL).unwrap();
            for (plane, z) in planes_mm.into_iter().enumerate() {
                prop_assert!((slicer.section(plane).area_mm2() - summed_area(&slicer.closed.mesh, z)).abs() < 1e-9);
            }
        }
    }
}
