//! Follows the pieces that rest on nothing, or only on other such pieces.

use layerc_plugin_api::Plan;
use layerc_rows::span::touches;
use layerc_rows::{Components, Lattice, Spans};
use layerc_text::short;
use layerc_verdict::Finding;

use crate::verdict::Symptom;

/// A piece that stays thinner than a speck counts once it has the volume of a speck this high.
const SPECK_HEIGHT_MM: f64 = 0.25;

/// What one layer's own light cures.
pub(crate) struct Gel {
    pieces: Components<f32>,
    /// Where that reaches the layer below.
    bonded: Spans,
    /// The pieces that bond to nothing which gelled in the layer below.
    loose: Spans,
}

impl Gel {
    /// The first layer has none below it, and stands on the plate.
    pub(crate) fn new(lattice: &Lattice, gelled: Spans, bonded: Spans, below: Option<&Spans>) -> Gel {
        let gel = Gel { pieces: Components::with_corners(gelled), bonded, loose: Spans::default() };
        Gel { loose: below.map(|below| gel.loose_on(lattice, below)).unwrap_or_default(), ..gel }
    }

    /// The pieces whose bonds come no nearer than a row to the ground.
    fn loose_on(&self, lattice: &Lattice, ground: &Spans) -> Spans {
        let bonds = self.bonded.filtered(|run| {
            [0, -1, 1].iter().any(|step| touches(ground.row(run.row + step), [run.from, run.to], lattice.row_mm as f32))
        });
        let apart = self.pieces.apart_from(&bonds);
        if apart.contains(&true) { self.pieces.filtered(|piece| apart[piece]) } else { Spans::default() }
    }
}

#[derive(Clone, Copy)]
struct Speck {
    first_layer: usize,
    volume_mm3: f64,
}

/// The floating pieces that are too small to report so far. One that has been reported counts as ground, so that all
/// which grows on it is not reported again.
#[derive(Default)]
pub(crate) struct Floating {
    gelled: Spans,
    pieces: Components<f32>,
    specks: Vec<Speck>,
    /// How many have been reported.
    pub(crate) count: usize,
}

impl Floating {
    /// Takes the next layer, and gives the largest piece that has now outgrown a speck of `speck_mm2`.
    pub(crate) fn next(
        &mut self,
        lattice: &Lattice,
        plan: &Plan,
        layer: usize,
        gel: Gel,
        speck_mm2: f64,
    ) -> Option<Symptom> {
        let loose = match self.specks.is_empty() {
            true => gel.loose,
            false => gel.loose_on(lattice, &self.gelled.without(&self.pieces.rows)),
        };
        let pieces = Components::with_corners(loose);
        let mut specks = vec![Speck { first_layer: layer, volume_mm3: 0.0 }; pieces.count];
        pieces.overlaps(&self.pieces, |piece, under, _| {
            specks[piece].first_layer = specks[piece].first_layer.min(self.specks[under].first_layer);
            specks[piece].volume_mm3 += std::mem::take(&mut self.specks[under].volume_mm3);
        });
        let sizes = lattice.measure(&pieces);
        specks
            .iter_mut()
            .zip(&sizes)
            .for_each(|(speck, size)| speck.volume_mm3 += size.area_mm2 * plan.thickness_mm(layer));
        let is_speck = |piece: usize| {
            sizes[piece].area_mm2 <= speck_mm2 && specks[piece].volume_mm3 <= speck_mm2 * SPECK_HEIGHT_MM
        };

        self.gelled = gel.pieces.rows;
        self.pieces = Components::with_corners(pieces.filtered(is_speck));
        self.specks = (0..pieces.count).filter(|piece| is_speck(*piece)).map(|piece| specks[piece]).collect();
        self.count += pieces.count - self.specks.len();
        let grown = (0..pieces.count).filter(|piece| !is_speck(*piece));
        let largest = grown.min_by(|a, b| sizes[*b].area_mm2.total_cmp(&sizes[*a].area_mm2))?;
        let ([x, y], area_mm2, first) = (sizes[largest].place_mm, sizes[largest].area_mm2, specks[largest].first_layer);
        let since = if first < layer { format!(", as it has from layer {first} on,") } else { String::new() };
        let text = format!("{} mm² rests on nothing{since} and would float free; it needs a support", short(area_mm2));
        let finding = Finding::fault("island", text).at([x, y, plan.middle_mm(layer)]);
        Some(Symptom { finding, area_mm2, deviation_mm: None })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solid::tests::rectangles;

    /// The layers in which something is reported, beside a pillar on the plate.
    fn reported(piece: impl Fn(usize) -> Option<[f64; 4]>) -> Vec<usize> {
        let (lattice, plan, mut floating) = (Lattice::plain(0.05), Plan::uniform(0.05, 40), Floating::default());
        let solid = |layer| rectangles(&[&[[-3.0, 0.0, -2.0, 1.0]], piece(layer).as_slice()].concat());
        let gel =
            |layer: usize| Gel::new(&lattice, solid(layer), solid(layer), layer.checked_sub(1).map(solid).as_ref());
        (0..40).filter(|layer| floating.next(&lattice, &plan, *layer, gel(*layer), 0.05).is_some()).collect()
    }

    #[test]
    fn piece_that_grows_from_a_speck_is_reported_once_and_a_speck_is_not() {
        // Squares of 0.05, 0.1, … mm pass 0.05 mm² at the fifth.
        let spike = |layer: usize| (layer >= 10).then(|| 0.05 * (layer - 9) as f64).map(|side| [0.0, 0.0, side, side]);
        assert_eq!(reported(spike), [14]);
        // A needle of 0.02 mm² passes 0.0125 mm³ in its thirteenth layer.
        assert_eq!(reported(|layer| (layer >= 10).then_some([0.0, 0.0, 0.2, 0.1])), [22]);
        assert_eq!(reported(|layer| (10..13).contains(&layer).then_some([0.0, 0.0, 0.2, 0.1])), [0; 0]);
        assert_eq!(reported(|layer| (layer >= 10).then_some([-2.5, 0.0, 4.0, 1.0])), [0; 0]);
    }
}
