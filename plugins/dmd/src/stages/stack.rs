//! The stages `stack-cure` and `layer-exposure`.

use layerc_lcd::{CURE, Cure};
use layerc_plugin_api::{Call, Collect, Mask, Plan, Port, Result, Screen, Stage, Whole, bail, ensure, params};
use layerc_text::short;

use super::{MASKS, OPTICS, rounded};
use crate::film::place;
use crate::grid::Window;
use crate::layer::{coverage, goal, goal_of_doses, shares};
use crate::optics::Optics;
use crate::optics::blur::Blur;
use crate::recent::Recent;
use crate::resin::Resin;
use crate::solve::{Convergence, Exposure, Stop};

/// Half the allowance leaves walls and top edges about equally far off.
const WALL_ALLOWANCE_PERCENT: f64 = 50.0;

params! {
    /// How deep layers are cured.
    #[derive(Copy)]
    pub struct Depths {
        ..resin: Resin;
        /// How far each layer is cured into the one below.
        overcure_mm: f64 = 0.03, 0.0..=10.0;
        /// How many layers on the plate are cured deeper, to hold on to it.
        bottom_layers: usize = 3, 0..=10_000;
        /// How far beyond their own thickness those are cured.
        bottom_overcure_mm: f64 = 0.15, 0.0..=10.0;
        /// Giving this solves each layer alone, in place of `solve_exposure`. It is how much of the light that later layers add
        /// to an upright wall is taken off the outline. With 100 such a wall is true, but the thinnest may not bond; with 0
        /// it is too thick, and top edges are true. With neither setting, it is 50.
        wall_allowance_percent: Option<f64>, 0.0..=100.0;
    }
}

impl Depths {
    /// A layer's thickness and the depth to which it is cured.
    fn of_layer_mm(&self, plan: &Plan, layer: usize) -> [f64; 2] {
        // To the nanometre, so that equal layers have equal keys.
        let thickness_mm = (plan.thickness_mm(layer) * 1e6).round().max(1.0) / 1e6;
        [
            thickness_mm,
            thickness_mm + if layer < self.bottom_layers { self.bottom_overcure_mm } else { self.overcure_mm },
        ]
    }
}

params! {
    pub struct CureParams {
        ..depths: Depths;
        /// Whether to solve the layers together, so that the resin gels on the model's undersides as well as its walls.
        solve_exposure: bool = false;
    }
}

pub struct StackCure;

impl Stage for StackCure {
    const NAME: &str = "stack-cure";
    const HELP: &str = "Turns the optics and the resin into what the stages of the exposure solve share.";
    const INPUTS: &[Port] = &[Port::whole::<Plan>("plan", "Where the layers lie."), OPTICS];
    const OUTPUTS: &[Port] = &[Port::whole::<Cure>("cure", "Absent unless `solve_exposure` is set.").optional()];
    type Params = CureParams;

    fn enabled(params: &CureParams, _: &Call) -> bool {
        params.solve_exposure && params.depths.wall_allowance_percent.is_none()
    }
}

impl Whole for StackCure {
    fn run(CureParams { depths, .. }: CureParams, call: &Call) -> Result<()> {
        let (plan, optics, resin): (Plan, _, _) = (call.input("plan")?, Optics::input(call)?, depths.resin);
        let depth_mm = |layer: usize| depths.of_layer_mm(&plan, layer)[1];
        let white = |layer: usize| resin.exposure_mj_cm2(depth_mm(layer)) / resin.critical_exposure_mj_cm2;
        // Where cured resin passes light differently, one depth that agrees at an ordinary layer's exposure stands for both.
        let last = plan.layer_count().saturating_sub(1);
        let penetration_mm = depth_mm(last) / libm::log(white(last));
        let pixel_mm = [0, 1].map(|axis| optics.field_mm()[axis] / f64::from(optics.mirrors[axis]));
        // The spot includes the mirror's own square, whose variance is a twelfth.
        let blur = (optics.spread(optics.centre()).powi(2) - 1.0 / 12.0).max(0.0).sqrt();
        let blur_mm = blur * pixel_mm[0].midpoint(pixel_mm[1]);
        call.report("blur_mm", rounded(blur_mm));
        call.emit(
            "cure",
            Cure::new(&plan, (0..plan.layer_count()).map(white).collect(), penetration_mm, blur_mm, pixel_mm),
        );
        Ok(())
    }
}

params! {
    pub struct Params {
        ..depths: Depths;
        /// For a layer that is solved alone: the most that a mirror's dose may be, in % of that of the layer's inside.
        max_dose_percent: f64 = 150, 100.0..=1000.0;
        /// The longest that a mirror may be lit in one layer.
        max_exposure_s: f64 = 600, 0.001..=1e6;
        /// The most steps of the solver for one layer.
        max_iterations: usize = 30, 1..=100_000;
        /// The solver stops at a step that changes the cure depth by less than this, RMS, in % of it.
        convergence_percent: f64 = 0.05, 0.0..=100.0;
    }
}

fn first_sample(window: Window, mirror: usize) -> usize {
    4 * mirror - 2 * (mirror % window.width)
}

pub struct LayerExposure {
    params: Params,
    optics: Optics,
    even: bool,
    /// Whether the masks' greys are doses.
    is_solved: bool,
    screen: Screen,
    plan: Plan,
    solved: Recent<(Mask, [u64; 2]), (Exposure, Convergence)>,
}

impl Stage for LayerExposure {
    const NAME: &str = "layer-exposure";
    const HELP: &str = "Turns masks into a time for each mirror, corrected for uneven light. With `cure` their greys are \
        doses; without it, least squares corrects each layer for blur.";
    const INPUTS: &[Port] = &[MASKS, OPTICS, CURE];
    const OUTPUTS: &[Port] = &[Port::layers::<Exposure>("exposure", "The times of each layer.")];
    type Params = Params;
}

