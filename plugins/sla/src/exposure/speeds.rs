//! Gives the paths of one layer their speeds and powers, and corrects where contours run.

use layerc_planar::{Point, distance};
use layerc_plugin_api::{Feature, Moves, Paths};

use super::energy::Energy;
use super::underside::{Role, Stretch, Underside};
use super::{Setup, slot};
use crate::hatch::length_mm;
use crate::outline::{advance, cross, dot, heading, left, minus};
use crate::recipe::Recipe;
use crate::vectors::{Vectors, is_closed};
use crate::walls::LEAST_MITRE;

/// Shorter vectors are never split for the energy that their ends need.
const SHORTEST_SPLIT_MM: f64 = 4.0;
/// The middle of a path that spans so many beam radii sees the whole beam pass.
const LONG_RADII: f64 = 6.0;
/// A path that is all but a point gets no more than so many times its usual energy.
const MOST_BOOST: f64 = 10.0;

/// Draws one layer.
pub(crate) struct Scanner<'a> {
    pub recipe: &'a Recipe,
    pub setup: &'a Setup,
    /// Whether contours move to allow for the beam's slant and defocus.
    pub corrects_contours: bool,
}

impl Scanner<'_> {
    pub fn moves(&self, paths: &Paths, underside: &mut Option<Underside>) -> Moves {
        let (mut out, mut shares) = (Vectors::for_moves(paths.points.len(), paths.features.len()), Vec::new());
        let skin_per_hatch = self.setup.stack.skin_mj_cm2 / self.setup.stack.hatch_mj_cm2;
        let thickness_mm = self.setup.stack.thickness_mm;
        for (feature, path) in paths.paths().filter(|(_, path)| path.len() > 1) {
            let energy = &self.setup.energies[slot(feature)];
            let contour = feature == Feature::Contour;
            let role = match feature {
                Feature::Contour => Some(if is_closed(path) { Role::Outline } else { Role::CentreLine }),
                Feature::Hatch | Feature::Skin if path.len() == 2 => Some(Role::Fill),
                Feature::Hatch | Feature::Skin | Feature::InnerContour => Some(Role::Inner),
                _ => None,
            };
            let mut underside = underside.as_mut().zip(role).filter(|(underside, _)| !underside.in_sliver(path));
            let in_tip = underside.as_ref().is_some_and(|(underside, _)| underside.in_tip(path));
            let least_share =
                if in_tip { self.setup.columns[usize::from(contour)].through_share(thickness_mm) } else { 0.0 };
            underside.iter_mut().for_each(|(underside, _)| underside.start());
            let boost = if energy.spacing_mm.is_none() { self.short_line_boost(path) } else { 1.0 };

            let mut lit = None;
            for segment in path.windows(2).map(|pair| [pair[0], pair[1]]).filter(|[from, to]| from != to) {
                let pieces = match &mut underside {
                    Some((underside, role)) => {
                        underside.follow(segment, *role, &mut shares);
                        &shares[..]
                    }
                    None => &[Stretch { end: 1.0, share: None }][..],
                };
                let mut from = segment[0];
                for &Stretch { end, share } in pieces {
                    let to =
                        if end < 1.0 { advance(segment[0], minus(segment[1], segment[0]), end) } else { segment[1] };
                    // Hatch over an underside is skin, whatever its hatcher called it.
                    let (feature, share) = match share.map(|share| share.max(least_share)) {
                        Some(share) if feature == Feature::Hatch => (Feature::Skin, share * skin_per_hatch),
                        _ => (feature, share.unwrap_or(1.0)),
                    };
                    if share > 0.0 && lit != Some(feature) {
                        out.jump(feature, from);
                    }
                    lit = (share > 0.0).then_some(feature);
                    if lit.is_some() {
                        self.scan(energy, [from, to], share * boost, &mut out);
                    }
                    from = to;
                }
            }
            if contour && lit.is_some() && self.corrects_contours {
                self.correct(out.last_path(), energy.depth_mm);
            }
        }
        out.into_moves()
    }

    /// How much more a line or a ring needs for being so short that its middle never sees the whole beam pass.
    fn short_line_boost(&self, path: &[Point]) -> f64 {
        if distance(path[0], path[path.len() / 2]) > LONG_RADII * self.recipe.beam_radius_mm {
            return 1.0;
        }
        1.0 / libm::erf(length_mm(path) / self.recipe.beam_radius_mm * std::f64::consts::FRAC_1_SQRT_2)
            .max(1.0 / MOST_BOOST)
    }

    #[inline]
    fn scan(&self, energy: &Energy, [from, to]: [Point; 2], share: f64, out: &mut Vectors) {
        let step = minus(to, from);
        let middle = advance(from, step, 0.5);
        let j_mm = energy.j_mm(middle, step);
        if dot(step, step) > SHORTEST_SPLIT_MM * SHORTEST_SPLIT_MM && energy.is_uneven([from, to], j_mm) {
            self.scan(energy, [from, middle], share, out);
            self.scan(energy, [middle, to], share, out);
        } else {
            let power_w =
                if share > 1.0 { (energy.power_w * share).min(self.recipe.powers_w[1]) } else { energy.power_w };
            out.scan(to, self.recipe.drive(j_mm * share, power_w));
        }
    }

    /// Aims a contour so that the slanted line lies right at the layer's middle and, if it is closed, keeps the edge
    /// of the wider line on the outline.
    fn correct(&self, path: &mut [Point], depth_mm: f64) {
        let (beam, thickness_mm, closed) = (self.recipe.beam(), self.setup.stack.thickness_mm, is_closed(path));
        let (last, upright_mm) = (path.len() - 1, self.recipe.line_width_mm(Feature::Contour, thickness_mm) / 2.0);
        let mut arriving = heading(path[last - 1], path[last]);
        for index in 0..path.len() - usize::from(closed) {
            let (point, (axis, spot)) = (path[index], beam.axis(path[index]));
            let mut aim = advance(point, [axis[0], axis[1]], -thickness_mm / 2.0 / spot.cos);
            if closed {
                let leaving = heading(point, path[index + 1]);
                let radial = 1.0 - cross(point, leaving).powi(2) / (dot(point, point) + 1e-30);
                let wider_mm = spot.line_width_mm(depth_mm / beam.penetration_mm, radial) / 2.0 - upright_mm;
                let mitre = left(advance(arriving, leaving, 1.0));
                aim = advance(aim, mitre, wider_mm / (1.0 + dot(arriving, leaving)).max(LEAST_MITRE));
                arriving = leaving;
            }
            path[index] = aim;
        }
        if closed {
            path[last] = path[0];
        }
    }
}

