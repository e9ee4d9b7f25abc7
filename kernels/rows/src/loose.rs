//! Follows cured pieces up through the layers, and settles what becomes of those that rest on nothing.
//!
//! A loose piece is held if its process can expose something that joins it to firm resin: a line within its layer
//! ([`links`]), or a post down through the layers below ([`post`]). If not, it is delayed where the process can leave it
//! out for now, and then it carries nothing in the next layer. What is left floats, and must be named, unless it is a speck.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::{Bitmap, Cell, Components, Extent};

/// Links begin at the ends of a piece's runs, and at every so many cells between them.
const LINK_STEP: usize = 4;

/// What one layer's own light cures.
pub struct Gel<'a> {
    /// What gels.
    pub pieces: &'a Components,
    /// Where that reaches the layer below, unless all of it does.
    pub bonds: Option<&'a Bitmap>,
}

/// A piece that does not bond to the layer below.
pub struct Piece {
    /// Its cells.
    pub cells: Bitmap,
    /// Its size and place.
    pub extent: Extent,
    /// Whether it is too small to be worth holding or naming.
    pub is_speck: bool,
}

/// What becomes of the loose pieces of a layer.
pub struct Settled<Hold> {
    /// The exposure to add for each piece that is held.
    pub holds: Vec<Hold>,
    /// The pieces that must not gel in this layer.
    pub delayed: Vec<Piece>,
    /// Those that gel with nothing to hold them.
    pub floating: Vec<Piece>,
}

/// Takes layers in order, and remembers what it has delayed.
#[derive(Default)]
pub struct Follower {
    speck_cells: f64,
    delayed: Bitmap,
}

impl Follower {
    /// For a process in which a piece of fewer cells is a speck.
    pub fn new(speck_cells: f64) -> Follower {
        Follower { speck_cells, delayed: Bitmap::default() }
    }

    /// What was delayed in the last layer.
    pub fn delayed(&self) -> &Bitmap {
        &self.delayed
    }

    /// Settles the next layer, over what was to be firm in the last. `hold` gets a piece and what is left of that.
    pub fn next<Hold>(
        &mut self,
        Gel { pieces, bonds }: Gel,
        below: &Bitmap,
        mut hold: impl FnMut(&Piece, &Bitmap) -> Option<Hold>,
        can_wait: impl Fn(&Piece) -> bool,
    ) -> Settled<Hold> {
        let ground = if self.delayed.is_empty() { below.clone() } else { below.without(&self.delayed) };
        let loose = pieces.apart_from(&bonds.map_or_else(|| ground.clone(), |bonds| bonds.within(&ground)));
        let mut settled = Settled { holds: Vec::new(), delayed: Vec::new(), floating: Vec::new() };
        for (cells, extent) in pieces.picked(&loose) {
            let piece = Piece { cells, extent, is_speck: (extent.cells as f64) < self.speck_cells };
            match (!piece.is_speck).then(|| hold(&piece, &ground)).flatten() {
                Some(hold) => settled.holds.push(hold),
                None if can_wait(&piece) => settled.delayed.push(piece),
                None if piece.is_speck => {}
                None => settled.floating.push(piece),
            }
        }
        self.delayed = cells_of(&settled.delayed);
        settled
    }
}

/// The cells of some pieces together.
pub fn cells_of(pieces: &[Piece]) -> Bitmap {
    pieces.iter().flat_map(|piece| piece.cells.runs()).collect()
}

/// Straight lines from some `places` of a piece to firm cells within `reach` columns, the shortest first. Rows lie
/// `row_columns` apart.
pub fn links(
    piece: &Bitmap,
    firm: &Bitmap,
    places: usize,
    reach: i32,
    row_columns: i32,
) -> impl Iterator<Item = [Cell; 2]> + Clone + use<> {
    let count: usize = piece.runs().map(|run| run.cells() as usize / LINK_STEP + 2).sum();
    let cells = piece
        .runs()
        .flat_map(|run| (run.from..run.to).step_by(LINK_STEP).chain([run.to - 1]).map(move |column| [column, run.row]));
    let near = |from| firm.around(from, reach, row_columns).map(move |(squared, to)| Reverse((squared, to, from)));
    let mut links: BinaryHeap<_> = cells.step_by(count / places + 1).flat_map(near).collect();
    std::iter::from_fn(move || links.pop().map(|Reverse((_, to, from))| [from, to]))
}

/// Where a post joins a piece to the first of the layers below, the nearest first, that is firm within `radius` cells of
/// it, and how many layers down that is.
pub fn post(piece: &Bitmap, firm_below: &[Bitmap], radius: f64) -> Option<(Bitmap, usize)> {
    let near = piece.grown(radius);
    let mut junctions = firm_below.iter().map(|firm| near.within(firm)).zip(1..);
    junctions.find(|(junction, _)| !junction.is_empty()).map(|(junction, depth)| (junction.grown(radius), depth))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{any_bitmap, seeded};

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn piece_is_left_alone_exactly_if_it_rests_on_what_was_kept(layers in prop::collection::vec(any_bitmap(), 2..6)) {
            let (mut follower, mut kept) = (Follower::new(2.0), layers[0].clone());
            for pair in layers.windows(2) {
                let pieces = Components::new(pair[1].clone());
                let tie = |piece: &Piece, ground: &Bitmap| links(&piece.cells, ground, 99, 2, 1).next();
                let settled = follower.next(Gel { pieces: &pieces, bonds: None }, &pair[0], tie, |piece| piece.extent.cells < 4);
                let resting: Vec<_> = pieces.runs().filter(|(_, run)| (run.from..run.to).any(|x| kept.holds([x, run.row]))).collect();
                let loose = (0..pieces.count).filter(|piece| resting.iter().all(|run| run.0 != *piece));
                let starts = settled.delayed.iter().chain(&settled.floating).map(|piece| piece.extent.middle);
                let mut found = Vec::from_iter(starts.chain(settled.holds.iter().map(|link| link[0])).filter_map(|cell| pieces.at(cell)));
                found.sort_unstable();
                prop_assert!(loose.eq(found) && settled.holds.iter().all(|link| kept.holds(link[1])));
                kept = pair[1].without(follower.delayed());
            }
        }
    }
}
