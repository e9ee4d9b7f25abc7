//! Turns faces into triangles that agree with their neighbours, each as often as the solid's surface has it.

use layerc_mesh::space::{Point, area, centre};
use layerc_mesh::surface::{Triangle, corners, reversed};

use super::faces::Face;
use super::patches::Survey;
use super::{cells, lids};
use crate::repairs::{Repair, Repairs};

/// What is known of one copy of a patch.
#[derive(Clone, Copy, Default)]
pub(super) struct Origin {
    /// Whether it is where shells meet: it ends at junctions and nowhere else.
    pub(super) between_shells: bool,
    /// Whether it belongs to a shell that the file has as often each way.
    pub(super) two_sided: bool,
    /// The area of the facets that were turned, and of those whose repeats were removed.
    pub(super) flipped_mm2: f64,
    pub(super) repeated_mm2: f64,
}

#[derive(Default)]
pub(super) struct Oriented {
    pub(super) triangles: Vec<Triangle>,
    /// For each triangle, its place in `origins`.
    pub(super) patches: Vec<u32>,
    pub(super) origins: Vec<Origin>,
}

pub(super) fn orient(positions: &[Point], mut faces: Vec<Face>, repairs: &mut Repairs) -> Oriented {
    let mut survey = Survey::new(positions, &faces);
    if survey.merge_backs(&mut faces) {
        survey = Survey::new(positions, &faces);
    }
    faces.extend(lids::find(positions, &faces, &survey));
    if faces.len() > survey.members.len() {
        survey = Survey::new(positions, &faces);
    }
    cells::weigh(positions, &faces, &mut survey, repairs);

    let (mut oriented, mut labels) = (Oriented::default(), Vec::new());
    for patch in &survey.patches {
        labels.push(oriented.origins.len());
        let between_shells = !patch.has_open_edge && !patch.junctions.is_empty();
        let origin = Origin { between_shells, two_sided: patch.two_sided, ..Origin::default() };
        oriented.origins.extend(std::iter::repeat_n(origin, patch.weight.unsigned_abs() as usize));
        if patch.weight == 0 && (patch.has_open_edge || 2.0 * patch.net_mm2 >= patch.area_mm2) {
            repairs.note(Repair::Sheet, centre(&corners(positions, faces[patch.first].corners)));
        }
    }
    for (face, member) in faces.iter().zip(&survey.members).filter(|(face, _)| face.copies() > 0) {
        let (weight, label) =
            (survey.patches[member.patch as usize].weight * i64::from(member.sign), labels[member.patch as usize]);
        let times = weight.unsigned_abs() as u32;
        if weight < 0 || (weight > 0 && (face.along, face.against) != (times, 0)) {
            let (corners, origin) = (corners(positions, face.corners), &mut oriented.origins[label]);
            let flipped = times.saturating_sub(if weight > 0 { face.along } else { face.against });
            let repeats = face.copies().saturating_sub(times);
            repairs.note_many(Repair::Repeated, repeats as usize, centre(&corners));
            repairs.note_many(Repair::Flipped, flipped as usize, centre(&corners));
            origin.repeated_mm2 += f64::from(repeats.min(1)) * area(corners);
            origin.flipped_mm2 += f64::from(flipped.min(1)) * area(corners);
        }
        for copy in 0..times {
            oriented.triangles.push(if weight > 0 { face.corners } else { reversed(face.corners) });
            oriented.patches.push(label as u32 + copy);
        }
    }
    oriented
}
