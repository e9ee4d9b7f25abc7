//! Sums up the deviations of undersides, walls and tops.

use layerc_text::short;
use layerc_verdict::{Facing, Sample};
use serde_json::{Value, json};

use crate::verdict::{Deviation, rounded};

/// In the order of `Facing`.
const NAMES: [&str; 3] = ["undersides", "walls", "tops"];

/// The points that face one way.
#[derive(Default)]
struct Face {
    deviation: Deviation,
    points: usize,
    /// Those from which no built surface lies within reach.
    beyond: usize,
}

pub(super) struct Faces {
    faces: [Face; 3],
    reach_mm: f64,
}

impl Faces {
    /// From points with the deviation along their normals, as far as `reach_mm`.
    pub fn new(probes: &[(Sample, f64)], reach_mm: f64) -> Faces {
        let mut faces: [Face; 3] = Default::default();
        for (sample, deviation_mm) in probes {
            let face = &mut faces[Facing::of(sample.normal[2].into()) as usize];
            face.deviation.add(*deviation_mm, 1.0, sample.point_mm.map(f64::from), None);
            face.points += 1;
            face.beyond += usize::from(deviation_mm.abs() >= reach_mm);
        }
        Faces { faces, reach_mm }
    }

    pub fn json(&self) -> Value {
        let figures = |face: &Face| {
            let Face { deviation, points, beyond } = face;
            (*points > 0).then(|| {
                json!({
                    "rms_mm": rounded(deviation.rms_mm()), "mean_mm": rounded(deviation.mean_mm()),
                    "worst_mm": rounded(deviation.worst_mm), "points": points, "points_beyond_reach": beyond,
                })
            })
        };
        NAMES.into_iter().zip(&self.faces).map(|(name, face)| (name, json!(figures(face)))).collect()
    }

    pub fn lines(&self) -> impl Iterator<Item = (&'static str, String)> {
        NAMES.into_iter().zip(&self.faces).filter(|(_, face)| face.points > 0).map(|(name, face)| {
            let [rms, mean] =
                [face.deviation.rms_mm(), face.deviation.mean_mm()].map(|mm| (mm * 1e4).round() / 10.0 + 0.0);
            let mut line = format!("RMS {rms} µm, mean {mean} µm");
            if face.beyond > 0 {
                let percent = (100 * face.beyond).div_ceil(face.points);
                line += &format!(", or more: {percent}% has no built surface within {} mm", short(self.reach_mm));
            }
            (name, line)
        })
    }
}
