//! Sums a surface of any size into a thousand or so patches: its flat faces, and the rest by the way it faces.

use std::collections::BTreeMap;
use std::ops::Range;

use layerc_mesh::space::centre;
use layerc_plugin_api::{Mesh, Threads};

use crate::place::chunks;
use crate::space::{Vector, add, dot, length, scaled, unit, vector_area};

/// The bins along a side of the cube of directions. It is odd, so that each axis is the middle of a bin.
const SIDE: usize = 13;
const BINS: usize = 6 * SIDE * SIDE;

/// About how many triangles are drawn, by area, to find the flat faces.
const SAMPLES: usize = 8192;
const MOST_FACES: usize = 256;

/// Triangles share a plane if their normals round alike to so many steps, and their offsets to this share of the part's size.
const NORMAL_STEPS: f64 = 1000.0;
const SAME_PLANE: f64 = 2e-4;
/// The share of the surface that a flat face has at least: about four of the samples.
const LEAST_FACE: f64 = 5e-4;

/// The cosine of 0.1°, within which two normals are the same.
pub(super) const PARALLEL: f64 = 0.999_998_5;

/// Triangles that face nearly the same way.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Patch {
    pub normal: Vector,
    pub centroid: Vector,
    pub area_mm2: f64,
    /// How much of the area the user marked.
    pub marked_mm2: f64,
    /// Whether all its triangles share the normal.
    pub flat: bool,
}

#[derive(Clone, Copy, Default)]
struct Sum {
    vector_area: Vector,
    moment: Vector,
    area_mm2: f64,
    marked_mm2: f64,
}

impl Sum {
    #[inline]
    fn of(corners: [Vector; 3], marked: bool) -> Sum {
        let vector_area = vector_area(corners);
        let area_mm2 = length(vector_area);
        let marked_mm2 = if marked { area_mm2 } else { 0.0 };
        Sum { vector_area, moment: scaled(centre(&corners), area_mm2), area_mm2, marked_mm2 }
    }

    #[inline]
    fn add(&mut self, other: &Sum) {
        self.vector_area = add(self.vector_area, other.vector_area);
        self.moment = add(self.moment, other.moment);
        self.area_mm2 += other.area_mm2;
        self.marked_mm2 += other.marked_mm2;
    }

    fn patch(&self) -> Option<Patch> {
        let Sum { vector_area, moment, area_mm2, marked_mm2 } = *self;
        let flat = length(vector_area) >= PARALLEL * area_mm2;
        let centroid = scaled(moment, 1.0 / area_mm2);
        (length(vector_area) > 0.0).then(|| Patch { normal: unit(vector_area), centroid, area_mm2, marked_mm2, flat })
    }
}

#[inline]
fn bin([x, y, z]: Vector) -> usize {
    let (axis, major, u, v) = match (x.abs() >= y.abs(), x.abs() >= z.abs(), y.abs() >= z.abs()) {
        (true, true, _) => (0, x, y, z),
        (false, _, true) => (1, y, x, z),
        _ => (2, z, x, y),
    };
    let per_unit = SIDE as f64 / 2.0 / major.abs();
    let [u, v] = [u, v].map(|part| ((part * per_unit + SIDE as f64 / 2.0) as u32 as usize).min(SIDE - 1));
    ((2 * axis + usize::from(major < 0.0)) * SIDE + u) * SIDE + v
}

/// At most `count` triangles of a range, drawn evenly by area, each with the area that it stands for.
fn draw(mesh: &Mesh, range: Range<usize>, count: usize) -> Vec<(usize, f64)> {
    let areas: Vec<f64> = range.clone().map(|index| length(vector_area(mesh.triangle(index)))).collect();
    let all = range.zip(areas.iter().copied()).filter(|(_, area)| *area > 0.0);
    if areas.len() <= count {
        return all.collect();
    }
    let step = areas.iter().sum::<f64>() / count as f64;
    let mut due = step / 2.0;
    let drawn = all.filter_map(|(index, area)| {
        due -= area;
        (due < 0.0).then(|| {
            let times = (-due / step).ceil();
            due += times * step;
            (index, times * step)
        })
    });
    drawn.collect()
}

