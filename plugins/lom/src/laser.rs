//! The `sheet-laser` stage: the power and the speed of each feature, and what they do to the sheet.

use layerc_moves::Cut;
use layerc_planar::Point;
use layerc_plugin_api::{
    Buffer, Call, Feature, Json, Moves, Paths, Plan, Port, Result, Stage, Whole, data, ensure, object, params,
};
use layerc_text::short;

use crate::heat::BurnModel;
use crate::material::{Cutting, TOO_HOT_SHEETS};

/// The share of the cutting power that marks a sheet without weakening it.
const ENGRAVING_SHARE: f64 = 0.2;

/// Engraving is done once, however many passes a cut takes.
fn passes_of(feature: Feature, passes: u32) -> u32 {
    if feature == Feature::Engrave { 1 } else { passes }
}

data! {
    /// How a laser cuts one kind of sheet.
    pub struct Beam: "layerc.sheet-beam/1" {
        /// The sheet's thickness.
        thickness_mm: f64,
        /// The width that a cut removes.
        kerf_mm: f64,
        /// How often each cut that goes through is made.
        passes: u32,
        /// The features that have a setting, as in `layerc.paths/1`. Any other is cut like the first.
        features: Buffer<u8>,
        /// The power of each.
        powers_w: Buffer<f64> => SameRows("features"),
        /// Its speed.
        speeds_mm_s: Buffer<f64> => SameRows("features"),
        /// The width over which it burns the adhesive out; 0 if there is none.
        burn_widths_mm: Buffer<f64> => SameRows("features"),
    }
}

impl Beam {
    fn of(&self, column: &[f64], feature: Feature) -> f64 {
        let row = self.features.iter().position(|code| *code == feature as u8).unwrap_or(0);
        column.get(row).copied().unwrap_or(0.0)
    }

    pub(crate) fn burn_mm(&self, feature: Feature) -> f64 {
        self.of(&self.burn_widths_mm, feature)
    }

    /// The burn-out width of a contour, for stages that cannot work without one.
    pub(crate) fn contour_burn_mm(&self) -> Result<f64> {
        let width_mm = self.burn_mm(Feature::Contour);
        ensure!(
            width_mm > 0.0,
            "the material has no burn-out measurements; set burnout_multiples, or make them with `layerc calibrate`"
        );
        Ok(width_mm)
    }

    /// Gives each path its feature's power and speed, and repeats it for each pass. An open path goes to and fro.
    pub(crate) fn moves(&self, paths: &[(Feature, Vec<Point>)]) -> Moves {
        let passes = paths.iter().flat_map(|(feature, path)| {
            (0..passes_of(*feature, self.passes)).map(move |pass| {
                let back = pass % 2 == 1 && path.first() != path.last();
                (*feature, if back { path.iter().rev().copied().collect() } else { path.clone() })
            })
        });
        let paths = Paths::from_paths(passes);
        let [speeds_mm_s, powers_w]: [Vec<f64>; 2] = [&self.speeds_mm_s, &self.powers_w].map(|column| {
            paths
                .paths()
                .flat_map(|(feature, path)| std::iter::repeat_n(self.of(column, feature), path.len()))
                .collect()
        });
        Moves::new(paths, speeds_mm_s, powers_w)
    }
}

params! {
    pub(crate) struct SheetLaser {
        ..cutting: Cutting;
        /// The power that dices waste.
        hatch_power_w: Option<f64>, 1e-6..=1e5;
        /// The speed that dices waste.
        hatch_speed_mm_s: Option<f64>, 0.001..=1e5;
        /// The power of burn-out cuts.
        burnout_power_w: Option<f64>, 1e-6..=1e5;
        /// The speed of burn-out cuts.
        burnout_speed_mm_s: Option<f64>, 0.001..=1e5;
        /// The power that cuts the wall.
        wall_power_w: Option<f64>, 1e-6..=1e5;
        /// The speed that cuts the wall.
        wall_speed_mm_s: Option<f64>, 0.001..=1e5;
        /// The power of engraving. Without it or `engrave_depth_percent`, a fifth of the cutting power.
        engrave_power_w: Option<f64>, 1e-6..=1e5;
        /// How far into the sheet engraving goes, unless its power is given.
        engrave_depth_percent: Option<f64>, 0.01..=99.0;
        /// The speed of engraving. Without it, the machine's highest.
        engrave_speed_mm_s: Option<f64>, 0.001..=1e5;
        /// Asks for layers of varying thickness, which a sheet machine refuses.
        max_cusp_mm: Option<f64>, 0.0..=1e3;
    }
}

