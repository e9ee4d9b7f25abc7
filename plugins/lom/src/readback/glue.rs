//! The `cut-and-glue` stage: frees the pieces from each sheet, and stacks them as the job's tables say.

use layerc_planar::{Corner, Point, difference, distance, intersection, offset, union, unite, winding};
use layerc_plugin_api::{Call, Feature, Moves, Paths, PerLayer, Plan, Port, Region, Result, Section, Stage, params};
use layerc_text::short;
use layerc_verdict::{Finding, Findings};

use super::assembly::{Assembly, Entry};
use super::kerf::{Stroke, damage, freed, kerf, strokes, untouchable};
use super::sheets::{SheetLines, Sheets};
use super::tabs::tabs;
use crate::material::{Material, TOO_HOT_SHEETS};
use crate::shapes::{Locator, bounds_of, boxes_meet, moved, pieces};
use crate::stack::tabs::Tabs;

/// How far a drawing may lie from the G-code.
const DRAWING_TOLERANCE_MM: f64 = 0.01;
/// Half of the last digit of a coordinate. On a sheet of equal pieces these errors add up.
const ROUNDING_MM: f64 = 0.0005;

/// One sheet after cutting.
struct CutSheet {
    name: String,
    strokes: Vec<Stroke>,
    kerf: Locator,
    /// What can be taken out, once the tabs are broken.
    loose: Locator,
    tabs: usize,
    /// The surroundings of the tabs, where a piece is trimmed by hand.
    trimmed: Locator,
    /// What falls out by itself, if the machine leaves tabs.
    falling: Option<Locator>,
}

/// A vertex or the middle of a segment of some strokes that is none of others of the same operation.
fn stray_vertex(these: &[Stroke], those: &[Stroke]) -> Option<Point> {
    fn vertices(strokes: &[Stroke]) -> impl Iterator<Item = (bool, i64, Point)> {
        let keyed =
            |engraved: bool, point: &Point| (engraved, (point[0] / DRAWING_TOLERANCE_MM).floor() as i64, *point);
        strokes.iter().flat_map(move |stroke| {
            let middles = stroke.segments().map(|(a, b)| [0, 1].map(|axis| (a[axis] + b[axis]) / 2.0));
            stroke
                .points
                .iter()
                .copied()
                .chain(middles)
                .map(move |point| keyed(stroke.feature == Feature::Engrave, &point))
        })
    }
    let mut known: Vec<_> = vertices(those).collect();
    known.sort_by(|a, b| (a.0, a.1).cmp(&(b.0, b.1)).then(a.2[1].total_cmp(&b.2[1])));
    let is_known = |&(engraved, column, point): &(bool, i64, Point)| {
        (column - 1..=column + 1).any(|column| {
            let key = |shift: f64| (engraved, column, point[1] + shift * DRAWING_TOLERANCE_MM);
            let first = known.partition_point(|other| (other.0, other.1, other.2[1]) < key(-1.0));
            let mut near = known[first..].iter().take_while(|other| (other.0, other.1, other.2[1]) <= key(1.0));
            near.any(|other| distance(other.2, point) <= DRAWING_TOLERANCE_MM)
        })
    };
    vertices(these).find(|vertex| !is_known(vertex)).map(|vertex| vertex.2)
}

/// Where a drawing and the G-code of one sheet disagree, if they do.
fn disagreement(sheet: &CutSheet, name: &str, drawn: &[Stroke]) -> Option<Finding> {
    let text = match stray_vertex(drawn, &sheet.strokes).or_else(|| stray_vertex(&sheet.strokes, drawn)) {
        Some([x, y]) => format!("at ({}, {}) mm on the sheet", short(x), short(y)),
        None => {
            let [a, b] = [drawn, &sheet.strokes].map(super::kerf::length_mm);
            let vertices: usize = drawn.iter().map(|stroke| stroke.points.len()).sum();
            ((a - b).abs() > DRAWING_TOLERANCE_MM + ROUNDING_MM * vertices as f64)
                .then(|| format!("in length, by {} mm", short((a - b).abs())))?
        }
    };
    Some(Finding::fault("files-disagree", format!("{name} differs from {} {text}; compile the job again", sheet.name)))
}

params! {
    pub(crate) struct Params {
        ..material: Material;
        ..holding: Tabs;
        /// The width and the depth of a sheet.
        sheet_mm: [f64; 2] = (300, 300), 1.0..=10_000.0;
    }
}

pub(crate) struct CutAndGlue {
    kerf_mm: f64,
    plan: Plan,
    assembly: Assembly,
    sheets: Vec<CutSheet>,
}

/// One layer, as it is put together.
#[derive(Default)]
struct Step {
    rings: Vec<Vec<Point>>,
    strokes: Vec<Stroke>,
    findings: Vec<Finding>,
}

