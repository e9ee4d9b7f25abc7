//! Finds walls and pins narrower than the machine can form. It reads outlines, since a mask may have lost them.

use layerc_planar::{Point, distance, edges, winding};
use layerc_plugin_api::{Call, Collect, Mask, Message, Plan, Port, Result, Section, Stage, params};
use layerc_rows::Lines;

use crate::grid::{Bitmap, Components, Run, cell_at, raised};
use crate::specks::screen;
use crate::warnings::{Finding, warn};

/// The distance between the lines that are measured, and between the layers.
const STEP_MM: f64 = 0.4;

/// Places where a section is narrower than a limit: walls that three lines in a row cross, and pins.
pub fn thin_places(section: &Section, limit_mm: f64) -> Vec<Point> {
    let mut places = Vec::new();
    for lines in [0.0, 90.0].map(|angle_deg| Lines::new(angle_deg, STEP_MM).shifted(STEP_MM / 2.0)) {
        let middle = |span: &Run<f64>| (span.from + span.to) / 2.0;
        let mut spans = Vec::from_iter(lines.inside(section).runs());
        // One of the two directions crosses a wall within 45° of square.
        spans.retain(|span| span.length() < limit_mm * std::f64::consts::SQRT_2);
        let beside = |span: &Run<f64>, line: i32| {
            let at = spans.partition_point(|other| (other.row, middle(other)) < (line, middle(span) - 1.1 * STEP_MM));
            spans.get(at).filter(|other| other.row == line && middle(other) < middle(span) + 1.1 * STEP_MM)
        };
        for span in &spans {
            let Some((before, after)) = beside(span, span.row - 1).zip(beside(span, span.row + 1)) else { continue };
            let slope = (middle(after) - middle(before)) / (2.0 * STEP_MM);
            if span.length() < limit_mm * (1.0 + slope * slope).sqrt() {
                places.push(lines.point(span.row, middle(span)));
            }
        }
    }
    let small = |ring: &&[Point]| ring.iter().all(|point| distance(*point, ring[0]) < 3.0 * STEP_MM);
    let pins = section.rings().filter(small).filter(|ring| {
        let area_mm2 = Section::ring_area_mm2(ring);
        area_mm2 > 0.0 && 4.0 * area_mm2 < limit_mm * edges(ring).map(|(a, b)| distance(a, b)).sum::<f64>()
    });
    let middle =
        |ring: &[Point]| [0, 1].map(|axis| ring.iter().map(|point| point[axis]).sum::<f64>() / ring.len() as f64);
    // A small shell inside a larger one is no pin.
    places.extend(pins.take(256).map(middle).filter(|place| winding(section, *place) < 2));
    places
}

/// Thin places from one measured layer to the next. Every sloping edge is thin in its last layer, so one layer is not
/// enough to warn of.
#[derive(Default)]
pub struct ThinFeatures {
    below: Components,
    /// Where each region's feature began, until it has been named.
    starts: Vec<Option<[f64; 3]>>,
    pub found_mm: Vec<[f64; 3]>,
}

impl ThinFeatures {
    pub fn push(&mut self, z_mm: f64, places: &[Point]) {
        let around = |[x, y]: [i32; 2]| (y - 1..=y + 1).map(move |row| Run { row, from: x - 1, to: x + 2 });
        let layer =
            Components::new(places.iter().flat_map(|place| around(cell_at(*place, STEP_MM))).collect::<Bitmap>());
        let mut starts = vec![None; layer.count];
        for place in places {
            if let Some(region) = layer.at(cell_at(*place, STEP_MM)) {
                starts[region].get_or_insert(raised(*place, z_mm));
            }
        }
        layer.overlaps(&self.below, |region, under, _| {
            let (own, earlier) = (starts[region].take(), self.starts[under].take());
            self.found_mm.extend(own.and(earlier));
        });
        (self.below, self.starts) = (layer, starts);
    }
}

params! {
    pub struct WidthParams {
        /// Whether to check the layers at all.
        checks: bool = true;
        /// Half the width of a scanned line. With masks, their pixel is the limit instead.
        beam_radius_mm: f64 = 0.125, 0.0001..=10.0 => Borrowed;
        /// The width under which to warn, in place of one pixel or line.
        least_width_mm: Option<f64>, 0.001..=1.0;
        /// Without masks: the size of a projected mirror, which is then the limit.
        pixel_mm: Option<f64>, 0.0001..=10.0 => Borrowed;
        /// With masks: how far every outline is moved outwards after this check.
        xy_compensation_mm: f64 = 0, -5.0..=5.0 => Borrowed;
    }
}

pub struct CheckWidths {
    plan: Plan,
    limit_mm: f64,
    /// What compensation will take off a wall's width.
    lost_mm: f64,
    limit: &'static str,
}

impl Stage for CheckWidths {
    const NAME: &str = "check-widths";
    const HELP: &str = "Turns sections into warnings of walls and pins under a pixel or a line width.";
    const INPUTS: &[Port] = &[
        Port::layers::<Section>("sections", "The part."),
        Port::layers::<Mask>("masks", "Its masks, for the size of their pixels.").optional(),
    ];
    const OUTPUTS: &[Port] = &[];
    type Params = WidthParams;

    fn enabled(params: &WidthParams, _: &Call) -> bool {
        params.checks
    }
}

impl Collect for CheckWidths {
    type Carry = Option<Vec<Point>>;
    type Total = ThinFeatures;

    fn begin(params: WidthParams, call: &Call) -> Result<(Self, ThinFeatures)> {
        let (limit_mm, limit) = if let Some(limit_mm) = params.least_width_mm {
            (limit_mm, "the least width")
        } else if call.connected("masks") {
            (screen(call)?.pixel_mm.into_iter().fold(0.0, f64::max), "one pixel")
        } else if let Some(pixel_mm) = params.pixel_mm {
            (pixel_mm, "one pixel")
        } else {
            (2.0 * params.beam_radius_mm, "one line")
        };
        let lost_mm = if call.connected("masks") { -2.0 * params.xy_compensation_mm } else { 0.0 };
        Ok((CheckWidths { plan: call.header("sections")?, limit_mm, lost_mm, limit }, ThinFeatures::default()))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Self::Carry> {
        let [first, last] = [self.plan.bottom_mm(layer), self.plan.top_mm(layer)].map(|z| (z / STEP_MM - 1e-6).ceil());
        if first == last {
            return Ok(None);
        }
        Ok(Some(thin_places(&call.layer("sections", layer)?, self.limit_mm + self.lost_mm)))
    }

    fn collect(&self, _: &Call, features: &mut ThinFeatures, layer: usize, places: Self::Carry) -> Result<()> {
        if let Some(places) = places {
            features.push(self.plan.middle_mm(layer), &places);
        }
        Ok(())
    }

    fn finish(&self, call: &Call, features: ThinFeatures) -> Result<()> {
        let (limit, limit_mm) = (self.limit, self.limit_mm);
        let when = if self.lost_mm > 0.0 { " after xy_compensation_mm" } else { "" };
        let text =
            format!("a feature is narrower than {limit} of {limit_mm:.3} mm{when}; thicken it, or scale the part up");
        let findings: Vec<_> =
            features.found_mm.iter().map(|at| Finding { place_mm: *at, text: text.clone() }).collect();
        warn(call, &self.plan, "thin-feature", &findings, Message::warning);
        Ok(())
    }
}
