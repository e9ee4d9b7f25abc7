//! Welds vertices: equal corners become one vertex, numbered in the order in which they first appear.
//!
//! Each chunk of triangles is welded alone. What is left is split by hash into shards, and each shard is welded
//! alone. So every hash table fits in a core's cache, however large the mesh.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use layerc_plugin_api::{Result, Threads};

use crate::buckets::Buckets;
use crate::space::Point;
use crate::surface::{CHUNK, Surface, Triangle};

const SHARD_BITS: u32 = 7;
const SHARDS: usize = 1 << SHARD_BITS;

/// Triangles that are hashed before any of them is looked up.
const BATCH: usize = 64;

/// A finite position in single or double precision.
pub trait Corner: Copy + Default + Send + Sync {
    /// Equal for equal positions, so for 0 and -0 too. The high bits are the best mixed.
    fn hash(self) -> u64;
    /// The position in double precision.
    fn point(self) -> Point;
    /// The same as `==`, without a branch for each coordinate.
    fn is(self, other: Self) -> bool;
}

fn mix(words: impl IntoIterator<Item = u64>) -> u64 {
    words.into_iter().fold(0, |hash: u64, word| {
        let product = u128::from(hash ^ word ^ 0x2545_f491_4f6c_dd1d) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    })
}

impl Corner for [f32; 3] {
    #[inline]
    fn hash(self) -> u64 {
        let [x, y, z] = self.map(|number| u64::from((number + 0.0).to_bits()));
        mix([(x << 32 | y) ^ z.wrapping_mul(0xd6e8_feb8_6659_fd93)])
    }

    #[inline]
    fn is(self, other: Self) -> bool {
        (self[0] == other[0]) & (self[1] == other[1]) & (self[2] == other[2])
    }

    fn point(self) -> Point {
        self.map(|number| f64::from(number + 0.0))
    }
}

impl Corner for Point {
    #[inline]
    fn hash(self) -> u64 {
        mix(self.point().map(f64::to_bits))
    }

    #[inline]
    fn is(self, other: Self) -> bool {
        (self[0] == other[0]) & (self[1] == other[1]) & (self[2] == other[2])
    }

    fn point(self) -> Point {
        self.map(|number| number + 0.0)
    }
}

/// Numbers the distinct corners that it is shown.
struct Table<C> {
    /// One more than a corner's number, or 0 where empty.
    slots: Vec<u32>,
    shift: u32,
    corners: Vec<C>,
}

impl<C: Corner> Table<C> {
    fn with_room_for(count: usize) -> Table<C> {
        let size = (count + count / 4 + 2).next_power_of_two();
        Table { slots: vec![0; size], shift: 64 - size.ilog2(), corners: Vec::with_capacity(count) }
    }

    #[inline(always)]
    fn number(&mut self, corner: C) -> u32 {
        self.number_from(self.home(corner), corner)
    }

    /// The slot at which the search for a corner begins.
    #[inline(always)]
    fn home(&self, corner: C) -> u32 {
        (corner.hash() << SHARD_BITS >> self.shift) as u32
    }

    #[inline(always)]
    fn number_from(&mut self, home: u32, corner: C) -> u32 {
        let mut slot = home as usize;
        while let Some(number) = self.slots[slot].checked_sub(1) {
            if self.corners[number as usize].is(corner) {
                return number;
            }
            slot = (slot + 1) & (self.slots.len() - 1);
        }
        self.corners.push(corner);
        self.slots[slot] = self.corners.len() as u32;
        self.corners.len() as u32 - 1
    }
}

/// The distinct corners of one chunk.
struct Distinct<C> {
    corners: Vec<C>,
    /// Their numbers, by shard.
    shards: Buckets<u16>,
}