impl CutAndGlue {
    /// Takes a piece from its sheet and checks it against the piece of the model that it stands for.
    fn glue(&self, entry: &Entry, wanted: &Region, step: &mut Step) -> Result<()> {
        let (sheet, thickness_mm) = (&self.sheets[entry.place.sheet], self.plan.thickness_mm(entry.layer));
        let (onto_sheet, onto_model) = (entry.place.onto_sheet(), entry.place.onto_model());
        let fault = |code: &str, text: String, [x, y]: Point| {
            Finding::fault(code, format!("{}: {text}", sheet.name)).at([x, y, self.plan.middle_mm(entry.layer)])
        };

        let near = offset(&moved(wanted, onto_sheet), self.kerf_mm * 1.1, Corner::Mitre);
        let bounds = bounds_of(&near.points);
        let own = sheet
            .strokes
            .iter()
            .filter(|stroke| boxes_meet(bounds, [stroke.points[0]; 2]) && winding(&near, stroke.points[0]) != 0);
        let own: Vec<Stroke> = own
            .map(|stroke| Stroke { points: stroke.points.iter().copied().map(onto_model).collect(), ..*stroke })
            .collect();
        let shallow = own.iter().find(|stroke| stroke.falls_short(thickness_mm));
        step.findings.extend(shallow.map(|stroke| {
            fault(
                "not-cut-through",
                format!("{}; lower the feed rate or raise the power", stroke.describe(thickness_mm)),
                stroke.points[0],
            )
        }));

        let dowels = || {
            self.assembly
                .dowels
                .iter()
                .filter(|dowel| dowel.layers.contains(&entry.layer) && winding(wanted, dowel.centre_mm) != 0)
        };
        let holes = Section::from_rings(dowels().map(|dowel| dowel.circle(self.kerf_mm / 2.0)));
        let spared = difference(&untouchable(wanted, self.kerf_mm), &holes)?;
        let gone =
            Region(Section::from_rings(sheet.kerf.near(bounds).flat_map(|index| sheet.kerf.regions[index].rings())));
        if let Some((area_mm2, point)) = damage(&moved(&gone, onto_model), &spared)? {
            step.findings.push(fault(
                "cut-through-part",
                format!("a cut runs through a piece, over {} mm²; compile the job again", short(area_mm2)),
                point,
            ));
        }

        if let Some(index) = sheet.loose.find(onto_sheet(entry.anchor_mm)) {
            let mut piece = moved(&sheet.loose.regions[index], onto_model);
            let near_tabs = sheet.trimmed.near(bounds).flat_map(|index| sheet.trimmed.regions[index].rings());
            let trimmed = moved(&Region(Section::from_rings(near_tabs)), onto_model);
            if !trimmed.is_empty() {
                let left = difference(&intersection(wanted, &trimmed)?.0, &moved(&gone, onto_model))?;
                piece = union(&difference(&piece, &trimmed)?.0, &difference(&left, &holes)?.0)?;
            }
            if let Some(dowel) = dowels().find(|dowel| shallow.is_none() && winding(&piece, dowel.centre_mm) != 0) {
                step.findings.push(fault(
                    "no-dowel-hole",
                    "a dowel's hole is not cut; compile the job again".into(),
                    dowel.centre_mm,
                ));
            }
            if sheet.falling.as_ref().is_some_and(|falling| falling.find(onto_sheet(entry.anchor_mm)).is_some()) {
                let text = "no tab holds this piece to the sheet: it is too small for one, or lies too near another";
                step.findings.push(Finding { fails: false, ..fault("piece-falls", text.into(), entry.anchor_mm) });
            }
            step.rings.extend(piece.rings().chain(holes.rings()).map(<[Point]>::to_vec));
        } else if shallow.is_none() && !spared.is_empty() && sheet.kerf.find(onto_sheet(entry.anchor_mm)).is_none() {
            step.findings.push(fault(
                "not-freed",
                "no closed cut frees this piece from the sheet; compile the job again".into(),
                entry.anchor_mm,
            ));
        }
        step.strokes.extend(own);
        Ok(())
    }
}

impl Stage for CutAndGlue {
    const NAME: &str = "cut-and-glue";
    const HELP: &str = "Turns the G-code of each sheet into the pieces that it frees, stacked as the job's tables say.";
    const INPUTS: &[Port] = &[
        Port::layers::<Region>("part", "The model in each layer."),
        Port::whole::<SheetLines>("gcode", "The moves of each sheet."),
        Port::whole::<Findings>("findings", "What the reader found, which is passed on."),
        Port::whole::<SheetLines>("svg", "Drawings that must agree with them.").optional(),
        Port::whole::<SheetLines>("dxf", "More such drawings.").optional(),
    ];
    const OUTPUTS: &[Port] = &[
        Port::whole::<Plan>("plan", "The layers, as read."),
        Port::layers::<Region>("solid", "The glued pieces, with their dowels."),
        Port::layers::<Moves>("moves", "The moves that made them, in the model's coordinates."),
        Port::layers::<Findings>(
            "findings",
            "Cuts that fall short, go into a piece or leave the sheet, and files that disagree.",
        ),
    ];
    type Params = Params;
}

