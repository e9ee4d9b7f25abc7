//! Follows a model's normals to where the resin gels, which may be anywhere between two layers or rows.

use std::ops::RangeInclusive;

use layerc_plugin_api::{Buffer, Call, Mesh, Plan, Result, data};
use layerc_space::{Vector, along};

use crate::{Sample, Surface};

/// How far the built surface is looked for along a normal.
pub const REACH_MM: f64 = 1.0;
/// How closely it is found.
const PRECISION_MM: f64 = 1e-3;
/// Beyond so many penetration depths over a point, the later layers are taken to be lit like the last.
const SEEN_DEPTHS: f64 = 3.0;
/// Light that is less than this share of the critical exposure is not added up.
const FAINT_SHARE: f64 = 0.002;
/// The most layers that are looked at on each side.
const MOST_LAYERS: usize = 96;

data! {
    /// The deviation at some points of the model's surface in one layer.
    pub struct Probes: "layerc.probes/1" {
        /// Where they lie.
        points_mm: Buffer<[f32; 3]>,
        /// The unit normal at each.
        normals: Buffer<[f32; 3]> => SameRows("points_mm"),
        /// How far the built surface lies outside each, along its normal.
        deviations_mm: Buffer<f32> => SameRows("points_mm"),
        /// Whether that is known: 0 if the normal leaves the layers that were in sight.
        known: Buffer<u8> => SameRows("points_mm"),
    }
}

impl Probes {
    /// Each point, with its deviation if that is known.
    pub fn iter(&self) -> impl Iterator<Item = (Sample, Option<f64>)> {
        (0..self.points_mm.len()).map(|index| {
            let sample = Sample { point_mm: self.points_mm[index], normal: self.normals[index] };
            (sample, (self.known[index] != 0).then_some(self.deviations_mm[index].into()))
        })
    }
}

/// The signed distance along a normal to where solid and void change places: `reach_mm` if they do not, and nothing if
/// `is_solid` cannot tell. Each layer is tried at both its ends, and between them every `step_mm` sideways.
pub fn along_normal(
    sample: &Sample,
    plan: &Plan,
    [step_mm, reach_mm]: [f64; 2],
    is_solid: impl Fn(usize, Vector) -> Option<bool>,
) -> Option<f64> {
    let [point, normal] = [sample.point_mm, sample.normal].map(|vector| vector.map(f64::from));
    let solid_at = |distance_mm: f64| {
        let at = along(point, normal, distance_mm);
        let under = plan.z_mm.partition_point(|z_mm| *z_mm < at[2]);
        if (1..=plan.layer_count()).contains(&under) { is_solid(under - 1, at) } else { Some(false) }
    };
    let inside = solid_at(0.0)?;
    let way = if inside { 1.0 } else { -1.0 };
    let (rise, stride_mm) = (way * normal[2], step_mm / (1.0 - normal[2] * normal[2]).max(1e-9).sqrt());
    let mut near_mm = 0.0;
    while near_mm < reach_mm {
        let z_mm = point[2] + rise * near_mm;
        let under = plan.z_mm.partition_point(|plane_mm| *plane_mm < z_mm);
        let ahead = if rise > 0.0 { Some(under) } else { under.checked_sub(1) }.and_then(|plane| plan.z_mm.get(plane));
        let to_end_mm = ahead.filter(|_| rise != 0.0).map_or(reach_mm, |plane_mm| (plane_mm - z_mm) / rise);
        let mut far_mm = near_mm + stride_mm.min(to_end_mm - PRECISION_MM / 4.0).max(PRECISION_MM / 2.0);
        if solid_at(way * far_mm)? != inside {
            while far_mm - near_mm > PRECISION_MM {
                let middle_mm = near_mm.midpoint(far_mm);
                *(if solid_at(way * middle_mm)? == inside { &mut near_mm } else { &mut far_mm }) = middle_mm;
            }
            return Some(way * near_mm.midpoint(far_mm).min(reach_mm));
        }
        near_mm = far_mm;
    }
    Some(way * reach_mm)
}

/// The light of a window of layers, in critical exposures at each layer's top.
pub trait Exposed {
    /// The most that any place gets in one layer.
    fn brightest(&self) -> f64;

    /// The depth over which it falls to 1/e at a place.
    fn penetration_mm(&self, place_mm: [f64; 2]) -> f64;

    /// What a place gets in each layer.
    fn at(&self, place_mm: [f64; 2]) -> impl Fn(usize) -> f64;
}

/// Measures a model's faces against the summed dose, a layer at a time.
pub struct Prober {
    plan: Plan,
    surface: Surface,
    step_mm: f64,
    /// How many layers a normal is followed down and up.
    followed: usize,
    /// How many more above those give light.
    lighting: usize,
}

