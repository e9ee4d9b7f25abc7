//! Fits the exposure near a down-facing slope by least squares, as Sager and Rosen propose.
//!
//! The model is a cut through a long, even slope. Every layer has the same profile of exposure against the distance
//! `s` inside its outline, and lies one run further out than the layer below. The unknowns are the contour's exposure
//! and the skin's at evenly spaced depths of the surface; the residuals are the exposures that accumulate at points of
//! the true surface, less the critical one.

use std::f64::consts::TAU;

use layerc_cure::WorkingCurve;

use super::column::{Column, SURE_SHARE};

const KNOTS: usize = 13;
const UNKNOWNS: usize = KNOTS + 1;
const SURFACE_POINTS: usize = 12;
/// The weight that pulls unknowns, which the surface hardly feels, towards the solution for a column.
const RIDGE: f64 = 1e-3;
/// The weight that keeps neighbouring knots alike, so that it matters little where the lines happen to lie.
const SMOOTHING: f64 = 4e-3;
/// The grid is coarser under a gentle slope, whose exposure changes slowly.
const MOST_CELLS: f64 = 400.0;
/// The beam's profile is cut off at so many standard deviations, where 0.05% of it is left.
const BLUR_SIGMAS: f64 = 3.5;
/// The descent ends when the shares together move by less than the G-code's digits show, or after so many sweeps.
const SETTLED_SHARE: f64 = 1e-4;
const MOST_SWEEPS: usize = 200;
/// A smaller share of the usual exposure moves no surface by as much as a micrometre or two.
pub(crate) const FAINTEST_SHARE: f64 = 0.01;

/// Shares of the usual exposure: the skin's at each knot, and then the contour's.
type Shares = [f64; UNKNOWNS];

/// The layers that build a slope, and their usual exposure.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stack {
    pub curve: WorkingCurve,
    pub thickness_mm: f64,
    pub beam_radius_mm: f64,
    /// How far inside the outline the contour runs and the fill ends.
    pub inset_mm: f64,
    /// The depth of the surface from which on the fill is plain hatch.
    pub deepest_mm: f64,
    /// The peak exposure of a contour.
    pub contour_mj_cm2: f64,
    /// The exposure of a skin.
    pub skin_mj_cm2: f64,
    /// The mean exposure of the hatch.
    pub hatch_mj_cm2: f64,
    /// The least shares that the machine can give a contour and a skin.
    pub least_shares: [f64; 2],
}

/// The exposures that fit one slope.
#[derive(Clone, Debug)]
pub(crate) struct Fitted {
    shares: Shares,
    /// The depths of the first and the last knot.
    depths_mm: [f64; 2],
}

impl Fitted {
    pub fn contour_share(&self) -> f64 {
        self.shares[KNOTS]
    }

    /// How far the surface lies below the layer's top at its contour.
    pub fn contour_depth_mm(&self) -> f64 {
        self.depths_mm[0]
    }

    /// The skin's share where the surface lies `depth_mm` below the layer's top.
    pub fn skin_share(&self, depth_mm: f64) -> f64 {
        let [first_mm, last_mm] = self.depths_mm;
        let place = ((depth_mm - first_mm) / (last_mm - first_mm)).clamp(0.0, 1.0) * (KNOTS - 1) as f64;
        let knot = (place as usize).min(KNOTS - 2);
        self.shares[knot] + (self.shares[knot + 1] - self.shares[knot]) * (place - knot as f64)
    }
}

impl Stack {
    /// The nearest share of a skin's exposure that the machine can give, or none at all. One that all but gels is
    /// avoided too: the contour's light would gel a ring of it, which nothing holds.
    pub fn deliverable(&self, share: f64) -> f64 {
        let ([least_contour, least], critical_mj_cm2) = (self.least_shares, self.curve.critical_mj_cm2);
        let liquid = (critical_mj_cm2 - least_contour * self.contour_mj_cm2 / 2.0) / self.skin_mj_cm2;
        let gelled = (SURE_SHARE * critical_mj_cm2 / self.skin_mj_cm2).min(1.0).max(least);
        let lower = if liquid >= least && share >= least / 2.0 { share.clamp(least, liquid) } else { 0.0 };
        if gelled - share < share - lower { share.max(gelled) } else { lower }
    }

