//! How wide a cut burns the adhesive out: Rosenthal's moving heat source in a thin sheet, fitted to measurements.
//!
//! A source of power P that moves at v raises the temperature at distance r, and x ahead of it, by
//! P / (2π G) · exp(−v x / 2α) · K₀(v r / 2α). G is conductivity × thickness / absorptivity, and α the diffusivity.

use std::f64::consts::TAU;

/// One measured cut.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Sample {
    pub power_w: f64,
    pub speed_mm_s: f64,
    pub width_mm: f64,
}

/// The two constants of a sheet, and how far its adhesive must warm up to fail.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MovingSource {
    pub conductance_w_k: f64,
    pub diffusivity_mm2_s: f64,
    pub rise_k: f64,
}

/// e^ρ K₀(ρ) and e^ρ K₁(ρ). The trapezoid rule converges exponentially on their integrals over cosh.
fn scaled_bessel(rho: f64) -> (f64, f64) {
    const STEPS: u32 = 40;
    let step = libm::acosh(1.0 + 40.0 / rho) / f64::from(STEPS);
    let (k0, k1) = (1..=STEPS).fold((0.5, 0.5), |(k0, k1), index| {
        let cosh = libm::cosh(step * f64::from(index));
        let term = libm::exp(rho * (1.0 - cosh));
        (k0 + term, k1 + term * cosh)
    });
    (k0 * step, k1 * step)
}

/// Half the width of the isotherm at which 2π G ΔT / P is `level`, in units of 2α / v.
fn half_width(level: f64) -> f64 {
    // An isotherm is widest where the cosine of the angle from the wake is K₀ / K₁.
    let widest = |rho: f64| {
        let (k0, k1) = scaled_bessel(rho);
        (k0 * libm::exp(rho * (k0 / k1 - 1.0)), rho * (1.0 - (k0 / k1) * (k0 / k1)).sqrt())
    };
    let (mut low, mut high) = (1e-12f64, 1e7);
    for _ in 0..36 {
        let middle = (low * high).sqrt();
        if widest(middle).0 > level { low = middle } else { high = middle }
    }
    widest(low).1
}

impl MovingSource {
    /// The width of the band that gets hot enough.
    pub fn width_mm(self, power_w: f64, speed_mm_s: f64) -> f64 {
        4.0 * self.diffusivity_mm2_s / speed_mm_s * half_width(TAU * self.conductance_w_k * self.rise_k / power_w)
    }

    /// How much wider than measured the model makes a cut.
    pub fn error_percent(self, sample: &Sample) -> f64 {
        100.0 * (self.width_mm(sample.power_w, sample.speed_mm_s) / sample.width_mm - 1.0)
    }

    /// The constants with the least squared relative error. Samples at one power leave G open; it then stays mid-range.
    pub fn fit(samples: &[Sample], rise_k: f64) -> MovingSource {
        // Widths are proportional to α, so each G has its best α in closed form.
        let trial = |log_conductance: f64| {
            let unit = MovingSource { conductance_w_k: libm::exp(log_conductance), diffusivity_mm2_s: 1.0, rise_k };
            let ratios: Vec<f64> =
                samples.iter().map(|s| unit.width_mm(s.power_w, s.speed_mm_s) / s.width_mm).collect();
            let scale = ratios.iter().sum::<f64>() / ratios.iter().map(|ratio| ratio * ratio).sum::<f64>();
            let error: f64 = ratios.iter().map(|ratio| (scale * ratio - 1.0) * (scale * ratio - 1.0)).sum();
            (error, MovingSource { diffusivity_mm2_s: scale, ..unit })
        };
        let [least_w, most_w] = extremes(samples.iter().map(|sample| sample.power_w));
        // Levels from e⁻⁴, where the width is already proportional to the power, to e², where it has all but vanished.
        let level_one = libm::log(least_w / (TAU * rise_k));
        let (mut low, mut high) = (level_one - 4.0, level_one + 2.0);
        for _ in 0..if most_w > least_w { 24 } else { 0 } {
            let third = (high - low) / 3.0;
            if trial(low + third).0 < trial(high - third).0 { high -= third } else { low += third }
        }
        trial((low + high) / 2.0).1
    }
}

/// The least and the greatest of some numbers.
pub(crate) fn extremes(numbers: impl IntoIterator<Item = f64>) -> [f64; 2] {
    numbers.into_iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], x| [low.min(x), high.max(x)])
}

/// The fitted model, corrected so that it passes through the measurements.
#[derive(Clone, Debug)]
pub(crate) struct BurnModel {
    pub source: MovingSource,
    pub samples: Vec<Sample>,
}

