//! Splits faces into patches, and measures them.
//!
//! A patch is a manifold piece: faces that are connected across edges of exactly two faces. It ends at open edges, and
//! at junctions, which are the non-manifold edges. It can only be turned, kept or dropped as a whole.

use std::collections::BTreeMap;

use layerc_mesh::buckets::Buckets;
use layerc_mesh::edges::EdgeTable;
use layerc_mesh::space::{Point, along, dot, length, sub, vector_area};
use layerc_mesh::surface::{corners, keep};

use super::faces::Face;

const NONE: u32 = u32::MAX;

/// The vote of a face that the file has both ways, for the way that it has first. It counts only if no other votes.
const TIE_BREAK: f64 = 1e-6;

/// Whether a closed surface holds as little as a warped polygon does between two ways to split it: a sixth of a sphere.
pub(super) fn is_thin(volume_mm3: f64, area_mm2: f64) -> bool {
    const THIN: f64 = 0.015;
    volume_mm3.abs() < THIN * area_mm2 * area_mm2.sqrt()
}

/// A face's patch, and 1 or -1 as it agrees with that patch's first face or not.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub(super) patch: u32,
    pub(super) sign: i8,
}

#[derive(Default)]
pub(super) struct Patch {
    pub(super) first: usize,
    pub(super) area_mm2: f64,
    /// Sums over its area of how the file has its faces: which way, how often net, and how often in all.
    pub(super) facing_mm2: f64,
    pub(super) net_mm2: f64,
    copies_mm2: f64,
    /// One of its corners, and the volume of the cone from there to all its faces.
    pub(super) origin: Point,
    cone_mm3: f64,
    vector_area: Point,
    pub(super) has_open_edge: bool,
    /// The area vector of what its open edges enclose, from a vertex of theirs.
    open_area: Point,
    open_origin: Option<Point>,
    /// The junctions that it does not run along equally often each way, and by how much.
    pub(super) junctions: Vec<(usize, i64)>,
    /// How many times it counts; negative if against its first face. At first it is what the file says.
    pub(super) weight: i64,
    /// Whether the file has it, and all that it is joined to, as often each way.
    pub(super) two_sided: bool,
}

impl Patch {
    /// The volume of the cone from a point to its faces, turned as its first is.
    pub(super) fn volume_mm3(&self, apex: Point) -> f64 {
        self.cone_mm3 + dot(self.vector_area, sub(self.origin, apex)) / 3.0
    }

    /// 1 if most of its area faces as its first face does, else -1.
    pub(super) fn way(&self) -> i64 {
        if self.facing_mm2 < 0.0 { -1 } else { 1 }
    }

    /// How many times the file has it, either way.
    pub(super) fn copies(&self) -> i64 {
        ((self.copies_mm2 / self.area_mm2).round() as i64).max(1)
    }

