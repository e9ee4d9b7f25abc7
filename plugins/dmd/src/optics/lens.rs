//! Exact ray tracing from the mirrors, through spherical surfaces, onto the substrate.

use layerc_maps::Map;
use layerc_plugin_api::{Result, Threads, choice, ensure, params};
use layerc_space::{Vector, dot};
use layerc_text::short;

use super::spot::Spot;
use super::{NODE_STEP, Optics, TILE, node_counts, nodes};

/// The substrate counts as lit as far as its slope's sine stays under this.
const STEEPEST: f64 = 0.7;

choice! {
    /// The form of a curved substrate.
    pub enum Shape {
        /// Curved both ways.
        Sphere,
        /// Curved along x, straight along y.
        Cylinder,
    }
}

params! {
    /// What lies between the mirrors and the resin.
    pub struct Lens {
        /// The distance between the centres of two mirrors.
        mirror_pitch_mm: f64 = 0.01365, 0.001..=1.0;
        /// The gap between two mirrors.
        mirror_gap_mm: f64 = 0.001, 0.0..=0.5;
        /// The half-angle of the cone of light that leaves each point of a mirror.
        divergence_deg: f64 = 0.02, 0.0..=20.0;
        /// The distance from the mirrors to the first surface.
        dmd_distance_mm: f64, 0.0..=1e4;
        /// The prescription, in the order that light meets it. Each surface is (radius in mm, positive if it bulges
        /// towards the mirrors and 0 if flat; distance in mm to the next surface or to the substrate's apex;
        /// refractive index after it; clear diameter in mm).
        surfaces: Vec<[f64; 4]>, -1e6..=1e6;
        /// The radius of the substrate's wet face: positive for a dome, negative for a dish. Without it, it is flat.
        substrate_radius_mm: Option<f64>, -1e6..=1e6;
        /// The form of a curved substrate.
        substrate_shape: Shape = Sphere;
    }
}

/// How many pairs of rays measure a cone that an aperture clips.
const CLIPPED_PAIRS: usize = 1024;

/// A ray, placed relative to the vertex of the surface that it meets next.
#[derive(Clone, Copy)]
struct Ray {
    point: Vector,
    direction: Vector,
    blocked: bool,
}

impl Ray {
    fn advanced(self, length: f64) -> Ray {
        Ray { point: [0, 1, 2].map(|axis| self.point[axis] + length * self.direction[axis]), ..self }
    }

    /// Goes to the surface `bend · (x², y², z²) = 2z`, unless it misses.
    fn meet(self, bend: Vector) -> Option<Ray> {
        let ray = self.advanced(-self.point[2] / self.direction[2]);
        let bent = |vector: Vector| [0, 1, 2].map(|axis| bend[axis] * vector[axis]);
        let half_slope = ray.direction[2] - dot(bent(ray.point), ray.direction);
        let height = dot(bent(ray.point), ray.point);
        let square = half_slope * half_slope - dot(bent(ray.direction), ray.direction) * height;
        (square > 0.0 && half_slope > 0.0).then(|| ray.advanced(height / (half_slope + square.sqrt())))
    }

    /// Snell's law at a sphere, with the ratio of the index before it to that after.
    fn refract(self, curvature: f64, ratio: f64) -> Option<Ray> {
        let normal = [-curvature * self.point[0], -curvature * self.point[1], 1.0 - curvature * self.point[2]];
        let cos_in = dot(normal, self.direction);
        let cos_out = (1.0 - ratio * ratio * (1.0 - cos_in * cos_in)).sqrt();
        let direction = [0, 1, 2].map(|axis| ratio * self.direction[axis] + (cos_out - ratio * cos_in) * normal[axis]);
        (direction[2] > 1e-3).then_some(Ray { direction, ..self })
    }
}

impl Lens {
    /// Refuses a prescription that is no lens.
    pub fn check(&self) -> Result<()> {
        ensure!(self.mirror_gap_mm < self.mirror_pitch_mm, "mirror_gap_mm must be less than mirror_pitch_mm");
        ensure!((1..=64).contains(&self.surfaces.len()), "`surfaces` must list from 1 to 64 surfaces");
        for (number, [_, distance_mm, index, diameter_mm]) in (1..).zip(&self.surfaces) {
            ensure!(
                *distance_mm >= 0.0 && (1.0..=5.0).contains(index) && *diameter_mm > 0.0,
                "surface {number} must be (radius, distance of 0 or more, index from 1 to 5, diameter above 0)"
            );
        }
        let too_tight = self.substrate_radius_mm.is_some_and(|radius_mm| radius_mm.abs() < 0.1);
        ensure!(!too_tight, "substrate_radius_mm must be at least 0.1 in size; None gives a flat substrate");
        Ok(())
    }

