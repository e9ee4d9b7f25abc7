//! The stages `film-ladder` and `fit-film`.

use std::fmt::Write;

use layerc_cure::Sample;
use layerc_plugin_api::{Call, Message, PerLayer, Port, Result, Stage, Whole, ensure, params};
use layerc_text::{Axis, Column, MILLIMETRES, MJ_PER_CM2, Mark, Plot, material_file, read_measurements, short};

use super::{FRAMES, OPTICS, film_plan, rounded, screen};
use crate::film::rim_samples;
use crate::fit::fit;
use crate::frames::{Frames, microseconds};
use crate::grid::Window;
use crate::group::{Method, frames};
use crate::optics::Optics;

params! {
    pub struct Ladder {
        /// The critical exposure that the resin is expected to have.
        critical_exposure_mj_cm2: f64, 0.001..=1e5;
        /// How many pads to cure.
        pads: usize = 20, 4..=100;
        /// The exposures of the first and the last pad, as multiples of the expected critical one.
        dose_range: [f64; 2] = (0.8, 100), 0.01..=1e4;
        /// The side of a pad, in mirrors.
        pad_px: usize = 64, 4..=1000;
        /// The shortest frame that the controller can show. Each pad is lit at least so much longer than the one before.
        shortest_frame_s: f64 = 0.000105, 0.000001..=1000.0;
    }
}

pub struct FilmLadder(Frames);

impl Stage for FilmLadder {
    const NAME: &str = "film-ladder";
    const HELP: &str = "Turns the optics into the frames of a ladder of pads with rising exposures, and into \
                        measurements.csv, a table for their thicknesses.";
    const INPUTS: &[Port] = &[OPTICS];
    const OUTPUTS: &[Port] = &[FRAMES];
    type Params = Ladder;

    fn check(ladder: &Ladder, _: &Call) -> Result<()> {
        ensure!(ladder.dose_range[1] >= 2.0 * ladder.dose_range[0], "dose_range must rise by a factor of 2 or more");
        Ok(())
    }
}

impl PerLayer for FilmLadder {
    fn begin(ladder: Ladder, call: &Call) -> Result<FilmLadder> {
        let (optics, Ladder { pads, pad_px, dose_range: [least, most], .. }) = (Optics::input(call)?, &ladder);
        let rim = usize::from(rim_samples(&optics));
        ensure!(*pad_px >= rim, "a pad of {pad_px} mirrors is all edge with this spot; raise pad_px to {rim} or more");
        let (across, step) = ((*pads as f64).sqrt().ceil() as usize, pad_px + rim.max(pad_px / 2));
        let [width, height] = [across, pads.div_ceil(across)].map(|count| (count - 1) * step + pad_px);
        let [columns, rows] = optics.mirrors.map(|count| count as usize);
        ensure!(
            width <= columns && height <= rows,
            "{pads} pads take {width} × {height} mirrors and the array has {columns} × {rows}; lower pads or pad_px"
        );
        let window = Window { origin: [(columns - width) as i32 / 2, (rows - height) as i32 / 2], width, height };
        let irradiances = optics.irradiances_mw_cm2(window);

        let least_step_us = microseconds(ladder.shortest_frame_s).next_multiple_of(1000);
        let (mut levels_us, mut choice) = (vec![0], vec![0; window.mirrors()]);
        let mut table = String::from("pad,x_mm,y_mm,exposure_mj_cm2,thickness_mm\n");
        for pad in 0..*pads {
            let [left, top] = [pad % across * step, pad / across * step];
            let [column, row] = [left + pad_px / 2, top + pad_px / 2];
            let irradiance = f64::from(irradiances[row * width + column]);
            let wanted =
                ladder.critical_exposure_mj_cm2 * least * libm::pow(most / least, pad as f64 / (pads - 1) as f64);
            ensure!(wanted < 1e6 * irradiance, "pad {} gets too little light; lower pad_px or dose_range", pad + 1);
            // Whole milliseconds suit every controller. A brighter pad is still lit for longer than the one before.
            let time_us = (microseconds(wanted / irradiance) / 1000 * 1000).max(levels_us[pad] + least_step_us);
            levels_us.push(time_us);
            choice
                .chunks_exact_mut(width)
                .skip(top)
                .take(*pad_px)
                .for_each(|line| line[left..][..*pad_px].fill(pad as u16 + 1));
            let [x, y] = optics.landing_mm(window.sample_point(2 * column, 2 * row));
            writeln!(table, "{},{x:.2},{y:.2},{:.4},", pad + 1, irradiance * time_us as f64 / 1e6)?;
        }
        call.write_file("measurements.csv", table)?;
        call.say(Message::output(
            "Show the sequence once, rinse the substrate, and enter the thickness at the middle of each pad in \
             measurements.csv: 0 where nothing cured. Then give that file to `layerc calibrate --fit`.",
        ));
        call.set_layer_count(1);
        call.emit_header("frames", film_plan());
        call.emit_header("frames", screen(&optics));
        Ok(FilmLadder(Frames::new(&frames(Method::Nested, &levels_us, &choice, window, optics.mirrors[0]))))
    }