/// One feature's power and speed, and the start of their parameters' names.
struct Setting {
    feature: Feature,
    name: &'static str,
    power_w: f64,
    speed_mm_s: f64,
    passes: u32,
}

const ONE_THICKNESS: &str = "every layer is one sheet, so the thickness cannot vary";

impl SheetLaser {
    /// The contour's setting, engraving's, and those that differ from the contour's.
    fn settings(&self, cut: Cut, thickness_mm: f64) -> Vec<Setting> {
        let limits = &self.cutting.limits;
        let setting = |feature, name, power_w: Option<f64>, speed_mm_s: Option<f64>| {
            power_w.or(speed_mm_s)?;
            let (power_w, speed_mm_s) = (power_w.unwrap_or(cut.power_w), speed_mm_s.unwrap_or(cut.speed_mm_s));
            Some(Setting { feature, name, power_w, speed_mm_s, passes: passes_of(feature, cut.passes) })
        };
        let engrave_mm_s = self.engrave_speed_mm_s.unwrap_or(limits.max_speed_mm_s);
        let for_depth_w =
            |percent: f64| percent / 100.0 * thickness_mm / self.cutting.material.depth_mm(1.0, engrave_mm_s);
        let suited_w = self.engrave_depth_percent.map_or(cut.power_w * ENGRAVING_SHARE, |percent| {
            crate::rounded(for_depth_w(percent)).min(limits.laser_power_w)
        });
        let engrave_w = self.engrave_power_w.unwrap_or(suited_w.max(limits.min_laser_power_w));
        let all = [
            setting(Feature::Contour, "cut", Some(cut.power_w), None),
            setting(Feature::Hatch, "hatch", self.hatch_power_w, self.hatch_speed_mm_s),
            setting(Feature::Burnout, "burnout", self.burnout_power_w, self.burnout_speed_mm_s),
            setting(Feature::Wall, "wall", self.wall_power_w, self.wall_speed_mm_s),
            setting(Feature::Engrave, "engrave", Some(engrave_w), Some(engrave_mm_s)),
        ];
        all.into_iter().flatten().collect()
    }

    /// Warns of a setting that goes too deep or not deep enough, or whose burn-out width is a guess.
    fn review(&self, call: &Call, setting: &Setting, thickness_mm: f64, model: Option<&BurnModel>) {
        let &Setting { feature, name, power_w, speed_mm_s, passes } = setting;
        let sheets = self.cutting.material.depth_mm(power_w, speed_mm_s) * f64::from(passes) / thickness_mm;
        let what = format!("{} W at {} mm/s", short(power_w), short(speed_mm_s));
        let again = if passes > 1 { format!(", in {passes} passes,") } else { String::new() };
        let [depth, thickness] = [sheets * thickness_mm, thickness_mm].map(short);
        let depth = format!("{what}{again} cuts about {depth} mm into sheets of {thickness} mm");
        let lighter = format!("lower {name}_power_w or raise {name}_speed_mm_s");
        let derived = match (feature, self.cutting.cut_speed_mm_s) {
            (Feature::Contour, Some(_)) => ", or leave cut_speed_mm_s unset so that the material decides",
            _ => "",
        };
        match feature {
            Feature::Engrave if sheets >= 1.0 => {
                call.warn("cuts-too-deep", format!("engraving would go through: {depth}; {lighter}"))
            }
            Feature::Engrave => return,
            Feature::Burnout if sheets < 1.0 => {}
            _ if sheets < 1.0 => call.warn(
                "not-cut-through",
                format!("{depth}; raise {name}_power_w or passes, or lower {name}_speed_mm_s{derived}"),
            ),
            _ if sheets < TOO_HOT_SHEETS => {}
            _ if model.is_some() => {
                call.warn("cuts-too-deep", format!("{depth}, and so through the one below; {lighter}{derived}"))
            }
            _ => call.warn(
                "cut-too-hot",
                format!(
                    "{depth}: {sheets:.1} times the energy that is needed, which chars the edge and can start a fire; \
                     {lighter}{derived}"
                ),
            ),
        }
        let Some([powers_w, speeds_mm_s]) = model.map(BurnModel::measured) else { return };
        if !(powers_w[0]..=powers_w[1]).contains(&power_w) || !(speeds_mm_s[0]..=speeds_mm_s[1]).contains(&speed_mm_s) {
            let ([least_w, most_w], [slowest, fastest]) = (powers_w.map(short), speeds_mm_s.map(short));
            let text = format!(
                "the burn-out width of {what} is extrapolated: the material was measured from {least_w} to {most_w} W \
                 and from {slowest} to {fastest} mm/s; `layerc calibrate` measures more"
            );
            call.warn("burnout-extrapolated", text);
        }
    }
}

