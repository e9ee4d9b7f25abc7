//! The stages of `layerc calibrate`: a WINDOWPANE job, and a working curve from its measured panes.

use std::fmt::Write;

use layerc_cure::{Fit, Sample, fit};
use layerc_planar::Point;
use layerc_plugin_api::{Call, Feature, Message, Moves, PerLayer, Plan, Port, Result, Stage, Whole, ensure, params};
use layerc_text::{Axis, Column, MILLIMETRES, MJ_PER_CM2, Mark, Plot, material_file, read_measurements, short};

use crate::beam::MJ_CM2;
use crate::recipe::{RECIPE, Recipe};
use crate::vectors::{Vectors, rounded};

/// The width of the frame's bars.
const BAR_MM: f64 = 2.0;
/// How much liquid is left under the thickest pane, beyond twice its expected thickness.
const CLEARANCE_MM: f64 = 1.0;
/// The spacing of lines in beam radii. Their exposure is then even to 0.1%.
const SPACING: f64 = 0.8;

params! {
    pub(crate) struct Ladder {
        /// How many panes to cure.
        panes: usize = 8, 3..=32;
        /// The side of a pane.
        pane_mm: f64 = 10, 0.5..=100.0;
        /// The least and the most exposure, as multiples of the critical exposure of the machine's present resin.
        dose_range: [f64; 2] = (4, 100), 0.01..=1e6;
        /// The thickness of the frame's layers.
        layer_height_mm: f64 = 0.1, 0.001..=10.0;
    }
}

/// A rectangle that is scanned evenly.
#[derive(Clone, Copy)]
struct Patch {
    corners: [Point; 2],
    exposure_mj_cm2: f64,
}

impl Patch {
    /// The number of its lines, which run along x, and their spacing.
    fn lines(&self, recipe: &Recipe) -> (usize, f64) {
        let depth_mm = self.corners[1][1] - self.corners[0][1];
        let count = (depth_mm / (SPACING * recipe.beam_radius_mm)).round().max(1.0);
        (count as usize, depth_mm / count)
    }

    fn j_mm(&self, recipe: &Recipe) -> f64 {
        self.exposure_mj_cm2 * self.lines(recipe).1 / MJ_CM2
    }

    fn scan(&self, recipe: &Recipe, feature: Feature, out: &mut Vectors) {
        let ([low, high], (count, spacing_mm)) = (self.corners, self.lines(recipe));
        for line in 0..count {
            let (y, ends) = (low[1] + (line as f64 + 0.5) * spacing_mm, [low[0], high[0]]);
            out.jump(feature, [ends[line % 2], y]);
            out.scan([ends[1 - line % 2], y], recipe.drive(self.j_mm(recipe), recipe.powers_w[1]));
        }
    }
}

pub(crate) struct Windowpane {
    recipe: Recipe,
    frame: Vec<Patch>,
    panes: Vec<Patch>,
    layers: usize,
}

impl Stage for Windowpane {
    const NAME: &str = "windowpane";
    const HELP: &str = "Turns a recipe into the moves of a WINDOWPANE test, a frame whose last layer has panes of \
                        rising exposure, and into measurements.csv to fill in.";
    const INPUTS: &[Port] = &[RECIPE];
    const OUTPUTS: &[Port] = &[Port::layers::<Moves>("moves", "The frame and its panes.")];
    type Params = Ladder;

    fn check(Ladder { dose_range: [least, most], .. }: &Ladder, _: &Call) -> Result<()> {
        ensure!(*most >= 1.5 * least, "dose_range is ({least}, {most}); its end must be 1.5 times its start or more");
        Ok(())
    }
}