    fn substrate_curvature(&self) -> [f64; 2] {
        let curvature = self.substrate_radius_mm.map_or(0.0, f64::recip);
        [curvature, if self.substrate_shape == Shape::Sphere { curvature } else { 0.0 }]
    }

    /// Follows a ray that leaves a point, given in mirrors from the axis, with these direction sines.
    fn trace(&self, from: [f64; 2], [a, b]: [f64; 2]) -> Result<Ray> {
        let point = [from[0] * self.mirror_pitch_mm, from[1] * self.mirror_pitch_mm, -self.dmd_distance_mm];
        let (mut ray, mut index) =
            (Ray { point, direction: [a, b, (1.0 - a * a - b * b).sqrt()], blocked: false }, 1.0);
        for (number, &[radius_mm, distance_mm, next_index, diameter_mm]) in (1..).zip(&self.surfaces) {
            let curvature = if radius_mm == 0.0 { 0.0 } else { 1.0 / radius_mm };
            ray = ray.meet([curvature; 3]).and_then(|ray| ray.refract(curvature, index / next_index)).ok_or_else(
                || {
                    format!(
                        "light from {} mm off the axis misses surface {number} or is reflected by it; check `surfaces`",
                        short(libm::hypot(point[0], point[1]))
                    )
                },
            )?;
            ray.blocked |= 4.0 * (ray.point[0].powi(2) + ray.point[1].powi(2)) > diameter_mm * diameter_mm;
            ray.point[2] -= distance_mm;
            index = next_index;
        }
        let [along_x, along_y] = self.substrate_curvature();
        let gentle =
            |ray: &Ray| (along_x * ray.point[0]).powi(2) + (along_y * ray.point[1]).powi(2) <= STEEPEST.powi(2);
        Ok(ray.meet([-along_x, -along_y, -along_x]).filter(gentle).unwrap_or_else(|| {
            // Past the usable cap, landing places go on over a plane, so that they can still be interpolated.
            let rim_mm = -(1.0 - (1.0 - STEEPEST * STEEPEST).sqrt()) / along_x;
            Ray { blocked: true, ..ray.advanced((rim_mm - ray.point[2]) / ray.direction[2]) }
        }))
    }

    /// Where the middle ray from a point lands. The point is in mirrors from the axis.
    pub fn landing_mm(&self, from: [f64; 2]) -> Result<[f64; 2]> {
        self.trace(from, [0.0; 2]).map(|ray| [ray.point[0], ray.point[1]])
    }

    /// The image of the mirror at a point: its two sides, and their signed area seen along the axis.
    fn mirror_image(&self, [u, v]: [f64; 2]) -> Result<([[f64; 2]; 2], f64)> {
        let side = |du: f64, dv: f64| -> Result<[f64; 2]> {
            let (from, to) = (self.landing_mm([u - du, v - dv])?, self.landing_mm([u + du, v + dv])?);
            Ok([to[0] - from[0], to[1] - from[1]])
        };
        let [across, down] = [side(0.5, 0.0)?, side(0.0, 0.5)?];
        Ok(([across, down], across[0] * down[1] - across[1] * down[0]))
    }

    /// Those that pass of the rays from a point, spread evenly over the cone as opposite pairs on a sunflower spiral.
    fn cone(&self, from: [f64; 2], pairs: usize) -> Vec<Ray> {
        let widest = libm::sin(self.divergence_deg.to_radians());
        let sines = (0..pairs).flat_map(|pair| {
            let radius = widest * ((pair as f64 + 0.5) / pairs as f64).sqrt();
            let (sin, cos) = libm::sincos(pair as f64 * std::f64::consts::PI * (3.0 - 5f64.sqrt()) / 2.0);
            [[radius * cos, radius * sin], [-radius * cos, -radius * sin]]
        });
        sines.filter_map(|sines| self.trace(from, sines).ok()).filter(|ray| !ray.blocked).collect()
    }

    /// The share of the cone from a point that the apertures pass.
    fn passed_share(&self, from: [f64; 2]) -> f64 {
        let sine = libm::sin(self.divergence_deg.to_radians());
        let rim = (0..16).map(|step| libm::sincos(f64::from(step) * std::f64::consts::TAU / 16.0));
        if rim.map(|(sin, cos)| self.trace(from, [sine * cos, sine * sin])).all(|ray| ray.is_ok_and(|ray| !ray.blocked))
        {
            return 1.0;
        }
        self.cone(from, CLIPPED_PAIRS).len() as f64 / (2 * CLIPPED_PAIRS) as f64
    }