    fn layer(&self, call: &Call, _: usize) -> Result<()> {
        call.emit("frames", self.0.clone());
        Ok(())
    }
}

pub struct FitFilm;

impl Stage for FitFilm {
    const NAME: &str = "fit-film";
    const HELP: &str = "Turns measured thicknesses into material.ron, with Ec, DpS and DpL, and a plot of the fit.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[];
    type Params = ();
}

impl Whole for FitFilm {
    fn run((): (), call: &Call) -> Result<()> {
        let path = call.job()?.models.pop().ok_or("there is no file of measurements")?;
        let columns = [
            Column { name: "exposure_mj_cm2", words: &["exposure", "dose"], units: MJ_PER_CM2 },
            Column { name: "thickness_mm", words: &["thickness", "height", "depth", "curedepth"], units: MILLIMETRES },
        ];
        let measured = read_measurements(&path, columns)?;
        let samples: Vec<Sample> = (measured.rows.iter())
            .map(|row| Sample { line: row.line, exposure_mj_cm2: row.values[0], depth_mm: row.values[1] })
            .collect();
        let found = fit(&samples).map_err(|error| format!("{}: {error}", path.display()))?;

        let names = ["critical_exposure_mj_cm2", "solid_penetration_depth_mm", "penetration_depth_mm"];
        let settings: Vec<(&str, f64)> = names.into_iter().zip(found.resin.to_row()).collect();
        let mut text = measured.remarks + "exposure_mj_cm2  thickness_mm  residual_mm\n";
        for Sample { exposure_mj_cm2, depth_mm, .. } in &samples {
            writeln!(
                text,
                "{exposure_mj_cm2:15.3}  {depth_mm:12.5}  {:+11.5}",
                depth_mm - found.resin.thickness_mm(*exposure_mj_cm2)
            )?;
        }
        for ((name, value), error) in settings.iter().zip(found.errors) {
            writeln!(text, "{name} = {} ± {}", short(*value), short(value * error))?;
            call.report(name, rounded(*value));
        }
        call.report("rms_mm", rounded(found.rms_mm));
        call.say(Message::output(format!("{text}RMS residual: {} mm", short(found.rms_mm))));
        let source =
            format!("Fitted to {} measured pads, with an RMS residual of {} mm", samples.len(), short(found.rms_mm));
        call.write_file(
            "material.ron",
            material_file("resin", "A resin cured through its substrate", &source, &settings),
        )?;

        let most = samples.iter().map(|sample| sample.exposure_mj_cm2).fold(0.0, f64::max);
        let critical = found.resin.critical_exposure_mj_cm2;
        let curve = (0..=60).map(|step| critical * libm::pow(most / critical, f64::from(step) / 60.0));
        let plot = Plot::new("Working curve", Axis::log("exposure, mJ/cm²"), Axis::linear("thickness, mm"))
            .series("fitted", Mark::Line, curve.map(|exposure| [exposure, found.resin.thickness_mm(exposure)]))
            .series("measured", Mark::Dots, samples.iter().map(|sample| [sample.exposure_mj_cm2, sample.depth_mm]));
        call.write_file("fit.svg", plot.svg())
    }
}
