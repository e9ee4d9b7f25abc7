//! The stage `fit-masks`.

use layerc_plugin_api::{Call, Message, Port, Result, Stage, Whole, ensure, params};
use layerc_text::{Axis, Mark, Plot, material_file, short};

use super::fit::{Fit, Group, Resin, fit};
use super::table::{self, Reading};

/// The irradiance that is written if none is known. Only the gel time is measured, and Ec is made to suit.
const NOMINAL_MW_CM2: f64 = 3.0;
/// The thickness that the written times are for.
const REFERENCE_LAYER_MM: f64 = 0.05;
/// Each reading costs a few fits, and no one makes more.
const MOST_READINGS: usize = 200;
/// The gammas that a screen with greys may have, and the uncertainty beyond which a fitted one is of no use.
const GAMMAS: [f64; 2] = [0.4, 4.0];
const LOOSEST_GAMMA: f64 = 0.5;
/// The known gamma stays unless the fitted one is so many standard deviations from it. At two, scatter alone replaces a
/// right one in about one fit of twenty.
const SURE_DEVIATIONS: f64 = 3.0;
/// Undersides that are less certain than half a usual layer get a warning.
const FAIR_UNDERSIDE_MM: f64 = 0.025;

params! {
    pub(crate) struct Params {
        /// The irradiance, if it has been measured. Without it, the written Ec is right only beside the written irradiance.
        irradiance_mw_cm2: Option<f64>, 0.001..=100_000.0 => Borrowed;
        /// The gamma that is known so far. It is replaced only if the grey tabs contradict it.
        screen_gamma: f64 = 1, 0.2..=5.0 => Borrowed;
        /// The resin's density, to keep in the material.
        density_g_cm3: Option<f64>, 0.1..=25.0 => Borrowed;
        /// The resin's price, to keep in the material.
        price_per_litre: Option<f64>, 0.0..=1e9 => Borrowed;
    }
}

/// The gamma to write, if the grey tabs give one. Otherwise a warning says why not.
fn gamma(found: &Fit, readings: &[Reading], known: f64, call: &Call) -> Option<f64> {
    readings.iter().find(|reading| reading.group() == Group::GreyTabs)?;
    let (gamma, error) = (found.resin.gamma, found.error(|resin| resin.gamma));
    if error <= LOOSEST_GAMMA && (GAMMAS[0]..=GAMMAS[1]).contains(&gamma) {
        return Some(if (gamma - known).abs() > SURE_DEVIATIONS * error { gamma } else { known });
    }
    let text = format!(
        "the grey tabs do not fix screen_gamma, which comes to {gamma:.1} ± {error:.1}; measure tabs 7 and 8 again. If \
         they are as thick as tabs 5 and 6, the screen shows no greys: set grey_levels=2"
    );
    call.warn("gamma-unknown", text);
    None
}

fn plot(resin: &Resin, readings: &[Reading]) -> String {
    let mut tabs: Vec<_> = readings.iter().filter(|reading| reading.group() == Group::WhiteTabs).collect();
    tabs.sort_by(|a, b| a.layers().total_cmp(&b.layers()));
    let point = |tab: &Reading, thickness_mm: f64| [tab.layers(), thickness_mm - tab.drawn.size_mm];
    Plot::new("Print-through of the white tabs", Axis::linear("layers"), Axis::linear("thicker than drawn, mm"))
        .series("fitted", Mark::Line, tabs.iter().map(|tab| point(tab, resin.size_mm(tab))))
        .series("measured", Mark::Dots, tabs.iter().map(|tab| point(tab, tab.measured_mm)))
        .svg()
}

fn residuals(resin: &Resin, readings: &[Reading]) -> String {
    let row = |reading: &Reading| {
        let Reading { drawn, measured_mm, .. } = reading;
        format!("{},{:.4},{measured_mm:.4},{:.4}\n", drawn.name(), drawn.size_mm, resin.residual_mm(reading))
    };
    format!("what,drawn_mm,measured_mm,residual_mm\n{}", readings.iter().map(row).collect::<String>())
}

/// A fitted constant, under the name that the report gives it.
struct Figure {
    name: &'static str,
    of: fn(&Resin) -> f64,
    decimals: usize,
}

