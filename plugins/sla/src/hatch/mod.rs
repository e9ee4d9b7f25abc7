//! The stage `hatch`: regions to contours, hatch and skins.

mod fill;
mod inset;
mod pattern;
mod scans;
mod thin;

use std::collections::BTreeMap;

use layerc_planar::{Point, order_paths};
use layerc_plugin_api::{
    Call, Collect, Feature, Message, Paths, Plan, Port, Region, Result, Section, Stage, ensure, params,
};
use layerc_text::short;

use crate::exposure::Reach;
use crate::outline::Outline;
use crate::recipe::{RECIPE, Recipe};
use crate::simplify::simplified;
use crate::vectors::{Coverage, Vectors, by_thickness, closed, rounded, thickness_key};
use crate::walls::{Around, OUTLINES_ABOVE, Walls};
use fill::{Neighbours, fill};
use inset::inset;
use pattern::Style;
use scans::Scans;
use thin::centre_lines;
pub(crate) use thin::length_mm;

/// More lines across a layer are a mistake in the spacing: they would fill a vat of 500 mm at 2.5 µm.
const MOST_LINES: f64 = 200_000.0;
/// A smaller inset, under the G-code's last digit, loses no feature.
const LEAST_OFFSET_MM: f64 = 1e-3;
/// A place beyond any vat, along a pass's lines and across them. It is further across, so the outermost line is nearest.
const FAR_CORNER_MM: [f64; 2] = [1e4, 1e5];

params! {
    pub(crate) struct Params {
        ..style: Style;
        /// How many times the beam goes round each outline. Further passes lie half a line's width apart.
        contours: usize = 1, 1..=16;
        /// How much further inside the outline the contour lies than the cure of a wall calls for.
        extra_offset_mm: f64 = 0, -5.0..=5.0;
        /// How many layers of skin close a surface. Down skins also reach as high as print-through matters.
        skin_layers: usize = 2, 0..=32;
    }
}

pub(crate) struct Hatch {
    params: Params,
    recipe: Recipe,
    plan: Plan,
    coverage: Coverage,
    scans: Scans,
    walls: BTreeMap<u64, Walls>,
}

/// The centre lines of one layer, or of the job.
#[derive(Default)]
pub(crate) struct Thin {
    layers: usize,
    longest_mm: f64,
    /// The layer and the start of the longest.
    layer: usize,
    start: Point,
}

impl Stage for Hatch {
    const NAME: &str = "hatch";
    const HELP: &str = "Turns regions into scan vectors: supports, contours set in so that walls gel on the outline, centre lines \
                        for thinner features, hatch and skins.";
    const INPUTS: &[Port] = &[
        Port::layers::<Region>("regions", "The solid of each layer."),
        RECIPE,
        Port::layers::<Paths>("webs", "Supports that are one line thick.").optional(),
    ];
    const OUTPUTS: &[Port] = &[Port::layers::<Paths>("paths", "The vectors, in order.")];
    type Params = Params;
}

impl Hatch {
    /// Up to `count` layers on one side of a layer, each once and with its number, and an empty one past the stack's end.
    fn neighbours(call: &Call, layer: usize, own: &Region, side: isize, count: usize) -> Result<Vec<(usize, Region)>> {
        let mut layers: Vec<(usize, Region)> = Vec::with_capacity(count);
        for step in 1..=count as isize {
            let region: Region = call.neighbour("regions", layer, side * step)?.unwrap_or_default();
            if region != *layers.last().map_or(own, |last| &last.1) {
                layers.push((layer.wrapping_add_signed(side * step), region));
            }
        }
        Ok(layers)
    }

    fn walls(&self, layer: usize) -> &Walls {
        &self.walls[&thickness_key(&self.plan, layer)]
    }

    /// The outlines that bear on a layer's contours, unless its walls go straight up.
    fn around(call: &Call, layer: usize, own: &Region, layers_below: usize) -> Result<Option<Around>> {
        let mut above = <[Region; OUTLINES_ABOVE]>::default();
        for (region, up) in above.iter_mut().zip(1..) {
            *region = call.neighbour("regions", layer, up)?.unwrap_or_default();
        }
        let lowest: Region = call.layer("regions", layer.saturating_sub(layers_below))?;
        let leans = above.iter().any(|region| region != own && !region.is_empty());
        Ok(leans.then(|| Around {
            above: above.each_ref().map(|region| Outline::new(region)),
            lowest: Outline::new(&lowest),
        }))
    }

    /// Adds a layer's contours and centre lines, and returns the region inside them.
    fn outline(
        &self,
        region: &Region,
        around: Option<Around>,
        layer: usize,
        beam: &mut Point,
        out: &mut Vectors,
    ) -> (Region, Thin) {
        let walls = self.walls(layer);
        let width_mm = self.recipe.line_width_mm(Feature::Contour, self.plan.thickness_mm(layer));
        let offset_mm = (walls.inset_mm + self.params.extra_offset_mm).max(0.0);
        let region = simplified(region);
        let outline = Outline::new(&region);
        let mut inside = inset(&region, &outline, offset_mm);
        let mut lines = if offset_mm > LEAST_OFFSET_MM {
            centre_lines(&region, &outline, &inside, 2.0 * offset_mm)
        } else {
            Vec::new()
        };
        let longest = lines.iter().max_by(|a, b| length_mm(a).total_cmp(&length_mm(b)));
        let thin = longest.map_or(Thin::default(), |line| Thin {
            layer,
            start: line[0],
            layers: 1,
            longest_mm: length_mm(line),
        });

        if let Some(around) = around {
            inside = Region(Section::from_rings(inside.rings().map(|ring| walls.leaned(ring, offset_mm, &around))));
        }
        lines.extend(inside.rings().map(closed));
        order_paths(lines, beam).iter().for_each(|path| out.add_path(Feature::Contour, path));
        for _ in 1..self.params.contours {
            let outer = simplified(&inside);
            inside = inset(&outer, &Outline::new(&outer), width_mm / 2.0);
            order_paths(inside.rings().map(closed).collect(), beam)
                .iter()
                .for_each(|path| out.add_path(Feature::InnerContour, path));
        }
        (inside, thin)
    }
}

