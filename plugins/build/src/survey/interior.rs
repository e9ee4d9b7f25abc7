//! Points spread evenly through a solid, from which the area of its largest section follows in any direction.

use layerc_mesh::rays::{Crossing, Span, Target, spans};
use layerc_plugin_api::{Mesh, Threads};

use crate::place::{chunks, turned_bounds};
use crate::space::{Rotation, Vector, add, dot, scaled};

/// The rays along each side of the part's shadow.
const RAYS: usize = 96;
const POINTS: usize = 8192;

/// The slabs that the height is cut into.
const SLABS: usize = 24;

/// The rays run askew, so that they meet no wall of an ordinary part edge-on.
const SKEW_DEG: Vector = [37.1, 31.7, 17.3];

/// Points that each stand for the same volume. `corners` are those of the mesh's hull.
pub(super) fn points(mesh: &Mesh, corners: &[Vector], threads: Threads) -> Vec<Vector> {
    let skew = Rotation::from_degrees(SKEW_DEG);
    let [low, high] = turned_bounds(corners, &skew, Threads::SERIAL);
    let per_mm = [0, 1].map(|axis| RAYS as f64 / (high[axis] - low[axis]).max(1e-9));
    let to_rays = |point: Vector| {
        let [x, y, z] = skew.apply(point);
        [(x - low[0]) * per_mm[0] + 0.5, (y - low[1]) * per_mm[1] + 0.5, z]
    };
    let crossings = threads.map(chunks(mesh.indices.len()), |range| {
        let mut crossings = Vec::new();
        for target in range.filter_map(|index| Target::new(mesh.triangle(index).map(to_rays))) {
            target.hit_grid(&(0..RAYS + 1), RAYS + 1, |ray, z| crossings.push(Crossing { ray, z, step: target.step }));
        }
        crossings
    });
    let spans: Vec<Span> = spans(&mut crossings.concat()).filter(|span| span.winding != 0).collect();
    let step_mm = spans.iter().map(|span| span.length()).sum::<f64>() / POINTS as f64;
    let (mut points, mut ahead_mm) = (Vec::new(), step_mm / 2.0);
    for Span { ray, z: [from_mm, to_mm], .. } in spans {
        let at = |axis: usize, ray: usize| scaled(skew.0[axis], low[axis] + (ray as f64 - 0.5) / per_mm[axis]);
        let foot = add(at(0, ray % (RAYS + 1)), at(1, ray / (RAYS + 1)));
        while ahead_mm < to_mm - from_mm && points.len() < POINTS {
            points.push(add(foot, scaled(skew.0[2], from_mm + ahead_mm)));
            ahead_mm += step_mm;
        }
        ahead_mm -= to_mm - from_mm;
    }
    points
}

/// The area of the largest section across `up`, for each mm³ of the part. It spans `low_mm` to `high_mm` that way.
pub(super) fn peak_section_per_mm(points: &[Vector], up: Vector, [low_mm, high_mm]: [f64; 2]) -> f64 {
    let per_mm = SLABS as f64 / (high_mm - low_mm).max(1e-9);
    // Each point is shared between the two nearest planes, which keeps the result smooth in the direction.
    let mut planes = [0.0; SLABS + 2];
    for point in points {
        let at = ((dot(*point, up) - low_mm) * per_mm).clamp(0.0, SLABS as f64);
        let below = at as u32;
        let share = at - f64::from(below);
        planes[below as usize] += 1.0 - share;
        planes[below as usize + 1] += share;
    }
    // The planes at the ends gather from one side only.
    planes[0] *= 2.0;
    planes[SLABS] *= 2.0;
    planes.into_iter().fold(0.0, f64::max) * per_mm / points.len().max(1) as f64
}
