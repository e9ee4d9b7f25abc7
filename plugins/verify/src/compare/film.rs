//! Measures a simulated film's thickness against its model's.

use layerc_plugin_api::{Call, Port, Result, Stage, Whole, ensure, params};
use layerc_text::short;
use layerc_verdict::{Film, Finding, Findings, Sample, Verdict};
use serde_json::json;

use super::SAMPLES;
use crate::verdict::{Account, Deviation, Tally, Telling, rounded};

params! {
    pub(crate) struct CompareFilm {
        ..telling: Telling;
        /// The greatest RMS error of the thickness, as a share of the film's greatest thickness.
        tolerance_rms_percent: f64 = 5, 0.0..=100.0;
    }
}

impl Stage for CompareFilm {
    const NAME: &str = "compare-film";
    const HELP: &str =
        "Turns a simulated film into a verdict on its thickness, over the model's footprint less its rim.";
    const INPUTS: &[Port] = &[
        Port::whole::<Film>("film", "The cured and the wanted thickness."),
        Port::whole::<Findings>("findings", "What the simulator found.").optional(),
    ];
    const OUTPUTS: &[Port] = &[Port::whole::<Verdict>("verdict", "The verdict, with a map of the error.")];
    type Params = CompareFilm;
}

/// A film's grid, and which of its samples are judged.
struct Grid<'a> {
    film: &'a Film,
    size: [usize; 2],
    /// Those more than the rim inside the footprint.
    scored: Vec<bool>,
    /// Those well outside it, where nothing should cure.
    bare: Vec<bool>,
    greatest_mm: f64,
}

/// What stays of a set when, `steps` times, it loses every sample that has a neighbour outside it.
fn eroded(
    set: impl Iterator<Item = bool>,
    [columns, rows]: [usize; 2],
    steps: usize,
    border_is_outside: bool,
) -> Vec<bool> {
    let mut distance: Vec<usize> = set.map(|inside| if inside { columns + rows + steps } else { 0 }).collect();
    let border = if border_is_outside { 0 } else { columns + rows + steps };
    for _ in 0..2 {
        for index in 0..distance.len() {
            let left = if index % columns == 0 { border } else { distance[index - 1] };
            let before = index.checked_sub(columns).map_or(border, |index| distance[index]);
            distance[index] = distance[index].min(left.min(before) + 1);
        }
        distance.reverse();
    }
    distance.into_iter().map(|distance| distance > steps).collect()
}