    /// A column of contours or of skin, under solid without end.
    pub fn column(&self, contour: bool) -> Column {
        let [full_mj_cm2, above_mj_cm2] =
            if contour { [self.contour_mj_cm2; 2] } else { [self.skin_mj_cm2, self.hatch_mj_cm2] };
        let passed = self.curve.transmission(self.thickness_mm);
        Column { curve: self.curve, full_mj_cm2, from_above_mj_cm2: above_mj_cm2 * passed / (1.0 - passed) }
    }
}

/// A stack at one inclination, and a grid along `s`.
pub(crate) struct Slope {
    stack: Stack,
    tan: f64,
    first_mm: f64,
    cell_mm: f64,
    cells: usize,
    /// The beam's profile across a line, which sums to 1.
    blur: Vec<f64>,
}

impl Slope {
    pub fn new(stack: Stack, inclination_deg: f64) -> Slope {
        let (tan, sigma_mm) = (libm::tan(inclination_deg.to_radians()), stack.beam_radius_mm / 2.0);
        let span_mm = stack.deepest_mm / tan + 8.0 * sigma_mm;
        let cell_mm = (sigma_mm / 3.0).max(span_mm / MOST_CELLS);
        let sides = (BLUR_SIGMAS * sigma_mm / cell_mm).ceil() as i32;
        let bell = |cell: i32| libm::exp(-0.5 * (f64::from(cell) * cell_mm / sigma_mm).powi(2));
        let sum: f64 = (-sides..=sides).map(bell).sum();
        let blur: Vec<f64> = (-sides..=sides).map(|cell| bell(cell) / sum).collect();
        let cells = (span_mm / cell_mm) as usize + blur.len();
        Slope { stack, tan, first_mm: stack.inset_mm - f64::from(sides) * cell_mm, cell_mm, cells, blur }
    }

    /// How far the surface lies below a layer's top, `s` inside its outline.
    fn depth_mm(&self, s_mm: f64) -> f64 {
        self.stack.thickness_mm / 2.0 + s_mm * self.tan
    }

    /// A layer's exposure on the grid, from the shares of its contour, its skin and its hatch.
    fn profile(&self, contour: f64, skin: impl Fn(f64) -> f64, hatch: f64) -> Vec<f64> {
        let Stack { inset_mm, deepest_mm, contour_mj_cm2, skin_mj_cm2, hatch_mj_cm2, beam_radius_mm, .. } = self.stack;
        let mut profile = vec![0.0; self.cells + self.blur.len()];
        for cell in 0..self.cells {
            let depth_mm = self.depth_mm(inset_mm + cell as f64 * self.cell_mm);
            let mut source = if depth_mm < deepest_mm { skin(depth_mm) * skin_mj_cm2 } else { hatch * hatch_mj_cm2 };
            if cell == 0 {
                source = source / 2.0 + contour * contour_mj_cm2 * TAU.sqrt() * beam_radius_mm / 2.0 / self.cell_mm;
            }
            if source != 0.0 {
                profile[cell..].iter_mut().zip(&self.blur).for_each(|(sum, weight)| *sum += source * weight);
            }
        }
        profile.truncate(self.cells);
        profile
    }