#[cfg(test)]
mod tests {
    use layerc_planar::rectangle;
    use layerc_plugin_api::{Mesh, Plan, Region, Section};

    use super::super::{Correction, Facets, Reach, Solver, Undersides};
    use super::*;
    use crate::beam::MJ_CM2;
    use crate::simulate::vectors;
    use crate::vectors::Coverage;

    #[test]
    fn hatch_that_was_never_called_skin_cures_to_the_underside() {
        let (recipe, plan) = (Recipe::sla_250(), Plan::uniform(0.1, 40));
        let coverage = Coverage { hatch_pitch_mm: 0.14, skin_pitch_mm: 0.07, passes: 1 };
        let setup = Setup::new(&recipe, &coverage, Correction::Off, 0.1);
        let facets = Facets::new(Mesh::default(), &plan, 1.0);
        let reaches: Vec<Reach> = (0..40).map(|layer| Reach::of(&recipe, &plan, layer)).collect();
        // A ledge that begins 1 mm up, and one of its hatch lines.
        let region = |layer: usize| {
            Region(Section::from_rings([rectangle([0.0; 2], [if layer < 10 { 2.0 } else { 9.0 }, 9.0])]))
        };
        let paths = Paths::from_paths([(Feature::Hatch, [[0.1, 4.0], [8.9, 4.0]])]);
        let arriving_mj_cm2 = |layer: usize| {
            let solver = Solver {
                setup: &setup,
                plan: &plan,
                reaches: &reaches,
                facets: &facets,
                undersides: Undersides::Stepped,
            };
            let Reach { below, above } = reaches[layer];
            let sides =
                [(layer - below..layer).rev().map(region).collect(), (layer + 1..=layer + above).map(region).collect()];
            let scanner = Scanner { recipe: &recipe, setup: &setup, corrects_contours: false };
            let moves = scanner.moves(&paths, &mut Underside::new(solver, layer, region(layer), sides));
            let j_mm: f64 = vectors(&moves)
                .filter(|line| line.ends[0][0] < 6.0 && line.ends[1][0] >= 6.0)
                .map(|line| line.j_mm())
                .sum();
            MJ_CM2 * j_mm / 0.14 * (-(plan.top_mm(layer) - 1.0) / 0.14).exp()
        };
        assert!(((10..30).map(arriving_mj_cm2).sum::<f64>() / 8.2 - 1.0).abs() < 1e-3);
    }
}