impl Grid<'_> {
    fn of(film: &Film) -> Result<Grid<'_>> {
        let size = film.samples.map(|count| count as usize);
        ensure!(
            size[0] * size[1] == film.cured_mm.len() && film.pitch_mm.iter().all(|mm| *mm > 0.0),
            "the film's grid does not match its samples"
        );
        let greatest_mm = film.wanted_mm.iter().copied().fold(0.0, f64::max);
        ensure!(greatest_mm > 0.0, "the model covers no sample of the film; check its units");
        let rim = (film.rim_mm / film.pitch_mm[0]).round().clamp(0.0, 1e4) as usize;
        let covered = || film.wanted_mm.iter().map(|mm| *mm > 0.0);
        // A film that is all rim is judged on its core.
        let cores = std::iter::successors(Some(rim), |rim| (*rim > 0).then_some(rim / 2))
            .map(|rim| eroded(covered(), size, rim, true));
        let scored = cores.into_iter().find(|core| core.contains(&true)).unwrap_or_default();
        Ok(Grid {
            film,
            size,
            scored,
            bare: eroded(covered().map(|covered| !covered), size, 2 * rim, false),
            greatest_mm,
        })
    }

    fn place_mm(&self, index: usize) -> [f64; 3] {
        let cell = [index % self.size[0], index / self.size[0]];
        let [x, y] = [0, 1].map(|axis| self.film.first_mm[axis] + cell[axis] as f64 * self.film.pitch_mm[axis]);
        [x, y, self.film.wanted_mm[index]]
    }

    /// The error if the cured film were reversed about the origin in x, in y, or in both.
    fn error(&self, reversed: [bool; 2]) -> Deviation {
        let mut error = Deviation::default();
        for index in (0..self.scored.len()).filter(|index| self.scored[*index]) {
            let place_mm = self.place_mm(index);
            let [column, row] = [0, 1].map(|axis| {
                let mm = if reversed[axis] { -place_mm[axis] } else { place_mm[axis] };
                let cell = ((mm - self.film.first_mm[axis]) / self.film.pitch_mm[axis]).round();
                (cell >= 0.0 && cell < self.size[axis] as f64).then_some(cell as usize)
            });
            let cured_mm = column.zip(row).map_or(0.0, |(column, row)| self.film.cured_mm[row * self.size[0] + column]);
            error.add(cured_mm - place_mm[2], 1.0, place_mm, None);
        }
        error
    }

    fn percent(&self, mm: f64) -> f64 {
        100.0 * mm / self.greatest_mm
    }

    /// Why the error is so large.
    fn cause(&self, error: &Deviation) -> Finding {
        let (mean_mm, rms_mm) = (error.mean_mm(), error.rms_mm());
        let fits = |reversed| self.error(reversed).rms_mm() < rms_mm / 2.0;
        let off = format!("{} µm ({}%)", short(1e3 * mean_mm.abs()), short(self.percent(mean_mm.abs())));
        let (code, text) = match [([true, false], "x"), ([false, true], "y")]
            .into_iter()
            .find(|(reversed, _)| fits(*reversed))
        {
            Some((_, axis)) => (
                "mirrored",
                format!("the film is the model mirrored in {axis}; check the mirror setting of what wrote the frames"),
            ),
            None if fits([true, true]) => {
                ("turned", "the film is turned by 180° from the model; compile the job again".into())
            }
            None if mean_mm < -0.7 * rms_mm => (
                "underexposed",
                format!("the film is on average {off} too thin: it gets too little exposure; check the frame times"),
            ),
            None if mean_mm > 0.7 * rms_mm => (
                "overexposed",
                format!("the film is on average {off} too thick: it gets too much exposure; check the frame times"),
            ),
            None => (
                "thickness",
                format!(
                    "the thickness is off by {}% RMS; the frames are wrong or too few, or the optics blur its edges",
                    short(self.percent(rms_mm))
                ),
            ),
        };
        Finding::fault(code, text).at(error.worst_at_mm)
    }

    /// A fault if much is missing in one place, or cures well outside the footprint.
    fn patch(&self, code: &str, words: &str, holds: impl Fn(usize) -> bool) -> Option<Finding> {
        let all = || (0..self.scored.len()).map(&holds);
        let rim = (self.film.rim_mm / self.film.pitch_mm[0] / 2.0).round().clamp(1.0, 1e4) as usize;
        let core: Vec<usize> =
            (0..).zip(eroded(all(), self.size, rim, true)).filter_map(|(index, core)| core.then_some(index)).collect();
        let area_mm2 = all().filter(|holds| *holds).count() as f64 * self.film.pitch_mm[0] * self.film.pitch_mm[1];
        Some(
            Finding::fault(code, format!("{} mm² {words}", short(area_mm2)))
                .at(self.place_mm(*core.get(core.len() / 2)?)),
        )
    }

    /// Points of the cured surface, every `stride` samples.
    fn samples(&self, stride: usize) -> Vec<(Sample, Option<f32>)> {
        let (cured, [columns, rows]) = (&self.film.cured_mm, self.size);
        let cells = (0..rows)
            .step_by(stride)
            .flat_map(|row| (0..columns).step_by(stride).map(move |column| row * columns + column));
        let sample = |index: usize| {
            let slope = |step: usize, axis: usize| {
                (cured[index.saturating_sub(step)] - cured[(index + step).min(cured.len() - 1)])
                    / (2.0 * self.film.pitch_mm[axis])
            };
            let ([x, y, wanted_mm], normal) = (self.place_mm(index), [slope(1, 0), slope(columns, 1), 1.0]);
            let length = normal.iter().map(|part| part * part).sum::<f64>().sqrt();
            let sample = Sample {
                point_mm: [x, y, cured[index]].map(|mm| mm as f32),
                normal: normal.map(|part| (part / length) as f32),
            };
            (sample, (self.scored[index] || self.bare[index]).then_some((cured[index] - wanted_mm) as f32))
        };
        cells.filter(|index| cured[*index] > 0.0 || self.scored[*index]).map(sample).collect()
    }
}

