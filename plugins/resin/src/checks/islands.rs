//! Finds regions with nothing under them. Some of the rows raise a suspicion, and all of them settle it.

use std::cell::OnceCell;
use std::collections::VecDeque;

use super::Source;
use crate::grid::{Bitmap, Cell, Components};
use crate::warnings::MOST_NAMED;

/// How many layers a region that slipped between the rows is followed down.
const DEPTH: usize = 12;

struct Recent {
    source: Source,
    whole: OnceCell<Components>,
}

impl Recent {
    fn whole(&self) -> &Components {
        self.whole.get_or_init(|| Components::new((self.source)(1)))
    }
}

pub struct Islands {
    stride: u32,
    layers: usize,
    /// The last layers, the newest first.
    recent: VecDeque<Recent>,
    /// The layer, a cell and the number of cells of each.
    found: Vec<(usize, Cell, u64)>,
}

impl Islands {
    pub fn new(stride: u32) -> Islands {
        Islands { stride, layers: 0, recent: VecDeque::new(), found: Vec::new() }
    }

    /// Takes the sampled rows of the next layer and of the last.
    pub fn push(&mut self, sampled: &Components, below: &Bitmap, source: Source) {
        self.recent.truncate(DEPTH);
        self.recent.push_front(Recent { source, whole: OnceCell::new() });
        self.layers += 1;
        // No more would be named, and settling a suspicion is the costly part.
        if self.layers == 1 || self.found.len() > MOST_NAMED {
            return;
        }
        let mut suspect = sampled.apart_from(below);
        if suspect.contains(&true) {
            let first_runs = sampled.runs().filter(|(region, _)| std::mem::take(&mut suspect[*region]));
            let cells = first_runs.map(|(_, run)| [run.from, run.row * self.stride as i32]);
            let starts: Vec<usize> = cells.filter_map(|cell| self.recent[0].whole().at(cell)).collect();
            self.settle(starts);
        }
    }

    /// Follows regions of the newest layer down, for as long as they are small enough to have been missed.
    fn settle(&mut self, mut regions: Vec<usize>) {
        for depth in 1..self.recent.len() {
            regions.sort_unstable();
            regions.dedup();
            let (layer, below) = (self.recent[depth - 1].whole(), self.recent[depth].whole());
            let (loose, extents) = (layer.apart_from(&below.rows), layer.extents());
            let islands = regions.iter().filter(|region| loose[**region]).map(|region| extents[*region]);
            self.found.extend(islands.map(|extent| (self.layers - depth, extent.middle, extent.cells)));

            let mut seen = vec![false; below.count];
            below.runs().for_each(|(region, run)| seen[region] |= run.row % self.stride as i32 == 0);
            let mut under = Vec::new();
            layer.overlaps(below, |region, other, _| {
                under.extend((!seen[other] && regions.binary_search(&region).is_ok()).then_some(other));
            });
            regions = under;
            if regions.is_empty() {
                break;
            }
        }
        self.found.sort_unstable();
        self.found.dedup();
    }

    pub fn finish(self) -> Vec<(usize, Cell, u64)> {
        self.found
    }
}