fn weld_chunk<C: Corner>(mut facets: impl Iterator<Item = [C; 3]>, triangles: &mut [Triangle]) -> Distinct<C> {
    let mut table = Table::with_room_for(3 * triangles.len());
    // Hashing a batch first leaves less to do again after each mispredicted branch.
    let mut batch = [[C::default(); 3]; BATCH];
    for triangles in triangles.chunks_mut(BATCH) {
        for ((triangle, kept), [a, b, c]) in triangles.iter_mut().zip(&mut batch).zip(&mut facets) {
            (*triangle, *kept) = ([table.home(a), table.home(b), table.home(c)], [a, b, c]);
        }
        for (number, corner) in triangles.as_flattened_mut().iter_mut().zip(batch.as_flattened()) {
            *number = table.number_from(*number, *corner);
        }
    }
    let corners = table.corners.clone();
    let keyed = corners.iter().zip(0..).map(|(corner, number)| ((corner.hash() >> (64 - SHARD_BITS)) as u32, number));
    Distinct { shards: Buckets::new(SHARDS, keyed), corners }
}

/// Welds `count` triangles. `facets` is asked, on any thread, for the corners of each range of them.
pub fn weld<C: Corner, I: Iterator<Item = [C; 3]>>(
    count: usize,
    threads: Threads,
    facets: impl Fn(std::ops::Range<usize>) -> Result<I> + Sync,
) -> Result<Surface> {
    let mut triangles = vec![[0; 3]; count];
    let chunks = threads.map(triangles.chunks_mut(CHUNK).enumerate(), |(index, triangles)| {
        threads.checkpoint()?;
        Ok(weld_chunk(facets(index * CHUNK..index * CHUNK + triangles.len())?, triangles))
    });
    let chunks = chunks.into_iter().collect::<Result<Vec<_>>>()?;
    let mut starts = vec![0];
    chunks.iter().for_each(|chunk| starts.push(starts[starts.len() - 1] + chunk.corners.len()));

    // Counting through all chunks, where each corner was first seen.
    let firsts: Vec<AtomicU32> = (0..starts[chunks.len()] as u32).map(AtomicU32::new).collect();
    threads.run(SHARDS, |shard| {
        let mut table = Table::with_room_for(chunks.iter().map(|chunk| chunk.shards.get(shard).len()).sum());
        let (mut seen_at, mut gathered) = (Vec::new(), Vec::new());
        for (chunk, start) in chunks.iter().zip(&starts) {
            // Gathering first lets the cache misses overlap.
            gathered.clear();
            gathered
                .extend(chunk.shards.get(shard).iter().map(|&at| (start + at as usize, chunk.corners[at as usize])));
            for &(at, corner) in &gathered {
                match seen_at.get(table.number(corner) as usize) {
                    Some(&first) => firsts[at].store(first, Relaxed),
                    None => seen_at.push(at as u32),
                }
            }
        }
    });

    // The corners that are seen for the first time get their numbers, and then the others look theirs up.
    let is_first = |at: &usize| firsts[*at].load(Relaxed) as usize == *at;
    let counts = threads.map(starts.windows(2), |span| (span[0]..span[1]).filter(is_first).count());
    let mut positions = vec![[0.0; 3]; counts.iter().sum()];
    let (mut rest, mut number) = (&mut positions[..], 0);
    let shares = counts.iter().map(|count| {
        number += count;
        (number - count, rest.split_off_mut(..*count).unwrap_or_default())
    });
    let numbers: Vec<AtomicU32> = firsts.iter().map(|_| AtomicU32::new(0)).collect();
    threads.map(chunks.into_iter().zip(&starts).zip(shares), |((chunk, start), (number, positions))| {
        let new = (*start..).zip(chunk.corners).filter(|(at, _)| is_first(at));
        for ((at, corner), (position, number)) in new.zip(positions.iter_mut().zip(number as u32..)) {
            *position = corner.point();
            numbers[at].store(number, Relaxed);
        }
    });
    threads.map(triangles.chunks_mut(CHUNK).zip(starts.windows(2)), |(triangles, span)| {
        let number = |first: &AtomicU32| numbers[first.load(Relaxed) as usize].load(Relaxed);
        let own: Vec<u32> = firsts[span[0]..span[1]].iter().map(number).collect();
        triangles.as_flattened_mut().iter_mut().for_each(|corner| *corner = own[*corner as usize]);
    });
    Ok(Surface { positions, triangles })
}