    /// Whether its opening is over half as large as itself.
    pub(super) fn gapes(&self) -> bool {
        2.0 * length(self.open_area) > self.area_mm2
    }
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
    let (mut members, mut patches, mut queue) =
        (vec![Member { patch: NONE, sign: 1 }; count], Vec::new(), std::collections::VecDeque::new());
    for first in 0..count {
        if members[first].patch == NONE {
            queue.push_back((first as u32, 1));
            while let Some((face, sign)) = queue.pop_front() {
                if members[face as usize].patch != NONE {
                    continue;
                }
                members[face as usize] = Member { patch: patches.len() as u32, sign };
                // Neighbours that agree go first: where the surface is twisted, the file's own seam stays the seam.
                for (next, agrees) in across[face as usize] {
                    if next != NONE && members[next as usize].patch == NONE {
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
fn find_junctions(positions: &[Point], table: &EdgeTable, members: &[Member], patches: &mut [Patch]) -> usize {
    let mut count = 0;
    for (ends, uses) in table.iter().filter(|(_, uses)| uses.len() != 2) {
        if let [only] = uses {
            let (member, [low, high]) = (members[only.triangle()], ends.map(|end| positions[end as usize]));
            let patch = &mut patches[member.patch as usize];
            let fan = vector_area([*patch.open_origin.get_or_insert(low), low, high]);
            patch.open_area = along(patch.open_area, fan, f64::from(member.sign) * only.sign() as f64);
            patch.has_open_edge = true;
            continue;
        }
        let mut sums = BTreeMap::<u32, i64>::new();
        for one in uses {
            let Member { patch, sign } = members[one.triangle()];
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
pub(super) struct Survey {
    pub(super) table: EdgeTable,
    pub(super) members: Vec<Member>,
    pub(super) patches: Vec<Patch>,
    pub(super) junctions: usize,
}

impl Survey {
    pub(super) fn new(positions: &[Point], faces: &[Face]) -> Survey {
        let table = EdgeTable::new(positions.len(), faces.iter().map(|face| face.corners));
        let (members, mut patches) = find_patches(&table, faces.len());
        let junctions = find_junctions(positions, &table, &members, &mut patches);
        patches.iter_mut().for_each(|patch| patch.origin = positions[faces[patch.first].corners[0] as usize]);
        for (face, member) in faces.iter().zip(&members) {
            let (patch, corners) = (&mut patches[member.patch as usize], corners(positions, face.corners));
            let (vector, sign) = (vector_area(corners), f64::from(member.sign));
            // Every face has some area, so that shares of it are numbers. A lid has no say.
            let area_mm2 = (length(vector) * f64::from(face.copies().min(1))).max(1e-30);
            let vote = if face.net() == 0 { TIE_BREAK } else { face.net().signum() as f64 };
            patch.area_mm2 += area_mm2;
            patch.facing_mm2 += area_mm2 * vote * sign;
            patch.net_mm2 += area_mm2 * face.net().abs() as f64;
            patch.copies_mm2 += area_mm2 * f64::from(face.copies());
            patch.vector_area = along(patch.vector_area, vector, sign);
            patch.cone_mm3 += sign * dot(vector, sub(corners[0], patch.origin)) / 3.0;
        }
        patches
            .iter_mut()
            .for_each(|patch| patch.weight = patch.way() * (patch.net_mm2 / patch.area_mm2).round() as i64);
        Survey { table, members, patches, junctions }
    }

    /// Finds the polygons that the file has both ways but split differently, as two patches with the same corners that
    /// face each other. Counts the later as the back of the earlier's faces, and says whether there were any.
    pub(super) fn merge_backs(&self, faces: &mut Vec<Face>) -> bool {
        let patches = &self.patches;
        let is_bounded = |patch: &Patch| !patch.has_open_edge && !patch.junctions.is_empty();
        let is_back = |a: &Patch, b: &Patch| {
            let between_mm3 = a.way() as f64 * a.volume_mm3(a.origin) + b.way() as f64 * b.volume_mm3(a.origin);
            let turned = b.junctions.iter().map(|(junction, sum)| (*junction, -a.way() * b.way() * sum));
            a.junctions.iter().copied().eq(turned) && is_thin(between_mm3, a.area_mm2 + b.area_mm2)
        };
        let members = self.members.iter().map(|member| member.patch).zip(0u32..);
        let bounded = Buckets::new(patches.len(), members.filter(|(at, _)| is_bounded(&patches[*at as usize])));
        let (mut waiting, mut kept) = (BTreeMap::<Vec<u32>, u32>::new(), vec![true; faces.len()]);
        for (patch, own) in bounded.iter().filter(|(_, own)| own.len() > 1) {
            let mut corners: Vec<u32> = own.iter().flat_map(|face| faces[*face as usize].corners).collect();
            corners.sort_unstable();
            corners.dedup();
            match waiting.remove(&corners) {
                Some(first) if is_back(&patches[first as usize], &patches[patch as usize]) => {
                    own.iter().for_each(|face| kept[*face as usize] = false);
                    for &face in bounded.get(first as usize) {
                        let face = &mut faces[face as usize];
                        (face.along, face.against) = (face.copies(), face.copies());
                    }
                }
                first => drop(waiting.insert(corners, first.unwrap_or(patch))),
            }
        }
        keep(faces, &kept);
        kept.contains(&false)
    }
}
