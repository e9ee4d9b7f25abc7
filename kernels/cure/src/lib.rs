//! Turns exposure into cure depth and back, and measured depths into a working curve.
//!
//! It is internal to layerc, and has no stable API.

mod fit;

pub use fit::{Fit, Sample, fit};

/// Beer-Lambert cure of a resin (Jacobs's working curve).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WorkingCurve {
    /// The exposure at which the resin gels, Ec.
    pub critical_mj_cm2: f64,
    /// The depth over which light falls to 1/e, Dp.
    pub penetration_mm: f64,
}

impl WorkingCurve {
    /// The surface exposure that cures down to `depth_mm`.
    pub fn exposure_mj_cm2(&self, depth_mm: f64) -> f64 {
        self.critical_mj_cm2 * libm::exp(depth_mm / self.penetration_mm)
    }

    /// How deep a surface exposure cures: 0 up to the critical exposure.
    pub fn depth_mm(&self, exposure_mj_cm2: f64) -> f64 {
        self.penetration_mm * libm::log((exposure_mj_cm2 / self.critical_mj_cm2).max(1.0))
    }

    /// The share of the surface exposure that reaches `depth_mm`.
    pub fn transmission(&self, depth_mm: f64) -> f64 {
        libm::exp(-depth_mm / self.penetration_mm)
    }

    /// The share of each layer's exposure that arrives at a height, given the tops of the layers above it. The dose there
    /// is the sum of the exposures, each times its share: light enters at a layer's top and prints through all below.
    pub fn arriving(self, tops_mm: &[f64], z_mm: f64) -> impl Iterator<Item = f64> {
        tops_mm.iter().map(move |top_mm| self.transmission(top_mm - z_mm))
    }

    /// The dose at the top of a layer under endless layers like it, which is that sum as a geometric series.
    pub fn stacked_mj_cm2(&self, exposure_mj_cm2: f64, thickness_mm: f64) -> f64 {
        exposure_mj_cm2 / (1.0 - self.transmission(thickness_mm))
    }

    /// How far below a level underside the resin gels under such layers.
    pub fn print_through_mm(&self, exposure_mj_cm2: f64, thickness_mm: f64) -> f64 {
        (self.depth_mm(self.stacked_mj_cm2(exposure_mj_cm2, thickness_mm)) - thickness_mm).max(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn protogen_needs_60_mj_cm2_for_ten_mils() {
        let curve = WorkingCurve { critical_mj_cm2: 6.73, penetration_mm: 4.57 * 0.0254 };
        assert!((curve.exposure_mj_cm2(0.254) / 60.0 - 1.0).abs() < 0.001);
        assert!((curve.depth_mm(60.0) / 0.254 - 1.0).abs() < 0.001);
        assert_eq!(curve.depth_mm(6.0), 0.0);
    }

    #[test]
    fn summed_light_just_gels_at_the_depth_of_print_through() {
        let curve = WorkingCurve { critical_mj_cm2: 3.0, penetration_mm: 0.12 };
        let (exposure_mj_cm2, tops_mm) =
            (curve.exposure_mj_cm2(0.1), Vec::from_iter((1..200).map(|n| 0.05 * f64::from(n))));
        let depth_mm = curve.print_through_mm(exposure_mj_cm2, 0.05);
        assert!((depth_mm - 0.179).abs() < 5e-4);
        assert!((exposure_mj_cm2 * curve.arriving(&tops_mm, -depth_mm).sum::<f64>() - 3.0).abs() < 1e-9);
    }
}