impl BurnModel {
    /// The burn-out width M · d. The model's errors at the samples are spread by inverse distance in log power and speed.
    pub fn width_mm(&self, power_w: f64, speed_mm_s: f64) -> f64 {
        let apart = |s: &Sample| libm::hypot(libm::log(power_w / s.power_w), libm::log(speed_mm_s / s.speed_mm_s));
        let here: Vec<f64> = self.samples.iter().filter(|s| apart(s) < 1e-9).map(|s| s.width_mm).collect();
        if !here.is_empty() {
            return here.iter().sum::<f64>() / here.len() as f64;
        }
        let (sum, weights) = self.samples.iter().fold((0.0, 0.0), |(sum, weights), sample| {
            let weight = 1.0 / (apart(sample) * apart(sample));
            let error = libm::log(sample.width_mm / self.source.width_mm(sample.power_w, sample.speed_mm_s));
            (sum + weight * error, weights + weight)
        });
        self.source.width_mm(power_w, speed_mm_s) * libm::exp(sum / weights)
    }

    /// The ranges of power and of speed that were measured.
    pub fn measured(&self) -> [[f64; 2]; 2] {
        [extremes(self.samples.iter().map(|s| s.power_w)), extremes(self.samples.iter().map(|s| s.speed_mm_s))]
    }
}

/// The inclination below which the overlap of two sheets, t · cot η, is wider than their contours burn out.
pub(crate) fn threshold_deg(thickness_mm: f64, burn_width_mm: f64) -> f64 {
    libm::atan2(thickness_mm, burn_width_mm).to_degrees()
}

#[cfg(test)]
mod tests {
    use super::*;

    const RISE_K: f64 = 235.44 - 40.0;

    fn paper() -> BurnModel {
        let printed = [(1.0, 25.0, 4.786), (0.4, 50.0, 1.0035), (0.4, 25.0, 1.8845), (0.4, 10.0, 4.094)];
        let samples =
            printed.map(|(power_w, speed_mm_s, m)| Sample { power_w, speed_mm_s, width_mm: m * 0.1 }).to_vec();
        BurnModel { source: MovingSource::fit(&samples, RISE_K), samples }
    }

    #[test]
    fn bessel_functions_match_the_tables() {
        for (rho, k0, k1) in
            [(0.1, 2.427069025, 9.853844781), (1.0, 0.421024438, 0.601907230), (5.0, 0.003691098, 0.004044613)]
        {
            let (scaled0, scaled1) = scaled_bessel(rho);
            assert!((scaled0 * libm::exp(-rho) - k0).abs() < 1e-8 && (scaled1 * libm::exp(-rho) - k1).abs() < 1e-8);
        }
    }

    #[test]
    fn fast_source_has_the_width_of_a_line_source() {
        // With no conduction along the path, the width is √(2 / πe) · P α / (v G ΔT).
        let source = MovingSource { conductance_w_k: 1e-5, diffusivity_mm2_s: 0.5, rise_k: 200.0 };
        let limit_mm = (2.0 / (std::f64::consts::PI * std::f64::consts::E)).sqrt() * 2.0 * 0.5 / (30.0 * 1e-5 * 200.0);
        assert!((source.width_mm(2.0, 30.0) / limit_mm - 1.0).abs() < 1e-3);
    }

    #[test]
    fn measured_setting_returns_its_own_width_and_that_gives_the_papers_threshold() {
        // The width is one of the model's inputs, so this tests the interpolation and not the physics.
        let width_mm = paper().width_mm(1.0, 25.0);
        assert!((width_mm - 0.4786).abs() < 1e-12);
        assert!((threshold_deg(0.11, width_mm) - 12.94).abs() < 0.005);
    }

    #[test]
    fn fitted_model_alone_is_within_12_percent_of_the_printed_values() {
        let BurnModel { source, samples } = paper();
        for sample in samples {
            assert!(
                (source.width_mm(sample.power_w, sample.speed_mm_s) / sample.width_mm - 1.0).abs() < 0.12,
                "{sample:?}"
            );
        }
    }

    #[test]
    fn corrected_width_is_continuous_and_grows_with_power_and_slowness() {
        let model = paper();
        for sample in &model.samples {
            assert!((model.width_mm(sample.power_w * 1.00001, sample.speed_mm_s) / sample.width_mm - 1.0).abs() < 1e-4);
        }
        for (power_w, speed_mm_s) in
            (2..12).flat_map(|p| (1..12).map(move |v| (f64::from(p) * 0.1, f64::from(v) * 5.0)))
        {
            let width_mm = model.width_mm(power_w, speed_mm_s);
            assert!(model.width_mm(power_w * 1.05, speed_mm_s) > width_mm);
            assert!(model.width_mm(power_w, speed_mm_s * 1.05) < width_mm);
        }
    }

    #[test]
    fn fit_recovers_the_constants_that_made_the_samples() {
        let truth = MovingSource { conductance_w_k: 4e-4, diffusivity_mm2_s: 0.3, rise_k: RISE_K };
        let sample =
            |(power_w, speed_mm_s)| Sample { power_w, speed_mm_s, width_mm: truth.width_mm(power_w, speed_mm_s) };
        let found = MovingSource::fit(&[(0.5, 10.0), (1.0, 20.0), (2.0, 15.0), (3.0, 60.0)].map(sample), RISE_K);
        assert!(
            (found.conductance_w_k / 4e-4 - 1.0).abs() < 1e-3 && (found.diffusivity_mm2_s / 0.3 - 1.0).abs() < 1e-3
        );
    }
}