    /// How far from the middle ray the rim of the cone lands, at most.
    pub fn blur_radius_mm(&self, from: [f64; 2]) -> Result<f64> {
        let (middle, sine) = (self.landing_mm(from)?, libm::sin(self.divergence_deg.to_radians()));
        Ok([[sine, 0.0], [-sine, 0.0], [0.0, sine], [0.0, -sine]].into_iter().fold(0.0, |most: f64, sines| {
            most.max(
                self.trace(from, sines)
                    .map_or(0.0, |Ray { point: [x, y, _], .. }| libm::hypot(x - middle[0], y - middle[1])),
            )
        }))
    }

    /// The spot of the mirror at a point: each ray of the cone carries an image of the mirror.
    fn spot(&self, from: [f64; 2]) -> Result<Spot> {
        let (middle, ([across, down], area_mm2)) = (self.landing_mm(from)?, self.mirror_image(from)?);
        let radius = self.blur_radius_mm(from)? / area_mm2.abs().sqrt();
        let rays = self.cone(from, (8.0 * radius * radius).clamp(64.0, 4096.0) as usize);
        let in_mirrors = |ray: &Ray| {
            let [x, y] = [ray.point[0] - middle[0], ray.point[1] - middle[1]];
            [(x * down[1] - y * down[0]) / area_mm2, (y * across[0] - x * across[1]) / area_mm2]
        };
        let offsets: Vec<[f64; 2]> = rays.iter().map(in_mirrors).collect();
        let width = 1.0 - self.mirror_gap_mm / self.mirror_pitch_mm;
        let farthest = offsets.as_flattened().iter().fold(0.0, |most: f64, offset| most.max(offset.abs()));
        let mut spot = Spot::dark(farthest + width / 2.0)
            .map_err(|error| format!("{error}; lower divergence_deg, or bring the substrate nearer to focus"))?;
        offsets.into_iter().for_each(|offset| spot.add_square(offset, width, 1.0));
        Ok(spot)
    }

