//! The orientations that a search begins with, and the way that it improves on them.

use std::f64::consts::PI;

use layerc_plugin_api::choice;

use crate::space::{Rotation, Vector, dot, length, rounded, scaled, sub, tilt_deg};
use crate::survey::Survey;

/// How many flat faces and hull faces are tried, and how many directions are spread over the sphere.
const FACES: usize = 24;
const SWEEP: u32 = 160;

/// The share of the surface, and of the hull, from which a face is large enough for a user to rest the part on it.
const LARGE_FLAT: f64 = 0.01;
const LARGE_HULL: f64 = 0.04;

/// Unit vectors nearer than this are one direction, and those whose cosine is below this lie 25° apart.
const SAME_DIRECTION: f64 = 1e-5;
const APART: f64 = 0.9;

choice! {
    /// How widely to search.
    pub(crate) enum Orientations {
        /// The six directions of the model's axes.
        Axes,
        /// Those, the flat faces and the faces of the convex hull.
        Faces,
        /// Those, and a sweep of the sphere whose best directions are refined.
        Sweep,
    }
}

/// Where an orientation comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// It was not searched for.
    Given,
    Axis,
    FlatFace,
    HullFace,
    /// The sweep, or a face too small to count as one.
    Sweep,
}

impl Origin {
    pub fn name(self) -> &'static str {
        ["given", "axis", "flat-face", "hull-face", "sweep"][self as usize]
    }
}

/// Turns about x and then y, which settle the direction that points up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tilt {
    pub angles_deg: [f64; 2],
    pub up: Vector,
    pub origin: Origin,
}

impl Tilt {
    pub fn new(angles_deg: [f64; 2], origin: Origin) -> Tilt {
        Tilt { angles_deg, up: Rotation::from_degrees([angles_deg[0], angles_deg[1], 0.0]).0[2], origin }
    }

    /// Angles are rounded to what is printed, so that `--rotate` can repeat a choice exactly.
    fn towards(up: Vector, decimals: i32, origin: Origin) -> Tilt {
        Tilt::new(tilt_deg(up).map(|angle| rounded(angle, decimals)), origin)
    }

    /// Moves by ever smaller steps for as long as `better` accepts a neighbour as the best so far.
    pub fn climb(mut self, mut better: impl FnMut(Tilt) -> bool) -> Tilt {
        for step_deg in [8.0, 8.0, 4.0, 4.0, 2.0, 1.0, 0.5, 0.2] {
            let [x, y] = self.angles_deg;
            let frame = Rotation::from_degrees([x, y, 0.0]).0;
            let to_model = Rotation([0, 1, 2].map(|axis| frame.map(|row| row[axis])));
            for heading in 0..6 {
                let aside = Rotation::from_degrees([0.0, step_deg, 60.0 * f64::from(heading)]).apply([0.0, 0.0, 1.0]);
                let neighbour = Tilt::towards(to_model.apply(aside), 1, Origin::Sweep);
                if better(neighbour) {
                    self = neighbour;
                }
            }
        }
        self
    }

    /// The first few of some tilts that lie at least 25° from each other.
    pub fn spread(tilts: impl Iterator<Item = Tilt>, count: usize) -> Vec<Tilt> {
        let mut kept = Vec::<Tilt>::new();
        for tilt in tilts {
            if kept.len() < count && kept.iter().all(|other| dot(other.up, tilt.up) < APART) {
                kept.push(tilt);
            }
        }
        kept
    }
}

/// The orientations to try, the plainest first: of equally good ones the first is chosen.
pub(super) fn seeds(survey: &Survey, orientations: Orientations) -> Vec<Tilt> {
    let axes = [[0.0, 0.0], [180.0, 0.0], [90.0, 0.0], [-90.0, 0.0], [0.0, -90.0], [0.0, 90.0]];
    let mut tilts = axes.map(|angles_deg| Tilt::new(angles_deg, Origin::Axis)).to_vec();
    let mut add = |tilt: Tilt| {
        if tilts.iter().all(|other| length(sub(other.up, tilt.up)) > SAME_DIRECTION) {
            tilts.push(tilt);
        }
    };
    if orientations != Orientations::Axes {
        let (flat, hull) = ((&survey.flat_faces, LARGE_FLAT), (&survey.hull_faces, LARGE_HULL));
        let kinds = [(flat, -1.0, Origin::FlatFace), (hull, -1.0, Origin::HullFace), (flat, 1.0, Origin::FlatFace)];
        for ((faces, large), side, origin) in kinds {
            for (normal, share) in faces.iter().take(FACES) {
                let counts = *share >= large || orientations == Orientations::Faces;
                add(Tilt::towards(scaled(*normal, side), 5, if counts { origin } else { Origin::Sweep }));
            }
        }
    }
    if orientations == Orientations::Sweep {
        // A Fibonacci spiral.
        for index in (0..SWEEP).map(f64::from) {
            let z = 1.0 - (2.0 * index + 1.0) / f64::from(SWEEP);
            let ((sin, cos), across) = (libm::sincos(index * PI * (3.0 - 5f64.sqrt())), (1.0 - z * z).sqrt());
            add(Tilt::towards([across * cos, across * sin, z], 1, Origin::Sweep));
        }
    }
    tilts
}
