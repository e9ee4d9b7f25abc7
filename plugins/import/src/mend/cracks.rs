//! Closes cracks: joins open edges whose vertices nearly meet, and splits one where a vertex lies on it.
//!
//! Only vertices on open edges move, so fine detail elsewhere is safe whatever the tolerance.

use std::collections::BTreeMap;

use super::faces::Face;
use crate::repairs::{Repair, Repairs};
use layerc_mesh::edges::EdgeTable;
use layerc_mesh::space::{Point, along, bounds, centre, distance, dot, length, sub, vector_area, widened};
use layerc_mesh::surface::{corners, edges, is_collapsed};
use layerc_mesh::tree::PointTree;

/// A gap is a crack only if it is less than this share of the open edges beside it. A wider one is a hole.
const NARROW: f64 = 0.3;

/// Gaps below this share of the model's diagonal are rounding, such as 1e-16 for 0. Closing them is no repair.
const ROUNDING: f64 = 1e-7;

/// How many vertices the search for those on edges may try, beyond some for each edge.
const TRIES: usize = 50_000_000;
const TRIES_PER_EDGE: usize = 32;

/// An edge that only one face has.
#[derive(Clone, Copy)]
struct Open {
    /// Its vertices, the lower first.
    ends: [u32; 2],
    face: u32,
}

fn ordered([a, b]: [u32; 2]) -> [u32; 2] {
    [a.min(b), a.max(b)]
}

/// The vertices of open edges, each with the length of its shortest one.
fn rim_vertices(positions: &[Point], open: &[Open]) -> Vec<(u32, f64)> {
    let ends = |&Open { ends: [a, b], .. }| {
        let length = distance(positions[a as usize], positions[b as usize]);
        [(a, length), (b, length)]
    };
    let mut rim: Vec<(u32, f64)> = open.iter().flat_map(ends).collect();
    rim.sort_unstable_by_key(|(vertex, length)| (*vertex, length.to_bits()));
    rim.dedup_by_key(|(vertex, _)| *vertex);
    rim
}

fn tree_of(positions: &[Point], rim: &[(u32, f64)]) -> PointTree {
    PointTree::new(rim.iter().zip(0..).map(|((vertex, _), index)| (index, positions[*vertex as usize])))
}

/// Which vertex each has been joined to.
struct Joins {
    leaders: Vec<u32>,
    /// How many faces use each. The most used vertex of a cluster stays where it is.
    uses: Vec<u32>,
}

impl Joins {
    fn leader(&self, mut vertex: u32) -> u32 {
        while self.leaders[vertex as usize] != vertex {
            vertex = self.leaders[vertex as usize];
        }
        vertex
    }

    /// Joins rim vertices that lie within the `reach` of each other's shortest open edge, and drops the edges so closed.
    fn join(&mut self, positions: &[Point], open: &mut Vec<Open>, reach: impl Fn(f64) -> f64, repairs: &mut Repairs) {
        let mut rim = rim_vertices(positions, open);
        rim.sort_by_key(|(vertex, _)| std::cmp::Reverse(self.uses[*vertex as usize]));
        let (tree, mut taken) = (tree_of(positions, &rim), vec![false; rim.len()]);
        for (index, &(leader, shortest)) in rim.iter().enumerate() {
            if std::mem::replace(&mut taken[index], true) {
                continue;
            }
            let place = positions[leader as usize];
            tree.within(widened([place; 2], reach(shortest)), |other, point| {
                let (vertex, its_shortest) = rim[other as usize];
                if !taken[other as usize] && distance(place, point) <= reach(shortest.min(its_shortest)) {
                    taken[other as usize] = true;
                    self.leaders[vertex as usize] = leader;
                    self.uses[leader as usize] += self.uses[vertex as usize];
                    repairs.note(Repair::Crack, place);
                }
            });
        }
        open.iter_mut().for_each(|edge| edge.ends = ordered(edge.ends.map(|vertex| self.leader(vertex))));
        open.sort_unstable_by_key(|edge| (edge.ends, edge.face));
        let alone = |same: &[Open]| (same.len() % 2 == 1 && same[0].ends[0] != same[0].ends[1]).then_some(same[0]);
        *open = open.chunk_by(|a, b| a.ends == b.ends).filter_map(alone).collect();
    }
}

