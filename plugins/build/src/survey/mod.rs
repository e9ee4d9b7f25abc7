//! Reduces a part, in a few passes over its triangles, to what is needed to judge any orientation of it.

mod hull;
mod interior;
mod marks;
mod patches;
mod pockets;

use layerc_plugin_api::{Mesh, Threads};
pub(crate) use marks::Marks;
use patches::{PARALLEL, Patch};
use pockets::Pockets;

use crate::place::{CHUNK, turned_bounds};
use crate::space::{Rotation, Vector, dot, length, scaled, sub, vector_area};

/// The most corners that stand for a convex hull.
const HULL_CORNERS: usize = 320;

/// How near to the lowest or highest point a face lies if it is the part's base or its top.
const TOUCHING_MM: f64 = 0.02;

/// The share of the finish that marked surfaces have, however small they are.
const MARKED_SHARE: f64 = 0.9;

/// The share by which a sampled section may exceed the true one.
const SECTION_NOISE: f64 = 0.15;

/// A summary of a part, whose size does not depend on the number of triangles.
pub(crate) struct Survey {
    pub area_mm2: f64,
    pub volume_mm3: f64,
    /// The outward normals of the flat faces, each with its share of the surface, the largest first.
    pub flat_faces: Vec<(Vector, f64)>,
    /// The same for the faces of the convex hull.
    pub hull_faces: Vec<(Vector, f64)>,
    /// Vertices whose convex hull lies just inside the part's.
    pub corners: Vec<Vector>,
    patches: Vec<Patch>,
    marked_mm2: f64,
    interior: Vec<Vector>,
    pockets: Pockets,
}

/// A patch of the surface once the part is turned.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Facing {
    pub area_mm2: f64,
    /// Its share of the finish. The shares add up to 1.
    pub finish_share: f64,
    /// The upward part of its normal: 1 on top, 0 on a wall, -1 underneath.
    pub upward: f64,
    /// The height of its middle above the part's lowest point.
    pub height_mm: f64,
    /// Whether it is flat and horizontal, and so has no steps.
    pub level: bool,
    /// Whether it is level with the part's lowest or highest point.
    pub outermost: bool,
}

/// The vertices that reach farthest each way along a rotation's axes.
pub(crate) fn extremes(points: &[Vector], rotation: &Rotation, threads: Threads) -> [Vector; 6] {
    let of = |points: &[Vector]| {
        let mut best = [(f64::NEG_INFINITY, points[0]); 6];
        for point in points {
            let [x, y, z] = rotation.apply(*point);
            for (best, reach) in best.iter_mut().zip([x, y, z, -x, -y, -z]) {
                if reach > best.0 {
                    *best = (reach, *point);
                }
            }
        }
        best.map(|(_, point)| point)
    };
    of(threads.map(points.chunks(CHUNK), of).as_flattened())
}

impl Survey {
    /// Surveys a mesh that has triangles. Unless it is `peeled`, its sections and cups are not looked for.
    pub fn new(mesh: &Mesh, marked: &[bool], peeled: bool, threads: Threads) -> Survey {
        let mut corners = extremes(&mesh.positions, &Rotation::NONE, threads).to_vec();
        let bounds = turned_bounds(&corners, &Rotation::NONE, Threads::SERIAL);
        let outer = hull::outer_points(&mesh.positions, bounds);
        let hull = hull::hull(&outer, bounds, HULL_CORNERS);
        let mut used = hull.concat();
        used.sort_unstable();
        used.dedup();
        corners.extend(used.into_iter().map(|index| outer[index]));

        let patches = patches::patches(mesh, marked, length(sub(bounds[1], bounds[0])), threads);
        let area_mm2 = patches.iter().map(|patch| patch.area_mm2).sum::<f64>().max(f64::MIN_POSITIVE);
        let shares = |faces: Vec<(Vector, f64)>, whole_mm2: f64| {
            faces.into_iter().map(|(normal, area_mm2)| (normal, area_mm2 / whole_mm2)).collect()
        };
        let flat = patches.iter().filter(|patch| patch.flat).map(|patch| scaled(patch.normal, patch.area_mm2));
        let resting = patches::directions(hull.iter().map(|face| vector_area(face.map(|index| outer[index]))));
        let hull_mm2 = resting.iter().map(|face| face.1).sum();
        Survey {
            area_mm2,
            volume_mm3: mesh.volume_mm3().abs(),
            flat_faces: shares(patches::directions(flat), area_mm2),
            hull_faces: shares(resting, hull_mm2),
            marked_mm2: patches.iter().map(|patch| patch.marked_mm2).sum(),
            interior: if peeled { interior::points(mesh, &corners, threads) } else { Vec::new() },
            pockets: if peeled { Pockets::new(mesh, bounds, threads) } else { Pockets::default() },
            corners,
            patches,
        }
    }

