//! Warns of what would spoil a build: islands, trapped resin, suction cups and features too thin to form.

mod islands;
mod listed;
mod pockets;
#[cfg(test)]
mod tests;
mod widths;

use layerc_lcd::Coverage;
use layerc_planar::Point;
use layerc_plugin_api::{Call, Collect, Mask, Message, Paths, Plan, Port, Result, Screen, Section, Stage, params};

use islands::Islands;
pub use listed::Listed;
use pockets::{Pocket, Pockets};
pub use widths::CheckWidths;

use crate::grid::{Bitmap, Cell, Components, raised};
use crate::specks::{LIT, screen};
use crate::supports::stroke;
use crate::warnings::{Finding, warn};

params! {
    pub struct CheckParams {
        /// Whether to check the layers at all.
        checks: bool = true;
        /// The distance between the rows that are searched, or 0 for all. An island is confirmed on all rows.
        check_spacing_mm: f64 = 0.25, 0.0..=5.0;
        /// The least sealed volume to warn of.
        least_trapped_mm3: f64 = 1.0, 0.0..=1e9;
        /// The least volume of a suction cup to warn of.
        least_cup_mm3: f64 = 50.0, 0.0..=1e9;
        /// The least depth of one.
        least_cup_depth_mm: f64 = 2.0, 0.0..=1000.0;
    }
}

/// One layer at full resolution, on demand, given the step from each row to the next that is wanted.
type Source = Box<dyn Fn(u32) -> Bitmap + Send>;

/// A layer as the checks see it.
pub struct Sampled {
    source: Source,
    solid: Components,
    holes: Components,
}

impl Sampled {
    fn new(source: Source, stride: u32) -> Sampled {
        let solid = Components::new(source(stride));
        Sampled { holes: pockets::holes(&solid.rows), solid, source }
    }
}

/// What the checks of masks and of sections share. Sections count as masks of a screen with no edge.
struct Survey {
    params: CheckParams,
    plan: Plan,
    screen: Screen,
    stride: u32,
    /// Whether layers are peeled from the floor of the vat.
    peeled: bool,
}

impl Survey {
    fn new(params: CheckParams, plan: Plan, screen: Screen, peeled: bool) -> (Survey, (Islands, Pockets)) {
        let stride = (params.check_spacing_mm / screen.pixel_mm[1]).round().clamp(1.0, 1000.0) as u32;
        (Survey { params, plan, screen, stride, peeled }, (Islands::new(stride), Pockets::default()))
    }

    fn push(&self, (islands, pockets): &mut (Islands, Pockets), layer: usize, sampled: Sampled) {
        let cell_mm3 = self.pixel_mm2() * f64::from(self.stride) * self.plan.thickness_mm(layer);
        islands.push(&sampled.solid, pockets.solid(), sampled.source);
        pockets.push(layer, cell_mm3, sampled.solid.rows, sampled.holes);
    }

    fn pixel_mm2(&self) -> f64 {
        self.screen.pixel_mm[0] * self.screen.pixel_mm[1]
    }

    fn place(&self, cell: Cell, layer: usize) -> [f64; 3] {
        raised(self.screen.to_mm(cell.map(|index| f64::from(index) + 0.5)), self.plan.middle_mm(layer))
    }

    /// The code and the findings of each check.
    fn findings(&self, (islands, pockets): (Islands, Pockets)) -> [(&'static str, Vec<Finding>); 3] {
        let island = |(layer, cell, cells): (usize, Cell, u64)| {
            let area_mm2 = cells as f64 * self.pixel_mm2();
            let text = format!("an island of {area_mm2:.3} mm² has nothing under it; support it, or turn the part");
            Finding { place_mm: self.place(cell, layer), text }
        };
        let finding = |pocket: &Pocket, text: String| {
            let cell = [pocket.cell[0], pocket.cell[1] * self.stride as i32];
            Finding { place_mm: self.place(cell, pocket.first_layer), text }
        };
        let (mut trapped, mut cups) = (Vec::new(), Vec::new());
        for pocket in &pockets.finish() {
            let Pocket { volume_mm3, first_layer, last_layer, .. } = *pocket;
            let depth_mm = self.plan.top_mm(last_layer) - self.plan.bottom_mm(first_layer);
            if pocket.sealed && volume_mm3 >= self.params.least_trapped_mm3 {
                let text = format!(
                    "{volume_mm3:.1} mm³ of resin is sealed in, up to layer {last_layer}; add a drain hole to the model"
                );
                trapped.push(finding(pocket, text));
            } else if self.peeled
                && volume_mm3 >= self.params.least_cup_mm3
                && depth_mm >= self.params.least_cup_depth_mm
            {
                let text = format!(
                    "a cup of {volume_mm3:.0} mm³ sucks on the vat's floor up to layer {last_layer}; \
                     turn the part, or add a vent here"
                );
                cups.push(finding(pocket, text));
            }
        }
        [
            ("island", islands.finish().into_iter().map(island).collect()),
            ("trapped-resin", trapped),
            ("suction-cup", cups),
        ]
    }

    fn finish(&self, call: &Call, total: (Islands, Pockets)) -> Result<()> {
        for (code, findings) in self.findings(total) {
            warn(call, &self.plan, code, &findings, Message::warning);
        }
        Ok(())
    }
}

params! {
    pub struct MaskParams {
        ..limits: CheckParams;
        /// Whether each layer is peeled from the floor of the vat, so that cups suck.
        peeled: bool = true;
    }
}

pub struct CheckMasks {
    survey: Survey,
    /// The least grey that counts as cured.
    lit: u8,
}

impl Stage for CheckMasks {
    const NAME: &str = "check-masks";
    const HELP: &str = "Turns masks into warnings of islands, trapped resin and suction cups.";
    const INPUTS: &[Port] = &[Port::layers::<Mask>("masks", "The masks that the machine will show.")];
    const OUTPUTS: &[Port] = &[];
    type Params = MaskParams;

