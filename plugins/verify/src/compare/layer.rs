//! Finds where one layer departs from the model by more than the tolerance, and why.

use std::ops::RangeInclusive;

use layerc_plugin_api::Plan;
use layerc_rows::span::{intersect, length, subtract, touches};
use layerc_rows::{Builder, Lattice, Piece, Reach, Spans, Stack};
use layerc_space::{along, dot};
use layerc_text::short;
use layerc_verdict::{Finding, Sample, along_normal};

use crate::verdict::Symptom;

/// A point of the model counts as under a support if one comes this near to where its normal leaves the build.
const SUPPORT_MARGIN_MM: f64 = 0.1;

/// What a layer may get away with.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Allowance {
    /// How far an outline may lie from the model's.
    pub(crate) plane_mm: f64,
    /// How much farther it may lie inside, because the layer is shrunk on purpose.
    pub(crate) shrunk_mm: f64,
    /// How much farther it may lie outside, because the job leaves the spread of its bottom layers uncorrected.
    pub(crate) spread_mm: f64,
    /// The width of features that may vanish.
    pub(crate) thinnest_mm: f64,
    /// How many layers a feature must also reach below and above, or it may vanish.
    pub(crate) thinnest_layers: usize,
    /// The area of differences that are not reported.
    pub(crate) least_difference_mm2: f64,
    /// Within how many layers below and above a surface that faces down excuses a difference.
    pub(crate) underside_layers: [usize; 2],
    /// Within how many layers above a support does, whose light may be meant to go deeper.
    pub(crate) support_layers: usize,
    /// By how many layers any other may be.
    pub(crate) topside_layers: usize,
    /// How far inside an outline, and how many layers over a face that looks down, later layers may finish the cure.
    pub(crate) dimmed_mm: f64,
    pub(crate) dimmed_layers: usize,
}

/// One layer of the simulated solid and of the model, each with its neighbours.
pub(crate) struct Scene<'a> {
    pub(crate) lattice: &'a Lattice,
    pub(crate) plan: &'a Plan,
    pub(crate) layer: usize,
    pub(crate) built: Stack,
    pub(crate) wanted: Stack,
    /// Where the model's outline runs nearly along the rows, in a layer.
    pub(crate) level_edges: &'a dyn Fn(usize) -> Spans,
    pub(crate) supports: Stack,
    /// Whether any layer of `supports` holds some.
    pub(crate) supported: bool,
    pub(crate) bonded: Spans,
}

/// How a layer differs from the model.
pub(crate) struct Differences {
    /// All that is missing and extra, however near the surface.
    pub(crate) missing_mm2: f64,
    pub(crate) extra_mm2: f64,
    /// What is missing and extra beyond the allowance.
    pub(crate) missing: Spans,
    pub(crate) extra: Spans,
    /// The part's interior that only light from later layers cures.
    pub(crate) unbonded: Spans,
}