impl PerLayer for Windowpane {
    fn begin(ladder: Ladder, call: &Call) -> Result<Windowpane> {
        let (recipe, [least, most]) = (call.input::<Recipe>("recipe")?, ladder.dose_range);
        let (curve, pitch_mm) = (recipe.curve(), ladder.pane_mm + BAR_MM);
        let columns = ladder.panes.div_ceil(ladder.panes.isqrt());
        let rows = ladder.panes.div_ceil(columns);
        let [width_mm, depth_mm] = [columns, rows].map(|count| count as f64 * pitch_mm + BAR_MM);
        ensure!(
            width_mm + 2.0 * BAR_MM <= recipe.vat_mm[0] && depth_mm <= recipe.vat_mm[1],
            "the test is {} × {depth_mm} mm, and the vat {} × {} mm; lower panes or pane_mm",
            width_mm + 2.0 * BAR_MM,
            recipe.vat_mm[0],
            recipe.vat_mm[1]
        );
        let patch = |[x, y]: Point, [width, depth]: Point, exposure_mj_cm2: f64| {
            let low = [x - width_mm / 2.0, y - depth_mm / 2.0];
            Patch { corners: [low, [low[0] + width, low[1] + depth]], exposure_mj_cm2 }
        };
        // The frame is cured as deep as supports, so that it stands in a resin that is slower than expected.
        let firm_mj_cm2 = curve.exposure_mj_cm2(recipe.depth_mm(Feature::Support, ladder.layer_height_mm));
        let rail = |row: usize| patch([0.0, row as f64 * pitch_mm], [width_mm, BAR_MM], firm_mj_cm2);
        let post = |at: usize| {
            let [column, row] = [at % (columns + 1), at / (columns + 1)].map(|count| count as f64 * pitch_mm);
            patch([column, row + BAR_MM], [BAR_MM, ladder.pane_mm], firm_mj_cm2)
        };
        let tab = patch([-BAR_MM, 0.0], [BAR_MM; 2], firm_mj_cm2);
        let frame: Vec<Patch> = (0..=rows).map(rail).chain((0..rows * (columns + 1)).map(post)).chain([tab]).collect();
        let pane = |at: usize| {
            let multiple = least * libm::pow(most / least, at as f64 / (ladder.panes - 1) as f64);
            let corner = [at % columns, at / columns].map(|count| count as f64 * pitch_mm + 0.75 * BAR_MM);
            patch(corner, [ladder.pane_mm + BAR_MM / 2.0; 2], rounded(multiple * curve.critical_mj_cm2))
        };
        let panes: Vec<Patch> = (0..ladder.panes).map(pane).collect();

        let mut table = String::from("pane,x_mm,y_mm,exposure_mj_cm2,thickness_mm\n");
        for (number, pane) in (1..).zip(&panes) {
            let what = format!("pane {number}, which takes {} mJ/cm²", short(pane.exposure_mj_cm2));
            recipe.check_energy([pane.j_mm(&recipe); 2], &what, "dose_range")?;
            let [x, y] = [0, 1].map(|axis| pane.corners[0][axis].midpoint(pane.corners[1][axis]));
            writeln!(table, "{number},{x:.1},{y:.1},{:.4},", pane.exposure_mj_cm2)?;
        }
        recipe.check_energy([tab.j_mm(&recipe); 2], "the frame", "support_overcure_mm or the layer height")?;
        call.write_file("measurements.csv", table)?;
        call.say(Message::output(
            "Build the job, rinse it, and enter the thickness at the middle of each pane in measurements.csv: 0 where \
             nothing cured. Pane 1 lies beside the tab, and the numbers run along the rows. Then give that file to \
             `layerc calibrate --fit`.",
        ));
        let height_mm = 2.0 * curve.depth_mm(most * curve.critical_mj_cm2) + CLEARANCE_MM;
        let layers = (height_mm / ladder.layer_height_mm).ceil() as usize;
        call.set_layer_count(layers);
        call.report_job("layers", layers);
        call.emit_header("moves", Plan::uniform(ladder.layer_height_mm, layers));
        Ok(Windowpane { recipe, frame, panes, layers })
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let mut out = Vectors::default();
        self.frame.iter().for_each(|bar| bar.scan(&self.recipe, Feature::Hatch, &mut out));
        if layer + 1 == self.layers {
            self.panes.iter().for_each(|pane| pane.scan(&self.recipe, Feature::Skin, &mut out));
        }
        call.emit("moves", out.into_moves());
        Ok(())
    }
}

