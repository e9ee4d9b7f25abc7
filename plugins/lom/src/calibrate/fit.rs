//! The `fit-sheet` stage: a material file from the measurements of a test cut.

use std::fmt::Write;

use layerc_moves::Cut;
use layerc_plugin_api::{Call, Error, Message, Port, Result, Stage, Whole, bail, ensure, params};
use layerc_text::{Axis, Column, MILLIMETRES, Mark, Measurement, Plot, Table, YES_OR_NO, material_file, short};

use crate::heat::{BurnModel, Sample, extremes};
use crate::material::{Limits, Material};

const POWER: Column = Column {
    name: "power_w",
    words: &["power", "laserpower"],
    units: &[("w", 1.0), ("watt", 1.0), ("watts", 1.0), ("mw", 1e-3)],
};
const SPEED: Column = Column {
    name: "speed_mm_s",
    words: &["speed", "feed", "velocity"],
    units: &[("mms", 1.0), ("mmmin", 1.0 / 60.0), ("cms", 10.0), ("ms", 1000.0)],
};
const WIDTH: Column = Column { name: "width_mm", words: &["width", "burnwidth", "burnoutwidth"], units: MILLIMETRES };
const THROUGH: Column = Column { name: "cut_through", words: &["cutthrough", "through"], units: YES_OR_NO };
const PASSES: Column = Column { name: "passes", words: &["passes", "numberofpasses"], units: &[("x", 1.0)] };

/// Errors beyond this mean that the measurements, or the model, are not to be trusted between the points.
const POOR_FIT_PERCENT: f64 = 25.0;
/// The energy is kept a hair lower, so that the setting that was seen to cut through does so after rounding too.
const ROUNDING_SHARE: f64 = 0.9999;

/// One square of the test, and one result of it.
#[derive(Clone, Copy)]
struct Square {
    line: usize,
    cut: Cut,
    result: f64,
}

/// A table of measurements, as it is read.
struct Results {
    table: Table,
    /// The passes of squares for which the table states none.
    passes: u32,
    /// What its reader has to say, each line once.
    remarks: String,
}

impl Results {
    /// The rows that have a power, a speed and this result; none if the table has no such column.
    fn squares(&mut self, column: Column, holds: fn(f64) -> bool, wanted: &str) -> Result<Vec<Square>> {
        if !self.table.has(&column) {
            return Ok(Vec::new());
        }
        let found = self.table.read([POWER, SPEED, column])?;
        let counts = if self.table.has(&PASSES) { self.table.read([POWER, SPEED, PASSES])?.rows } else { Vec::new() };
        for remark in found.remarks.split_inclusive('\n') {
            self.remarks += if self.remarks.contains(remark) { "" } else { remark };
        }
        let square = |Measurement { line, values: [power_w, speed_mm_s, result] }| {
            ensure!(
                [power_w, speed_mm_s].iter().all(|value| (1e-3..=1e5).contains(value)),
                "line {line}: no machine cuts with {} W at {} mm/s; correct the row",
                short(power_w),
                short(speed_mm_s)
            );
            ensure!(holds(result), "line {line}: `{}` is {}; it must be {wanted}", column.name, short(result));
            let stated = counts.binary_search_by_key(&line, |row| row.line).map(|row| counts[row].values[2]);
            let passes = stated.unwrap_or(self.passes.into());
            ensure!(
                passes.fract() == 0.0 && (1.0..=1e3).contains(&passes),
                "line {line}: `passes` is {}; it must be a count",
                short(passes)
            );
            Ok(Square { line, cut: Cut { power_w, speed_mm_s, passes: passes as u32 }, result })
        };
        found.rows.into_iter().map(square).collect()
    }
}

/// The least energy per length that cut through, among those above all that did not. Replicates must all go through.
fn cutting_energy_j_mm(trials: &[Square]) -> Option<f64> {
    let energies = |through: bool| {
        let cuts = trials.iter().filter(move |square| (square.result == 1.0) == through).map(|square| square.cut);
        cuts.map(|cut| cut.power_w / cut.speed_mm_s * f64::from(cut.passes))
    };
    let failed = energies(false).fold(0.0, f64::max);
    energies(true).filter(|energy| *energy > failed).reduce(f64::min)
}

