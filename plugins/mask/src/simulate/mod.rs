//! Simulates how masks cure resin: with the screen's blur, and with the light of later layers printing through.

mod compensation;
mod dose;
mod light;
mod probe;

use layerc_cure::WorkingCurve;
use layerc_lcd::Foreign;
use layerc_plugin_api::{Call, Mask, PerLayer, Plan, Port, Result, Stage, ensure, params};
use layerc_rows::{Lattice, Spans};
use layerc_text::short;
use layerc_verdict::{Exposures, Finding, Findings, Slack};

pub(crate) use compensation::Allow;
use compensation::Compensation;
use light::{Blur, Cells, Light, Spread};
use probe::Doses;
pub(crate) use probe::ProbeMasks;

params! {
    pub(crate) struct Optics {
        /// The standard deviation of the Gaussian by which light spreads in the resin. The default is assumed.
        resin_blur_mm: f64 = 0.02, 0.0..=2.0;
        /// About how far apart the light is sampled. A sample covers at least a pixel, and 1.6 times the blur.
        light_cell_mm: f64 = 0.05, 0.001..=2.0;
    }
}

pub(crate) struct BlurMasks(Blur);

impl Stage for BlurMasks {
    const NAME: &str = "blur-masks";
    const HELP: &str = "Turns masks into the blurred light that reaches the resin.";
    const INPUTS: &[Port] = &[Port::layers::<Mask>("masks", "What the screen shows.")];
    const OUTPUTS: &[Port] = &[Port::layers::<Light>("light", "Each layer's irradiance.")];
    type Params = Optics;
}

impl PerLayer for BlurMasks {
    fn begin(optics: Optics, call: &Call) -> Result<BlurMasks> {
        let blur = Blur::new(&layerc_lcd::screen_of(call, "masks")?, optics.resin_blur_mm, optics.light_cell_mm);
        call.emit_header("light", blur.lattice());
        call.emit_header("light", blur.cells());
        call.emit_header("light", Spread { blur_mm: optics.resin_blur_mm });
        Ok(BlurMasks(blur))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        call.emit("light", self.0.light(&call.layer("masks", layer)?));
        Ok(())
    }
}

params! {
    pub(crate) struct Resin {
        /// The exposure at which the resin gels.
        critical_exposure_mj_cm2: f64 = 3, 1e-3..=1e5;
        /// The depth over which light falls to 1/e.
        penetration_depth_mm: f64 = 0.12, 1e-3..=100.0;
        /// What a fully lit screen gives. If unknown, the reference exposure is taken to cure its layer and the overcure.
        irradiance_mw_cm2: Option<f64>, 1e-3..=1e5;
        /// An exposure that is known to suit the resin at the reference layer.
        reference_exposure_s: f64 = 2.5, 1e-3..=1e4 => Borrowed;
        /// The layer's thickness for the reference exposure.
        reference_layer_mm: f64 = 0.05, 1e-3..=10.0 => Borrowed;
        /// How far a suitable exposure cures beyond its layer.
        overcure_mm: f64 = 0.05, 0.0..=10.0;
    }
}

/// What is allowed for the shrink of the first layers of another slicer's job. PrusaSlicer's profiles use 0.2 mm.
const FOREIGN_SHRINK_MM: f64 = 0.25;

/// The share of a layer's brightest light from which a place counts as meant to cure.
const LIT_SHARE: f64 = 0.4;

pub(crate) struct CureMasks {
    curve: WorkingCurve,
    plan: Plan,
    lattice: Lattice,
    cells: Cells,
    shown_s: Vec<f64>,
    exposures_mj_cm2: Vec<f64>,
}