impl Scene<'_> {
    /// This layer and so many on each side, as far as the job has them.
    fn layers(&self, below: usize, above: usize) -> RangeInclusive<usize> {
        self.layer.saturating_sub(below)..=(self.layer + above).min(self.plan.layer_count() - 1)
    }

    fn reach(&self, radius_mm: f64, below: usize, above: usize) -> Reach {
        Reach::new(self.lattice, radius_mm, self.layer, self.layers(below, above))
    }

    pub(crate) fn differences(&self, allowed: Allowance) -> Differences {
        let ([below, above], over) = (allowed.underside_layers, allowed.topside_layers);
        // An outline may lie anywhere between two rows, so no tolerance is finer than they are.
        let plane_mm = allowed.plane_mm.max(1.01 * self.lattice.row_mm);
        let inwards_mm = plane_mm + allowed.shrunk_mm;
        let [near, near_built] = [plane_mm + allowed.spread_mm, inwards_mm].map(|mm| self.reach(mm, over, above));
        let near_support = self.reach(plane_mm, over, allowed.support_layers);
        let deep = self.reach(inwards_mm, below, over);
        // The lowest layer over a face that looks down has nothing to bond to, however thick it is.
        let standing =
            self.reach(plane_mm.max(allowed.dimmed_mm) + allowed.shrunk_mm, allowed.dimmed_layers.max(1), over);
        let wide = self.reach(allowed.thinnest_mm / 2.0, allowed.thinnest_layers, allowed.thinnest_layers);
        let [built, wanted, supports] =
            [&self.built, &self.wanted, &self.supports].map(|stack| stack.layer(self.layer));
        let [mut missing, mut extra, mut unbonded] = [(); 3].map(|()| Builder::default());
        let [mut gaps, mut spans, mut spare] = [(); 3].map(|()| Vec::new());
        let (mut missing_mm, mut extra_mm) = (0.0, 0.0);

        for (row, wanted) in wanted.rows() {
            subtract(wanted, built.row(row), 0.0, &mut gaps);
            if !gaps.is_empty() {
                missing_mm += length(&gaps);
                // A thin cut deep in the part counts, and so does a thin wall with nothing built near it.
                spans.clone_from(&gaps);
                self.wanted.keep_deep(&deep, row, &mut spans, &mut spare);
                self.built.keep_clear(&near_built, row, &mut gaps, &mut spare);
                self.wanted.keep_deep(&wide, row, &mut gaps, &mut spare);
                spans.extend_from_slice(&gaps);
                spans.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
                missing.extend(row, &spans);
            }
            subtract(wanted, self.bonded.row(row), 0.0, &mut spans);
            self.wanted.keep_deep(&standing, row, &mut spans, &mut spare);
            if !spans.is_empty() {
                intersect(&spans, built.row(row), 0.0, &mut spare);
                unbonded.extend(row, &spare);
            }
        }
        for (row, built) in built.rows() {
            subtract(built, wanted.row(row), 0.0, &mut gaps);
            subtract(&gaps, supports.row(row), 0.0, &mut spans);
            // What hugs a support is not the part's.
            subtract(&spans, supports.row(row), allowed.plane_mm as f32, &mut gaps);
            extra_mm += length(&gaps);
            self.wanted.keep_clear(&near, row, &mut gaps, &mut spare);
            self.supports.keep_clear(&near_support, row, &mut gaps, &mut spare);
            extra.extend(row, &gaps);
        }
        let [missing_mm2, extra_mm2] = [missing_mm, extra_mm].map(|mm| mm * self.lattice.row_mm);
        let mut extra = extra.finish();
        if self.lattice.area_mm2(&extra) > allowed.least_difference_mm2 {
            extra = self.beside_thin_features(&extra, plane_mm, [over, above]);
        }
        Differences { missing_mm2, extra_mm2, missing: missing.finish(), extra, unbonded: unbonded.finish() }
    }

    /// Takes from `extra` what lies within twice the tolerance of features that are thinner than that. No process builds
    /// them without making them wider.
    fn beside_thin_features(&self, extra: &Spans, plane_mm: f64, [below, above]: [usize; 2]) -> Spans {
        let layers = self.layers(below, above);
        let stack = |make: &dyn Fn(usize) -> Spans| Stack::new(*layers.start(), layers.clone().map(make).collect());
        let cores = stack(&|layer| self.lattice.core(self.wanted.layer(layer), plane_mm));
        let level_edges = stack(self.level_edges);
        let [wider, round_core] = [2.0, 3.0].map(|times| self.reach(times * plane_mm, below, above));
        let (mut kept, [mut far, mut excused, mut left, mut spare]) =
            (Builder::default(), [(); 4].map(|()| Vec::new()));
        for (row, spans) in extra.rows() {
            spans.clone_into(&mut far);
            self.wanted.keep_clear(&wider, row, &mut far, &mut spare);
            level_edges.keep_clear(&wider, row, &mut far, &mut spare);
            subtract(spans, &far, 0.0, &mut excused);
            cores.keep_clear(&round_core, row, &mut excused, &mut spare);
            subtract(spans, &excused, 0.0, &mut left);
            kept.extend(row, &left);
        }
        kept.finish()
    }

    fn place(&self, piece: Piece) -> [f64; 3] {
        [piece.place_mm[0], piece.place_mm[1], self.plan.middle_mm(self.layer)]
    }

    fn largest(&self, spans: &Spans, allowed: Allowance) -> Option<Piece> {
        self.lattice.largest_piece(spans).filter(|piece| piece.area_mm2 > allowed.least_difference_mm2)
    }

    /// What is wrong with the layer, each with its largest piece.
    pub(crate) fn symptoms(&self, differences: &Differences, allowed: Allowance) -> Vec<Symptom> {
        // Each with the solid whose surface shows how far off it is.
        let kinds = [
            ("missing", &differences.missing, Some(&self.built), "of the part is not built"),
            ("extra", &differences.extra, Some(&self.wanted), "is built that is neither part nor support"),
            (
                "unbonded",
                &differences.unbonded,
                None,
                "of the part does not bond to the layer below: it gets too little light of its own",
            ),
        ];
        let symptom = |(code, spans, surface, words): (&str, &Spans, Option<&Stack>, &str)| {
            let piece = self.largest(spans, allowed)?;
            let (area_mm2, place) = (self.lattice.area_mm2(spans), self.place(piece));
            let depth_mm =
                surface.map(|surface| surface.depth_mm(self.lattice, self.plan, self.layer, place, 100.0).abs());
            let deviation_mm = depth_mm.filter(|mm| *mm < 100.0).map(|mm| if code == "missing" { -mm } else { mm });
            Some(Symptom {
                finding: Finding::fault(code, format!("{} mm² {words}", short(area_mm2))).at(place),
                area_mm2,
                deviation_mm,
            })
        };
        kinds.into_iter().filter_map(symptom).collect()
    }

    /// What is built that is neither part nor support, nor light that a support sheds.
    pub(crate) fn apart_from_supports(&self, allowed: Allowance) -> Spans {
        let above = allowed.support_layers;
        let (near, mut spare) =
            (self.reach(2.0 * allowed.plane_mm.max(self.lattice.row_mm), above.min(1), above), Vec::new());
        self.built.layer(self.layer).map_rows(|row, built, extra| {
            subtract(built, self.wanted.layer(self.layer).row(row), 0.0, extra);
            self.supports.keep_clear(&near, row, extra, &mut spare);
        })
    }

    /// A fault if nothing at all is built in a layer that should hold more than specks and slivers.
    ///
    /// Supports that the job does not declare must at least hold what the next layer builds.
    pub(crate) fn blank(&self, allowed: Allowance, undeclared_supports: bool) -> Option<Finding> {
        if !self.bonded.is_empty() {
            return None;
        }
        let supports = match undeclared_supports && self.layer + 1 < self.plan.layer_count() {
            true => self.built.layer(self.layer + 1),
            false => self.supports.layer(self.layer),
        };
        let (piece, area_mm2, what) = [(self.wanted.layer(self.layer), "part"), (supports, "supports")]
            .into_iter()
            .find_map(|(spans, what)| {
                let core = self.lattice.core(spans, allowed.thinnest_mm / 2.0);
                Some((self.largest(&core, allowed)?, self.lattice.area_mm2(spans), what))
            })?;
        let text = format!(
            "the layer builds nothing where it should hold {} mm² of {what}; it is blank, or far too weak",
            short(area_mm2)
        );
        Some(Finding::fault("blank-layer", text).at(self.place(piece)))
    }

    /// A fault if the layer's exposure strays from the model, but would fit it if mirrored or turned.
    pub(crate) fn mirrored(&self, allowed: Allowance) -> Option<Finding> {
        let (near, mut spare) = (self.reach(allowed.plane_mm, 0, 0), Vec::new());
        let mut stray = |exposed: &Spans| {
            let mut stray = Builder::default();
            for (row, spans) in exposed.rows() {
                let mut spans = spans.to_vec();
                self.wanted.keep_clear(&near, row, &mut spans, &mut spare);
                self.supports.keep_clear(&near, row, &mut spans, &mut spare);
                stray.extend(row, &spans);
            }
            stray.finish()
        };
        let as_it_is = stray(&self.bonded);
        let piece = self.largest(&as_it_is, allowed)?;
        let reversed = [[true, false], [false, true], [true, true]].into_iter().find(|reversed| {
            stray(&self.lattice.reversed(&self.bonded, *reversed)).length() < 0.1 * as_it_is.length()
        })?;
        let finding = if reversed == [true, true] {
            Finding::fault("turned", "the layer is turned by 180° from the model; compile the job again")
        } else {
            let axis = if reversed[0] == self.lattice.row_turns.is_multiple_of(2) { "x" } else { "y" };
            Finding::fault(
                "mirrored",
                format!(
                    "the layer is the model mirrored in {axis}, so the part would not fit; check the mirror setting of what wrote it"
                ),
            )
        };
        Some(finding.at(self.place(piece)))
    }

    /// How far the built surface lies outside a point of the model's, unless that is no surface of the finished part:
    /// inside another shell, in a drain hole, or under a support's tip.
    pub(crate) fn deviation_mm(&self, sample: &Sample, limit_mm: f64, hollowed: bool) -> Option<f64> {
        let depth = |stack: &Stack, limit_mm| {
            stack.depth_mm(self.lattice, self.plan, self.layer, sample.point_mm.map(f64::from), limit_mm)
        };
        let deviation_mm = depth(&self.built, limit_mm);
        let step_mm = self.lattice.row_mm.max(self.plan.thickness_mm(self.layer));
        let drained = hollowed && f64::from(sample.point_mm[2]) <= self.plan.top_mm(self.layer);
        let hidden = deviation_mm.abs() > step_mm && {
            let depth_mm = depth(&self.wanted, 2.0 * step_mm);
            depth_mm > step_mm || (drained && depth_mm < -step_mm)
        };
        let covered =
            self.supported && deviation_mm > 0.0 && depth(&self.supports, 2.0 * deviation_mm) > -2.0 * deviation_mm;
        (!hidden && !covered).then_some(deviation_mm)
    }

    /// Whether a solid holds a point of a layer, if that layer is within `window` of this one.
    fn holds(&self, solid: &Stack, window: usize, layer: usize, [x, y, _]: [f64; 3]) -> Option<bool> {
        let [along_mm, across_mm] = self.lattice.project([x, y]);
        (layer.abs_diff(self.layer) <= window)
            .then(|| touches(solid.layer(layer).row(self.lattice.row_at(across_mm)), [along_mm as f32; 2], 0.0))
    }

    /// How far the surface of the built layers lies outside a point of the model's, along its normal.
    pub(crate) fn along_normal_mm(&self, sample: &Sample, reach_mm: f64, window: usize) -> f64 {
        let last_seen = std::cell::Cell::new(false);
        let is_solid = |layer, point| {
            last_seen.set(self.holds(&self.built, window, layer, point).unwrap_or(last_seen.get()));
            Some(last_seen.get())
        };
        along_normal(sample, self.plan, [self.lattice.row_mm / 2.0, reach_mm], is_solid).unwrap_or(reach_mm)
    }

    /// Whether a deviation along a normal is that of a support, or of another shell that overlaps the point's own.
    pub(crate) fn is_covered(&self, sample: &Sample, deviation_mm: f64, several_shells: bool, window: usize) -> bool {
        let [point, normal] = [sample.point_mm, sample.normal].map(|vector| vector.map(f64::from));
        let near_mm = deviation_mm + SUPPORT_MARGIN_MM;
        let cell_mm = self.lattice.row_mm.max(self.plan.thickness_mm(self.layer));
        // Where shells cross, the mesh has no edge. A normal there runs within the other shell, or along its skin.
        let grazes_a_shell = |offset: [f64; 3]| {
            let aside = along(offset, normal, -dot(offset, normal));
            let at = along(along(point, normal, cell_mm), aside, cell_mm);
            let layer = self.plan.z_mm[1..self.plan.layer_count()].partition_point(|top_mm| *top_mm < at[2]);
            self.holds(&self.wanted, window, layer, at) == Some(true)
        };
        let mut offsets =
            (0..3).flat_map(|axis| [-1.0, 1.0].map(|way| [0, 1, 2].map(|it| way * f64::from(it == axis))));
        let is_supported = || self.supports.depth_mm(self.lattice, self.plan, self.layer, point, near_mm) > -near_mm;
        (self.supported && deviation_mm > 0.0 && is_supported())
            || (several_shells && deviation_mm > cell_mm && offsets.any(grazes_a_shell))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solid::tests::rectangles;

    const ALLOWED: Allowance = Allowance {
        plane_mm: 0.1,
        shrunk_mm: 0.0,
        spread_mm: 0.0,
        thinnest_mm: 0.1,
        thinnest_layers: 0,
        least_difference_mm2: 0.02,
        underside_layers: [1; 2],
        support_layers: 1,
        topside_layers: 0,
        dimmed_mm: 0.0,
        dimmed_layers: 1,
    };
    const ELL: [[f64; 4]; 2] = [[-5.0, -5.0, 5.0, -3.0], [-5.0, -5.0, -3.0, 5.0]];

    /// The codes for the middle one of three layers.
    fn codes(built: [Spans; 3], wanted: [Spans; 3], supports: Spans) -> Vec<String> {
        let (lattice, plan) = (&Lattice::plain(0.05), &Plan::uniform(0.05, 3));
        let bonded = built[1].clone();
        let [built, wanted, supports] =
            [built.to_vec(), wanted.to_vec(), vec![supports; 3]].map(|layers| Stack::new(0, layers));
        let scene = Scene {
            lattice,
            plan,
            layer: 1,
            built,
            wanted,
            level_edges: &|_| Spans::default(),
            supports,
            supported: true,
            bonded,
        };
        let symptoms = scene.symptoms(&scene.differences(ALLOWED), ALLOWED).into_iter().map(|symptom| symptom.finding);
        scene
            .blank(ALLOWED, false)
            .into_iter()
            .chain(scene.mirrored(ALLOWED))
            .chain(symptoms)
            .map(|finding| finding.code)
            .collect()
    }

    fn prism(corners: &[[f64; 4]]) -> [Spans; 3] {
        [(); 3].map(|()| rectangles(corners))
    }

    #[test]
    fn outline_passes_within_the_tolerance_and_fails_beyond_it() {
        let square = |half: f64| prism(&[[-half, -5.0, half, 5.0]]);
        for (half, expected) in [(5.09, &[][..]), (4.91, &[]), (5.11, &["extra"]), (4.89, &["missing"])] {
            assert_eq!(codes(square(half), square(5.0), Spans::default()), expected, "{half}");
        }
    }

    #[test]
    fn cut_and_wall_thinner_than_the_tolerance_are_missed() {
        let whole = prism(&[[0.0, 0.0, 5.0, 5.0]]);
        assert_eq!(
            codes(prism(&[[0.0, 0.0, 2.0, 5.0], [2.02, 0.0, 5.0, 5.0]]), whole.clone(), Spans::default()),
            ["missing"]
        );
        assert_eq!(codes(whole, prism(&[[0.0, 0.0, 5.0, 5.0], [7.0, 0.0, 7.15, 5.0]]), Spans::default()), ["missing"]);
    }

    #[test]
    fn print_through_is_allowed_under_a_face_but_not_over_it() {
        let layers =
            |layer: usize| [0, 1, 2].map(|index| if index == layer { rectangles(&ELL) } else { Spans::default() });
        assert!(codes(prism(&ELL), layers(2), Spans::default()).is_empty());
        assert_eq!(codes(prism(&ELL), layers(0), Spans::default()), ["extra"]);
    }

    #[test]
    fn pillar_is_extra_unless_it_is_an_intended_support() {
        let (pillar, built) = ([1.0, 1.0, 2.0, 2.0], prism(&[ELL[0], ELL[1], [1.0, 1.0, 2.0, 2.0]]));
        assert_eq!(codes(built.clone(), prism(&ELL), Spans::default()), ["extra"]);
        assert!(codes(built, prism(&ELL), rectangles(&[pillar])).is_empty());
    }

    #[test]
    fn blank_layer_among_undeclared_supports_is_named() {
        let (lattice, plan) = (&Lattice::plain(0.05), &Plan::uniform(0.05, 3));
        let nothing = || vec![Spans::default(); 3];
        let built = vec![rectangles(&ELL), Spans::default(), rectangles(&ELL)];
        let [built, wanted, supports] = [built, nothing(), nothing()].map(|layers| Stack::new(0, layers));
        let scene = Scene {
            lattice,
            plan,
            layer: 1,
            built,
            wanted,
            level_edges: &|_| Spans::default(),
            supports,
            supported: true,
            bonded: Spans::default(),
        };
        assert!(scene.blank(ALLOWED, false).is_none());
        assert_eq!(scene.blank(ALLOWED, true).unwrap().code, "blank-layer");
    }

    #[test]
    fn blank_and_mirrored_layers_are_named() {
        let with_middle = |middle: Spans| [rectangles(&ELL), middle, rectangles(&ELL)];
        assert_eq!(codes(with_middle(Spans::default()), prism(&ELL), Spans::default())[0], "blank-layer");
        let mirrored = rectangles(&[ELL[0], [3.0, -5.0, 5.0, 5.0]]);
        assert_eq!(codes(with_middle(mirrored), prism(&ELL), Spans::default())[0], "mirrored");
    }
}
