//! Follows the holes of each layer up through the stack, to find those that air cannot reach.

use layerc_space::Sets;

use crate::grid::{Bitmap, Cell, Components};

/// A space that is cut off from the air for some layers.
#[derive(Clone, Copy, Debug)]
pub struct Pocket {
    /// A cell of its first layer.
    pub cell: Cell,
    pub first_layer: usize,
    pub last_layer: usize,
    pub volume_mm3: f64,
    /// Whether it stays shut in the finished part. If not, it is a cup until it opens.
    pub sealed: bool,
}

/// The empty regions that a layer's solid surrounds.
pub fn holes(solid: &Bitmap) -> Components {
    let gaps = Components::new(
        solid.map_rows(|_, spans, gaps| gaps.extend(spans.windows(2).map(|pair| [pair[0][1], pair[1][0]]))),
    );
    let mut open = vec![false; gaps.count];
    for (region, gap) in gaps.runs() {
        let passes =
            |row: &[[i32; 2]]| row.first().zip(row.last()).is_none_or(|(a, b)| gap.from < a[0] || gap.to > b[1]);
        open[region] = open[region] || passes(solid.row(gap.row - 1)) || passes(solid.row(gap.row + 1));
    }
    if open.contains(&true) { Components::new(gaps.filtered(|gap| !open[gap])) } else { gaps }
}

/// Whether each hole of a layer meets the outside of a neighbouring one.
fn leaks(holes: &Components, solid: &Bitmap, others: &Components) -> Vec<bool> {
    let mut uncovered = vec![0; holes.count];
    holes.runs().for_each(|(hole, run)| uncovered[hole] += u64::from(run.cells()));
    for cover in [solid, &others.rows] {
        holes.rows.overlaps(cover, |run, _, shared| uncovered[holes.label(run)] -= shared as u64);
    }
    uncovered.into_iter().map(|cells| cells > 0).collect()
}

#[derive(Default)]
pub struct Pockets {
    solid: Bitmap,
    holes: Components,
    /// The space to which each hole of the last layer belongs.
    owners: Vec<usize>,
    spaces: Sets,
    /// For each space that still has its own name, the pocket that it is until air reaches it.
    shut: Vec<Option<Pocket>>,
    opened: Vec<Pocket>,
}

impl Pockets {
    /// The last layer.
    pub fn solid(&self) -> &Bitmap {
        &self.solid
    }

    pub fn push(&mut self, layer: usize, cell_mm3: f64, solid: Bitmap, holes: Components) {
        let mut owners = vec![None; holes.count];
        let mut meetings = Vec::new();
        holes.overlaps(&self.holes, |hole, under, _| {
            let pair = (*owners[hole].get_or_insert(self.owners[under]), self.owners[under]);
            meetings.extend((pair.0 != pair.1 && meetings.last() != Some(&pair)).then_some(pair));
        });
        meetings.into_iter().for_each(|(a, b)| self.join(a, b));
        for (under, leak) in leaks(&self.holes, &solid, &holes).into_iter().enumerate() {
            if leak {
                self.open(self.owners[under]);
            }
        }

        let extents = if owners.contains(&None) { holes.extents() } else { Vec::new() };
        self.owners.clear();
        for (hole, leak) in leaks(&holes, &self.solid, &self.holes).into_iter().enumerate() {
            let owner = owners[hole].unwrap_or_else(|| {
                let cell = extents[hole].middle;
                // The plate shuts a hole only until the part comes off it.
                self.shut.push(Some(Pocket {
                    cell,
                    first_layer: layer,
                    last_layer: layer,
                    volume_mm3: 0.0,
                    sealed: layer > 0,
                }));
                self.spaces.add()
            });
            if leak && layer > 0 {
                self.open(owner);
            }
            self.owners.push(self.spaces.root(owner));
        }
        for (hole, run) in holes.runs() {
            if let Some(pocket) = &mut self.shut[self.owners[hole]] {
                pocket.volume_mm3 += f64::from(run.cells()) * cell_mm3;
                pocket.last_layer = layer;
            }
        }
        (self.solid, self.holes) = (solid, holes);
    }

    fn open(&mut self, space: usize) {
        let pocket = self.shut[self.spaces.root(space)].take().filter(|pocket| pocket.volume_mm3 > 0.0);
        self.opened.extend(pocket.map(|pocket| Pocket { sealed: false, ..pocket }));
    }

    fn join(&mut self, a: usize, b: usize) {
        let [a, b] = [a, b].map(|space| self.spaces.root(space));
        if self.shut[a].is_none() || self.shut[b].is_none() {
            self.open(a);
            self.open(b);
        }
        if let Some((kept, gone)) = self.spaces.join(a, b)
            && let (Some(other), Some(pocket)) = (self.shut[gone].take(), &mut self.shut[kept])
        {
            pocket.volume_mm3 += other.volume_mm3;
            pocket.sealed &= other.sealed;
        }
    }

    /// Every pocket, the largest first.
    pub fn finish(mut self) -> Vec<Pocket> {
        std::mem::take(&mut self.owners).into_iter().for_each(|space| self.open(space));
        self.opened.extend(self.shut.into_iter().flatten());
        self.opened.sort_by(|a, b| b.volume_mm3.total_cmp(&a.volume_mm3));
        self.opened
    }
}