impl LayerExposure {
    /// The irradiance from each mirror, if those that must cure to a depth can do so in the allowed time.
    fn irradiances(&self, window: Window, depth_mm: f64, is_white: impl Fn(usize) -> bool) -> Result<Vec<f32>> {
        let Params { depths, max_exposure_s, .. } = self.params;
        let (irradiances, full) = (self.optics.irradiances_mw_cm2(window), depths.resin.exposure_mj_cm2(depth_mm));
        let too_dim = |mirror: &usize| f64::from(irradiances[*mirror]) * max_exposure_s < full && is_white(*mirror);
        if let Some(mirror) = (0..window.mirrors()).find(too_dim) {
            bail!(
                "curing {} mm at {} takes {} mJ/cm², and the {} mW/cm² there give {} in the allowed {} s; keep the \
                 part within the lit field, use thinner layers, or raise max_exposure_s",
                short(depth_mm),
                place(self.optics.landing_mm(window.point_of(first_sample(window, mirror)))),
                short(full),
                short(irradiances[mirror].into()),
                short(f64::from(irradiances[mirror]) * max_exposure_s),
                short(max_exposure_s),
            );
        }
        Ok(irradiances)
    }

    /// The times that give a solved mask's doses.
    fn follow(&self, call: &Call, mask: &Mask, depth_mm: f64) -> Result<Exposure> {
        let Some((window, mut doses)) = shares(mask, &self.screen, &self.optics) else {
            return Ok(Exposure::default());
        };
        let (resin, longest_s) = (self.params.depths.resin, self.params.max_exposure_s as f32);
        let irradiances = self.irradiances(window, depth_mm, |mirror| doses[mirror] == 1.0)?;
        let full = resin.exposure_mj_cm2(depth_mm) as f32;
        doses
            .iter_mut()
            .zip(&irradiances)
            .for_each(|(dose, irradiance)| *dose = (*dose * full).min(irradiance * longest_s));
        let blur = Blur::new(&self.optics, window, call.threads());
        Ok(goal_of_doses(&blur, &doses, resin, depth_mm).with_times(&doses, &irradiances))
    }

    fn solve(&self, call: &Call, mask: &Mask, [thickness_mm, depth_mm]: [f64; 2]) -> Result<(Exposure, Convergence)> {
        let at_once = Convergence { converged: true, ..Convergence::default() };
        if self.is_solved {
            return Ok((self.follow(call, mask, depth_mm)?, at_once));
        }
        let Some((window, greys)) = coverage(mask, &self.screen, &self.optics, self.even) else {
            return Ok((Exposure::default(), at_once));
        };
        let Params { depths: Depths { resin, wall_allowance_percent, .. }, max_exposure_s, .. } = self.params;
        let irradiances = self.irradiances(window, depth_mm, |mirror| greys[first_sample(window, mirror)] == 255)?;
        let full = resin.exposure_mj_cm2(depth_mm);
        let share = wall_allowance_percent.unwrap_or(WALL_ALLOWANCE_PERCENT) / 100.0;
        let (exposure, mut doses) = goal(window, &greys, &self.optics, resin, [thickness_mm, depth_mm], share);
        let most = (full * self.params.max_dose_percent / 100.0) as f32;
        let limits: Vec<f32> =
            irradiances.iter().map(|irradiance| most.min(irradiance * max_exposure_s as f32)).collect();
        let stop = Stop { iterations: self.params.max_iterations, step: self.params.convergence_percent / 100.0 };
        let end = exposure.solve(&Blur::new(&self.optics, window, call.threads()), &mut doses, &limits, stop)?;
        Ok((exposure.with_times(&doses, &irradiances), end))
    }
}

#[derive(Default)]
pub struct Total {
    most_iterations: usize,
    unconverged: usize,
    worst_residual: f64,
}

impl Collect for LayerExposure {
    type Carry = Convergence;
    type Total = Total;

    fn begin(params: Params, call: &Call) -> Result<(LayerExposure, Total)> {
        let (optics, screen, plan): (_, Screen, Plan) =
            (Optics::input(call)?, call.header("masks")?, call.header("masks")?);
        ensure!(optics.curvature == [0.0; 2], "layers need a flat substrate; set substrate_radius_mm to None");
        let pixels = u64::from(screen.pixels[0]) * u64::from(screen.pixels[1]);
        ensure!(pixels <= 1 << 27, "the masks have {pixels} pixels; twice the mirrors each way is enough");
        let (even, is_solved) = (optics.is_even(), call.connected("cure"));
        Ok((
            LayerExposure { params, optics, even, is_solved, screen, plan, solved: Recent::default() },
            Total::default(),
        ))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Convergence> {
        let depths_mm = self.params.depths.of_layer_mm(&self.plan, layer);
        let mask: Mask = call.layer("masks", layer)?;
        let key = (mask.clone(), depths_mm.map(f64::to_bits));
        let (exposure, end) = self.solved.get_or_make(key, || self.solve(call, &mask, depths_mm))?;
        call.emit("exposure", exposure);
        Ok(end)
    }

    fn collect(&self, _: &Call, total: &mut Total, _: usize, end: Convergence) -> Result<()> {
        total.most_iterations = total.most_iterations.max(end.iterations);
        total.unconverged += usize::from(!end.converged);
        total.worst_residual = total.worst_residual.max(end.residuals[1]);
        Ok(())
    }

    fn finish(&self, call: &Call, total: Total) -> Result<()> {
        call.report("most_iterations", total.most_iterations);
        call.report("unconverged_layers", total.unconverged);
        call.report("worst_residual_percent", rounded(100.0 * total.worst_residual));
        Ok(())
    }
}