    /// Traces the whole field. `irradiance_mw_cm2` holds on the axis.
    pub fn optics(&self, mirrors: [u32; 2], irradiance_mw_cm2: f64, threads: Threads) -> Result<Optics> {
        let off_axis = |point: [f64; 2]| [0, 1].map(|axis| point[axis] - f64::from(mirrors[axis]) / 2.0);
        let ([[axial_mm, _], _], _) = self.mirror_image([0.0; 2])?;
        // Power over area: the share of the cone that the apertures pass, over the size of the mirror's image.
        let brightness = |from: [f64; 2]| -> Result<f64> {
            let ([across, down], area_mm2) = self.mirror_image(from)?;
            ensure!(
                axial_mm.abs() > 1e-5
                    && [across[0], down[1]].iter().all(|side| side / axial_mm > 0.05)
                    && area_mm2 > 0.0,
                "the image shrinks to nothing or folds over {} mirrors from the axis; move the substrate away from \
                 the focal point, or check `surfaces`",
                short(libm::hypot(from[0], from[1]).round())
            );
            Ok(self.passed_share(from) / area_mm2)
        };
        let axial = brightness([0.0; 2])?;
        ensure!(axial > 0.0, "no light passes the lens on its axis; check the diameters in `surfaces`");
        let at_node = |node| Ok((irradiance_mw_cm2 * brightness(off_axis(node))? / axial) as f32);
        let relative = threads.map(nodes(mirrors), at_node).into_iter();
        let at_nodes = Map { size: node_counts(mirrors), cells: relative.collect::<Result<Vec<f32>>>()? };
        let cells = mirrors.map(|count| count.div_ceil(4));
        let irradiance = |cell: u32| {
            let place = [cell % cells[0], cell / cells[0]];
            let point = [0, 1].map(|i| (f64::from(place[i]) + 0.5) * f64::from(mirrors[i]) / f64::from(cells[i]));
            at_nodes.at(point.map(|place| place / NODE_STEP as f64 + 0.5))
        };

        let [columns, rows] = mirrors.map(|count| (count as usize).div_ceil(TILE));
        let middle = |tile: usize| off_axis([tile % columns, tile / columns].map(|i| (i * TILE + TILE / 2) as f64));
        let spots = threads.map(0..columns * rows, |tile| self.spot(middle(tile)));
        let spots: Vec<Spot> = spots.into_iter().collect::<Result<_>>()?;
        let reach = spots.iter().map(Spot::needed_reach).max().unwrap_or(1);
        Ok(Optics {
            mirrors,
            landings_mm: nodes(mirrors).map(|node| self.landing_mm(off_axis(node))).collect::<Result<_>>()?,
            curvature: self.substrate_curvature(),
            irradiance_mw_cm2: (0..cells[0] * cells[1]).map(irradiance).collect(),
            irradiance_cells: cells,
            reach: reach as u32,
            spots: spots.iter().flat_map(|spot| spot.samples(reach)).collect(),
        })
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::grid::Window;
    use crate::optics::substrate_mm;

    /// The paper's lens, convex side first.
    pub fn paper() -> Lens {
        Lens {
            mirror_pitch_mm: 0.01365,
            mirror_gap_mm: 0.001,
            divergence_deg: 0.02,
            dmd_distance_mm: 149.8,
            surfaces: vec![[34.25, 4.4, 1.46, 25.4], [0.0, 129.8, 1.0, 25.4]],
            substrate_radius_mm: None,
            substrate_shape: Shape::Sphere,
        }
    }

    #[test]
    fn magnifications_are_the_reference_ones_either_way_round() {
        let reversed = Lens { surfaces: vec![[0.0, 4.4, 1.46, 25.4], [-34.25, 129.8, 1.0, 25.4]], ..paper() };
        for (lens, expected) in [(paper(), [-0.7838, -0.7861, -0.8112]), (reversed, [-0.7433, -0.7494, -0.8175])] {
            let optics = lens.optics([1024, 768], 2.3, Threads::SERIAL).unwrap();
            for (out, expected) in [1.0, 150.0, 512.0].into_iter().zip(expected) {
                let magnification = optics.landing_mm([512.0 + out, 384.0])[0] / (out * 0.01365);
                assert!((magnification / expected - 1.0).abs() < 3e-4, "{magnification} at {out}");
            }
        }
    }

    #[test]
    fn clipped_cone_passes_the_overlap_of_two_circles() {
        // A plain stop 4 mm wide, on which the cone is as wide.
        let divergence_deg = libm::atan(2.0 / 149.8).to_degrees();
        let stop = Lens { divergence_deg, surfaces: vec![[0.0, 1.0, 1.0, 4.0]], ..paper() };
        let overlap = 2.0 / 3.0 - 3f64.sqrt() / 2.0 / std::f64::consts::PI;
        for way in [[1.0, 0.0], [0.0, 1.0], [0.6, 0.8]] {
            let share = stop.passed_share(way.map(|part| part * 2.0 / 0.01365));
            assert!((share / overlap - 1.0).abs() < 0.02, "{share}");
        }
        let narrow = Lens { surfaces: vec![[0.0, 1.0, 1.0, 0.8]], ..stop };
        assert!((narrow.passed_share([0.0; 2]) - 0.04).abs() < 0.002);
    }

    #[test]
    fn blur_radii_are_the_reference_ones() {
        let radius_um = |divergence_deg| 1e3 * Lens { divergence_deg, ..paper() }.blur_radius_mm([0.0; 2]).unwrap();
        assert!((radius_um(1.0) - 254.0).abs() < 1.0, "{}", radius_um(1.0));
        assert!((radius_um(0.02) - 5.4).abs() < 0.05, "{}", radius_um(0.02));
    }

    #[test]
    fn power_is_kept_as_the_image_stretches_and_the_spot_changes() {
        let optics = paper().optics([1024, 768], 2.3, Threads::SERIAL).unwrap();
        let power = |column: i32| {
            let [across, down] = optics.pitch_mm([f64::from(column), 384.0]);
            across
                * down
                * f64::from(optics.irradiances_mw_cm2(Window { origin: [column, 384], width: 1, height: 1 })[0])
        };
        assert!((power(1000) / power(520) - 1.0).abs() < 2e-3);
        assert!((optics.spread([1000.0, 384.0]) / optics.spread(optics.centre()) - 1.0).abs() > 0.03);
        let point = optics.locate(optics.landing_mm([990.3, 20.7]));
        assert!((point[0] - 990.3).abs() < 1e-4 && (point[1] - 20.7).abs() < 1e-4);
    }

    #[test]
    fn ray_lands_on_a_curved_substrate_along_its_own_line() {
        let flat = paper().trace([300.0, 100.0], [0.0; 2]).unwrap();
        for (radius_mm, substrate_shape) in [(12.0, Shape::Sphere), (-12.0, Shape::Sphere), (9.0, Shape::Cylinder)] {
            let lens = Lens { substrate_radius_mm: Some(radius_mm), substrate_shape, ..paper() };
            let [x, y, z] = lens.trace([300.0, 100.0], [0.0; 2]).unwrap().point;
            let across = if substrate_shape == Shape::Sphere { y } else { 0.0 };
            assert!((x * x + across * across + (z + radius_mm).powi(2) - radius_mm * radius_mm).abs() < 1e-9);
            assert!((x - flat.advanced(z / flat.direction[2]).point[0]).abs() < 1e-9);
            assert!((substrate_mm(lens.substrate_curvature(), [x, y]) - z).abs() < 1e-9);
        }
    }
}
