//! Spreads points over a model's undersides, walls and tops, at which their deviations are measured.

use layerc_plugin_api::{Mesh, Plan};
use layerc_space::{Vector, along, dot, length, sub, unit, vector_area};

use crate::{Sample, Surface};

/// How many points each way of facing gets, however small its share of the surface is. Walls are the most uneven:
/// a few of their points lie in the light that prints through a roof.
const POINTS: [usize; 3] = [5000, 14_000, 5000];
/// A face within 15° of upright is a wall.
const WALL_SINE: f64 = 0.26;
/// Faces that meet at more than 30° make a sharp edge.
const SHARP_COSINE: f64 = 0.866;
/// Every process rounds sharp edges, so a line along a normal that begins this near one may miss the build.
const EDGE_MM: f64 = 0.15;
/// The foot is overexposed on purpose.
const FOOT_MM: f64 = 1.0;
/// The cells along each side of the grid in which points are looked up.
const CELLS: usize = 48;

/// Which way a face looks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Facing {
    /// An underside.
    Down,
    /// A wall.
    Sideways,
    /// A top.
    Up,
}

impl Facing {
    /// By the z of the unit normal.
    pub fn of(normal_z: f64) -> Facing {
        match normal_z {
            z if z < -WALL_SINE => Facing::Down,
            z if z > WALL_SINE => Facing::Up,
            _ => Facing::Sideways,
        }
    }
}

impl Surface {
    /// Points above the build's foot and away from sharp edges. Those that face one way stand for equal areas.
    pub fn of_faces(mesh: &Mesh, plan: &Plan) -> Surface {
        let foot_mm = FOOT_MM.min(plan.z_mm.last().map_or(0.0, |top_mm| top_mm / 2.0));
        let faces = || {
            let above_foot = mesh.triangles().filter(|corners| corners.iter().any(|corner| corner[2] > foot_mm));
            let faces = above_foot.map(|corners| (corners, vector_area(corners)));
            faces.filter(|(_, area)| length(*area) > 0.0).map(|(corners, area)| (corners, length(area), unit(area)))
        };
        let (mut totals_mm2, mut passed, mut samples) = ([0.0; 3], [0.0f64; 3], Vec::new());
        faces().for_each(|(_, area_mm2, normal)| totals_mm2[Facing::of(normal[2]) as usize] += area_mm2);
        for ([a, b, c], area_mm2, normal) in faces() {
            let facing = Facing::of(normal[2]) as usize;
            let (first, share) = (passed[facing], POINTS[facing] as f64 * area_mm2 / totals_mm2[facing]);
            passed[facing] += share;
            // Even steps from one corner by area, and steps of the golden ratio across, leave no gaps and no rows.
            for index in first.round() as usize..passed[facing].round() as usize {
                let outwards = ((index as f64 + 0.5 - first) / share).clamp(0.0, 1.0).sqrt();
                let across = (index as f64 * (5f64.sqrt() - 1.0) / 2.0).fract();
                let point = along(a, sub(along(b, sub(c, b), across), a), outwards);
                let [point_mm, normal] = [point, normal].map(|vector| vector.map(|part| part as f32));
                samples.extend((point[2] > foot_mm).then_some(Sample { point_mm, normal }));
            }
        }
        let mut near = near_sharp_edges(mesh, &samples).into_iter();
        samples.retain(|_| near.next() == Some(false));
        Surface::of_samples(samples, (totals_mm2.iter().sum::<f64>() / POINTS.iter().sum::<usize>() as f64).sqrt())
    }
}

/// The ends of each sharp edge.
fn sharp_edges(mesh: &Mesh) -> Vec<[Vector; 2]> {
    let mut edges = Vec::with_capacity(3 * mesh.indices.len());
    for (triangle, [a, b, c]) in (0u32..).zip(mesh.indices.iter().copied()) {
        edges
            .extend([[a, b], [b, c], [c, a]].map(|[p, q]| (u64::from(p.min(q)) << 32 | u64::from(p.max(q)), triangle)));
    }
    edges.sort_unstable();
    let areas: Vec<Vector> = mesh.triangles().map(vector_area).collect();
    let sharp = |pair: &[(u64, u32)]| {
        let [(ends, one), (other_ends, other)] = [pair[0], pair[1]];
        let [one, other] = [areas[one as usize], areas[other as usize]];
        (ends == other_ends && dot(one, other) < SHARP_COSINE * length(one) * length(other))
            .then(|| [ends >> 32, ends & 0xffff_ffff].map(|vertex| mesh.positions[vertex as usize]))
    };
    edges.windows(2).filter_map(sharp).collect()
}

fn near_sharp_edges(mesh: &Mesh, samples: &[Sample]) -> Vec<bool> {
    let [low, high] = mesh.bounds().unwrap_or_default();
    let cell_mm = sub(high, low).into_iter().fold(0.0, f64::max) / CELLS as f64 + EDGE_MM;
    let cell = |mm: f64, axis: usize| (((mm - low[axis]) / cell_mm) as usize).min(CELLS - 1);
    let (mut grid, mut near) = (vec![Vec::new(); CELLS.pow(3)], vec![false; samples.len()]);
    for (index, sample) in samples.iter().enumerate() {
        let [x, y, z] = [0, 1, 2].map(|axis| cell(sample.point_mm[axis].into(), axis));
        grid[(x * CELLS + y) * CELLS + z].push(index);
    }
    for [from, to] in sharp_edges(mesh) {
        let step = sub(to, from);
        let pieces = (length(step) / cell_mm) as usize + 1;
        for piece in 0..pieces {
            let [a, b] = [piece, piece + 1].map(|end| along(from, step, end as f64 / pieces as f64));
            let range =
                |axis: usize| cell(a[axis].min(b[axis]) - EDGE_MM, axis)..=cell(a[axis].max(b[axis]) + EDGE_MM, axis);
            let columns = range(0).flat_map(|x| range(1).map(move |y| (x * CELLS + y) * CELLS));
            for &index in columns.flat_map(|column| range(2).map(move |z| column + z)).flat_map(|cell| &grid[cell]) {
                let offset = sub(samples[index].point_mm.map(f64::from), from);
                let share = (dot(offset, step) / dot(step, step)).clamp(0.0, 1.0);
                near[index] |= length(along(offset, step, -share)) < EDGE_MM;
            }
        }
    }
    near
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_cover_a_face_evenly_but_for_its_edges() {
        let corners = vec![[0.0, 0.0, 5.0], [4.0, 0.0, 5.0], [0.0, 3.0, 5.0], [0.0, 0.0, 9.0]];
        let mesh = Mesh::new(corners, vec![[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]);
        let surface = Surface::of_faces(&mesh, &Plan::uniform(1.0, 9));
        let under: Vec<_> = surface.between(0.0, 9.0).iter().filter(|sample| sample.normal[2] == -1.0).collect();
        // The underside's inscribed circle has a radius of 1 round (1, 1), and the face shrinks towards that point.
        assert!((under.len() as f64 / POINTS[0] as f64 - 0.85 * 0.85).abs() < 0.005, "{}", under.len());
        let mean_x = under.iter().map(|sample| f64::from(sample.point_mm[0])).sum::<f64>() / under.len() as f64;
        assert!((mean_x - (1.0 + 0.85 / 3.0)).abs() < 0.01, "{mean_x}");
    }
}