impl Stage for CureMasks {
    const NAME: &str = "cure-masks";
    const HELP: &str = "Turns each layer's light and exposure time into solid, by the resin's working curve and with \
        the light of later layers that prints through.";
    const INPUTS: &[Port] = &[
        Port::layers::<Light>("light", "Each layer's irradiance."),
        Port::whole::<Compensation>("compensation", "How far the masks depart from the model on purpose.").optional(),
    ];
    const OUTPUTS: &[Port] = &[
        Port::layers::<Spans>("solid", "What is solid at each layer's mid-height when the build ends."),
        Port::layers::<Spans>("bonded", "What each layer's own exposure cures through to the layer below."),
        Port::layers::<Findings>("findings", "The layers that get too little light to bond."),
        Port::whole::<Plan>("plan", "The heights of the job's layers."),
        Port::layers::<Spans>("gelled", "What each layer's own exposure gels, however thinly."),
        Port::whole::<Doses>("doses", "The light and the resin, for `probe-masks`."),
    ];
    type Params = Resin;
}

impl PerLayer for CureMasks {
    fn begin(resin: Resin, call: &Call) -> Result<CureMasks> {
        let curve = WorkingCurve {
            critical_mj_cm2: resin.critical_exposure_mj_cm2,
            penetration_mm: resin.penetration_depth_mm,
        };
        let (plan, shown_s): (Plan, _) = (call.header("light")?, call.header::<Exposures>("light")?.shown_s.to_vec());
        let layers = plan.layer_count();
        ensure!(
            layers > 0 && shown_s.len() == layers,
            "the job has {layers} layers, but {} exposure times",
            shown_s.len()
        );
        let foreign = call.header::<Foreign>("light").is_ok_and(|header| header.foreign != 0);
        let mut findings: Vec<Finding> = call.header::<Findings>("light").unwrap_or_default().iter().collect();

        // The time for which each layer's bottom is lit at full strength is alike in all but the bottom layers.
        let through_s: Vec<f64> =
            (0..layers).map(|layer| shown_s[layer] * curve.transmission(plan.thickness_mm(layer))).collect();
        let mut later_s = through_s[layers / 2..].to_vec();
        later_s.sort_by(f64::total_cmp);
        let usual_s = later_s[later_s.len() / 2].min(through_s[layers - 1]).max(1e-9);
        let irradiance_mw_cm2 = match resin.irradiance_mw_cm2 {
            Some(known) => known,
            None if foreign => {
                let text = "another slicer wrote the job for a resin that is not known here, so its usual exposure is taken to suit \
                    that resin; set irradiance_mw_cm2 and the resin's working curve to judge it";
                findings.push(Finding::note("exposure-assumed", text));
                curve.exposure_mj_cm2(resin.overcure_mm) / usual_s
            }
            None => curve.exposure_mj_cm2(resin.reference_layer_mm + resin.overcure_mm) / resin.reference_exposure_s,
        };
        ensure!(
            irradiance_mw_cm2 < 1e30,
            "no light cures so far beyond a penetration depth of {} mm; check overcure_mm",
            curve.penetration_mm
        );
        let exposures_mj_cm2: Vec<f64> = shown_s.iter().map(|seconds| seconds * irradiance_mw_cm2).collect();

        let bottom = through_s.iter().take_while(|seconds| **seconds > 1.01 * usual_s).count();
        let mut allowed: Compensation = call.optional_input("compensation")?.unwrap_or_default();
        if foreign {
            (allowed.foot_mm, allowed.foot_layers) = (FOREIGN_SHRINK_MM, bottom as u32);
        }
        let slack = |layer: usize| {
            let foot_mm = if layer < allowed.foot_layers.max(1) as usize { allowed.foot_mm } else { 0.0 };
            let deeper_mm =
                if layer < bottom { curve.penetration_mm * libm::log(through_s[layer] / usual_s) } else { 0.0 };
            [foot_mm, deeper_mm]
        };
        if allowed.outline_mm > 0.0 {
            let text = format!(
                "the outlines were moved by {} mm on purpose, and the build is still held to the model; if that is for a fit, \
                raise tolerance_mm",
                short(allowed.outline_mm)
            );
            findings.push(Finding::note("outlines-moved", text));
        }
        let whites = exposures_mj_cm2.iter().map(|mj_cm2| mj_cm2 / curve.critical_mj_cm2).collect();
        let blur_mm = call.header::<Spread>("light").unwrap_or_default().blur_mm;
        call.emit("doses", Doses { whites, penetration_mm: curve.penetration_mm, blur_mm });
        call.emit_header("solid", Slack::new((0..layers).map(slack)));
        // The topmost layers may be too small to be lit at all.
        let depth_mm = exposures_mj_cm2.iter().map(|mj_cm2| curve.depth_mm(*mj_cm2)).rfind(|depth_mm| *depth_mm > 0.0);
        call.emit_header(
            "findings",
            Findings::new(
                &findings,
                &[("irradiance_mw_cm2", irradiance_mw_cm2), ("cure_depth_mm", depth_mm.unwrap_or(0.0))],
            ),
        );
        call.emit("plan", plan.clone());
        let deepest = (0..layers).map(|layer| dose::weights(&curve, &plan, &exposures_mj_cm2, layer).len()).max();
        call.set_window("light", 0, deepest.unwrap_or(1) - 1);
        Ok(CureMasks {
            curve,
            plan,
            lattice: call.header("light")?,
            cells: call.header("light")?,
            shown_s,
            exposures_mj_cm2,
        })
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let weights = (layer..).zip(dose::weights(&self.curve, &self.plan, &self.exposures_mj_cm2, layer));
        let lights: Vec<(Light, f64)> =
            weights.map(|(later, weight)| Ok((call.layer("light", later)?, weight))).collect::<Result<_>>()?;
        let through = self.exposures_mj_cm2[layer] / self.curve.exposure_mj_cm2(self.plan.thickness_mm(layer));
        let bonded = dose::cured_by(&lights[0].0, through.min(1e4), &self.cells);
        let weak = if bonded.is_empty() { self.underexposed(&lights[0].0, layer) } else { None };
        call.emit("solid", dose::cured_by_all(&lights, &self.cells));
        call.emit("bonded", bonded);
        let white = self.exposures_mj_cm2[layer] / self.curve.critical_mj_cm2;
        call.emit("gelled", dose::cured_by(&lights[0].0, white.min(1e4), &self.cells));
        call.emit("findings", Findings::new(weak.as_slice(), &[]));
        Ok(())
    }
}

