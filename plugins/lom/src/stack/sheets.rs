//! The `sheet-cuts` stage: what the beam does on each sheet of a nested stack.

use layerc_planar::{Point, distance, order_paths};
use layerc_plugin_api::{
    Call, Feature, Message, Moves, Paths, PerLayer, Plan, Port, Region, Result, Section, Stage, data, ensure, params,
};
use layerc_text::short;

use super::tabs::Tabs;
use super::{Stack, StackData};
use crate::laminate::outline::Outline;
use crate::laser::Beam;
use crate::say_capped;
use crate::shapes::inner_first;

/// A shorter slot is the tip of a notch.
const LONG_SLOT_KERFS: f64 = 20.0;

data! {
    /// Part of the header of a stream that has one value for each sheet: where the sheet lies on the bed.
    pub struct Blank: "layerc.blank/1" {
        /// Its lower left corner.
        sheet_corner_mm: [f64; 2],
        /// Its width and depth.
        sheet_mm: [f64; 2],
    }
}

params! {
    /// A desktop cutter's bed.
    pub(crate) struct Bed {
        /// The space that the machine reaches. A sheet lies in its lower left corner.
        build_volume_mm: [f64; 3] = (400, 400, 100), 0.001..=1e5;
    }
}

impl Bed {
    /// Where a sheet's lower left corner lies, from the bed's centre.
    pub fn corner_mm(&self) -> Point {
        [-self.build_volume_mm[0] / 2.0, -self.build_volume_mm[1] / 2.0]
    }

    /// Refuses a sheet that is larger.
    pub fn holds(&self, sheet_mm: [f64; 2]) -> Result<()> {
        let ([width, depth], [bed_width, bed_depth, _]) = (sheet_mm.map(short), self.build_volume_mm.map(short));
        ensure!(
            (0..2).all(|axis| sheet_mm[axis] <= self.build_volume_mm[axis]),
            "the sheet is {width} × {depth} mm, and the bed {bed_width} × {bed_depth} mm; \
             make sheet_mm smaller, or build_volume_mm that of the machine"
        );
        Ok(())
    }
}

params! {
    pub(crate) struct Params {
        ..bed: Bed;
        ..tabs: Tabs;
    }
}

pub(crate) struct SheetCuts {
    tabs: Tabs,
    stack: Stack,
    beam: Beam,
    corner_mm: Point,
}

impl Stage for SheetCuts {
    const NAME: &str = "sheet-cuts";
    const HELP: &str =
        "Turns a nested stack into each sheet's engraving and cuts, the inner cuts before the outer ones.";
    const INPUTS: &[Port] = &[
        Port::whole::<StackData>("stack", "The nested pieces."),
        Port::whole::<Beam>("beam", "The laser's settings."),
    ];
    const OUTPUTS: &[Port] = &[
        Port::layers::<Paths>("paths", "For each sheet, the path of the beam's centre."),
        Port::layers::<Moves>("moves", "The same with speeds, powers and passes."),
    ];
    type Params = Params;
}

/// Names the pieces that have a long slot which no contour can enter.
fn warn_of_slots(call: &Call, stack: &Stack, kerf_mm: f64) -> Result<()> {
    let outlines = call.threads().map(&stack.pieces, |piece| Outline::new(&piece.region, &Region::default(), kerf_mm));
    let is_long = |slit: &&Vec<Point>| {
        slit.windows(2).map(|ends| distance(ends[0], ends[1])).sum::<f64>() > LONG_SLOT_KERFS * kerf_mm
    };
    let mut warnings = Vec::new();
    for (index, outline) in outlines.into_iter().enumerate() {
        if let Some(&[x, y]) = outline?.slits.iter().find(is_long).map(|slit| &slit[0]) {
            let (layer, label, kerf) = (stack.pieces[index].layer, stack.label(index), short(kerf_mm));
            let text =
                format!("piece {label} has a slot narrower than the kerf of {kerf} mm, which is not cut; widen it");
            warnings.push(Message::warning("slot-not-cut", text).layer(layer).at([x, y, stack.plan.middle_mm(layer)]));
        }
    }
    say_capped(call, "slot-not-cut", warnings);
    Ok(())
}

impl PerLayer for SheetCuts {
    fn begin(Params { bed, tabs }: Params, call: &Call) -> Result<SheetCuts> {
        let (stack, beam): (Stack, Beam) = (Stack::read(call)?, call.input("beam")?);
        let sheet_mm = stack.nested_sheet_mm()?;
        bed.holds(sheet_mm)?;
        tabs.check(beam.kerf_mm)?;
        warn_of_slots(call, &stack, beam.kerf_mm)?;
        call.set_layer_count(stack.sheet_count());
        for port in ["paths", "moves"] {
            call.emit_header(port, Plan::uniform(beam.thickness_mm, stack.sheet_count()));
            call.emit_header(port, Blank { sheet_corner_mm: bed.corner_mm(), sheet_mm });
        }
        Ok(SheetCuts { tabs, stack, beam, corner_mm: bed.corner_mm() })
    }

    fn layer(&self, call: &Call, sheet: usize) -> Result<()> {
        let (mut marks, mut rings) = (Vec::new(), Vec::new());
        for piece in self.stack.pieces.iter().filter(|piece| piece.place.sheet == sheet) {
            let onto_sheet = piece.place.onto_sheet();
            let onto_bed = |line: &[Point]| -> Vec<Point> {
                line.iter()
                    .map(|point| onto_sheet(*point))
                    .map(|[x, y]| [x + self.corner_mm[0], y + self.corner_mm[1]])
                    .collect()
            };
            marks.extend(piece.marks.iter().map(|mark| onto_bed(mark)));
            rings.extend(self.stack.drilled(piece, self.beam.kerf_mm / 2.0).rings().map(onto_bed));
        }
        // A piece may drop or shift once it is free, so all engraving comes first.
        let mut beam = self.corner_mm;
        let mut paths: Vec<_> =
            order_paths(marks, &mut beam).into_iter().map(|path| (Feature::Engrave, path)).collect();
        let cuts = self.tabs.leave(inner_first(&Section::from_rings(rings), &mut beam), self.beam.kerf_mm);
        paths.extend(cuts.into_iter().map(|path| (Feature::Contour, path)));
        call.emit("moves", self.beam.moves(&paths));
        call.emit("paths", Paths::from_paths(paths));
        Ok(())
    }
}