    fn enabled(params: &MaskParams, _: &Call) -> bool {
        params.limits.checks
    }
}

impl Collect for CheckMasks {
    type Carry = Sampled;
    type Total = (Islands, Pockets);

    fn begin(params: MaskParams, call: &Call) -> Result<(Self, Self::Total)> {
        let (survey, total) = Survey::new(params.limits, call.header("masks")?, screen(call)?, params.peeled);
        let half_lit = |greys: Coverage| greys.grey_shares.partition_point(|share| *share < 0.5).clamp(1, 255) as u8;
        Ok((CheckMasks { survey, lit: Coverage::of(call, "masks").map_or(LIT, half_lit) }, total))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Sampled> {
        let (mask, columns, lit): (Mask, _, _) = (call.layer("masks", layer)?, self.survey.screen.pixels[0], self.lit);
        Ok(Sampled::new(Box::new(move |stride| Bitmap::of_mask(&mask, columns, lit, stride)), self.survey.stride))
    }

    fn collect(&self, _: &Call, total: &mut Self::Total, layer: usize, sampled: Sampled) -> Result<()> {
        self.survey.push(total, layer, sampled);
        Ok(())
    }

    fn finish(&self, call: &Call, total: Self::Total) -> Result<()> {
        self.survey.finish(call, total)
    }
}

params! {
    pub struct SectionParams {
        ..limits: CheckParams;
        /// Whether each layer is peeled from the floor of the vat, so that cups suck.
        peeled: bool = false;
        /// Half the width of a scanned line. Layers are examined on a grid of 0.4 of it, or 0.01 mm if that is more.
        beam_radius_mm: f64 = 0.125, 0.0001..=10.0;
    }
}

pub struct CheckSections {
    survey: Survey,
    line_mm: f64,
}

impl Stage for CheckSections {
    const NAME: &str = "check-sections";
    const HELP: &str = "Turns the sections and webs of a scanned build into warnings of islands and trapped resin.";
    const INPUTS: &[Port] = &[
        Port::layers::<Section>("sections", "What is built solid."),
        Port::layers::<Paths>("webs", "Supports of single lines.").optional(),
    ];
    const OUTPUTS: &[Port] = &[];
    type Params = SectionParams;

    fn enabled(params: &SectionParams, _: &Call) -> bool {
        params.limits.checks
    }
}

impl Collect for CheckSections {
    type Carry = Sampled;
    type Total = (Islands, Pockets);

    fn begin(params: SectionParams, call: &Call) -> Result<(Self, Self::Total)> {
        let cell_mm = (0.4 * params.beam_radius_mm).max(0.01);
        let screen = Screen::new([0; 2], [cell_mm; 2], 0);
        let (survey, total) = Survey::new(params.limits, call.header("sections")?, screen, params.peeled);
        Ok((CheckSections { survey, line_mm: (2.0 * params.beam_radius_mm).max(3.0 * cell_mm) }, total))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Sampled> {
        let mut section: Section = call.layer("sections", layer)?;
        if let Some(webs) = call.neighbour::<Paths>("webs", layer, 0)? {
            let lines = webs.paths().flat_map(|(_, path)| path.windows(2));
            let strokes: Vec<[Point; 4]> = lines.map(|line| stroke([line[0], line[1]], self.line_mm)).collect();
            section = Section::from_rings(section.rings().chain(strokes.iter().map(|ring| &ring[..])));
        }
        let cell_mm = self.survey.screen.pixel_mm[0];
        // The beam follows a knife edge that the middles of the cells would break into specks.
        let source = move |stride| {
            if stride == 1 { Bitmap::touched(&section, cell_mm) } else { Bitmap::of_section(&section, cell_mm, stride) }
        };
        Ok(Sampled::new(Box::new(source), self.survey.stride))
    }

    fn collect(&self, _: &Call, total: &mut Self::Total, layer: usize, sampled: Sampled) -> Result<()> {
        self.survey.push(total, layer, sampled);
        Ok(())
    }

    fn finish(&self, call: &Call, total: Self::Total) -> Result<()> {
        self.survey.finish(call, total)
    }
}