    /// The exposure that accumulates `s` inside one layer's outline and `below_mm` under its top, over the critical.
    fn accumulated(&self, profile: &[f64], s_mm: f64, below_mm: f64) -> f64 {
        let Stack { curve, thickness_mm, .. } = self.stack;
        let (lowest, passed) = (-(below_mm / thickness_mm).floor(), curve.transmission(thickness_mm));
        let (mut sum, mut weight) = (0.0, curve.transmission(below_mm + lowest * thickness_mm) / curve.critical_mj_cm2);
        let cells_per_layer = thickness_mm / self.tan / self.cell_mm;
        let mut place = (s_mm - self.first_mm) / self.cell_mm + lowest * cells_per_layer;
        for _ in 0..1000 {
            let Some(&[near, far]) = profile.get(place as usize..place as usize + 2) else { break };
            sum += if place > 0.0 { weight * (near + (far - near) * place.fract()) } else { 0.0 };
            (place, weight) = (place + cells_per_layer, weight * passed);
        }
        sum + weight * profile[profile.len() - 1] / (1.0 - passed)
    }

    /// Points of the true surface over one layer: `s`, and the depth below its top.
    fn surface(&self) -> [[f64; 2]; SURFACE_POINTS] {
        let thickness_mm = self.stack.thickness_mm;
        let depth_mm = |point: usize| (point as f64 + 0.5) / SURFACE_POINTS as f64 * thickness_mm;
        std::array::from_fn(|point| [(depth_mm(point) - thickness_mm / 2.0) / self.tan, depth_mm(point)])
    }

    /// The bounded least-squares solution, by coordinate descent.
    pub fn fit(&self) -> Fitted {
        let first_mm = self.depth_mm(self.stack.inset_mm);
        let depths_mm = [first_mm, self.stack.deepest_mm.max(first_mm + 1e-6)];
        let surface = self.surface();
        let at_surface = |shares: Shares, hatch: f64| {
            let fitted = Fitted { shares, depths_mm };
            let profile = self.profile(fitted.contour_share(), |depth_mm| fitted.skin_share(depth_mm), hatch);
            surface.map(|[s_mm, below_mm]| self.accumulated(&profile, s_mm, below_mm))
        };
        let unit = |unknown: usize| std::array::from_fn(|other| f64::from(other == unknown));
        let effects: [_; UNKNOWNS] = std::array::from_fn(|unknown| at_surface(unit(unknown), 0.0));
        let least = |unknown: usize| if unknown == KNOTS { self.stack.least_shares[0].min(1.0) } else { 0.0 };
        let prior: Shares = std::array::from_fn(|unknown| {
            let depth_mm = first_mm + (depths_mm[1] - first_mm) * (unknown % KNOTS) as f64 / (KNOTS - 1) as f64;
            self.stack.column(unknown == KNOTS).share(depth_mm).max(least(unknown))
        });

        let (mut shares, ridge) = (prior, RIDGE * SURFACE_POINTS as f64);
        let mut residuals = at_surface(shares, 1.0).map(|exposure| exposure - 1.0);
        let product = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let smoothing = SMOOTHING * SURFACE_POINTS as f64;
        let curvatures = effects.map(|effect| product(&effect, &effect) + ridge + 2.0 * smoothing);
        for _ in 0..MOST_SWEEPS {
            let mut moved = 0.0;
            for (unknown, effect) in effects.iter().enumerate().rev() {
                let change = |unknown: usize| shares[unknown] - prior[unknown];
                let beside =
                    [unknown.wrapping_sub(1), unknown + 1].into_iter().filter(|knot| unknown.max(*knot) < KNOTS);
                let kink: f64 = beside.map(|knot| change(unknown) - change(knot)).sum();
                let gradient = product(effect, &residuals) + ridge * change(unknown) + smoothing * kink;
                // Skin stronger than that further in could gel apart from it, and float.
                let most = if unknown + 1 < KNOTS { shares[unknown + 1] } else { 1.0 };
                let step =
                    (shares[unknown] - gradient / curvatures[unknown]).clamp(least(unknown), most) - shares[unknown];
                residuals.iter_mut().zip(effect).for_each(|(residual, effect)| *residual += step * effect);
                shares[unknown] += step;
                moved += step.abs();
            }
            if moved < SETTLED_SHARE {
                break;
            }
        }
        Fitted { shares, depths_mm }
    }

