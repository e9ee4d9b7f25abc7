//! Fits a resin to the readings of the calibration print, by least squares.
//!
//! With layers of thickness h that are shown for a time t, and q = exp(−h / Dp), a tab of n layers is
//! (n − 1) h + Dp ln(t / t_gel · (1 − qⁿ) / (1 − q)) thick. A wall gels out to where its blurred edge, summed over all its
//! layers, still gives the critical dose. Then it shrinks.

use layerc_plugin_api::{Result, bail, ensure};
use layerc_text::short;

use super::table::{Reading, Shape};

/// The least standard deviation that is assumed of a reading: the calipers' last digit, and the hand that closes them.
const READING_MM: f64 = 0.006;
/// A reading is refused if the others put it further away than this, and than so many of their own deviations.
const STRAY_MM: f64 = 0.05;
const STRAY_DEVIATIONS: f64 = 6.0;
/// The penetration depths that are searched. They go well beyond those of resins for LCD printers.
const PENETRATIONS_MM: [f64; 2] = [0.01, 1.0];
/// A constant that is less certain than this is not fixed.
const LOOSEST_PENETRATION_SHARE: f64 = 0.25;
const LOOSEST_UNDERSIDE_MM: f64 = 0.04;
const LOOSEST_BLUR_MM: f64 = 0.015;
const LOOSEST_SHRINKAGE: f64 = 0.002;
/// A layer cures deeper than its thickness by the larger of these. The share bonds it under a lamp that is 25% weaker.
const LEAST_OVERCURE_MM: f64 = 0.05;
const OVERCURE_SHARE: f64 = 0.3;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Resin {
    pub penetration_mm: f64,
    /// The time in which white gels the resin, which is Ec over the irradiance.
    pub gel_s: f64,
    pub blur_mm: f64,
    /// The share of its length that a wall loses.
    pub shrinkage: f64,
    /// The screen's gamma. It is 1 without a grey tab.
    pub gamma: f64,
}

/// Which constants a reading tells of.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Group {
    WhiteTabs,
    GreyTabs,
    Walls,
}

impl Reading {
    pub fn group(&self) -> Group {
        match self.drawn.shape {
            Shape::Tab if self.drawn.light == 1.0 => Group::WhiteTabs,
            Shape::Tab => Group::GreyTabs,
            _ => Group::Walls,
        }
    }

    pub fn layers(&self) -> f64 {
        (self.drawn.size_mm / self.conditions.layer_mm).round()
    }
}

fn of(readings: &[Reading], group: Group) -> impl Iterator<Item = &Reading> + Clone {
    readings.iter().filter(move |reading| reading.group() == group)
}

/// The place of the least value between two ends, for a function with one dip there.
fn least(mut ends: [f64; 2], value: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..60 {
        let [low, high] = [1.0, 2.0].map(|thirds| ends[0] + (ends[1] - ends[0]) * thirds / 3.0);
        ends = if value(low) <= value(high) { [ends[0], high] } else { [low, ends[1]] };
    }
    ends[0].midpoint(ends[1])
}

impl Resin {
    /// The dose at the top of the lowest of so many layers, over the critical one.
    fn dose(&self, layer_mm: f64, exposure_s: f64, layers: f64) -> f64 {
        let absorbed = |layers: f64| -libm::expm1(-layers * layer_mm / self.penetration_mm);
        exposure_s / self.gel_s * absorbed(layers) / absorbed(1.0)
    }

    /// How many times the blur a wall grows on each side.
    fn spread(&self, wall: &Reading) -> f64 {
        let gelling = 1.0 / self.dose(wall.conditions.layer_mm, wall.conditions.exposure_s, f64::INFINITY);
        least([-5.0, 5.0], |blurs| (libm::erfc(blurs / std::f64::consts::SQRT_2) / 2.0 - gelling).abs())
    }

    /// What a reading should be.
    pub fn size_mm(&self, reading: &Reading) -> f64 {
        let Reading { drawn, conditions, .. } = reading;
        if drawn.shape != Shape::Tab {
            return (drawn.size_mm + 2.0 * self.blur_mm * self.spread(reading)) * (1.0 - self.shrinkage);
        }
        let exposure_s = conditions.exposure_s * libm::pow(drawn.light, self.gamma);
        let dose = self.dose(conditions.layer_mm, exposure_s, reading.layers());
        (reading.layers() - 1.0) * conditions.layer_mm + self.penetration_mm * libm::log(dose)
    }

    pub fn residual_mm(&self, reading: &Reading) -> f64 {
        reading.measured_mm - self.size_mm(reading)
    }