const FIGURES: [Figure; 6] = [
    Figure { name: "penetration_depth_mm", of: |resin| resin.penetration_mm, decimals: 3 },
    Figure { name: "gel_time_s", of: |resin| resin.gel_s, decimals: 2 },
    Figure { name: "resin_blur_mm", of: |resin| resin.blur_mm, decimals: 3 },
    Figure { name: "shrinkage_percent", of: |resin| 100.0 * resin.shrinkage, decimals: 2 },
    Figure { name: "reference_exposure_s", of: |resin| resin.exposure_s(REFERENCE_LAYER_MM), decimals: 2 },
    Figure { name: "screen_gamma", of: |resin| resin.gamma, decimals: 2 },
];

pub(crate) struct FitMasks;

impl Stage for FitMasks {
    const NAME: &str = "fit-masks";
    const HELP: &str = "Turns the readings of the calibration print into material.ron, which turns the exposure solve \
                        on, with their residuals and a plot.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[];
    type Params = Params;
}

impl Whole for FitMasks {
    fn run(params: Params, call: &Call) -> Result<()> {
        let job = call.job()?;
        let path = job.models.first().ok_or("no table of measurements was given; pass one with --fit")?;
        let (readings, remarks) = table::read(path)?;
        ensure!(readings.len() <= MOST_READINGS, "{}: keep to {MOST_READINGS} readings", path.display());
        let found = fit(&readings).map_err(|error| format!("{}: {error}", path.display()))?;
        let (resin, gamma) = (found.resin, gamma(&found, &readings, params.screen_gamma, call));

        let mut lines = Vec::new();
        for Figure { name, of, decimals } in &FIGURES[..FIGURES.len() - usize::from(gamma.is_none())] {
            let [value, error] = [of(&resin), found.error(of)].map(|figure| (figure * 1e5).round() / 1e5);
            lines.push(format!("{name} = {value:.decimals$} ± {error:.decimals$}"));
            call.report(name, value);
            call.report(&format!("{name}_error"), error);
        }
        let underside_mm = (found.underside_error_mm() * 1e4).round() / 1e4;
        call.report("underside_error_mm", underside_mm);
        if underside_mm > FAIR_UNDERSIDE_MM {
            let text =
                "the tabs scatter about the fit; see residuals.csv, and measure those that are furthest off again";
            call.warn("loose-fit", text);
        }

        let (irradiance, exposure_s) =
            (params.irradiance_mw_cm2.unwrap_or(NOMINAL_MW_CM2), resin.exposure_s(REFERENCE_LAYER_MM));
        let mut settings = vec![
            ("irradiance_mw_cm2", irradiance),
            ("critical_exposure_mj_cm2", irradiance * resin.gel_s),
            ("penetration_depth_mm", resin.penetration_mm),
            ("resin_blur_mm", resin.blur_mm.max(0.0)),
            ("overcure_mm", resin.overcure_mm()),
            ("reference_layer_mm", REFERENCE_LAYER_MM),
            ("reference_exposure_s", exposure_s),
            ("typical_exposure_s", exposure_s),
        ];
        let kept = [
            ("screen_gamma", gamma),
            ("density_g_cm3", params.density_g_cm3),
            ("price_per_litre", params.price_per_litre),
        ];
        settings.extend(kept.into_iter().filter_map(|(name, value)| Some((name, value?))));
        let source = format!(
            "Fitted to {} caliper readings on {}: {}. Only Ec over the irradiance is measured, so change them together",
            readings.len(),
            job.machine,
            lines.join(", ")
        );
        let shrinkage = 100.0 * resin.shrinkage;
        let opening = format!(
            "settings: (\n        solve_exposure: true,\n        shrinkage_percent: ({shrinkage:.2}, {shrinkage:.2}, 0),\n"
        );
        let file = material_file("resin", "A resin, calibrated on one printer", &source, &settings);
        call.write_file("material.ron", file.replacen("settings: (\n", &opening, 1))?;
        call.write_file("residuals.csv", residuals(&resin, &readings))?;
        call.write_file("fit.svg", plot(&resin, &readings))?;
        call.say(Message::output(format!(
            "{remarks}{}\nEach ± is a standard deviation; that of an underside is {} mm.\nCompile with --material and the path of material.ron.",
            lines.join("\n"),
            short(underside_mm)
        )));
        Ok(())
    }
}
