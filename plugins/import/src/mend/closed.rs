//! The fast path: recognises a mesh that is watertight already.

use layerc_plugin_api::Threads;

use super::shells;
use layerc_mesh::edges::{EdgeTable, excess};
use layerc_mesh::surface::{Surface, edges};
use layerc_mesh::twins::{self, Pairing};

pub(super) struct Closed {
    pub(super) twins: Vec<[u32; 3]>,
    /// For each triangle, whether its patch meets another. Empty if none does.
    pub(super) touching: Vec<bool>,
}

/// Finds the twins if every edge is run along equally often each way, and no facet is repeated.
pub(super) fn recognise(surface: &Surface, threads: Threads) -> Option<Closed> {
    let Pairing { mut twins, loose } = twins::pair(surface, threads)?;
    if loose.is_empty() {
        return Some(Closed { twins, touching: Vec::new() });
    }
    let ends = loose.iter().map(|edge| (edges(surface.triangles[*edge as usize / 3])[*edge as usize % 3], *edge));
    let table = EdgeTable::of_edges(surface.positions.len(), ends);
    for (_, uses) in table.iter() {
        let mut apexes: Vec<u32> = uses.iter().map(|one| one.apex(surface.triangles[one.triangle()])).collect();
        apexes.sort_unstable();
        if excess(uses) != 0 || apexes.windows(2).any(|pair| pair[0] == pair[1]) {
            return None;
        }
    }
    let patches = shells::label(&twins, threads);
    table.pair(|triangle| patches.of[triangle], &mut twins);
    let mut touches = vec![false; patches.list.len()];
    loose.iter().for_each(|edge| touches[patches.of[*edge as usize / 3] as usize] = true);
    Some(Closed { twins, touching: patches.of.iter().map(|patch| touches[*patch as usize]).collect() })
}