    fn squares_mm2<'a>(&self, readings: impl Iterator<Item = &'a Reading>) -> f64 {
        readings.map(|reading| self.residual_mm(reading)).map(|mm| mm * mm).sum()
    }

    /// How much deeper than its thickness a layer should cure.
    pub fn overcure_mm(&self) -> f64 {
        LEAST_OVERCURE_MM.max(OVERCURE_SHARE * self.penetration_mm)
    }

    /// The time that suits a layer.
    pub fn exposure_s(&self, layer_mm: f64) -> f64 {
        self.gel_s * libm::exp((layer_mm + self.overcure_mm()) / self.penetration_mm)
    }

    /// The best fit. The white tabs give Dp and the gel time, with which the others are linear in their constants.
    fn fitted(readings: &[Reading]) -> Resin {
        let tabs = of(readings, Group::WhiteTabs);
        let with_depth = |ln_mm: f64| {
            let resin = Resin { penetration_mm: libm::exp(ln_mm), gel_s: 1.0, gamma: 1.0, ..Resin::default() };
            let mean_mm = tabs.clone().map(|tab| resin.residual_mm(tab)).sum::<f64>() / tabs.clone().count() as f64;
            Resin { gel_s: libm::exp(-mean_mm / resin.penetration_mm), ..resin }
        };
        let mut resin =
            with_depth(least(PENETRATIONS_MM.map(libm::log), |ln_mm| with_depth(ln_mm).squares_mm2(tabs.clone())));

        let sum = |group: Group, term: &dyn Fn(&Reading) -> f64| of(readings, group).map(term).sum::<f64>();
        let slope_mm = |tab: &Reading| resin.penetration_mm * libm::log(tab.drawn.light);
        let weight = sum(Group::GreyTabs, &|tab| slope_mm(tab) * slope_mm(tab));
        let more_gamma =
            sum(Group::GreyTabs, &|tab| slope_mm(tab) * resin.residual_mm(tab)) / weight.max(f64::MIN_POSITIVE);

        // A wall measures kept · drawn + kept · blur · 2 spread.
        let terms = |wall: &Reading| [wall.drawn.size_mm, 2.0 * resin.spread(wall), wall.measured_mm];
        let walls: Vec<_> = of(readings, Group::Walls).map(terms).collect();
        let product = |a: usize, b: usize| walls.iter().map(|wall| wall[a] * wall[b]).sum::<f64>();
        let determinant = product(0, 0) * product(1, 1) - product(0, 1) * product(0, 1);
        let kept = (product(0, 2) * product(1, 1) - product(1, 2) * product(0, 1)) / determinant;
        resin.blur_mm = (product(1, 2) * product(0, 0) - product(0, 2) * product(0, 1)) / determinant / kept;
        (resin.shrinkage, resin.gamma) = (1.0 - kept, 1.0 + more_gamma);
        resin
    }
}

pub(super) struct Fit {
    pub resin: Resin,
    /// For each reading, the fit when that reading is larger by its standard deviation.
    nudged: Vec<Resin>,
    /// The thickness of the print's layers.
    pub layer_mm: f64,
}

impl Fit {
    /// The standard deviation of anything that follows from the constants.
    pub fn error(&self, figure: impl Fn(&Resin) -> f64) -> f64 {
        self.nudged.iter().map(|nudged| figure(nudged) - figure(&self.resin)).map(|by| by * by).sum::<f64>().sqrt()
    }

    /// That of the place of an underside, at the exposure that suits the fitted resin.
    pub fn underside_error_mm(&self) -> f64 {
        let exposure_s = self.resin.exposure_s(self.layer_mm);
        self.error(|resin| resin.penetration_mm * libm::log(resin.dose(self.layer_mm, exposure_s, f64::INFINITY)))
    }
}

/// How many constants a group of readings fixes.
fn unknowns(group: Group) -> usize {
    if group == Group::GreyTabs { 1 } else { 2 }
}

/// The standard deviation of a group's readings, from their scatter about a fit.
fn deviation_mm(resin: &Resin, readings: &[Reading], group: Group) -> f64 {
    let spare = of(readings, group).count().saturating_sub(unknowns(group)).max(1);
    (resin.squares_mm2(of(readings, group)) / spare as f64).sqrt().max(READING_MM)
}

