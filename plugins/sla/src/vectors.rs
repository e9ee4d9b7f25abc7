//! Builds a layer's paths point by point, and describes how they were spaced.

use std::collections::{BTreeMap, BTreeSet};

use layerc_planar::Point;
use layerc_plugin_api::{Feature, Moves, Paths, Plan, data};

use crate::outline::{cross, heading, minus};

data! {
    /// Part of the header of hatched paths: how densely their lines cover the area.
    pub(crate) struct Coverage: "layerc.sla-coverage/1" {
        /// The distance between the lines of one pass of hatch.
        hatch_pitch_mm: f64,
        /// The same for skins.
        skin_pitch_mm: f64,
        /// How many passes cover each point.
        passes: u32,
    }
}

/// Names a layer's thickness in steps of 10 nm, so that what depends on it alone is worked out once.
pub(crate) fn thickness_key(plan: &Plan, layer: usize) -> u64 {
    (plan.thickness_mm(layer) / KEY_MM).round().max(1.0) as u64
}

const KEY_MM: f64 = 1e-5;

/// Something for each thickness of a plan, made from that thickness.
pub(crate) fn by_thickness<T>(plan: &Plan, make: impl Fn(f64) -> T) -> BTreeMap<u64, T> {
    let keys: BTreeSet<u64> = (0..plan.layer_count()).map(|layer| thickness_key(plan, layer)).collect();
    keys.into_iter().map(|key| (key, make(key as f64 * KEY_MM))).collect()
}

/// Paths under construction, with a speed and a power at each point if they are to become moves.
#[derive(Default)]
pub(crate) struct Vectors {
    points: Vec<Point>,
    starts: Vec<u32>,
    features: Vec<u8>,
    speeds_mm_s: Vec<f64>,
    powers_w: Vec<f64>,
}

impl From<&Moves> for Vectors {
    fn from(moves: &Moves) -> Vectors {
        Vectors {
            points: moves.points.to_vec(),
            starts: moves.spans().map(|(_, span)| span.start as u32).collect(),
            features: moves.features.to_vec(),
            speeds_mm_s: moves.speeds_mm_s.to_vec(),
            powers_w: moves.powers_w.to_vec(),
        }
    }
}

impl Vectors {
    /// Room for the moves that so many points and paths become, if few are split.
    pub fn for_moves(points: usize, paths: usize) -> Vectors {
        let room = points + points / 4;
        Vectors {
            points: Vec::with_capacity(room),
            starts: Vec::with_capacity(paths + 1),
            features: Vec::with_capacity(paths),
            speeds_mm_s: Vec::with_capacity(room),
            powers_w: Vec::with_capacity(room),
        }
    }

    /// Makes room for so many more paths of two points.
    pub fn reserve_lines(&mut self, count: usize) {
        self.points.reserve(2 * count);
        self.starts.reserve(count + 1);
        self.features.reserve(count);
    }

    #[inline]
    pub fn add_path(&mut self, feature: Feature, points: &[Point]) {
        self.starts.push(self.points.len() as u32);
        self.features.push(feature as u8);
        self.points.extend_from_slice(points);
    }

    /// Starts a path of moves.
    #[inline]
    pub fn jump(&mut self, feature: Feature, to: Point) {
        self.add_path(feature, &[]);
        self.scan(to, (0.0, 0.0));
    }

    /// Continues it.
    #[inline]
    pub fn scan(&mut self, to: Point, (speed_mm_s, power_w): (f64, f64)) {
        self.points.push(to);
        self.speeds_mm_s.push(speed_mm_s);
        self.powers_w.push(power_w);
    }

    /// The points of the last path.
    pub fn last_path(&mut self) -> &mut [Point] {
        &mut self.points[self.starts.last().map_or(0, |start| *start as usize)..]
    }

    pub fn into_paths(mut self) -> Paths {
        self.starts.push(self.points.len() as u32);
        let mut paths = Paths::default();
        (paths.points, paths.path_offsets, paths.features) =
            (self.points.into(), self.starts.into(), self.features.into());
        paths
    }

    pub fn into_moves(mut self) -> Moves {
        let (speeds_mm_s, powers_w) = (std::mem::take(&mut self.speeds_mm_s), std::mem::take(&mut self.powers_w));
        Moves::new(self.into_paths(), speeds_mm_s, powers_w)
    }
}

/// Each path of some moves, with its feature.
pub(crate) fn paths_of(moves: &Moves) -> impl Iterator<Item = (Feature, &[Point])> {
    moves.spans().map(|(feature, span)| (feature, &moves.points[span]))
}

/// Whether a path returns to its first point.
pub(crate) fn is_closed(path: &[Point]) -> bool {
    path.len() > 3 && path.first() == path.last()
}

/// A ring as a path that repeats its first point.
pub(crate) fn closed(ring: &[Point]) -> Vec<Point> {
    ring.iter().chain(ring.first()).copied().collect()
}

/// The usual distance between lines that follow each other, unless no two of them are parallel.
pub(crate) fn spacing_mm(lines: impl Iterator<Item = [Point; 2]>) -> Option<f64> {
    let mut last = None;
    let apart_mm = |line: [Point; 2]| {
        let [from, to] = last.replace(line)?;
        let along = heading(from, to);
        let apart_mm = cross(along, minus(line[0], to)).abs();
        (cross(along, heading(line[0], line[1])).abs() < 0.01 && (0.004..=10.0).contains(&apart_mm)).then_some(apart_mm)
    };
    let mut spacings_mm: Vec<f64> = lines.filter_map(apart_mm).take(1024).collect();
    spacings_mm.sort_unstable_by(f64::total_cmp);
    spacings_mm.get(spacings_mm.len() / 2).copied()
}

/// A figure for the report, to five significant digits.
pub(crate) fn rounded(figure: f64) -> f64 {
    format!("{figure:.4e}").parse().unwrap_or(figure)
}
