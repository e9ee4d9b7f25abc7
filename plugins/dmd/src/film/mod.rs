//! A film's thickness at the samples of the mirror array: what is wanted, and what an exposure gives.

pub mod goal;
pub mod mesh;
pub mod picture;
pub mod verify;

use layerc_maps::Map;
use layerc_plugin_api::{Buffer, Call, Result, Threads, bail, data, ensure};
use layerc_text::short;

use crate::grid::{Window, greatest, steps_inside};
use crate::optics::blur::Blur;
use crate::optics::{Optics, outline};
use crate::resin::Resin;

data! {
    /// The thickness of a film under a rectangle of mirrors.
    pub struct Film: "layerc.dmd-film/1" {
        /// The first column and row of the rectangle, and its width and height.
        window: [i32; 4],
        /// The thickness along z, twice per mirror each way, row after row; 0 where there is no film.
        thickness_mm: Buffer<f32>,
    }
}

/// A place for a message.
pub fn place([x, y]: [f64; 2]) -> String {
    let [x, y] = [x, y].map(|length_mm| short((length_mm * 1e4).round() / 1e4 + 0.0));
    format!("x = {x}, y = {y} mm")
}

/// Refuses a film with a point outside the field. Its `points` are looked at only if its box does not fit.
pub fn check_field(optics: &Optics, [low, high]: [[f64; 2]; 2], points: impl Iterator<Item = [f64; 2]>) -> Result<()> {
    if outline([low, high]).all(|point| optics.reaches(point)) {
        return Ok(());
    }
    let field_mm = optics.field_mm();
    let share = |point: &[f64; 2]| (2.0 * point[0] / field_mm[0]).abs().max((2.0 * point[1] / field_mm[1]).abs());
    let mut worst: Option<[f64; 2]> = None;
    for point in points {
        if share(&point) > worst.as_ref().map_or(0.7, share) && !optics.reaches(point) {
            worst = Some(point);
        }
    }
    let Some(point) = worst else { return Ok(()) };
    bail!(
        "the film is {} × {} mm and the field {} × {} mm: it lies outside at {}; make it {} times the size \
         with --scale, or check --unit",
        short(high[0] - low[0]),
        short(high[1] - low[1]),
        short(field_mm[0]),
        short(field_mm[1]),
        place(point),
        short((0.99 / share(&point)).min(0.99)),
    )
}

/// The width of the footprint's edge that no blurred image can follow, in samples: three mirrors, or more for a wide spot.
pub fn rim_samples(optics: &Optics) -> u8 {
    (7.0 * optics.spread(optics.centre())).round().clamp(6.0, 250.0) as u8
}

/// How a cured film differs from its target, without the rim.
#[derive(Clone, Copy, Debug, Default)]
pub struct Score {
    /// The RMS error, as a share of the greatest thickness.
    pub rms: f64,
    /// The greatest error, likewise.
    pub worst: f64,
    /// The sample that has it.
    pub worst_sample: usize,
    /// The RMS error with the rim.
    pub rms_with_rim: f64,
}

impl Film {
    /// Reads the input `film`.
    pub fn input(call: &Call) -> Result<Film> {
        let film: Film = call.input("film")?;
        ensure!(film.thickness_mm.len() == film.window().samples(), "the film's samples do not fit its window");
        ensure!(
            film.thickest_mm() > 0.0,
            "the film covers no sample: it is far smaller than a mirror; check its size and unit"
        );
        Ok(film)
    }

    /// Samples a map whose first cell has its corner at the low corner of a box, and which fills that box.
    pub fn from_map(optics: &Optics, map: &Map, [low, high]: [[f64; 2]; 2], threads: Threads) -> Film {
        let window = optics.window([low, high]);
        let scale = [0, 1].map(|axis| map.size[axis] as f64 / (high[axis] - low[axis]));
        let mut thickness_mm = vec![0.0; window.samples()];
        threads.map(thickness_mm.chunks_mut(2 * window.width).enumerate(), |(row, line)| {
            for (column, thickness_mm) in line.iter_mut().enumerate() {
                let landing = optics.landing_mm(window.sample_point(column, row));
                *thickness_mm = map.thickness_at([0, 1].map(|axis| (landing[axis] - low[axis]) * scale[axis]));
            }
        });
        Film { window: window.to_row(), thickness_mm: thickness_mm.into() }
    }

    /// The film that some doses cure.
    pub fn cured(blur: &Blur, doses: &[f32], resin: Resin) -> Film {
        let mut thickness_mm = vec![0.0; blur.window.samples()];
        blur.spread(doses, &mut thickness_mm, |_, exposures| {
            resin.cure(exposures);
            0.0
        });
        Film { window: blur.window.to_row(), thickness_mm: thickness_mm.into() }
    }

    /// The mirrors that it lies under.
    pub fn window(&self) -> Window {
        Window::from_row(self.window)
    }

    /// Its greatest thickness.
    pub fn thickest_mm(&self) -> f64 {
        greatest(&self.thickness_mm).into()
    }

    /// For each sample, how many steps it lies inside the footprint, up to one more than `rim`.
    pub fn steps_inside(&self, rim: u8) -> Vec<u8> {
        steps_inside(self.thickness_mm.iter().map(|thickness_mm| *thickness_mm > 0.0), 2 * self.window().width, rim + 1)
    }

    /// Its volume.
    pub fn volume_mm3(&self, optics: &Optics) -> f64 {
        let window = self.window();
        let mut volume_mm3 = 0.0;
        for (row, line) in self.thickness_mm.chunks_exact(2 * window.width).enumerate() {
            for (piece, samples) in line.chunks(32).enumerate() {
                let [across, down] = optics.pitch_mm(window.sample_point(32 * piece + samples.len() / 2, row));
                volume_mm3 += crate::simd::sum(samples) * (across * down).abs() / 4.0;
            }
        }
        volume_mm3
    }

    /// Compares a cured film on the same window with this one. A film that is all rim is scored whole.
    pub fn score(&self, cured: &Film, rim: u8) -> Score {
        let steps = self.steps_inside(rim);
        let least = if steps.contains(&(rim + 1)) { rim + 1 } else { 1 };
        let (mut score, mut counts) = (Score::default(), [0.0; 2]);
        for (sample, ((wanted, cured), steps)) in
            self.thickness_mm.iter().zip(cured.thickness_mm.iter()).zip(steps).enumerate()
        {
            let miss = f64::from((cured - wanted).abs());
            if steps > 0 {
                (score.rms_with_rim, counts[1]) = (score.rms_with_rim + miss * miss, counts[1] + 1.0);
            }
            if steps >= least {
                (score.rms, counts[0]) = (score.rms + miss * miss, counts[0] + 1.0);
                if miss > score.worst {
                    (score.worst, score.worst_sample) = (miss, sample);
                }
            }
        }
        let thickest_mm = self.thickest_mm();
        let [rms, rms_with_rim] =
            [score.rms / counts[0], score.rms_with_rim / counts[1]].map(|mean| mean.sqrt() / thickest_mm);
        Score { rms, rms_with_rim, worst: score.worst / thickest_mm, ..score }
    }
}