impl Stage for SheetLaser {
    const NAME: &str = "sheet-laser";
    const HELP: &str = "Turns a material and a power and speed for each feature into a kerf and burn-out widths.";
    const INPUTS: &[Port] = &[Port::whole::<Plan>("plan", "The layers, each one sheet.")];
    const OUTPUTS: &[Port] = &[Port::whole::<Beam>("beam", "The settings, and what they do to the sheet.")];
    type Params = SheetLaser;

    fn check(params: &SheetLaser, _: &Call) -> Result<()> {
        ensure!(params.max_cusp_mm.is_none(), "{ONE_THICKNESS}; leave max_cusp_mm out");
        // What follows from the sheet keeps within the limits, so any thickness serves here.
        for Setting { name, power_w, speed_mm_s, .. } in params.settings(params.cutting.as_asked(), 1.0) {
            params.cutting.limits.admit(
                [&format!("{name}_power_w"), &format!("{name}_speed_mm_s")],
                power_w,
                speed_mm_s,
            )?;
        }
        Ok(())
    }
}

impl Whole for SheetLaser {
    fn run(params: SheetLaser, call: &Call) -> Result<()> {
        let thickness_mm = call
            .input::<Plan>("plan")?
            .uniform_thickness_mm()
            .ok_or(format!("{ONE_THICKNESS}; plan uniform layers"))?;
        let (cut, material) = (params.cutting.cut(thickness_mm), &params.cutting.material);
        let (settings, model) = (params.settings(cut, thickness_mm), material.burn_model()?);
        let spot_mm = material.spot_mm;
        if let Some(measured_mm) = material.burnout_spot_mm.filter(|mm| model.is_some() && *mm != spot_mm) {
            let [measured, own] = [measured_mm, spot_mm].map(short);
            let text = format!(
                "the burn-out widths were measured with a spot of {measured} mm, and are kept for this one of {own} mm; \
                 `layerc calibrate` measures them anew"
            );
            call.warn("burnout-extrapolated", text);
        }
        settings.iter().for_each(|setting| params.review(call, setting, thickness_mm, model.as_ref()));
        let burn_mm =
            |setting: &Setting| model.as_ref().map_or(0.0, |model| model.width_mm(setting.power_w, setting.speed_mm_s));
        let beam = Beam {
            thickness_mm,
            kerf_mm: material.kerf_mm(),
            passes: cut.passes,
            features: settings.iter().map(|setting| setting.feature as u8).collect(),
            powers_w: settings.iter().map(|setting| setting.power_w).collect(),
            speeds_mm_s: settings.iter().map(|setting| setting.speed_mm_s).collect(),
            burn_widths_mm: settings.iter().map(burn_mm).collect(),
        };
        call.report("cut_power_w", cut.power_w);
        call.report("cut_speed_mm_s", cut.speed_mm_s);
        call.report("passes", cut.passes);
        call.report("kerf_mm", beam.kerf_mm);
        if let Some(model) = &model {
            call.report("burnout_width_mm", beam.burn_mm(Feature::Burnout));
            call.report("burnout_multiple", beam.burn_mm(Feature::Burnout) / material.spot_mm);
            let fitted: Json = object! {
                "conductance_w_k": model.source.conductance_w_k,
                "diffusivity_mm2_s": model.source.diffusivity_mm2_s,
                "worst_error_percent": model.samples.iter().map(|sample| model.source.error_percent(sample).abs()).fold(0.0, f64::max),
            };
            call.report("fitted_model", fitted);
        }
        call.emit("beam", beam);
        Ok(())
    }
}