impl Collect for Hatch {
    type Carry = Thin;
    type Total = Thin;

    fn begin(params: Params, call: &Call) -> Result<(Hatch, Thin)> {
        let (recipe, plan): (Recipe, Plan) = (call.input("recipe")?, call.header("regions")?);
        let thickest_mm = (0..plan.layer_count()).map(|layer| plan.thickness_mm(layer)).fold(0.0, f64::max);
        let spacing_mm = plan.hatch_spacing_mm.unwrap_or(params.style.hatch_spacing_mm);
        let coverage =
            params.style.coverage(spacing_mm, recipe.beam_radius_mm, recipe.line_width_mm(Feature::Hatch, thickest_mm));
        call.set_window(
            "regions",
            Reach::most(&recipe, &plan).below.max(params.skin_layers),
            params.skin_layers.max(OUTLINES_ABOVE),
        );
        call.report("pattern", format!("{:?}", params.style.pattern));
        call.report("hatch_spacing_mm", rounded(coverage.hatch_pitch_mm));
        call.report("skin_spacing_mm", rounded(coverage.skin_pitch_mm));
        call.report("line_width_mm", rounded(recipe.line_width_mm(Feature::Contour, thickest_mm)));
        call.report("contour_inset_mm", rounded(Walls::new(&recipe, &coverage, thickest_mm).inset_mm));
        let walls = by_thickness(&plan, |thickness_mm| Walls::new(&recipe, &coverage, thickness_mm));
        call.emit_header("paths", coverage.clone());
        Ok((Hatch { params, recipe, plan, coverage, scans: Scans::default(), walls }, Thin::default()))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Thin> {
        let region: Region = call.layer("regions", layer)?;
        let (mut out, mut beam) = (Vectors::default(), [0.0; 2]);
        if let Some(webs) = call.neighbour::<Paths>("webs", layer, 0)? {
            let webs = order_paths(webs.paths().map(|(_, path)| path.to_vec()).collect(), &mut beam);
            webs.iter().for_each(|path| out.add_path(Feature::Support, path));
        }
        let layers_below = Reach::of(&self.recipe, &self.plan, layer).below;
        let around = Hatch::around(call, layer, &region, layers_below)?;
        let (inside, thin) = self.outline(&region, around, layer, &mut beam, &mut out);
        if let Some([low, high]) = inside.bounds() {
            let (size_mm, pitch_mm) = (layerc_planar::distance(low, high), self.coverage.skin_pitch_mm);
            ensure!(
                size_mm / pitch_mm <= MOST_LINES,
                "lines {} mm apart across {} mm are more than {MOST_LINES}; raise hatch_spacing_mm or skin_spacing_mm",
                short(pitch_mm),
                short(size_mm)
            );
            let skin_layers = self.params.skin_layers;
            let below = Hatch::neighbours(call, layer, &region, -1, layers_below.max(skin_layers))?;
            let sides = [below, Hatch::neighbours(call, layer, &region, 1, skin_layers)?];
            for pass in self.params.style.passes(&self.coverage, layer) {
                if let Some([along, across]) = self.params.style.start_corner(layer) {
                    beam = pass.direction.point(along * FAR_CORNER_MM[0], across * FAR_CORNER_MM[1]);
                }
                let [below, above] = sides
                    .each_ref()
                    .map(|side| side.iter().map(|(layer, region)| self.scans.of(*layer, region, &pass)).collect());
                let neighbours = Neighbours { below, above, shortest_up_skin_mm: 2.0 * self.recipe.beam_radius_mm };
                fill(&inside, &neighbours, &pass, &mut beam, &mut out);
            }
        }
        call.emit("paths", out.into_paths());
        Ok(thin)
    }

    fn collect(&self, _: &Call, total: &mut Thin, _: usize, thin: Thin) -> Result<()> {
        total.layers += thin.layers;
        if thin.longest_mm > total.longest_mm {
            *total = Thin { layers: total.layers, ..thin };
        }
        Ok(())
    }

    fn finish(&self, call: &Call, thin: Thin) -> Result<()> {
        call.report("layers_with_centre_lines", thin.layers);
        if let Thin { layers: 1.., layer, start: [x, y], .. } = thin {
            let text = format!(
                "features thinner than a wall of one line, {} mm, get a centre line in {} of the layers and will come out thicker; \
                 the longest runs {} mm",
                short(2.0 * self.walls(layer).inset_mm),
                thin.layers,
                short(thin.longest_mm)
            );
            call.say(Message::warning("centre-line", text).layer(layer).at([x, y, self.plan.middle_mm(layer)]));
        }
        Ok(())
    }
}
