//! Finds bodies that are apart in the model and joined in the build.

use std::collections::BTreeMap;

use layerc_plugin_api::{Mesh, Plan};
use layerc_rows::{Components, Lattice, Piece, Spans};
use layerc_space::Sets;
use layerc_text::short;
use layerc_verdict::Finding;

/// Less than this is a crumb that the rows and layers have cut off a thin feature.
const LEAST_BODY_MM3: f64 = 0.05;

/// Whether a mesh has more than one shell, without which nothing can fuse.
pub(crate) fn has_several_shells(mesh: &Mesh) -> bool {
    let mut sets = Sets::new(mesh.positions.len());
    for [a, b, c] in mesh.indices.iter().map(|corners| corners.map(|vertex| vertex as usize)) {
        sets.join(a, b);
        sets.join(a, c);
    }
    let mut shells = mesh.indices.iter().map(|corners| sets.root(corners[0] as usize));
    shells.next().is_some_and(|first| shells.any(|shell| shell != first))
}

/// The pieces of one layer.
#[derive(Default)]
pub(crate) struct Pieces {
    drawn: Components<f32>,
    sizes: Vec<Piece>,
    /// The model with what is built onto it.
    grown: Components<f32>,
}

impl Pieces {
    /// `extra` is what is built that belongs to neither the model nor a support.
    pub(crate) fn new(lattice: &Lattice, wanted: &Spans, extra: &Spans) -> Pieces {
        let drawn = Components::with_corners(wanted.clone());
        Pieces { sizes: lattice.measure(&drawn), drawn, grown: Components::new(wanted.union(extra)) }
    }
}

/// Where two bodies are first joined.
struct Contact {
    layer: usize,
    place_mm: [f64; 2],
}

/// The model's bodies so far. Two that touch in the build may yet turn out to be one, so contacts are judged at the end.
#[derive(Default)]
pub(crate) struct Bodies {
    sets: Sets,
    /// What each set's member has added to its body.
    volumes_mm3: Vec<f64>,
    contacts: BTreeMap<[usize; 2], Contact>,
    last: Pieces,
    /// The body of each drawn piece of the last layer, and one of the bodies that each grown piece hangs on.
    drawn: Vec<usize>,
    grown: Vec<Option<usize>>,
}

impl Bodies {
    pub(crate) fn next(&mut self, lattice: &Lattice, plan: &Plan, layer: usize, pieces: Pieces) {
        let mut drawn = vec![None; pieces.drawn.count];
        pieces.drawn.overlaps(&self.last.drawn, |piece, under, _| {
            self.sets.join(*drawn[piece].get_or_insert(self.drawn[under]), self.drawn[under]);
        });
        let drawn: Vec<usize> = drawn.into_iter().map(|body| body.unwrap_or_else(|| self.sets.add())).collect();
        self.volumes_mm3.resize(drawn.iter().map(|body| body + 1).fold(self.volumes_mm3.len(), usize::max), 0.0);
        for (body, size) in drawn.iter().zip(&pieces.sizes) {
            self.volumes_mm3[*body] += size.area_mm2 * plan.thickness_mm(layer);
        }

        let (mut grown, mut places) = (vec![None; pieces.grown.count], None);
        let mut hang = |piece: usize, body: usize| {
            let [a, b] = [*grown[piece].get_or_insert(body), body].map(|body| self.sets.root(body));
            if a != b {
                self.contacts.entry([a.min(b), a.max(b)]).or_insert_with(|| {
                    let places = places.get_or_insert_with(|| lattice.measure(&pieces.grown));
                    Contact { layer, place_mm: places[piece].place_mm }
                });
            }
        };
        pieces.grown.overlaps(&pieces.drawn, |piece, within, _| hang(piece, drawn[within]));
        pieces.grown.overlaps(&self.last.grown, |piece, under, _| {
            self.grown[under].into_iter().for_each(|body| hang(piece, body))
        });
        (self.last, self.drawn, self.grown) = (pieces, drawn, grown);
    }

    /// A fault and its layer for each body that is joined to another, the lowest first.
    pub(crate) fn fused(mut self, plan: &Plan) -> Vec<(Finding, usize)> {
        let mut volumes_mm3 = vec![0.0; self.volumes_mm3.len()];
        self.volumes_mm3.iter().enumerate().for_each(|(member, mm3)| volumes_mm3[self.sets.root(member)] += mm3);
        let mut contacts: Vec<_> = self.contacts.into_iter().collect();
        contacts.sort_by_key(|(_, contact)| contact.layer);
        // The build's bodies, each with the largest of the model's in it. Crumbs join them too, but are not named.
        let (mut joined, mut faults) = (self.sets, Vec::new());
        for ([a, b], Contact { layer, place_mm: [x, y] }) in contacts {
            let Some((kept, gone)) = joined.join(a, b) else { continue };
            let [larger, smaller] = [f64::max, f64::min].map(|pick| pick(volumes_mm3[kept], volumes_mm3[gone]));
            volumes_mm3[kept] = larger;
            if smaller >= LEAST_BODY_MM3 {
                let text = format!(
                    "two bodies of {} and {} mm³ are apart in the model and fuse in the build; widen the gap between them",
                    short(larger),
                    short(smaller)
                );
                faults.push((Finding::fault("fused", text).at([x, y, plan.middle_mm(layer)]), layer));
            }
        }
        faults
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solid::tests::rectangles;

    #[test]
    fn bridge_fuses_two_pillars_unless_the_model_joins_them_later() {
        let (lattice, plan) = (Lattice::plain(0.05), Plan::uniform(0.1, 10));
        let fused = |bridged: bool, joined: bool| {
            let (mut bodies, bridge) = (Bodies::default(), rectangles(&[[1.0, 0.0, 1.1, 1.0]]));
            for layer in 0..10 {
                let first_end = if joined && layer == 9 { 1.5 } else { 1.0 };
                let wanted = rectangles(&[[0.0, 0.0, first_end, 1.0], [1.1, 0.0, 2.0, 1.0]]);
                let extra = if bridged && layer >= 4 { bridge.clone() } else { Spans::default() };
                bodies.next(&lattice, &plan, layer, Pieces::new(&lattice, &wanted, &extra));
            }
            bodies.fused(&plan).into_iter().map(|(_, layer)| layer).collect::<Vec<_>>()
        };
        assert_eq!([fused(true, false), fused(false, false), fused(true, true)], [vec![4], vec![], vec![]]);
    }
}