impl Whole for CompareFilm {
    fn run(settings: CompareFilm, call: &Call) -> Result<()> {
        let (film, findings): (Film, Findings) =
            (call.input("film")?, call.optional_input("findings")?.unwrap_or_default());
        let grid = Grid::of(&film)?;
        let mut tally = Tally::default();
        findings.iter().for_each(|finding| tally.cause(finding, None));
        findings.figures().for_each(|(name, value)| tally.figure(name, value));

        let error = grid.error([false; 2]);
        let [rms_percent, worst_percent] = [error.rms_mm(), error.worst_mm.abs()].map(|mm| grid.percent(mm));
        let (cured, wanted, far_mm) =
            (&film.cured_mm, &film.wanted_mm, grid.greatest_mm * (0.05 * settings.tolerance_rms_percent).max(0.1));
        let fault = (rms_percent > settings.tolerance_rms_percent).then(|| grid.cause(&error));
        let fault = fault
            .or_else(|| {
                grid.patch("missing", "of the film is far too thin", |index| {
                    grid.scored[index] && wanted[index] - cured[index] > far_mm
                })
            })
            .or_else(|| {
                grid.patch("extra", "of the film is far too thick", |index| {
                    (grid.scored[index] || grid.bare[index]) && cured[index] - wanted[index] > far_mm
                })
            });
        fault.into_iter().for_each(|fault| tally.cause(fault, None));

        let cell_mm2 = film.pitch_mm[0] * film.pitch_mm[1];
        let volume_mm3 = |thickness: fn(f64, f64) -> f64| {
            cured.iter().zip(wanted.iter()).map(|(c, w)| thickness(*c, *w)).sum::<f64>() * cell_mm2
        };
        let [model, built] = [volume_mm3(|_, wanted| wanted), volume_mm3(|cured, _| cured)];
        let [missing, extra] = [
            volume_mm3(|cured, wanted| (wanted - cured).max(0.0)),
            volume_mm3(|cured, wanted| (cured - wanted).max(0.0)),
        ];
        let figures = [
            ("tolerance_rms_percent", json!(settings.tolerance_rms_percent)),
            ("tolerance_mm", rounded(settings.tolerance_rms_percent / 100.0 * grid.greatest_mm)),
            ("resolution_mm", rounded(film.pitch_mm[0])),
            ("rms_percent", rounded(rms_percent)),
            ("worst_percent", rounded(worst_percent)),
            ("model_mm3", rounded(model)),
            ("built_mm3", rounded(built)),
            ("missing_mm3", rounded(missing)),
            ("extra_mm3", rounded(extra)),
        ];
        let lines = vec![
            (
                "tolerance",
                format!(
                    "{}% RMS of the greatest thickness, {} mm",
                    short(settings.tolerance_rms_percent),
                    short(grid.greatest_mm)
                ),
            ),
            ("error", format!("{}% RMS, {}% at worst", short(rms_percent), short(worst_percent))),
            (
                "volume",
                format!(
                    "model {} mm³, built {} mm³; {} mm³ missing, {} mm³ extra",
                    short(model),
                    short(built),
                    short(missing),
                    short(extra)
                ),
            ),
        ];
        let stride = (cured.iter().filter(|mm| **mm > 0.0).count().max(wanted.iter().filter(|mm| **mm > 0.0).count())
            / (2 * SAMPLES))
            .isqrt()
            + 1;
        (tally.deviation, tally.samples) = (error, grid.samples(stride));
        let figures = figures.into_iter().map(|(name, figure)| (name.into(), figure)).collect();
        let held_to = format!("{}% RMS of its greatest thickness", short(settings.tolerance_rms_percent));
        let shown = format!("the film is within {held_to}");
        let spacing_mm = stride as f64 * film.pitch_mm[0].max(film.pitch_mm[1]);
        tally.deliver(call, &settings.telling, Account { shown, held_to, figures, lines, spacing_mm });
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A wedge of 20 × 20 samples that rises along x, in a margin of 5, and what `cure` makes of it.
    fn wedge(cure: impl Fn(f64, f64) -> f64) -> Film {
        let inside = |index: usize| (5..25).contains(&(index % 30)) && (5..25).contains(&(index / 30));
        let x = |index: usize| (index % 30) as f64 - 14.5;
        let field = |height: &dyn Fn(f64) -> f64| {
            (0..900).map(|index| if inside(index) { height(x(index)) } else { 0.0 }).collect::<Vec<_>>()
        };
        Film::new([30, 30], [-14.5; 2], [1.0; 2], 3.0, field(&|x| cure(x, 40.5 + x)), field(&|x| 40.5 + x))
    }

    #[test]
    fn error_is_taken_inside_the_rim_as_a_share_of_the_greatest_thickness() {
        let film = wedge(|x, wanted| if x.abs() > 7.0 { 0.0 } else { wanted + 1.0 });
        let grid = Grid::of(&film).unwrap();
        assert_eq!(grid.scored.iter().filter(|scored| **scored).count(), 14 * 14);
        assert!((grid.percent(grid.error([false; 2]).rms_mm()) - 2.0).abs() < 1e-9);
    }

    #[test]
    fn thin_thick_and_mirrored_films_are_told_apart() {
        let code = |film: Film| Grid::of(&film).map(|grid| grid.cause(&grid.error([false; 2])).code).unwrap();
        assert_eq!(code(wedge(|_, wanted| wanted - 10.0)), "underexposed");
        assert_eq!(code(wedge(|_, wanted| wanted * 1.2)), "overexposed");
        assert_eq!(code(wedge(|x, _| 40.5 - x)), "mirrored");
    }
}
