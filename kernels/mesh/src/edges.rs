//! Groups the half-edges of any mesh by the vertices that they join, which shows its open and non-manifold edges.

use crate::buckets::Buckets;
use crate::surface::{Triangle, edges};

/// One triangle's use of an edge.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Use {
    /// The higher-numbered end.
    high: u32,
    /// 3 × triangle + the edge's number in it.
    pub edge: u32,
    /// Whether it runs from the lower-numbered end.
    pub rising: bool,
}

impl Use {
    /// The triangle that has it.
    pub fn triangle(self) -> usize {
        self.edge as usize / 3
    }

    /// The corner of its triangle that is across from it.
    pub fn apex(self, triangle: Triangle) -> u32 {
        triangle[(self.edge as usize + 2) % 3]
    }

    /// 1 if it rises, else -1.
    pub fn sign(self) -> i64 {
        if self.rising { 1 } else { -1 }
    }
}

/// How many more of an edge's uses rise than fall.
pub fn excess(uses: &[Use]) -> i64 {
    uses.iter().map(|one| one.sign()).sum()
}

/// The uses of each edge.
pub struct EdgeTable(Buckets<Use>);

impl EdgeTable {
    /// A table of every edge.
    pub fn new(vertices: usize, triangles: impl Iterator<Item = Triangle> + Clone) -> EdgeTable {
        EdgeTable::of_edges(vertices, triangles.flat_map(edges).zip(0..))
    }

    /// A table of some edges only, each given by its ends and its number.
    pub fn of_edges(vertices: usize, uses: impl Iterator<Item = ([u32; 2], u32)> + Clone) -> EdgeTable {
        let uses = uses.map(|([from, to], edge)| (from.min(to), Use { high: from.max(to), edge, rising: from < to }));
        let mut buckets = Buckets::new(vertices, uses);
        buckets.sort_longer_than(1);
        EdgeTable(buckets)
    }

    /// Each edge's ends, the lower first, and its uses in the order of their triangles.
    pub fn iter(&self) -> impl Iterator<Item = ([u32; 2], &[Use])> {
        self.0
            .iter()
            .flat_map(|(low, uses)| uses.chunk_by(|a, b| a.high == b.high).map(move |uses| ([low, uses[0].high], uses)))
    }

    /// Sets the twins of these edges. Uses that are left over keep what they had.
    ///
    /// Where more than two meet, those of one patch are paired first, so shells that touch stay apart. The rest go in
    /// the order of their patches, which is the same all round a face that two shells share.
    pub fn pair(&self, patch_of: impl Fn(usize) -> u32, twins: &mut [[u32; 3]]) {
        let mut join = |a: &Use, b: &Use| {
            twins.as_flattened_mut()[a.edge as usize] = b.edge;
            twins.as_flattened_mut()[b.edge as usize] = a.edge;
        };
        for (_, uses) in self.iter() {
            if let [a, b] = uses
                && a.rising != b.rising
            {
                join(a, b);
                continue;
            }
            let (mut uses, mut rest) = (uses.to_vec(), [Vec::new(), Vec::new()]);
            uses.sort_by_key(|one| (patch_of(one.triangle()), one.rising));
            for patch in uses.chunk_by(|a, b| patch_of(a.triangle()) == patch_of(b.triangle())) {
                let (falling, rising) = patch.split_at(patch.partition_point(|one| !one.rising));
                falling.iter().zip(rising).for_each(|(a, b)| join(a, b));
                rest[0].extend(falling.iter().skip(rising.len()));
                rest[1].extend(rising.iter().skip(falling.len()));
            }
            rest[0].iter().zip(&rest[1]).for_each(|(a, b): (&Use, &Use)| join(a, b));
        }
    }
}

/// For each edge of each triangle, the edge that runs back along it, or itself if none is left.
pub fn twins(vertices: usize, triangles: &[Triangle]) -> Vec<[u32; 3]> {
    let mut twins: Vec<_> = (0..triangles.len() as u32).map(|triangle| [0, 1, 2].map(|k| 3 * triangle + k)).collect();
    EdgeTable::new(vertices, triangles.iter().copied()).pair(|_| 0, &mut twins);
    twins
}
