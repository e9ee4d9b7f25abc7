//! The stage `measure-job`.

use layerc_lcd::screen_of;
use layerc_planar::distance;
use layerc_plugin_api::{
    Buffer, Call, Collect, Feature, Mask, Mesh, Moves, Plan, Port, Result, Screen, Section, Stage, data, ensure,
};
use layerc_rows::{Bitmap, FARTHEST_MM, crossed};
use layerc_runs::{grey_sum, lit_spans};
use layerc_verdict::{Finding, Findings};

use crate::shape::{Slab, mesh_of};
use crate::trace::{Traced, solid_of};

/// How many layers are kept for the picture: two for each of its voxels.
const MOST_SLABS: usize = 320;
/// The distance between the rows that are kept of them.
const MASK_ROW_MM: f64 = 0.1;
const PATH_CELL_MM: f64 = 0.2;
/// The least grey that counts as cured.
const HALF_LIT: u8 = 128;

data! {
    /// What was measured of a job's layers.
    pub struct Measures: "layerc.measures/1" {
        /// The bottom of each layer, and the top of the last.
        z_mm: Buffer<f64> => Ascending,
        /// Of each layer: the lit area in mm² for masks, or the length of the paths in mm.
        amounts: Buffer<f64>,
        /// The lowest and the highest corner of all that is lit, unless nothing is.
        corners_mm: Buffer<[f64; 2]>,
        /// For moves that have speeds: how long the beam is on.
        beam_s: Option<f64>,
        /// `masks`, `gcode`, `cli` or `slc`.
        kind: String,
        /// 1 if the moves cut sheets, so that a layer need not rest on the last.
        cuts_sheets: u8,
    }
}

type Corners = Option<[[f64; 2]; 2]>;

fn include(corners: &mut Corners, point: [f64; 2]) {
    let [low, high] = corners.unwrap_or([point; 2]);
    *corners = Some([[0, 1].map(|axis| low[axis].min(point[axis])), [0, 1].map(|axis| high[axis].max(point[axis]))]);
}

/// What one layer holds, or all so far.
#[derive(Default)]
pub(crate) struct Tally {
    amounts: Vec<f64>,
    corners: Corners,
    beam_s: f64,
    cuts_sheets: bool,
    slabs: Vec<Slab>,
    findings: Vec<Finding>,
}

pub(crate) struct MeasureJob {
    plan: Plan,
    /// That of the masks, if the job has masks.
    screen: Option<Screen>,
    traced: Option<Traced>,
    /// Every so many layers, and every so many of a mask's rows, are kept for the picture.
    layer_step: usize,
    row_step: u32,
}

impl Stage for MeasureJob {
    const NAME: &str = "measure-job";
    const HELP: &str = "Turns a job's masks or moves into its figures, and into a coarse mesh for pictures.";
    const INPUTS: &[Port] = &[
        Port::layers::<Mask>("masks", "The masks that were read.").optional(),
        Port::layers::<Moves>("moves", "Or else the moves.").optional(),
        Port::layers::<Findings>("findings", "What the reader of the moves found.").optional(),
    ];
    const OUTPUTS: &[Port] = &[
        Port::whole::<Measures>("measures", "The figures."),
        Port::whole::<Mesh>("mesh", "The shape of all that is lit."),
        Port::whole::<Findings>("findings", "The first of each kind that the reader found."),
    ];
    type Params = ();

    fn check((): &(), call: &Call) -> Result<()> {
        ensure!(
            call.connected("masks") || call.connected("moves"),
            "there is no file of masks, G-code, CLI or SLC here that layerc reads; masks are known by the \
             endings of the printers that `layerc machines` lists"
        );
        Ok(())
    }
}

impl MeasureJob {
    fn slab(&self, layer: usize, cells: impl FnOnce() -> Bitmap) -> Vec<Slab> {
        let last = (layer + self.layer_step).min(self.plan.layer_count()) - 1;
        let (bottom_mm, top_mm) = (self.plan.bottom_mm(layer), self.plan.top_mm(last));
        Vec::from_iter(layer.is_multiple_of(self.layer_step).then(|| Slab { cells: cells(), bottom_mm, top_mm }))
    }

    fn of_mask(&self, mask: &Mask, screen: &Screen, layer: usize) -> Tally {
        let (mut in_pixels, mut corners) = (None, None);
        for (row, columns, _) in lit_spans(mask, screen.pixels[0]) {
            include(&mut in_pixels, [columns.start, row].map(f64::from));
            include(&mut in_pixels, [columns.end, row + 1].map(f64::from));
        }
        in_pixels.into_iter().flatten().for_each(|corner| include(&mut corners, screen.to_mm(corner)));
        let area_mm2 = grey_sum(mask) as f64 / 255.0 * screen.pixel_mm[0] * screen.pixel_mm[1];
        let slabs = self.slab(layer, || Bitmap::of_mask(mask, screen.pixels[0], HALF_LIT, self.row_step));
        Tally { amounts: vec![area_mm2], corners, slabs, ..Tally::default() }
    }

