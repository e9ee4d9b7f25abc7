//! Finds the true height and slope of an underside in the mesh. Sections give a level one only to the nearest layer,
//! and a curved one as a chord from layer to layer.

use std::sync::OnceLock;

use layerc_mesh::rays::Target;
use layerc_planar::Point;
use layerc_plugin_api::{Mesh, Plan};

use crate::boxes::Boxes;

/// The surface under a point.
#[derive(Clone, Copy)]
pub(super) struct Surface {
    pub z_mm: f64,
    /// The tangent of its slope.
    pub tan: f64,
}

/// Facets in the order of their boxes.
struct Index {
    facets: Vec<u32>,
    boxes: Boxes,
}

/// A mesh's facets that look down, by the first layer whose section shows them.
pub(super) struct Facets {
    mesh: Mesh,
    /// The heights of the sections.
    middles_mm: Vec<f64>,
    layers: Vec<Vec<u32>>,
    indexes: Vec<OnceLock<Index>>,
}

/// The tangent of a facet's slope. It is negative if the facet looks up.
fn tan(corners: [[f64; 3]; 3]) -> f64 {
    let [x, y, z] = layerc_space::vector_area(corners);
    (x * x + y * y).sqrt() / -z
}

impl Facets {
    /// Those flatter than `steepest_tan`.
    pub fn new(mesh: Mesh, plan: &Plan, steepest_tan: f64) -> Facets {
        let middles_mm: Vec<f64> = (0..plan.layer_count()).map(|layer| plan.middle_mm(layer)).collect();
        let mut layers = vec![Vec::new(); middles_mm.len()];
        for facet in 0..mesh.indices.len() {
            let corners = mesh.triangle(facet);
            let tan = tan(corners);
            if tan.is_sign_positive() && tan < steepest_tan {
                let [a, b, c] = corners.map(|corner| middles_mm.partition_point(|z_mm| *z_mm < corner[2]));
                // The first layer stands on the plate.
                let reached = layers.iter_mut().take(a.max(b).max(c) + 1).skip(a.min(b).min(c).max(1));
                reached.for_each(|facets| facets.push(facet as u32));
            }
        }
        Facets { mesh, indexes: layers.iter().map(|_| OnceLock::new()).collect(), middles_mm, layers }
    }

    fn index(&self, layer: usize) -> Index {
        let diagonal = |facet: &u32| {
            let [a, b, c] = self.mesh.triangle(*facet as usize);
            ([f64::min, f64::max].map(|pick| [0, 1].map(|axis| pick(pick(a[axis], b[axis]), c[axis]))), *facet)
        };
        let mut boxed: Vec<([Point; 2], u32)> = self.layers[layer].iter().map(diagonal).collect();
        // Neighbours in the list share a box, and a mesh may list its facets in any order.
        boxed.sort_by(|(a, _), (b, _)| a[0][0].total_cmp(&b[0][0]));
        let (diagonals, facets): (Vec<_>, Vec<_>) = boxed.into_iter().unzip();
        Index { facets, boxes: Boxes::new(&diagonals, [diagonals.len()].into_iter()) }
    }

    /// The underside at a point where solid begins in a layer, unless it is steep or no part of the mesh.
    pub fn under(&self, layer: usize, point: Point) -> Option<Surface> {
        (!self.layers[layer].is_empty()).then_some(())?;
        let Index { facets, boxes } = self.indexes[layer].get_or_init(|| self.index(layer));
        let (within, mut lowest) = (self.middles_mm[layer - 1]..=self.middles_mm[layer], None::<Surface>);
        boxes.meeting([point; 2], 0.0, |at| {
            let corners = self.mesh.triangle(facets[at] as usize);
            let hit = Target::new(corners).and_then(|target| target.hit(point));
            // Where shells overlap, the lowest is the surface.
            if let Some(z_mm) = hit.filter(|z_mm| within.contains(z_mm) && lowest.is_none_or(|low| *z_mm < low.z_mm)) {
                lowest = Some(Surface { z_mm, tan: tan(corners) });
            }
        });
        lowest
    }
}
