//! Decides how many times each patch counts, where patches meet at junctions.
//!
//! At a junction as many faces must run each way. Patches are turned or dropped, the smallest first, wherever that brings
//! this nearer. So a face that two shells share counts 0 times if it lies between them and twice if they overlap. A
//! cluster of patches that this leaves open, or that loses a wall by it, keeps its outer skin and nothing else.

use std::cell::LazyCell;

use layerc_space::Sets;

use super::patches::Patch;
use super::rooms::Rooms;
use layerc_mesh::buckets::Buckets;

/// Rounds of turning and dropping patches. Each takes linear time, and the second rarely changes anything.
const ROUNDS: usize = 8;

/// The patches that hang together through junctions.
fn clusters(patches: &[Patch], junctions: usize) -> Buckets<u32> {
    let mut sets = Sets::new(patches.len() + junctions);
    for (index, patch) in patches.iter().enumerate() {
        for (junction, _) in &patch.junctions {
            sets.join(index, patches.len() + junction);
        }
    }
    let (of, count) = sets.numbered();
    let joined = of.iter().copied().zip(0..patches.len() as u32);
    Buckets::new(count, joined.filter(|(_, patch)| !patches[*patch as usize].junctions.is_empty()))
}

/// Changes weights wherever that leaves fewer unmatched edges, and returns how many stay at each junction.
fn balance(patches: &mut [Patch], junctions: usize) -> Vec<i64> {
    let mut excess = vec![0; junctions];
    for patch in &*patches {
        patch.junctions.iter().for_each(|(junction, sum)| excess[*junction] += patch.weight * sum);
    }
    let mut joined: Vec<&mut Patch> = patches.iter_mut().filter(|patch| !patch.junctions.is_empty()).collect();
    joined.sort_by(|a, b| a.area.total_cmp(&b.area));
    for _ in 0..ROUNDS {
        let mut changed = false;
        for patch in &mut joined {
            let (now, most) = (patch.weight, (patch.copies / patch.area).round().max(1.0) as i64);
            let unmatched = |weight: &i64| -> i64 {
                patch.junctions.iter().map(|(junction, sum)| (excess[*junction] + (weight - now) * sum).abs()).sum()
            };
            // A patch with open edges may be a solid with a hole, which only filling can tell.
            let allowed =
                |weight: &i64| *weight == now || (weight.abs() <= most && (*weight != 0 || !patch.has_open_edge));
            let best = [now, -now, now - 1, now + 1, 0, 1, -1]
                .into_iter()
                .filter(allowed)
                .min_by_key(unmatched)
                .unwrap_or(now);
            patch.junctions.iter().for_each(|(junction, sum)| excess[*junction] += (best - now) * sum);
            changed |= best != now;
            patch.weight = best;
        }
        if !changed {
            break;
        }
    }
    excess
}

/// Gives every patch its weight.
pub(super) fn weigh(patches: &mut [Patch], junctions: usize, rooms: impl FnOnce() -> Rooms) {
    let clusters = clusters(patches, junctions);
    for patch in &mut *patches {
        patch.stands_alone = patch.junctions.is_empty();
    }
    for (_, cluster) in clusters.iter() {
        let repeated =
            cluster.iter().map(|patch| &patches[*patch as usize]).all(|patch| patch.copies > 1.999 * patch.area);
        cluster.iter().for_each(|patch| patches[*patch as usize].stands_alone = repeated && cluster.len() > 1);
    }
    for patch in &mut *patches {
        let times = if patch.stands_alone { 1 } else { (patch.net / patch.area).round() as i64 };
        patch.weight = if patch.facing < 0.0 { -times } else { times };
    }
    let excess = balance(patches, junctions);

    let (all, mut skins) = (&*patches, Vec::new());
    let rooms = LazyCell::new(rooms);
    let is_doubtful = |patch: &Patch| {
        let is_lost = patch.weight == 0 && (patch.stands_alone || 2.0 * patch.net >= patch.area);
        is_lost || patch.junctions.iter().any(|(junction, _)| excess[*junction] != 0)
    };
    for (_, cluster) in clusters.iter().filter(|(_, cluster)| cluster.iter().any(|at| is_doubtful(&all[*at as usize])))
    {
        let Some(skin) = rooms.skin(cluster, all) else { continue };
        // The skin may be a cavity's.
        let facing: f64 = cluster.iter().zip(&skin).map(|(patch, way)| all[*patch as usize].facing * *way as f64).sum();
        skins.extend(cluster.iter().zip(skin).map(|(patch, way)| (*patch, if facing < 0.0 { -way } else { way })));
    }
    skins.into_iter().for_each(|(patch, weight)| patches[patch as usize].weight = weight);
}