    fn of_moves(&self, moves: &Moves, layer: usize) -> Result<Tally> {
        let (mut tally, mut length_mm) = (Tally::default(), 0.0);
        moves.points.iter().for_each(|point| include(&mut tally.corners, *point));
        let is_near = tally.corners.iter().flatten().flatten().all(|mm| mm.abs() <= FARTHEST_MM);
        ensure!(is_near, "the beam goes farther than {FARTHEST_MM} mm from the origin; check the file's units");
        for (feature, span) in moves.spans() {
            tally.cuts_sheets |= matches!(feature, Feature::Wall | Feature::Burnout | Feature::Engrave);
            for end in span.skip(1) {
                let step_mm = distance(moves.points[end - 1], moves.points[end]);
                length_mm += step_mm;
                tally.beam_s += step_mm / moves.speeds_mm_s[end];
            }
        }
        let slabs = self.slab(layer, || {
            let (rings, lines) = solid_of(moves, self.traced.is_some());
            let segments = Section::from_rings(lines.paths().flat_map(|(_, path)| path.windows(2)));
            Bitmap::touched(&rings, PATH_CELL_MM).union(&crossed(&segments, PATH_CELL_MM).collect())
        });
        Ok(Tally { amounts: vec![length_mm], slabs, ..tally })
    }
}

impl Collect for MeasureJob {
    type Carry = Tally;
    type Total = Tally;

    fn begin((): (), call: &Call) -> Result<(MeasureJob, Tally)> {
        let screen = call.connected("masks").then(|| screen_of(call, "masks")).transpose()?;
        let port = if screen.is_some() { "masks" } else { "moves" };
        let plan: Plan = call.header(port)?;
        ensure!(plan.layer_count() > 0, "the job has no layers");
        let row_step = screen.as_ref().map_or(1, |screen| (MASK_ROW_MM / screen.pixel_mm[1]).max(1.0) as u32);
        let layer_step = plan.layer_count().div_ceil(MOST_SLABS);
        let findings = call.header::<Findings>(port).map_or(Vec::new(), |found| found.iter().collect());
        Ok((
            MeasureJob { plan, screen, traced: call.header(port).ok(), layer_step, row_step },
            Tally { findings, ..Tally::default() },
        ))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Tally> {
        if let Some(screen) = &self.screen {
            return Ok(self.of_mask(&call.layer("masks", layer)?, screen, layer));
        }
        let findings = call.neighbour::<Findings>("findings", layer, 0)?.unwrap_or_default().iter().collect();
        Ok(Tally { findings, ..self.of_moves(&call.layer("moves", layer)?, layer)? })
    }

    fn collect(&self, _: &Call, total: &mut Tally, _: usize, layer: Tally) -> Result<()> {
        layer.corners.into_iter().flatten().for_each(|corner| include(&mut total.corners, corner));
        total.amounts.extend(layer.amounts);
        total.slabs.extend(layer.slabs);
        total.beam_s += layer.beam_s;
        total.cuts_sheets |= layer.cuts_sheets;
        for finding in layer.findings {
            if total.findings.iter().all(|known| known.code != finding.code) {
                total.findings.push(finding);
            }
        }
        Ok(())
    }

    fn finish(&self, call: &Call, total: Tally) -> Result<()> {
        let (grid, kind) = match (&self.screen, &self.traced) {
            (Some(screen), _) => {
                let (mut grid, rows) = (screen.clone(), screen.pixels[1].div_ceil(self.row_step));
                (grid.pixels[1], grid.pixel_mm[1]) = (rows, screen.pixel_mm[1] * f64::from(self.row_step));
                (grid, "masks")
            }
            (None, traced) => (
                Screen::new([0; 2], [PATH_CELL_MM; 2], 0),
                traced.as_ref().map_or("gcode", |traced| traced.traced_format.as_str()),
            ),
        };
        let ([low, high], top_mm) = (total.corners.unwrap_or_default(), self.plan.top_mm(self.plan.layer_count() - 1));
        call.emit("mesh", mesh_of(&total.slabs, &grid, [[low[0], low[1], 0.0], [high[0], high[1], top_mm]]));
        call.emit("findings", Findings::new(&total.findings, &[]));
        if self.screen.is_some() {
            let volumes_mm3 =
                total.amounts.iter().enumerate().map(|(layer, area)| area * self.plan.thickness_mm(layer));
            call.report_job("volume_mm3", volumes_mm3.sum::<f64>());
        }
        let measures = Measures {
            z_mm: self.plan.z_mm.clone(),
            amounts: total.amounts.into(),
            corners_mm: total.corners.into_iter().flatten().collect(),
            beam_s: (kind == "gcode").then_some(total.beam_s),
            kind: kind.into(),
            cuts_sheets: total.cuts_sheets.into(),
        };
        call.emit("measures", measures);
        Ok(())
    }
}
