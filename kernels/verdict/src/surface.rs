//! Spreads points evenly over a model's surface.

use layerc_plugin_api::{Mesh, Plan};
use layerc_space::{length, scaled, sub, vector_area};

/// A point of the model's surface.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    /// Where it lies.
    pub point_mm: [f32; 3],
    /// The unit normal, pointing out of the solid.
    pub normal: [f32; 3],
}

impl Sample {
    /// The area that it stands for, in squares of the spacing.
    pub fn weight(&self) -> f64 {
        1.0 / f64::from(self.normal.iter().fold(0.5, |most, part| part.abs().max(most)))
    }
}

/// Points of a surface, from the lowest up.
pub struct Surface {
    samples: Vec<Sample>,
    /// The distance between neighbours.
    pub spacing_mm: f64,
}

impl Surface {
    /// About `count` points: where the lines of a cubic grid pierce the triangles that face them most squarely.
    pub fn sample(mesh: &Mesh, count: usize) -> Surface {
        let area_mm2: f64 = mesh.triangles().map(|corners| length(vector_area(corners))).sum();
        let extent_mm = mesh.bounds().map_or(0.0, |[low, high]| length(sub(high, low)));
        let spacing_mm = (area_mm2 / count as f64).sqrt().max(extent_mm / 4000.0).max(1e-6);
        let mut samples = Vec::with_capacity(count);
        mesh.triangles().for_each(|corners| pierce(corners, spacing_mm, &mut samples));
        Surface::of_samples(samples, spacing_mm)
    }

    pub(crate) fn of_samples(mut samples: Vec<Sample>, spacing_mm: f64) -> Surface {
        samples.sort_by(|a, b| a.point_mm[2].total_cmp(&b.point_mm[2]));
        Surface { samples, spacing_mm }
    }

    /// The points from one height up to another.
    pub fn between(&self, low_mm: f64, high_mm: f64) -> &[Sample] {
        let start = |z_mm: f64| self.samples.partition_point(|sample| f64::from(sample.point_mm[2]) < z_mm);
        &self.samples[start(low_mm)..start(high_mm)]
    }

    /// The points in a layer. The first and the last layer also take those beyond them.
    pub fn in_layer(&self, plan: &Plan, layer: usize) -> &[Sample] {
        let low_mm = if layer == 0 { f64::MIN } else { plan.bottom_mm(layer) };
        self.between(low_mm, if layer + 1 == plan.layer_count() { f64::MAX } else { plan.top_mm(layer) })
    }
}

fn pierce(corners: [[f64; 3]; 3], spacing_mm: f64, samples: &mut Vec<Sample>) {
    let normal = scaled(vector_area(corners), 2.0);
    let w = (1..3).fold(0, |most, axis| if normal[axis].abs() > normal[most].abs() { axis } else { most });
    if normal[w] == 0.0 {
        return;
    }
    let (u, v, [a, b, c]) = ((w + 1) % 3, (w + 2) % 3, corners);
    let lines = |from_mm: f64, to_mm: f64| {
        let [first, end] = [from_mm, to_mm].map(|mm| (mm / spacing_mm - 0.5).ceil() as i64);
        (first..end).map(|line| (line as f64 + 0.5) * spacing_mm)
    };
    for at_v in lines(a[v].min(b[v]).min(c[v]), a[v].max(b[v]).max(c[v])) {
        let crossed = [(a, b), (b, c), (c, a)].into_iter().filter(|(p, q)| (p[v] <= at_v) != (q[v] <= at_v));
        let mut ends = crossed.map(|(p, q)| p[u] + (q[u] - p[u]) * (at_v - p[v]) / (q[v] - p[v]));
        let (Some(one), Some(other)) = (ends.next(), ends.next()) else { continue };
        for at_u in lines(one.min(other), one.max(other)) {
            let mut point = [0.0; 3];
            (point[u], point[v]) = (at_u, at_v);
            point[w] = a[w] - (normal[u] * (at_u - a[u]) + normal[v] * (at_v - a[v])) / normal[w];
            samples.push(Sample {
                point_mm: point.map(|mm| mm as f32),
                normal: normal.map(|part| (part / length(normal)) as f32),
            });
        }
    }
}

/// Whether each layer is cut through a level face, which rounding may put on either side.
pub fn cut_at_a_level_face(mesh: &Mesh, plan: &Plan) -> Vec<bool> {
    const CLOSE_MM: f64 = 1e-3;
    let mut cut = vec![false; plan.layer_count()];
    for [a, b, c] in mesh.triangles() {
        if (a[2] - b[2]).abs().max((a[2] - c[2]).abs()) < CLOSE_MM {
            let layer = plan.z_mm.partition_point(|z_mm| *z_mm <= a[2]).clamp(1, cut.len()) - 1;
            cut[layer] |= (plan.middle_mm(layer) - a[2]).abs() < CLOSE_MM;
        }
    }
    cut
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_add_up_to_the_area_of_a_tetrahedron() {
        let corners = vec![[0.0, 0.0, 0.0], [10.0, 0.0, 0.0], [0.0, 10.0, 0.0], [0.0, 0.0, 10.0]];
        let surface = Surface::sample(&Mesh::new(corners, vec![[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]), 50_000);
        let samples = surface.in_layer(&Plan::uniform(1.0, 1), 0);
        let area_mm2 = samples.iter().map(Sample::weight).sum::<f64>() * surface.spacing_mm.powi(2);
        assert!((area_mm2 / (150.0 + 50.0 * 3f64.sqrt()) - 1.0).abs() < 0.01, "{area_mm2}");
        let on_a_face = |point: [f32; 3]| point.contains(&0.0) || (point.iter().sum::<f32>() - 10.0).abs() < 1e-4;
        assert!(samples.iter().all(|sample| on_a_face(sample.point_mm)));
    }
}