impl PerLayer for CutAndGlue {
    fn begin(Params { material, holding, sheet_mm }: Params, call: &Call) -> Result<CutAndGlue> {
        let (plan, gcode, kerf_mm) =
            (call.header::<Plan>("part")?, Sheets::unpack(call.input("gcode")?), material.kerf_mm());
        let thickness_mm = plan.uniform_thickness_mm().ok_or("the sheets differ in thickness")?;
        let cut = |(name, moves): &(String, Moves)| {
            let strokes = strokes(moves, &material);
            let cuts: Vec<&Stroke> = strokes.iter().filter(|stroke| stroke.severs(thickness_mm)).collect();
            let gone = kerf(cuts.iter().copied(), kerf_mm);
            let tabs = holding.gap_mm(kerf_mm).map(|gap_mm| tabs(&cuts, gap_mm));
            let broken = tabs.as_ref().map(|tabs| kerf(cuts.iter().copied().chain(tabs), kerf_mm));
            // A tab may follow a curve, which then lies within half of its gap from the straight break.
            let around = kerf(tabs.iter().flatten(), holding.tab_mm + 2.0 * kerf_mm);
            CutSheet {
                name: name.clone(),
                strokes,
                loose: Locator::new(freed(broken.as_ref().unwrap_or(&gone))),
                falling: tabs.is_some().then(|| Locator::new(freed(&gone))),
                trimmed: Locator::new(pieces(&around)),
                tabs: tabs.map_or(0, |tabs| tabs.len()),
                kerf: Locator::new(pieces(&gone)),
            }
        };
        let sheets = call.threads().map(&gcode.0, cut);

        let mut findings: Vec<Finding> = call.input::<Findings>("findings")?.iter().collect();
        for sheet in &sheets {
            let off = |point: &&Point| (0..2).any(|axis| !(-0.001..=sheet_mm[axis] + 0.001).contains(&point[axis]));
            findings.extend(sheet.strokes.iter().flat_map(|stroke| &stroke.points).find(off).map(|point| {
                let [[x, y], [width, depth]] = [*point, sheet_mm].map(|pair| pair.map(short));
                Finding::fault(
                    "outside-sheet",
                    format!("{}: the beam is on at ({x}, {y}) mm, off the sheet of {width} × {depth} mm", sheet.name),
                )
            }));
        }
        let too_hot = |sheet: &CutSheet| {
            let stroke = sheet.strokes.iter().find(|stroke| stroke.depth_mm >= TOO_HOT_SHEETS * thickness_mm)?;
            let text = format!(
                "{}: {}, which can start a fire; raise the feed rate",
                sheet.name,
                stroke.describe(thickness_mm)
            );
            Some(Finding::note("cut-too-hot", text))
        };
        findings.extend(sheets.iter().find_map(too_hot));
        for port in ["svg", "dxf"] {
            let drawings = call.optional_input(port)?.map(Sheets::unpack).unwrap_or_default().0;
            if !drawings.is_empty() && drawings.len() != sheets.len() {
                findings.push(Finding::fault(
                    "files-disagree",
                    format!("the job has {} sheets as G-code, and {} as .{port}", sheets.len(), drawings.len()),
                ));
                continue;
            }
            findings.extend(
                sheets
                    .iter()
                    .zip(&drawings)
                    .filter_map(|(sheet, (name, drawn))| disagreement(sheet, name, &strokes(drawn, &material))),
            );
        }
        let mut figures = vec![
            ("kerf_mm2", sheets.iter().flat_map(|sheet| &sheet.kerf.regions).map(|kerf| kerf.area_mm2()).sum()),
            ("freed_regions", sheets.iter().map(|sheet| sheet.loose.regions.len() as f64).sum()),
        ];
        figures.extend(holding.gap_mm(kerf_mm).map(|_| ("tabs", sheets.iter().map(|sheet| sheet.tabs as f64).sum())));
        call.emit_header("findings", Findings::new(&findings, &figures));
        call.emit("plan", plan.clone());
        Ok(CutAndGlue { kerf_mm, plan, assembly: Assembly::read(&call.job()?, sheets.len())?, sheets })
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let (part, mut step) = (Locator::new(pieces(&call.layer("part", layer)?)), Step::default());
        for entry in self.assembly.entries.iter().filter(|entry| entry.layer == layer) {
            self.glue(
                entry,
                part.find(entry.anchor_mm).map_or(&Region::default(), |index| &part.regions[index]),
                &mut step,
            )?;
        }
        let each_point = step
            .strokes
            .iter()
            .flat_map(|stroke| std::iter::repeat_n((stroke.speed_mm_s, stroke.power_w), stroke.points.len()));
        let (speeds_mm_s, powers_w): (Vec<f64>, Vec<f64>) = each_point.unzip();
        call.emit(
            "moves",
            Moves::new(
                Paths::from_paths(step.strokes.iter().map(|stroke| (stroke.feature, &stroke.points))),
                speeds_mm_s,
                powers_w,
            ),
        );
        call.emit("solid", unite(&Section::from_rings(step.rings))?);
        call.emit("findings", Findings::new(&step.findings, &[]));
        Ok(())
    }
}