/// For each open edge that other rim vertices lie on, those vertices from its lower end on.
fn vertices_on_edges(positions: &[Point], faces: &[Face], open: &[Open], gap_mm: f64) -> BTreeMap<[u32; 2], Vec<u32>> {
    let rim = rim_vertices(positions, open);
    let (tree, mut tries) = (tree_of(positions, &rim), 0);
    // The distance to each vertex's nearest edge, that edge, and how far along it.
    let mut nearest = vec![(f64::INFINITY, 0, 0.0); rim.len()];
    for (index, edge) in open.iter().enumerate() {
        let [from, to] = edge.ends.map(|vertex| positions[vertex as usize]);
        let step = sub(to, from);
        tries += tree.within(widened(bounds(&[from, to]), gap_mm.min(NARROW * length(step))), |at, point| {
            let share = dot(sub(point, from), step) / dot(step, step);
            let gap = distance(point, along(from, step, share));
            let near = gap < gap_mm.min(NARROW * share.min(1.0 - share) * length(step)).min(nearest[at as usize].0);
            if near && !faces[edge.face as usize].corners.contains(&rim[at as usize].0) {
                nearest[at as usize] = (gap, index, share);
            }
        });
        if tries > TRIES + TRIES_PER_EDGE * index {
            break;
        }
    }
    let mut found: Vec<_> = nearest.iter().zip(&rim).filter(|((gap, ..), _)| gap.is_finite()).collect();
    found.sort_by(|(a, _), (b, _)| a.2.total_cmp(&b.2));
    let mut splits = BTreeMap::<_, Vec<u32>>::new();
    found.into_iter().for_each(|((_, edge, _), (vertex, _))| splits.entry(open[*edge].ends).or_default().push(*vertex));
    splits
}

/// Replaces each face that has one of these edges by a fan from its far corner.
fn split(faces: &mut Vec<Face>, mut splits: BTreeMap<[u32; 2], Vec<u32>>) {
    let mut index = 0;
    while index < faces.len() && !splits.is_empty() {
        let face = faces[index];
        let mut sides = edges(face.corners).into_iter().enumerate().filter(|_| !is_collapsed(face.corners));
        let Some((side, [from, to], mut chain)) =
            sides.find_map(|(side, ends)| Some((side, ends, splits.remove(&ordered(ends))?)))
        else {
            index += 1;
            continue;
        };
        if from > to {
            chain.reverse();
        }
        chain.push(to);
        let apex = face.corners[(side + 2) % 3];
        faces[index].corners = [from, chain[0], apex];
        faces.extend(chain.windows(2).map(|pair| Face { corners: [pair[0], pair[1], apex], ..face }));
    }
}

/// Closes cracks up to a share of the model's diagonal. Returns whether any edge was open.
pub(super) fn close(positions: &[Point], faces: &mut Vec<Face>, share: f64, repairs: &mut Repairs) -> bool {
    let table = EdgeTable::new(positions.len(), faces.iter().map(|face| face.corners));
    let alone = table.iter().filter(|(_, uses)| uses.len() == 1);
    let mut open: Vec<Open> = alone.map(|(ends, uses)| Open { ends, face: uses[0].triangle() as u32 }).collect();
    drop(table);
    if open.is_empty() {
        return false;
    }
    let [low, high] = bounds(positions);
    let (rounding_mm, gap_mm) = (ROUNDING * distance(low, high), share * distance(low, high));
    let mut joins = Joins { leaders: (0..positions.len() as u32).collect(), uses: vec![0; positions.len()] };
    faces.iter().flat_map(|face| face.corners).for_each(|vertex| joins.uses[vertex as usize] += 1);

    // The nearest first, so that a wide tolerance never sees a crack that a narrow one closes.
    joins.join(positions, &mut open, |_| rounding_mm, &mut Repairs::default());
    for step in [1.0 / 256.0, 1.0 / 32.0, 1.0 / 4.0, 1.0] {
        joins.join(positions, &mut open, |shortest| (step * gap_mm).min(NARROW * shortest), repairs);
    }
    for face in faces.iter_mut() {
        let before = corners(positions, face.corners);
        face.corners = face.corners.map(|vertex| joins.leader(vertex));
        let moved = sub(centre(&corners(positions, face.corners)), centre(&before));
        repairs.affects(Repair::Crack, dot(vector_area(before), moved).abs());
    }

    let splits = vertices_on_edges(positions, faces, &open, gap_mm);
    splits.values().flatten().for_each(|vertex| repairs.note(Repair::Crack, positions[*vertex as usize]));
    split(faces, splits);
    true
}