fn plot(samples: &[Sample], found: &Fit) -> String {
    let most_mj_cm2 = samples.iter().map(|sample| sample.exposure_mj_cm2).fold(0.0, f64::max);
    let line = [found.curve.critical_mj_cm2, most_mj_cm2].map(|exposure| [exposure, found.curve.depth_mm(exposure)]);
    Plot::new("Working curve", Axis::log("exposure, mJ/cm²"), Axis::linear("cure depth, mm"))
        .series("fitted", Mark::Line, line)
        .series("measured", Mark::Dots, samples.iter().map(|sample| [sample.exposure_mj_cm2, sample.depth_mm]))
        .svg()
}

pub(crate) struct FitResin;

impl Stage for FitResin {
    const NAME: &str = "fit-resin";
    const HELP: &str = "Turns measured cure depths into material.ron, with Ec and Dp, their residuals and a plot.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[];
    type Params = ();
}

impl Whole for FitResin {
    fn run((): (), call: &Call) -> Result<()> {
        const COLUMNS: [Column; 2] = [
            Column { name: "exposure_mj_cm2", words: &["exposure", "dose", "emax", "energy", "e"], units: MJ_PER_CM2 },
            Column { name: "thickness_mm", words: &["thickness", "curedepth", "depth", "cd"], units: MILLIMETRES },
        ];
        let job = call.job()?;
        let path = job.models.first().ok_or("no table of measurements was given; pass one with --fit")?;
        let measured = read_measurements(path, COLUMNS)?;
        let samples: Vec<Sample> = (measured.rows.iter())
            .map(|row| Sample { line: row.line, exposure_mj_cm2: row.values[0], depth_mm: row.values[1] })
            .collect();
        let found = fit(&samples).map_err(|error| format!("{}: {error}", path.display()))?;
        let (critical_mj_cm2, penetration_mm) = (found.curve.critical_mj_cm2, found.curve.penetration_mm);
        ensure!(
            (0.001..=1e5).contains(&critical_mj_cm2) && (0.001..=10.0).contains(&penetration_mm),
            "{}: no resin has Ec = {} mJ/cm² and Dp = {} mm; state the units in the headings, as in `thickness (µm)`",
            path.display(),
            short(critical_mj_cm2),
            short(penetration_mm)
        );

        let mut table = String::from("exposure_mj_cm2,thickness_mm,residual_mm\n");
        for (sample, residual_mm) in samples.iter().zip(&found.residuals_mm) {
            writeln!(table, "{:.4},{:.5},{residual_mm:.5}", sample.exposure_mj_cm2, sample.depth_mm)?;
        }
        let settings = [("critical_exposure_mj_cm2", critical_mj_cm2), ("penetration_depth_mm", penetration_mm)];
        let aligned = |line: &str| line.split(',').map(|cell| format!("{cell:>16}")).collect::<String>() + "\n";
        let mut text: String = table.lines().map(aligned).collect();
        for ((name, value), error) in settings.iter().zip([found.critical_error_mj_cm2, found.penetration_error_mm]) {
            writeln!(text, "{name} = {} ± {}", short(*value), short(error))?;
            call.report(name, rounded(*value));
        }
        call.report("rms_mm", rounded(found.rms_mm));
        call.report("r_squared", rounded(found.r_squared));
        let rms = format!("RMS residual {} mm, R² {}", short(found.rms_mm), short(found.r_squared));
        let source = format!("Fitted to {} measured panes on {}: {rms}", samples.len(), job.machine);
        call.write_file(
            "material.ron",
            material_file("resin", "A resin, fitted to measured cure depths", &source, &settings),
        )?;
        call.write_file("residuals.csv", table)?;
        call.write_file("fit.svg", plot(&samples, &found))?;
        call.say(Message::output(measured.remarks + &text + &rms));
        Ok(())
    }
}
