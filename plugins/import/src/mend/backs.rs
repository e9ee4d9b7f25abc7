//! Finds the patches and shells that are only the back of another, as a two-sided export has them. The two would cancel.

use std::collections::BTreeMap;

use layerc_plugin_api::Result;

use super::faces::Face;
use super::nesting::Nest;
use super::patches::{Member, Patch};
use layerc_mesh::buckets::Buckets;
use layerc_mesh::space::{Bounds, EMPTY, distance, holding, widened};
use layerc_mesh::surface::keep;
use layerc_mesh::tree::PointTree;

/// The share by which the volumes of one shell's two sides may differ, since their faces may be split differently.
const SAME_VOLUME: f64 = 0.1;
/// Two sides lie nearer each other than both of these: a length that no machine builds, and a share of their size.
const SAME_PLACE: (f64, f64) = (0.005, 1e-3);
/// The most comparisons of boxes, which only a hostile file reaches.
const WORK: usize = 50_000_000;

/// Whether a closed surface holds as little as a warped polygon does between two ways to split it.
pub(super) fn is_thin(volume_mm3: f64, area_mm2: f64) -> bool {
    volume_mm3.abs() < 0.015 * area_mm2 * area_mm2.sqrt()
}

/// Of two patches with the same corners that face each other, counts the later as the back of the earlier's faces.
/// Says whether there were any.
pub(super) fn merge_patches(faces: &mut Vec<Face>, members: &[Member], patches: &[Patch]) -> bool {
    let is_bounded = |patch: &Patch| !patch.has_open_edge && !patch.junctions.is_empty();
    let is_back = |a: &Patch, b: &Patch| {
        let ways = [a, b].map(|patch| patch.facing.signum());
        let between_mm3 = ways[0] * a.volume_mm3(a.origin) + ways[1] * b.volume_mm3(a.origin);
        let turned =
            b.junctions.iter().map(|(junction, sum)| (*junction, if ways[0] == ways[1] { -sum } else { *sum }));
        a.junctions.iter().copied().eq(turned) && is_thin(between_mm3, a.area + b.area)
    };
    let bounded =
        members.iter().map(|member| member.0).zip(0u32..).filter(|(at, _)| is_bounded(&patches[*at as usize]));
    let bounded = Buckets::new(patches.len(), bounded);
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

/// The pairs of an outward and an inward shell with the same box and much the same volume, in that order.
fn lookalikes(nest: &Nest) -> Vec<[usize; 2]> {
    let volume = |shell: usize| nest.shells.list[shell].volume_mm3;
    let (inward, outward): (Vec<usize>, Vec<usize>) =
        (0..nest.kept.len()).filter(|shell| nest.kept[*shell]).partition(|shell| volume(*shell) < 0.0);
    if inward.is_empty() || outward.is_empty() {
        return Vec::new();
    }
    let mut boxes: Vec<Bounds> = vec![EMPTY; nest.kept.len()];
    for (triangle, shell) in nest.shells.of.iter().enumerate() {
        boxes[*shell as usize] = nest.surface.corners(triangle).iter().fold(boxes[*shell as usize], holding);
    }
    let tree = PointTree::new(inward.iter().map(|shell| (*shell as u32, boxes[*shell][0])));
    let (mut taken, mut pairs, mut work) = (vec![false; boxes.len()], Vec::new(), 0);
    for shell in outward {
        let ([low, high], mut best) = (boxes[shell], None::<usize>);
        let slack_mm = SAME_PLACE.0.min(SAME_PLACE.1 * distance(low, high));
        work += tree.within(widened([low; 2], slack_mm), |other, _| {
            let other = other as usize;
            let alike = (volume(shell) + volume(other)).abs() <= SAME_VOLUME * volume(shell);
            if alike && !taken[other] && distance(high, boxes[other][1]) <= 2.0 * slack_mm {
                best = Some(best.map_or(other, |best| best.min(other)));
            }
        });
        best.into_iter().for_each(|other| taken[other] = true);
        pairs.extend(best.map(|other| [shell, other]));
        if work > WORK {
            break;
        }
    }
    pairs
}

/// The pairs of shells that are one shell's two sides, each in the order of the file.
///
/// A shape and its mirror image can look alike and still cross. So the two must have the same corners, or one must lie
/// within the other.
pub(super) fn pairs(nest: &Nest) -> Result<Vec<[usize; 2]>> {
    let mut pairs = lookalikes(nest);
    if pairs.is_empty() {
        return Ok(pairs);
    }
    let triangles = Buckets::new(nest.kept.len(), nest.shells.of.iter().copied().zip(0u32..));
    let corners = |shell: usize| {
        let corners = triangles.get(shell).iter().flat_map(|triangle| nest.surface.corners(*triangle as usize));
        let mut corners: Vec<_> = corners.map(|corner| corner.map(|mm| (mm + 0.0).to_bits())).collect();
        corners.sort_unstable();
        corners.dedup();
        corners
    };
    let (mut sure, mut sides) = (vec![false; nest.kept.len()], [(); 2].map(|()| vec![false; nest.kept.len()]));
    for &[outward, inward] in &pairs {
        sure[outward] = corners(outward) == corners(inward);
        (sides[0][outward], sides[1][inward]) = (!sure[outward], !sure[outward]);
    }
    if sides[0].contains(&true) {
        for (kept, chosen) in [(&sides[0], &sides[1]), (&sides[1], &sides[0])] {
            Nest { kept, ..*nest }.enclosed(chosen)?.into_iter().for_each(|shell| sure[shell] = true);
        }
    }
    pairs.retain(|[outward, inward]| sure[*outward] || sure[*inward]);
    pairs.iter_mut().for_each(|pair| pair.sort_unstable());
    Ok(pairs)
}
