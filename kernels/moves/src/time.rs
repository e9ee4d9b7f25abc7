//! Estimates how long moves take.

use layerc_planar::{Point, distance};
use layerc_plugin_api::{Json, Moves, object, params};

use crate::Firmware;

/// How far GRBL lets a corner be rounded when it chooses the speed there: the default of its setting `$11`.
const JUNCTION_DEVIATION_MM: f64 = 0.01;

params! {
    /// How a machine moves with the beam off, and how it changes speed.
    pub struct Motion {
        /// The speed of `G0` moves: for the time estimate, and on Marlin their feed rate.
        travel_speed_mm_s: f64 = 100, 0.001..=1e6;
        /// The pause after each `G0` move, while the beam settles.
        settle_ms: f64 = 0, 0.0..=1e4;
        /// The acceleration of the axes, for the time estimate. Without it, speeds change at once.
        acceleration_mm_s2: Option<f64>, 0.001..=1e9;
    }
}

/// Lengths and times of a program, or of a part of one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    /// The length with the beam on.
    pub scan_mm: f64,
    /// The time with the beam on.
    pub scan_s: f64,
    /// The length of the jumps between paths.
    pub jump_mm: f64,
    /// Their time.
    pub jump_s: f64,
    /// The time of the templates' moves and pauses: recoating or sheet feed.
    pub template_s: f64,
}

impl Tally {
    /// The whole time.
    pub fn time_s(&self) -> f64 {
        self.scan_s + self.jump_s + self.template_s
    }
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Tally) {
        self.scan_mm += other.scan_mm;
        self.scan_s += other.scan_s;
        self.jump_mm += other.jump_mm;
        self.jump_s += other.jump_s;
        self.template_s += other.template_s;
    }
}

impl From<Tally> for Json {
    fn from(tally: Tally) -> Json {
        let round = |value: f64| (value * 1e3).round() / 1e3;
        object! {
            "scan_mm": round(tally.scan_mm),
            "scan_s": round(tally.scan_s),
            "jump_mm": round(tally.jump_mm),
            "jump_s": round(tally.jump_s),
            "template_s": round(tally.template_s),
        }
    }
}

/// The time of a straight move that enters and leaves at the given speeds, and is as fast as it can be in between.
fn ramp_s(length_mm: f64, [enter, top, leave]: [f64; 3], acceleration: f64) -> f64 {
    let ends = (enter * enter + leave * leave) / 2.0;
    let peak = top.min((acceleration * length_mm + ends).sqrt());
    let cruise_mm = length_mm - (peak * peak - ends) / acceleration;
    if peak > 0.0 { (2.0 * peak - enter - leave) / acceleration + cruise_mm / peak } else { 0.0 }
}

impl Motion {
    /// The feed that travel must state, in mm/min. Only Marlin needs one: its `G0` goes at the feed of the last move.
    pub(crate) fn travel_feed(&self, firmware: Firmware) -> Option<u32> {
        (firmware == Firmware::Marlin).then(|| ((self.travel_speed_mm_s * 60.0).round() as u32).max(1))
    }

    /// One jump.
    #[inline]
    pub fn jump(&self, length_mm: f64) -> Tally {
        let moving_s = match self.acceleration_mm_s2 {
            Some(acceleration) => ramp_s(length_mm, [0.0, self.travel_speed_mm_s, 0.0], acceleration),
            None => length_mm / self.travel_speed_mm_s,
        };
        Tally { jump_mm: length_mm, jump_s: moving_s + self.settle_ms * 1e-3, ..Tally::default() }
    }

    /// A layer's paths and the jumps between them.
    ///
    /// Each begins and ends at rest. That is so without laser mode, where the change of power stops the axes, and a
    /// little slow with it.
    pub fn tally(&self, moves: &Moves) -> Tally {
        let (all_points, all_speeds): (&[Point], &[f64]) = (&moves.points, &moves.speeds_mm_s);
        let (mut tally, mut beam) = (Tally::default(), None);
        for (_, span) in moves.spans().filter(|(_, span)| span.len() > 1) {
            let (points, speeds) = (&all_points[span.clone()], &all_speeds[span]);
            if let Some(from) = beam.replace(points[points.len() - 1]) {
                tally += self.jump(distance(from, points[0]));
            }
            let mut steady_s = 0.0;
            for (pair, speed) in points.windows(2).zip(&speeds[1..]) {
                let length_mm = distance(pair[0], pair[1]);
                tally.scan_mm += length_mm;
                steady_s += length_mm / speed;
            }
            tally.scan_s += self.acceleration_mm_s2.map_or(steady_s, |limit| planned_s(points, speeds, limit));
        }
        tally
    }
}

/// The time of a path from rest to rest, slowing for corners by their junction deviation.
fn planned_s(points: &[Point], speeds: &[f64], acceleration: f64) -> f64 {
    let lengths: Vec<f64> = points.windows(2).map(|pair| distance(pair[0], pair[1])).collect();
    let mut at_vertex = vec![0.0; points.len()];
    let reachable = |speed: f64, length_mm: f64| (speed * speed + 2.0 * acceleration * length_mm).sqrt();
    for vertex in 1..lengths.len() {
        let [a, b, c] = [points[vertex - 1], points[vertex], points[vertex + 1]];
        let dot = (b[0] - a[0]) * (c[0] - b[0]) + (b[1] - a[1]) * (c[1] - b[1]);
        let sine = ((1.0 + dot / (lengths[vertex - 1] * lengths[vertex])) / 2.0).clamp(0.0, 1.0).sqrt();
        let corner = (acceleration * JUNCTION_DEVIATION_MM * sine / (1.0 - sine)).sqrt();
        let limit = corner.min(speeds[vertex]).min(speeds[vertex + 1]);
        at_vertex[vertex] = limit.min(reachable(at_vertex[vertex - 1], lengths[vertex - 1]));
    }
    let mut time_s = 0.0;
    for (segment, &length_mm) in lengths.iter().enumerate().rev() {
        at_vertex[segment] = at_vertex[segment].min(reachable(at_vertex[segment + 1], length_mm));
        time_s += ramp_s(length_mm, [at_vertex[segment], speeds[segment + 1], at_vertex[segment + 1]], acceleration);
    }
    time_s
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn straight_path_loses_one_ramp_and_a_reversal_two() {
        // 10 mm/s at 100 mm/s²: getting up to speed and stopping again cost 0.1 s together.
        let time_s = |end: Point| planned_s(&[[0.0, 0.0], [10.0, 0.0], end], &[10.0; 3], 100.0);
        assert!((time_s([20.0, 0.0]) - 2.1).abs() < 1e-9 && (time_s([0.0, 0.0]) - 2.2).abs() < 1e-9);
    }
}