    /// How low and how high the part reaches along a direction.
    pub fn span_mm(&self, up: Vector) -> [f64; 2] {
        let heights = self.corners.iter().map(|corner| dot(*corner, up));
        heights.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], z| [low.min(z), high.max(z)])
    }

    /// The surface with `up` pointing up.
    pub fn facings(&self, up: Vector) -> impl Iterator<Item = Facing> {
        let [low_mm, high_mm] = self.span_mm(up);
        let (per_mm2, per_marked_mm2) = match self.marked_mm2 > 0.0 {
            true => ((1.0 - MARKED_SHARE) / self.area_mm2, MARKED_SHARE / self.marked_mm2),
            false => (1.0 / self.area_mm2, 0.0),
        };
        self.patches.iter().map(move |patch| {
            let (upward, z_mm) = (dot(patch.normal, up).clamp(-1.0, 1.0), dot(patch.centroid, up));
            let level = patch.flat && upward.abs() >= PARALLEL;
            Facing {
                area_mm2: patch.area_mm2,
                finish_share: patch.area_mm2 * per_mm2 + patch.marked_mm2 * per_marked_mm2,
                upward,
                height_mm: (z_mm - low_mm).max(0.0),
                level,
                outermost: level && (z_mm - low_mm).min(high_mm - z_mm) < TOUCHING_MM,
            }
        })
    }

    /// The largest area that suction cups seal with `up` pointing up.
    pub fn cup_mm2(&self, up: Vector) -> f64 {
        self.pockets.cup_mm2(up)
    }

    /// The area of the largest layer with `up` pointing up.
    pub fn peak_section_mm2(&self, up: Vector) -> f64 {
        let sampled_mm2 = self.volume_mm3 * interior::peak_section_per_mm(&self.interior, up, self.span_mm(up));
        // The samples blur a thin flange, but no section beside a level face is smaller than that face. Where the two
        // agree the face is taken, so that noise does not choose between equal orientations.
        let level = self.patches.iter().filter(|patch| patch.flat && dot(patch.normal, up).abs() >= PARALLEL);
        let face_mm2 = level.map(|patch| patch.area_mm2).fold(0.0, f64::max);
        if sampled_mm2 > (1.0 + SECTION_NOISE) * face_mm2 { sampled_mm2 } else { face_mm2 }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use proptest::prelude::*;

    use super::*;
    use crate::testing::{angles, cuboid, seeded, shells, sphere, turned};

    #[test]
    fn large_mesh_keeps_its_few_flat_triangles() {
        let mesh = shells(&[sphere(10.0, 120), cuboid([-5.0, -5.0, -1.0], [5.0, 5.0, 0.0])]);
        let survey = Survey::new(&mesh, &[], false, Threads::SERIAL);
        let base = survey.facings([0.0, 0.0, 1.0]).filter(|facing| facing.outermost && facing.upward < 0.0);
        assert!((base.map(|facing| facing.area_mm2).sum::<f64>() - 100.0).abs() < 1e-6);
    }

    #[test]
    fn thin_wall_has_the_section_of_its_rim() {
        let hollow = shells(&[sphere(20.0, 40), {
            let inner = sphere(19.0, 40);
            let mirrored = inner.positions.iter().map(|[x, y, z]| [-x, *y, z + 1.0]);
            Mesh::new(mirrored.collect::<Vec<_>>(), inner.indices.clone())
        }]);
        let peak_mm2 = Survey::new(&hollow, &[], true, Threads::SERIAL).peak_section_mm2([0.6, 0.0, 0.8]);
        assert!((peak_mm2 / (PI * (400.0 - 361.0)) - 1.0).abs() < 0.15, "{peak_mm2}");
    }

    proptest! {
        #![proptest_config(seeded(16))]
        #[test]
        fn box_is_measured_the_same_at_any_tilt(angles_deg in angles()) {
            let mesh = turned(&cuboid([0.0; 3], [40.0, 30.0, 6.0]), angles_deg);
            let survey = Survey::new(&mesh, &[], true, Threads::SERIAL);
            let turn = |direction| Rotation::from_degrees(angles_deg).apply(direction);
            prop_assert!((survey.area_mm2 - 3240.0).abs() < 0.01);
            for faces in [&survey.flat_faces, &survey.hull_faces] {
                prop_assert_eq!(faces.len(), 6);
                prop_assert!(dot(faces[0].0, turn([0.0, 0.0, 1.0])).abs() > 1.0 - 1e-9);
            }
            // A plane at 45° to the 40 mm side cuts a strip 6√2 mm wide.
            let peak_mm2 = survey.peak_section_mm2(turn([0.5f64.sqrt(), 0.0, 0.5f64.sqrt()]));
            prop_assert!((peak_mm2 / (30.0 * 6.0 * 2f64.sqrt()) - 1.0).abs() < 0.12, "{}", peak_mm2);
        }
    }
}