impl Prober {
    /// For the stream of light at a port, whose window it sets, and the model at the port `mesh`. The light changes
    /// little within `step_mm`, and normals are followed `height_mm` up and down.
    pub fn new(call: &Call, port: &str, penetration_mm: f64, step_mm: f64, height_mm: f64) -> Result<Prober> {
        let (plan, mesh): (Plan, Mesh) = (call.header(port)?, call.input("mesh")?);
        let thinnest_mm = (0..plan.layer_count()).map(|layer| plan.thickness_mm(layer)).fold(f64::MAX, f64::min);
        let [followed, lighting] =
            [height_mm, SEEN_DEPTHS * penetration_mm].map(|mm| ((mm / thinnest_mm) as usize).min(MOST_LAYERS) + 1);
        call.set_window(port, followed, followed + lighting);
        Ok(Prober { surface: Surface::of_faces(&mesh, &plan), plan, step_mm, followed, lighting })
    }

    fn in_sight(&self, layer: usize) -> RangeInclusive<usize> {
        layer.saturating_sub(self.followed)..=(layer + self.followed + self.lighting).min(self.plan.layer_count() - 1)
    }

    /// Measures a layer's points. `exposed` gives the light of some layers.
    pub fn layer<E: Exposed>(
        &self,
        layer: usize,
        exposed: impl FnOnce(RangeInclusive<usize>) -> Result<E>,
    ) -> Result<Probes> {
        let samples = self.surface.in_layer(&self.plan, layer);
        if samples.is_empty() {
            return Ok(Probes::default());
        }
        let (exposed, last) = (exposed(self.in_sight(layer))?, *self.in_sight(layer).end());
        let is_solid = |own: usize, point: Vector| {
            (own.abs_diff(layer) <= self.followed).then(|| gels(&exposed, &self.plan, own..=last, point))
        };
        let measure = |sample| along_normal(sample, &self.plan, [self.step_mm, REACH_MM], is_solid);
        let found: Vec<Option<f64>> = samples.iter().map(measure).collect();
        Ok(Probes {
            points_mm: samples.iter().map(|sample| sample.point_mm).collect(),
            normals: samples.iter().map(|sample| sample.normal).collect(),
            deviations_mm: found.iter().map(|mm| mm.unwrap_or(0.0) as f32).collect(),
            known: found.iter().map(|mm| u8::from(mm.is_some())).collect(),
        })
    }
}

/// Whether the light of a point's layer and of the later ones adds up to the critical exposure there.
fn gels(exposed: &impl Exposed, plan: &Plan, layers: RangeInclusive<usize>, [x, y, z]: Vector) -> bool {
    let (light, penetration_mm, last) = (exposed.at([x, y]), exposed.penetration_mm([x, y]), *layers.end());
    let passed = |depth_mm: f64| libm::exp(-depth_mm / penetration_mm);
    let stacked = 1.0 / (1.0 - passed(plan.thickness_mm(*layers.start()).min(plan.thickness_mm(last))));
    let mut dose = 0.0;
    for layer in layers {
        let share = passed(plan.top_mm(layer) - z);
        if exposed.brightest() * share * stacked < FAINT_SHARE.max(1.0 - dose) {
            return false;
        }
        dose += light(layer) * share * if layer == last && last + 1 < plan.layer_count() { stacked } else { 1.0 };
        if dose >= 1.0 {
            return true;
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Layers from 20 on, which each get twice the critical exposure.
    struct Roof;

    impl Exposed for Roof {
        fn brightest(&self) -> f64 {
            2.0
        }

        fn penetration_mm(&self, _: [f64; 2]) -> f64 {
            0.12
        }

        fn at(&self, _: [f64; 2]) -> impl Fn(usize) -> f64 {
            |layer| if layer >= 20 { 2.0 } else { 0.0 }
        }
    }

    #[test]
    fn underside_is_found_at_the_depth_of_the_geometric_series_along_any_normal() {
        let plan = Plan::uniform(0.05, 60);
        let expected_mm = 0.12 * (2.0 / (1.0 - (-0.05f64 / 0.12).exp())).ln() - 0.05;
        for (normal, stretch) in [([0.0, 0.0, -1.0], 1.0), ([0.6, 0.0, -0.8], 1.25)] {
            let is_solid = |layer, point| Some(gels(&Roof, &plan, layer..=26, point));
            let found = along_normal(&Sample { point_mm: [0.0, 0.0, 1.0], normal }, &plan, [0.02, 1.0], is_solid);
            assert!((found.unwrap() - expected_mm * stretch).abs() < 1e-3, "{found:?}, not {expected_mm}");
        }
    }

    #[test]
    fn gap_thinner_than_a_layer_ends_the_search_and_solid_without_end_gives_the_reach() {
        let (plan, sample) = (Plan::uniform(0.1, 30), Sample { point_mm: [0.0, 0.0, 2.0], normal: [0.0, 0.0, -1.0] });
        let with_gap = |_, [_, _, z]: Vector| Some(!(1.5..1.51).contains(&z));
        assert!((along_normal(&sample, &plan, [0.02, 1.0], with_gap).unwrap() - 0.49).abs() < 1e-3);
        assert_eq!(along_normal(&sample, &plan, [0.02, 1.0], |_, _| Some(true)), Some(1.0));
    }
}