/// What the readings lack, each as the constants that stay open and what to measure for them.
fn gaps(readings: &[Reading]) -> Vec<&'static str> {
    let tabs = |wanted: fn(f64) -> bool| of(readings, Group::WhiteTabs).filter(|tab| wanted(tab.layers())).count();
    let walls = |shape: Shape| readings.iter().filter(|reading| reading.drawn.shape == shape).count();
    let gaps = [
        (
            tabs(|layers| layers <= 2.0) == 0,
            "Dp needs a thin tab: measure tab 1, 2 or 3, or if none has formed, print again with a higher test_overexposure",
        ),
        (tabs(|layers| layers > 2.0) == 0, "Dp and the gel time need a thick tab: measure tabs 4 to 6"),
        (tabs(|_| true) == 2, "Dp and the gel time need a third tab as a check: measure more of tabs 1 to 6"),
        (walls(Shape::WallThickness) == 0, "the blur needs the thickness of a wall: measure that of walls 9 to 12"),
        (walls(Shape::WallLength) == 0, "the shrinkage needs the length of a wall: measure that of walls 9 to 12"),
    ];
    gaps.into_iter().filter_map(|(is_open, text)| is_open.then_some(text)).collect()
}

/// A reading, and what the others of its group say without it.
struct Suspect {
    stray: Reading,
    expected_mm: f64,
    scatter_mm: f64,
}

/// Refuses the one reading of a group without which the others agree, if they put it far from where it is.
fn refuse_stray(readings: &[Reading], group: Group) -> Result<()> {
    let without = |stray: &Reading| {
        let others: Vec<_> = readings.iter().filter(|other| other.line != stray.line).copied().collect();
        let is_checked = gaps(&others).is_empty() && of(&others, group).count() > unknowns(group);
        let resin = is_checked.then(|| Resin::fitted(&others))?;
        let scatter_mm = deviation_mm(&resin, &others, group);
        let is_far = resin.residual_mm(stray).abs() > STRAY_MM.max(STRAY_DEVIATIONS * scatter_mm);
        is_far.then(|| Suspect { stray: *stray, expected_mm: resin.size_mm(stray), scatter_mm })
    };
    let likeliest = of(readings, group).filter_map(without).min_by(|a, b| a.scatter_mm.total_cmp(&b.scatter_mm));
    if let Some(Suspect { stray, expected_mm, .. }) = likeliest {
        bail!(
            "line {}: the {} is given as {} mm, but the other readings make it {expected_mm:.2} mm; measure it again, \
             or leave it out",
            stray.line,
            stray.drawn.name(),
            short(stray.measured_mm)
        );
    }
    Ok(())
}

/// Fits the readings, or says which constants they cannot fix and what to measure again.
pub(super) fn fit(readings: &[Reading]) -> Result<Fit> {
    ensure!(!readings.is_empty(), "no row is filled in; enter the calipers' readings under measured_mm");
    ensure!(gaps(readings).is_empty(), "{}", gaps(readings).join("; "));
    refuse_stray(readings, Group::WhiteTabs)?;
    let resin = Resin::fitted(readings);
    let nudged = |index: usize| {
        let mut others = readings.to_vec();
        others[index].measured_mm += deviation_mm(&resin, readings, readings[index].group());
        Resin::fitted(&others)
    };
    let found =
        Fit { resin, nudged: (0..readings.len()).map(nudged).collect(), layer_mm: readings[0].conditions.layer_mm };

    let ([least_mm, most_mm], depth_error_mm) = (PENETRATIONS_MM, found.error(|resin| resin.penetration_mm));
    ensure!(
        (1.01 * least_mm..0.99 * most_mm).contains(&resin.penetration_mm)
            && depth_error_mm <= LOOSEST_PENETRATION_SHARE * resin.penetration_mm,
        "the tabs do not fix Dp, for which a thick tab must exceed its drawn size by more than a thin one does; rinse \
         the bays and measure tabs 1 to 6 again, or print in thinner layers"
    );
    let is_bonded = |tab: &Reading| resin.dose(tab.conditions.layer_mm, tab.conditions.exposure_s, 1.0) > 1.0;
    ensure!(
        of(readings, Group::WhiteTabs).all(is_bonded) && found.underside_error_mm() <= LOOSEST_UNDERSIDE_MM,
        "the tabs do not fix the gel time, and leave undersides uncertain by {:.2} mm; zero the calipers, rinse the bays \
         and measure tabs 1 to 6 again",
        found.underside_error_mm()
    );
    refuse_stray(readings, Group::Walls)?;
    let shrinkage_error = found.error(|resin| resin.shrinkage);
    ensure!(
        shrinkage_error <= LOOSEST_SHRINKAGE,
        "the walls fix the shrinkage only to ± {:.1}%; measure their lengths again, above all that of wall 9",
        100.0 * shrinkage_error
    );
    let blur_error_mm = found.error(|resin| resin.blur_mm);
    ensure!(
        blur_error_mm <= LOOSEST_BLUR_MM && resin.blur_mm >= -3.0 * blur_error_mm,
        "the walls do not fix the blur, which comes to {:.3} ± {blur_error_mm:.3} mm; zero the calipers and measure the \
         thickness of walls 9 to 12 again, without squeezing them",
        resin.blur_mm
    );
    Ok(found)
}
