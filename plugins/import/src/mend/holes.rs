//! Hole filling: triangulates each boundary loop, so that every edge is run along equally often in both directions.

use std::ops::Range;

use crate::polygon::span_hole;
use layerc_mesh::buckets::Buckets;
use layerc_mesh::edges::{EdgeTable, excess};
use layerc_mesh::space::{Point, centre, dot, length, ring_vector_area, vector_area};
use layerc_mesh::surface::Surface;

/// A hole that was filled.
pub(super) struct Hole {
    /// The triangles that fill it.
    pub(super) triangles: Range<usize>,
    pub(super) centre: Point,
    /// The direction in which its rim encloses the most area.
    normal: Point,
}

impl Hole {
    /// The area of one of its triangles, seen square on to the hole.
    pub(super) fn flat_area(&self, corners: [Point; 3]) -> f64 {
        dot(vector_area(corners), self.normal)
    }
}

/// The rings of edges that are missing. None passes a vertex twice, so holes that touch are filled apart.
fn rims(surface: &Surface) -> Vec<Vec<u32>> {
    let vertices = surface.positions.len();
    let mut missing = Vec::new();
    for ([low, high], uses) in EdgeTable::new(vertices, surface.triangles.iter().copied()).iter() {
        let excess = excess(uses);
        missing.extend(std::iter::repeat_n(
            if excess > 0 { (high, low) } else { (low, high) },
            excess.unsigned_abs() as usize,
        ));
    }
    let onward = Buckets::new(vertices, missing.iter().copied());
    let (mut taken, mut on_path) = (vec![0u32; vertices], vec![false; vertices]);
    let (mut rims, mut path) = (Vec::new(), Vec::new());
    for (start, _) in missing {
        // As many edges leave each vertex as reach it, so a walk can only stop where it started.
        let mut at = start;
        while let Some(&next) = onward.get(at as usize).get(taken[at as usize] as usize) {
            taken[at as usize] += 1;
            on_path[at as usize] = true;
            path.push(at);
            if on_path[next as usize] {
                let rim = path.split_off(path.iter().rposition(|vertex| *vertex == next).unwrap_or(0));
                rim.iter().for_each(|vertex| on_path[*vertex as usize] = false);
                rims.push(rim);
            }
            at = next;
        }
    }
    rims
}

/// Adds triangles over every hole.
pub(super) fn fill(surface: &mut Surface) -> Vec<Hole> {
    let rims = rims(surface);
    let fill_one = |rim: Vec<u32>| {
        let ring: Vec<Point> = rim.iter().map(|vertex| surface.positions[*vertex as usize]).collect();
        let (start, vector) = (surface.triangles.len(), ring_vector_area(&ring));
        surface.triangles.extend(span_hole(&ring).into_iter().map(|triangle| triangle.map(|corner| rim[corner])));
        let normal = vector.map(|part| part / length(vector).max(f64::MIN_POSITIVE));
        Hole { triangles: start..surface.triangles.len(), centre: centre(&ring), normal }
    };
    rims.into_iter().map(fill_one).collect()
}