fn plot(model: &BurnModel) -> String {
    let mut powers_w: Vec<f64> = model.samples.iter().map(|sample| sample.power_w).collect();
    powers_w.sort_by(f64::total_cmp);
    powers_w.dedup();
    let measured = model.samples.iter().map(|sample| [sample.speed_mm_s, sample.width_mm]);
    let mut plot = Plot::new("Burn-out width", Axis::log("speed, mm/s"), Axis::log("width, mm")).series(
        "measured",
        Mark::Dots,
        measured,
    );
    for &power_w in powers_w.iter().step_by(powers_w.len().div_ceil(6)) {
        // The width is inversely proportional to the speed, which is a straight line on these axes.
        let ends = extremes(model.samples.iter().map(|sample| sample.speed_mm_s))
            .map(|speed| [speed, model.source.width_mm(power_w, speed)]);
        plot = plot.series(&format!("model, {} W", short(power_w)), Mark::Line, ends);
    }
    plot.svg()
}

params! {
    pub(crate) struct FitSheet {
        ..material: Material;
        ..limits: Limits;
        /// The thickness of the sheet that was cut.
        layer_height_mm: f64 = 0.11, 0.0001..=100.0;
        /// Whether that was measured, as `--layer-height` says, and is not just that of the machine's material.
        fixed_layer_height: bool = false;
        /// How often each square was cut, where the table does not say. Without it, once.
        passes: Option<u32>, 1..=50;
    }
}

impl FitSheet {
    /// Fits the heat model, prints its errors and plots it. Gives the material's line of measured points.
    fn burn_out(&self, call: &Call, samples: Vec<Sample>, text: &mut String) -> Result<String> {
        let mut settings: Vec<_> =
            samples.iter().map(|sample| [sample.power_w, sample.speed_mm_s].map(f64::to_bits)).collect();
        settings.sort_unstable();
        settings.dedup();
        ensure!(
            settings.len() >= 3 && settings[0][0] != settings[settings.len() - 1][0],
            "the heat model has two constants, so it needs widths at 3 or more settings and at 2 or more powers; \
             the table has {} settings",
            settings.len()
        );
        let model = self.material.fit(samples)?;
        let (mut line, mut worst_percent) = (String::from("        burnout_multiples: [\n"), 0.0f64);
        writeln!(text, "power_w  speed_mm_s  width_mm  model_mm   error")?;
        for sample @ &Sample { power_w, speed_mm_s, width_mm } in &model.samples {
            let (model_mm, error_percent) =
                (model.source.width_mm(power_w, speed_mm_s), model.source.error_percent(sample));
            writeln!(
                text,
                "{:>7}  {:>10}  {width_mm:>8.4}  {model_mm:>8.4}  {error_percent:>+5.1}%",
                short(power_w),
                short(speed_mm_s)
            )?;
            writeln!(
                line,
                "            ({power_w:?}, {speed_mm_s:?}, {:?}),",
                (width_mm / self.material.spot_mm * 1e6).round() / 1e6
            )?;
            worst_percent = worst_percent.max(error_percent.abs());
        }
        let (conductance_w_k, diffusivity_mm2_s) = (model.source.conductance_w_k, model.source.diffusivity_mm2_s);
        writeln!(
            text,
            "fitted: conductance {} W/K, diffusivity {} mm²/s",
            short(conductance_w_k),
            short(diffusivity_mm2_s)
        )?;
        if worst_percent > POOR_FIT_PERCENT {
            call.warn("poor-fit", format!("the model misses a width by {worst_percent:.0}%; measure that square again, or cut only at measured settings"));
        }
        call.report("conductance_w_k", conductance_w_k);
        call.report("diffusivity_mm2_s", diffusivity_mm2_s);
        call.report("worst_error_percent", worst_percent);
        call.write_file("fit.svg", plot(&model))?;
        Ok(line + "        ],\n")
    }
}

impl Stage for FitSheet {
    const NAME: &str = "fit-sheet";
    const HELP: &str = "Turns the measurements of a test cut into material.ron, and a plot of its burn-out widths.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[];
    type Params = FitSheet;
}