impl CureMasks {
    /// Why a layer in which more than a few cells are lit bonds nowhere.
    fn underexposed(&self, light: &Light, layer: usize) -> Option<Finding> {
        let (brightest, thickness_mm) = (dose::brightest(light), self.plan.thickness_mm(layer));
        // A sliver is dim because it is thinner than the blur, and longer light is not the way out.
        let lit = dose::cured_by(light, 1.0 / (LIT_SHARE * brightest).max(1e-3), &self.cells);
        let core = self.lattice.core(&lit, 1.5 * self.cells.cell_mm.max(self.lattice.row_mm));
        let least_mm2 = 20.0 * self.cells.cell_mm * self.lattice.row_mm;
        let [x, y] = self.lattice.largest_piece(&core).filter(|piece| piece.area_mm2 > least_mm2)?.place_mm;
        let depth_mm = self.curve.depth_mm(brightest * self.exposures_mj_cm2[layer]);
        let grey = if brightest < 0.98 { format!(" at grey {}", (255.0 * brightest).round()) } else { String::new() };
        let [seconds, depth, thickness] = [self.shown_s[layer], depth_mm, thickness_mm].map(short);
        let text = format!(
            "too little exposure: {seconds} s{grey} cures {depth} mm of a {thickness} mm layer, so it does not bond; expose it for longer, \
            or state the resin and the light that it was made for"
        );
        Some(Finding::fault("underexposed", text).at([x, y, self.plan.middle_mm(layer)]))
    }
}