    /// The RMS distance, along its normal, from the true surface to the cured one.
    fn rms_mm(&self, contour: f64, skin: impl Fn(f64) -> f64) -> f64 {
        let [least_contour, _] = self.stack.least_shares;
        let profile = self.profile(contour.max(least_contour), |depth_mm| self.stack.deliverable(skin(depth_mm)), 1.0);
        let cos = 1.0 / (1.0 + self.tan * self.tan).sqrt();
        let error_mm2 = |[s_mm, below_mm]: [f64; 2]| {
            let reach_mm = 2.0 * (self.stack.deepest_mm + self.stack.beam_radius_mm);
            let halve = |[cured, liquid]: [f64; 2], _| {
                let out_mm = (cured + liquid) / 2.0;
                let exposure = self.accumulated(&profile, s_mm - out_mm * cos * self.tan, below_mm + out_mm * cos);
                if exposure >= 1.0 { [out_mm, liquid] } else { [cured, out_mm] }
            };
            (0..16).fold([-reach_mm, reach_mm], halve)[0].powi(2)
        };
        (self.surface().into_iter().map(error_mm2).sum::<f64>() / SURFACE_POINTS as f64).sqrt()
    }

    /// The simulated RMS error of plain stair steps, of steps that allow for print-through, and of fitted speeds.
    pub fn errors_mm(&self, fitted: &Fitted) -> [f64; 3] {
        let thickness_mm = self.stack.thickness_mm;
        let stair_mm = |depth_mm: f64| (depth_mm / thickness_mm).round().max(1.0) * thickness_mm;
        let stepped_contour = self.stack.column(true).share(stair_mm(self.depth_mm(self.stack.inset_mm)));
        let skin = self.stack.column(false);
        [
            self.rms_mm(1.0, |_| 1.0),
            self.rms_mm(stepped_contour, |depth_mm| skin.sturdy_share(stair_mm(depth_mm), [thickness_mm; 2])),
            self.rms_mm(fitted.contour_share(), |depth_mm| fitted.skin_share(depth_mm)),
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::recipe::Recipe;

    fn stack() -> Stack {
        let curve = Recipe::sla_250().curve();
        let [contour_mj_cm2, skin_mj_cm2, hatch_mj_cm2] =
            [0.18, 0.15, 0.15].map(|depth_mm| curve.exposure_mj_cm2(depth_mm));
        Stack {
            curve,
            thickness_mm: 0.1,
            beam_radius_mm: 0.125,
            inset_mm: 0.1,
            deepest_mm: 0.35,
            contour_mj_cm2,
            skin_mj_cm2,
            hatch_mj_cm2,
            least_shares: [0.15, 0.29],
        }
    }

    #[test]
    fn fit_at_least_halves_the_error_of_plain_stair_steps() {
        for inclination_deg in [5.0, 15.0, 30.0, 45.0, 60.0] {
            let slope = Slope::new(stack(), inclination_deg);
            let [plain, stepped, fitted] = slope.errors_mm(&slope.fit());
            assert!(fitted < plain / 2.0 && fitted < stepped, "{inclination_deg}°: {plain}, {stepped}, {fitted}");
        }
    }

    #[test]
    fn uncured_stairs_have_the_cusp_of_the_formula() {
        // With a fine beam and no overcure or print-through the error is a sawtooth as high as the cusp, t cos θ.
        let curve = WorkingCurve { critical_mj_cm2: 1.0, penetration_mm: 0.005 };
        let full = curve.exposure_mj_cm2(0.1);
        let sharp =
            Stack { curve, beam_radius_mm: 1e-4, inset_mm: 0.0, skin_mj_cm2: full, hatch_mj_cm2: full, ..stack() };
        let rms_mm = Slope::new(sharp, 5.0).rms_mm(0.0, |_| 1.0);
        assert!((rms_mm / (0.1 * 5f64.to_radians().cos() / 12f64.sqrt()) - 1.0).abs() < 0.05, "{rms_mm}");
    }
}