impl Whole for FitSheet {
    fn run(params: FitSheet, call: &Call) -> Result<()> {
        let job = call.job()?;
        let path = job.models.first().ok_or("no table of measurements was given; pass one with --fit")?;
        let in_file = |error: Error| format!("{}: {error}", path.display());
        let table = Table::open(path, &[POWER, SPEED]).map_err(|error| in_file(error.into()))?;
        let mut results = Results { table, passes: params.passes.unwrap_or(1), remarks: String::new() };
        let is_width = |mm: f64| mm == 0.0 || (0.01..=50.0).contains(&mm);
        let widths = results.squares(WIDTH, is_width, "0, or from 0.01 to 50 mm").map_err(in_file)?;
        let trials = results.squares(THROUGH, |share| (0.0..=1.0).contains(&share), "0 or 1").map_err(in_file)?;
        if results.passes > 1 && !results.table.has(&PASSES) {
            let text = format!(
                "the table has no column `passes`, so each square is taken to have had the machine's {}; \
                 add the column, or give --set passes=1 if they were cut once",
                results.passes
            );
            call.warn("passes-assumed", text);
        }
        let excess = |square: &Square| {
            let Cut { power_w, speed_mm_s, .. } = square.cut;
            let names = [POWER, SPEED].map(|column| format!("line {}: `{}`", square.line, column.name));
            params.limits.excess([&names[0], &names[1]], power_w, speed_mm_s)
        };
        if let Some(excess) = widths.iter().chain(&trials).find_map(excess) {
            let advice =
                "the fit is wrong unless another machine made the test; give W and mm/s, not the G-code's S and F";
            call.warn("beyond-machine", format!("{excess}; {advice}"));
        }
        let sample =
            |&Square { cut, result, .. }| Sample { power_w: cut.power_w, speed_mm_s: cut.speed_mm_s, width_mm: result };
        let samples: Vec<Sample> = widths.iter().map(sample).filter(|sample| sample.width_mm > 0.0).collect();
        ensure!(
            !samples.is_empty() || !trials.is_empty(),
            "{}: no row has a `width_mm` or a `cut_through`; fill them in",
            path.display()
        );

        let mut text = results.remarks;
        let points = if samples.is_empty() { String::new() } else { params.burn_out(call, samples, &mut text)? };
        let (energy_j_mm2, origin) = match cutting_energy_j_mm(&trials) {
            Some(energy_j_mm) => {
                (energy_j_mm / params.layer_height_mm * ROUNDING_SHARE, "the least that was seen to cut through")
            }
            None if trials.is_empty() => {
                (params.material.cut_energy_j_mm2, "not measured, and kept from the machine's material")
            }
            None => bail!(
                "{}: the square with the most energy was not cut through; try more test_powers_w or lower test_speeds_mm_s",
                path.display()
            ),
        };
        if !params.fixed_layer_height {
            let thickness = short(params.layer_height_mm);
            call.warn(
                "thickness-assumed",
                format!("the sheet is taken to be {thickness} mm thick; give its own with --layer-height"),
            );
        }
        write!(text, "cutting energy {} J/mm²: {origin}", short(energy_j_mm2))?;
        call.report("cut_energy_j_mm2", energy_j_mm2);

        let mut settings = vec![("layer_height_mm", params.layer_height_mm), ("cut_energy_j_mm2", energy_j_mm2)];
        if !points.is_empty() {
            settings.push(("burnout_spot_mm", params.material.spot_mm));
            settings.push(("decomposition_c", params.material.decomposition_c));
        }
        let source = format!(
            "A test cut on {} with a {} mm spot. The cutting energy is {origin}.",
            job.machine,
            short(params.material.spot_mm)
        );
        let file = material_file("sheet", "A sheet, fitted to a test cut", &source, &settings).replacen(
            "    settings: (\n",
            &format!("    settings: (\n{points}"),
            1,
        );
        call.write_file("material.ron", file)?;
        call.say(Message::output(text));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cutting_energy_lies_above_every_failure() {
        let energy = |rows: &[[f64; 3]]| {
            let square = |&[power_w, speed_mm_s, result]: &[f64; 3]| Square {
                line: 0,
                cut: Cut { power_w, speed_mm_s, passes: 1 },
                result,
            };
            cutting_energy_j_mm(&rows.iter().map(square).collect::<Vec<_>>())
        };
        assert_eq!(energy(&[[1.0, 10.0, 1.0], [1.0, 8.0, 0.0], [1.0, 4.0, 1.0], [1.0, 2.0, 1.0]]), Some(0.25));
        assert_eq!(energy(&[[1.0, 10.0, 1.0], [1.0, 8.0, 0.0]]), None);
    }
}
