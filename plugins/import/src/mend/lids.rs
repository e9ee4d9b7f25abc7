//! Covers the holes that reach a junction, through which a cell would leak, for as long as cells are labelled.
//!
//! Only part of such a hole's rim is open edges. The rest still has the faces of an inner wall and of the next room, and
//! is taken to be the shortest path between the ends of the open part.

use std::cmp::Reverse;
use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use layerc_mesh::buckets::Buckets;
use layerc_mesh::edges::Use;
use layerc_mesh::space::{Point, distance, dot, ring_vector_area, vector_area};
use layerc_space::unit;

use super::faces::Face;
use super::patches::Survey;
use crate::polygon::span_hole;

/// How much longer than the open part the rest of a rim may be: two sides of a rectangle are at most √2 diagonals.
const DETOUR: f64 = 1.5;

/// The edges of the rim's own faces count as this much longer, so that of a rectangle the missing half is chosen.
const OWN_EDGE: f64 = 1.1;

/// A lid may turn from its patch by a little over a right angle: this is the cosine. One that folds back is a fin's.
const FOLDED: f64 = -0.1;

/// The most edges that all searches together may follow, which bounds the time on a heap of loose facets.
const STEPS: usize = 20_000_000;

/// The lids, as faces of which the file has no copy.
pub(super) fn find(positions: &[Point], faces: &[Face], survey: &Survey) -> Vec<Face> {
    if survey.patches.iter().all(|patch| !patch.has_open_edge || patch.junctions.is_empty()) {
        return Vec::new();
    }
    let (patch_of, at) = (|one: &Use| survey.members[one.triangle()].patch, |vertex: u32| positions[vertex as usize]);
    let is_joined = |uses: &[Use]| !survey.patches[patch_of(&uses[0]) as usize].junctions.is_empty();
    let edges: Vec<_> = survey.table.iter().filter(|(_, uses)| uses.len() > 1 || is_joined(uses)).collect();
    let ends = edges.iter().zip(0u32..).flat_map(|((ends, _), edge)| ends.map(|end| (end, edge)));
    let edges_at = Buckets::new(positions.len(), ends);
    // The edges at a vertex, each as its far end and its uses.
    let from = |vertex: u32| {
        let near = edges_at.get(vertex as usize).iter().map(|edge| edges[*edge as usize]);
        near.map(move |([a, b], uses)| (a ^ b ^ vertex, uses))
    };
    let open = |vertex: u32| from(vertex).filter(|(_, uses)| uses.len() == 1).map(|(to, uses)| (to, uses[0]));
    // Rims with ends come first, so that those left are rings.
    let mut starts: Vec<u32> = (0..positions.len() as u32).filter(|vertex| open(*vertex).next().is_some()).collect();
    starts.sort_by_cached_key(|vertex| open(*vertex).count() % 2 == 0);

    let (mut lids, mut taken, mut steps) = (Vec::new(), BTreeSet::new(), 0);
    for start in starts {
        let (mut rim, mut uses, mut end) = (Vec::new(), Vec::new(), start);
        while let Some((to, one)) = open(end).find(|(_, one)| taken.insert(one.edge)) {
            rim.push(std::mem::replace(&mut end, to));
            uses.push(([rim[rim.len() - 1], to, one.apex(faces[one.triangle()].corners)].map(at), one));
        }
        let own: BTreeSet<usize> = uses.iter().map(|(_, one)| one.triangle()).collect();
        let open_mm: f64 = uses.iter().map(|([a, b, _], _)| distance(*a, *b)).sum();
        // Dijkstra's search, from the start of the open part to its end.
        let (mut before, mut queue) = (BTreeMap::new(), BinaryHeap::from([Reverse((0, start, start))]));
        while let Some(Reverse((bits, vertex, last))) =
            queue.pop().filter(|_| !before.contains_key(&end) && steps < STEPS)
        {
            let Entry::Vacant(entry) = before.entry(vertex) else { continue };
            entry.insert(last);
            for (to, uses) in from(vertex).filter(|(_, uses)| uses.len() > 1) {
                let factor = if uses.iter().any(|one| own.contains(&one.triangle())) { OWN_EDGE } else { 1.0 };
                let far_mm = f64::from_bits(bits) + factor * distance(at(vertex), at(to));
                queue.extend((far_mm <= DETOUR * open_mm).then_some(Reverse((far_mm.to_bits(), to, vertex))));
                steps += uses.len();
            }
        }
        while let Some(&last) = before.get(&end).filter(|_| end != start) {
            rim.push(std::mem::replace(&mut end, last));
        }
        let ring: Vec<Point> = rim.iter().map(|vertex| at(*vertex)).collect();
        let normal = unit(ring_vector_area(&ring));
        let onward = uses.iter().map(|(face @ [a, b, _], _)| -dot(unit(vector_area(*face)), normal) * distance(*a, *b));
        // No cell leaks through a hole in the middle of one patch.
        let leaks = rim.len() > uses.len() || uses.iter().any(|(_, one)| patch_of(one) != patch_of(&uses[0].1));
        if end == start && leaks && onward.sum::<f64>() > FOLDED * open_mm {
            let lid = |corners: [usize; 3]| Face { corners: corners.map(|corner| rim[corner]), along: 0, against: 0 };
            lids.extend(span_hole(&ring).into_iter().map(lid));
        }
    }
    lids
}
