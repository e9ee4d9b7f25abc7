//! Finds the outer skin of patches that meet at junctions, as a building with single walls between its rooms has one.
//!
//! Round a junction, each face and the next bound the same room. That joins the patches' sides into rooms, of which the
//! outside is the one that lies round the most volume. How the file turns its faces has no say.

use layerc_space::{Sets, unit};

use super::faces::Face;
use super::patches::{Member, Patch};
use layerc_mesh::edges::EdgeTable;
use layerc_mesh::space::{Point, along, cross, dot, sub};

/// Faces at a junction whose bearings differ by less lie on each other, in no certain order.
const SAME_BEARING: f64 = 1e-5;

/// A number from 0 to 4 that grows with the angle of a direction.
fn bearing(x: f64, y: f64) -> f64 {
    let share = x / (x.abs() + y.abs());
    if y < 0.0 { 3.0 + share } else { 1.0 - share }
}

pub(super) struct Rooms {
    /// The room in front of patch `k` at `2 k`, and the one behind it at `2 k + 1`.
    of: Vec<u32>,
    /// Whether each patch lies on another at some junction.
    uncertain: Vec<bool>,
}

impl Rooms {
    pub(super) fn new(
        positions: &[Point],
        faces: &[Face],
        table: &EdgeTable,
        members: &[Member],
        count: usize,
    ) -> Rooms {
        let (mut sides, mut uncertain, mut fan) = (Sets::new(2 * count), vec![false; count], Vec::new());
        for (ends, uses) in table.iter().filter(|(_, uses)| uses.len() > 2) {
            let [low, high] = ends.map(|end| positions[end as usize]);
            let (axis, mut first) = (unit(sub(high, low)), None);
            fan.clear();
            for one in uses {
                let apex = sub(positions[faces[one.triangle()].corners[(one.edge as usize + 2) % 3] as usize], low);
                let out = along(apex, axis, -dot(apex, axis));
                let (first, (patch, sign)) = (*first.get_or_insert(out), members[one.triangle()]);
                // A face that rises along the edge has its front towards the next one.
                let onward = 2 * patch as usize + usize::from(one.rising != (sign > 0));
                fan.push((bearing(dot(out, first), dot(out, cross(axis, first))), onward));
            }
            fan.sort_by(|a, b| a.0.total_cmp(&b.0));
            for (one, next) in fan.iter().zip(fan.iter().cycle().skip(1)) {
                sides.join(one.1, next.1 ^ 1);
                let gap = (next.0 - one.0).rem_euclid(4.0);
                uncertain[one.1 / 2] |= gap.is_nan() || gap < SAME_BEARING;
            }
        }
        Rooms { of: sides.numbered().0, uncertain }
    }

    /// For each patch of a cluster, 1 if the outside is in front of it, -1 if behind it, and 0 if it is no part of the
    /// skin. `None` if shells cross each other, or too much is open to tell.
    pub(super) fn skin(&self, cluster: &[u32], patches: &[Patch]) -> Option<Vec<i64>> {
        let rooms = |patch: u32| [0, 1].map(|side| self.of[2 * patch as usize + side]);
        let origin = patches[*cluster.first()? as usize].origin;
        let mut volumes_mm3 = std::collections::BTreeMap::<u32, f64>::new();
        for &patch in cluster {
            let ([front, back], volume_mm3) = (rooms(patch), patches[patch as usize].volume_mm3(origin));
            *volumes_mm3.entry(front).or_default() -= volume_mm3;
            *volumes_mm3.entry(back).or_default() += volume_mm3;
        }
        let (&outside, _) = volumes_mm3.iter().min_by(|a, b| a.1.total_cmp(b.1))?;
        let weight = |&patch: &u32| {
            let [front, back] = rooms(patch).map(|room| room == outside);
            // A room with a hole at a junction is part of the outside. A flange parts the outside in two, as if one
            // half were a room with a hole elsewhere.
            let is_flange = patches[patch as usize].has_open_edge && front != back && volumes_mm3.len() < 4;
            let doubtful = (front && back) || is_flange;
            (!doubtful && !self.uncertain[patch as usize]).then_some(i64::from(front) - i64::from(back))
        };
        cluster.iter().map(weight).collect()
    }
}
