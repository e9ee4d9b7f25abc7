//! Decides which way each face faces, and how many times it counts.
//!
//! A patch is what hangs together across edges of exactly two faces. It is turned as a whole, the way that most of its
//! area faces in the file, unless its [`junctions`], the edges of more faces, say otherwise.

use std::collections::BTreeMap;

use super::faces::Face;
use super::rooms::Rooms;
use super::{backs, junctions};
use crate::repairs::{Repair, Repairs};
use layerc_mesh::edges::EdgeTable;
use layerc_mesh::space::{Point, along, centre, dot, length, sub, vector_area};
use layerc_mesh::surface::{Triangle, corners, reversed};

const NONE: u32 = u32::MAX;

/// A face's patch, and 1 or -1 as it agrees with that patch's first face or not.
pub(super) type Member = (u32, i8);

#[derive(Default)]
pub(super) struct Patch {
    first: usize,
    pub(super) area: f64,
    /// Sums over its area of how the file has its faces: which way, how often net, and how often in all.
    pub(super) facing: f64,
    pub(super) net: f64,
    pub(super) copies: f64,
    /// One of its corners, and the volume of the cone from there to all its faces.
    pub(super) origin: Point,
    cone_mm3: f64,
    vector_area: Point,
    pub(super) has_open_edge: bool,
    /// The junctions that it does not run along equally often each way, and by how much.
    pub(super) junctions: Vec<(usize, i64)>,
    /// Whether it counts once however often the file has it, since it meets nothing that the file has only once.
    pub(super) stands_alone: bool,
    /// How many times it counts; negative if against its first face.
    pub(super) weight: i64,
}

impl Patch {
    /// The volume of the cone from a point to its faces, turned as its first is.
    pub(super) fn volume_mm3(&self, apex: Point) -> f64 {
        self.cone_mm3 + dot(self.vector_area, sub(self.origin, apex)) / 3.0
    }
}

/// Triangles that agree with their neighbours.
#[derive(Default)]
pub(super) struct Oriented {
    pub(super) triangles: Vec<Triangle>,
    /// The patch of each; a second copy of a patch is another.
    pub(super) patches: Vec<u32>,
    /// For each patch, whether it is where shells meet: it ends at junctions and nowhere else.
    pub(super) between_shells: Vec<bool>,
    /// For each patch, whether it belongs to a shell that the file has as often each way.
    pub(super) two_sided: Vec<bool>,
}

fn find_patches(table: &EdgeTable, count: usize) -> (Vec<Member>, Vec<Patch>) {
    let mut across = vec![[(NONE, 0i8); 3]; count];
    for (_, uses) in table.iter() {
        if let [a, b] = uses {
            let agrees = if a.rising == b.rising { -1 } else { 1 };
            across.as_flattened_mut()[a.edge as usize] = (b.triangle() as u32, agrees);
            across.as_flattened_mut()[b.edge as usize] = (a.triangle() as u32, agrees);
        }
    }
    let (mut members, mut patches, mut queue) = (vec![(NONE, 1); count], Vec::new(), std::collections::VecDeque::new());
    for first in 0..count {
        if members[first].0 == NONE {
            queue.push_back((first as u32, 1));
            while let Some((face, sign)) = queue.pop_front() {
                if members[face as usize].0 != NONE {
                    continue;
                }
                members[face as usize] = (patches.len() as u32, sign);
                // Neighbours that agree go first: where the surface is twisted, the file's own seam stays the seam.
                for (next, agrees) in across[face as usize] {
                    if next != NONE && members[next as usize].0 == NONE {
                        if agrees == 1 { queue.push_front((next, sign)) } else { queue.push_back((next, -sign)) }
                    }
                }
            }
            patches.push(Patch { first, ..Patch::default() });
        }
    }
    (members, patches)
}

