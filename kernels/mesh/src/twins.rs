//! Pairs the half-edges of a closed manifold mesh in parallel. An edge's twin is the one that runs back along it.
//!
//! This is the fast path for clean files. What it leaves loose is for [`crate::edges`], which takes any mesh.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use layerc_plugin_api::Threads;

use crate::buckets::Buckets;
use crate::surface::{CHUNK, Surface, edges};

/// Stands for the twin of an edge that has no one partner.
pub const LOOSE: u32 = u32::MAX;

/// Up to this many edges at a vertex are searched one by one; the hub of a fan has far more.
const FEW: usize = 16;

/// The twin of each edge that is run along once in each direction, and the edges that are left.
pub struct Pairing {
    /// For edge `3 × triangle + k`, its twin or [`LOOSE`].
    pub twins: Vec<[u32; 3]>,
    /// The edges without a twin, in order.
    pub loose: Vec<u32>,
}

/// Pairs the edges, or gives up at a sign that the surface is not closed.
pub fn pair(surface: &Surface, threads: Threads) -> Option<Pairing> {
    let triangles = &surface.triangles;
    let all = triangles
        .iter()
        .zip(0u32..)
        .flat_map(|(&[a, b, c], index)| [(a, [b, 3 * index]), (b, [c, 3 * index + 1]), (c, [a, 3 * index + 2])]);
    // Neither of these splits among threads, but they can be made side by side.
    let (rising, twins) = (OnceLock::new(), OnceLock::<Vec<[AtomicU32; 3]>>::new());
    let sort_rising = || {
        let mut rising = Buckets::new(surface.positions.len(), all.clone().filter(|(from, [to, _])| from < to));
        rising.sort_longer_than(FEW as u32);
        rising
    };
    threads.run(2, |task| match task {
        0 => _ = rising.get_or_init(sort_rising),
        _ => _ = twins.get_or_init(|| triangles.iter().map(|_| [LOOSE; 3].map(AtomicU32::new)).collect()),
    });
    let (rising, twins) = (rising.into_inner()?, twins.into_inner()?);
    // How many edges rise from one vertex to another, and one of them.
    let find = |from: u32, to: u32| {
        let mut near = rising.get(from as usize);
        if near.len() > FEW {
            near = &near[near.partition_point(|edge| edge[0] < to)..];
            near = &near[..near.len().min(2)];
        }
        near.iter().fold((0, 0), |(count, found), &[end, edge]| {
            (count + u32::from(end == to), found | (edge * u32::from(end == to)))
        })
    };

    let slots = twins.as_flattened();
    let pairs = threads.map(triangles.chunks(CHUNK).enumerate(), |(chunk, triangles)| {
        let mut pairs = 0;
        for (triangle, index) in triangles.iter().zip(chunk * CHUNK..) {
            for (corner, [from, to]) in edges(*triangle).into_iter().enumerate().filter(|(_, [from, to])| from >= to) {
                match find(to, from) {
                    (0, _) => return None,
                    (1, twin) => {
                        slots[3 * index + corner].store(twin, Relaxed);
                        slots[twin as usize].store((3 * index + corner) as u32, Relaxed);
                        pairs += 1;
                    }
                    _ => {}
                }
            }
        }
        Some(pairs)
    });
    let pairs = pairs.into_iter().sum::<Option<usize>>()?;
    let twins: Vec<[u32; 3]> = twins.into_iter().map(|twins| twins.map(AtomicU32::into_inner)).collect();
    let loose = threads.map(twins.as_flattened().chunks(3 * CHUNK).enumerate(), |(chunk, twins)| {
        let searched = if twins.contains(&LOOSE) { twins } else { &[] };
        let edges = searched.iter().zip((3 * CHUNK * chunk) as u32..);
        edges.filter(|(twin, _)| **twin == LOOSE).map(|(_, edge)| edge).collect::<Vec<u32>>()
    });
    let loose = loose.concat();
    // The sum is over only if two edges claimed one twin, and then the result would depend on the threads.
    (2 * pairs + loose.len() == 3 * twins.len()).then_some(Pairing { twins, loose })
}