/// The normal and the offset of the planes that hold the most area, the largest first.
fn planes(mesh: &Mesh, tolerance_mm: f64, threads: Threads) -> Vec<(Vector, f64)> {
    let share = |range: &Range<usize>| (SAMPLES * range.len()).div_ceil(mesh.indices.len());
    let drawn = threads.map(chunks(mesh.indices.len()), |range| draw(mesh, range.clone(), share(&range)));
    let origin = mesh.positions[0];
    let mut groups = BTreeMap::<([i32; 3], i64), (f64, Sum)>::new();
    for (index, area_mm2) in drawn.into_iter().flatten() {
        let corners = mesh.triangle(index);
        let sum = Sum::of(corners, false);
        let normal = unit(sum.vector_area);
        let offset = (dot(normal, corners[0]) - dot(normal, origin)) / tolerance_mm;
        let key = (normal.map(|part| (part * NORMAL_STEPS).round() as i32), offset.round() as i64);
        let group = groups.entry(key).or_default();
        group.0 += area_mm2;
        group.1.add(&sum);
    }
    let least_mm2 = groups.values().map(|group| group.0).sum::<f64>() * LEAST_FACE;
    let mut groups: Vec<_> = groups.into_values().filter(|group| group.0 >= least_mm2).collect();
    groups.sort_by(|a, b| b.0.total_cmp(&a.0));
    let faces = groups.iter().take(MOST_FACES).filter_map(|group| group.1.patch());
    faces.map(|face| (face.normal, dot(face.normal, face.centroid))).collect()
}

/// A mesh's patches. `marked` is empty, or says of each triangle whether its finish matters.
pub(super) fn patches(mesh: &Mesh, marked: &[bool], size_mm: f64, threads: Threads) -> Vec<Patch> {
    let tolerance_mm = size_mm * SAME_PLANE;
    let planes = planes(mesh, tolerance_mm, threads);
    let mut planes_of = vec![Vec::new(); BINS];
    planes.iter().enumerate().for_each(|(index, plane)| planes_of[bin(plane.0)].push(index));
    let blank = || vec![Sum::default(); BINS + planes.len()];
    let sums = threads.map(chunks(mesh.indices.len()), |range| {
        let mut sums = blank();
        for index in range {
            let sum = Sum::of(mesh.triangle(index), marked.get(index) == Some(&true));
            let bin = bin(sum.vector_area);
            let holds = |plane: &&usize| {
                let (normal, offset_mm) = planes[**plane];
                dot(normal, sum.vector_area) >= PARALLEL * sum.area_mm2
                    && (dot(normal, sum.moment) - offset_mm * sum.area_mm2).abs() <= tolerance_mm * sum.area_mm2
            };
            sums[planes_of[bin].iter().find(holds).map_or(bin, |plane| BINS + plane)].add(&sum);
        }
        sums
    });
    let mut total = blank();
    sums.iter().for_each(|sums| total.iter_mut().zip(sums).for_each(|(total, sum)| total.add(sum)));
    total.iter().filter_map(Sum::patch).collect()
}

/// The normals of a set of flat pieces with the area that shares each, the largest first.
pub(super) fn directions(pieces: impl IntoIterator<Item = Vector>) -> Vec<(Vector, f64)> {
    let mut pieces: Vec<Vector> = pieces.into_iter().filter(|piece| length(*piece) > 0.0).collect();
    pieces.sort_by(|a, b| dot(*b, *b).total_cmp(&dot(*a, *a)));
    let mut groups = Vec::<(Vector, Vector)>::new();
    for piece in pieces {
        let normal = unit(piece);
        match groups.iter_mut().find(|group| dot(group.0, normal) >= PARALLEL) {
            Some(group) => group.1 = add(group.1, piece),
            None => groups.push((normal, piece)),
        }
    }
    let mut groups: Vec<_> = groups.into_iter().map(|(_, sum)| (unit(sum), length(sum))).collect();
    groups.sort_by(|a, b| b.1.total_cmp(&a.1));
    groups
}