/// Tells each patch its open edges and junctions, and returns how many junctions there are.
fn find_junctions(table: &EdgeTable, members: &[Member], patches: &mut [Patch]) -> usize {
    let mut count = 0;
    for (_, uses) in table.iter().filter(|(_, uses)| uses.len() != 2) {
        if let [only] = uses {
            patches[members[only.triangle()].0 as usize].has_open_edge = true;
            continue;
        }
        let mut sums = BTreeMap::<u32, i64>::new();
        for one in uses {
            let (patch, sign) = members[one.triangle()];
            *sums.entry(patch).or_default() += i64::from(sign) * one.sign();
        }
        for (patch, sum) in sums.into_iter().filter(|(_, sum)| *sum != 0) {
            patches[patch as usize].junctions.push((count, sum));
        }
        count += 1;
    }
    count
}

/// The patches of some faces, measured.
struct Survey {
    table: EdgeTable,
    members: Vec<Member>,
    patches: Vec<Patch>,
    junctions: usize,
}

impl Survey {
    fn new(positions: &[Point], faces: &[Face]) -> Survey {
        let table = EdgeTable::new(positions.len(), faces.iter().map(|face| face.corners));
        let (members, mut patches) = find_patches(&table, faces.len());
        let junctions = find_junctions(&table, &members, &mut patches);
        patches.iter_mut().for_each(|patch| patch.origin = positions[faces[patch.first].corners[0] as usize]);
        for (face, (patch, sign)) in faces.iter().zip(&members) {
            let (patch, corners) = (&mut patches[*patch as usize], corners(positions, face.corners));
            let (vector, sign) = (vector_area(corners), f64::from(*sign));
            let area = length(vector).max(1e-30);
            // A face that the file has both ways has the least say, and says what it said first.
            let say = if face.net() == 0 { 1e-6 } else { face.net().signum() as f64 };
            patch.area += area;
            patch.facing += area * say * sign;
            patch.net += area * face.net().abs() as f64;
            patch.copies += area * f64::from(face.copies());
            patch.vector_area = along(patch.vector_area, vector, sign);
            patch.cone_mm3 += sign * dot(vector, sub(corners[0], patch.origin)) / 3.0;
        }
        Survey { table, members, patches, junctions }
    }
}

/// Turns faces into triangles that agree across every edge where they can.
pub(super) fn orient(positions: &[Point], mut faces: Vec<Face>, repairs: &mut Repairs) -> Oriented {
    let mut survey = Survey::new(positions, &faces);
    if backs::merge_patches(&mut faces, &survey.members, &survey.patches) {
        survey = Survey::new(positions, &faces);
    }
    let Survey { table, members, mut patches, junctions } = survey;
    let count = patches.len();
    junctions::weigh(&mut patches, junctions, || Rooms::new(positions, &faces, &table, &members, count));
    drop(table);

    let (mut oriented, mut labels) = (Oriented::default(), Vec::new());
    for patch in &patches {
        labels.push(oriented.between_shells.len() as u32);
        let between = !patch.has_open_edge && !patch.junctions.is_empty();
        oriented.between_shells.extend(std::iter::repeat_n(between, patch.weight.unsigned_abs() as usize));
        let two_sided = patch.net == 0.0 && !patch.has_open_edge && patch.stands_alone;
        oriented.two_sided.resize(oriented.between_shells.len(), two_sided);
        if patch.weight == 0 && (patch.has_open_edge || 2.0 * patch.net >= patch.area) {
            repairs.note(Repair::Sheet, centre(&corners(positions, faces[patch.first].corners)));
        }
    }
    for (face, (patch, sign)) in faces.iter().zip(members) {
        let weight = patches[patch as usize].weight * i64::from(sign);
        let times = weight.unsigned_abs() as u32;
        if weight < 0 || (weight > 0 && (face.along, face.against) != (times, 0)) {
            let (place, agreeing) =
                (centre(&corners(positions, face.corners)), if weight > 0 { face.along } else { face.against });
            repairs.note_many(Repair::Repeated, face.copies().saturating_sub(times) as usize, place);
            repairs.note_many(Repair::Flipped, times.saturating_sub(agreeing) as usize, place);
        }
        for copy in 0..times {
            oriented.triangles.push(if weight > 0 { face.corners } else { reversed(face.corners) });
            oriented.patches.push(labels[patch as usize] + copy);
        }
    }
    oriented
}
