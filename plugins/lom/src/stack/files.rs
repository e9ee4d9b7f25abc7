//! The backends that write one file for each sheet: `sheet-gcode` and `sheet-drawings`.

use layerc_moves::{Dialect, Encoded, Layer, Program, Tally, Templates};
use layerc_planar::Point;
use layerc_plugin_api::{Call, Collect, Feature, Moves, Paths, Plan, Port, Result, Stage, params};

use super::sheets::Blank;
use crate::formats::Drawing;
use crate::formats::dxf::write::dxf;
use crate::formats::svg::write::svg;

/// A sheet's file name without its extension. Sheets are numbered from 1, with digits enough to sort by name.
pub(crate) fn sheet_stem(job: &str, sheet: usize, sheets: usize) -> String {
    format!("{job}.sheet-{:0digits$}", sheet + 1, digits = sheets.to_string().len().max(2))
}

params! {
    pub(crate) struct SheetGcode {
        ..dialect: Dialect;
        ..templates: Templates;
    }
}

impl Stage for SheetGcode {
    const NAME: &str = "sheet-gcode";
    const HELP: &str = "Turns each sheet's moves into NAME.sheet-NN.gcode, for GRBL, Marlin or LinuxCNC, and estimates the cutting time.";
    const INPUTS: &[Port] = &[Port::layers::<Moves>("moves", "One value for each sheet.")];
    const OUTPUTS: &[Port] = &[];
    type Params = SheetGcode;

    fn check(params: &SheetGcode, _: &Call) -> Result<()> {
        params.templates.check(&params.dialect)
    }
}

impl Collect for SheetGcode {
    type Carry = Encoded;
    type Total = (Plan, Tally);

    fn begin(params: SheetGcode, call: &Call) -> Result<(SheetGcode, Self::Total)> {
        params.templates.review(&params.dialect, call)?;
        Ok((params, (call.header("moves")?, Tally::default())))
    }

    fn layer(&self, call: &Call, sheet: usize) -> Result<Encoded> {
        self.dialect.encode(&call.layer("moves", sheet)?)
    }

    fn collect(&self, call: &Call, (plan, tally): &mut Self::Total, sheet: usize, moves: Encoded) -> Result<()> {
        let (stem, thickness_mm) = (sheet_stem(&call.job()?.name, sheet, plan.layer_count()), plan.thickness_mm(sheet));
        let mut program =
            Program::start(call.create_file(&format!("{stem}.gcode"))?, &self.dialect, &self.templates, &stem, 1)?;
        program.layer(Layer { index: 0, count: 1, top_mm: thickness_mm, thickness_mm }, &moves)?;
        *tally += program.finish()?;
        Ok(())
    }

    fn finish(&self, call: &Call, (_, tally): Self::Total) -> Result<()> {
        call.report("motion", tally);
        call.report_job("time_s", (tally.time_s() * 10.0).round() / 10.0);
        Ok(())
    }
}

pub(crate) struct SheetDrawings {
    blank: Blank,
    job: String,
    sheets: usize,
}

impl Stage for SheetDrawings {
    const NAME: &str = "sheet-drawings";
    const HELP: &str =
        "Turns each sheet's paths into NAME.sheet-NN.svg and .dxf, at true size, with a layer for each operation.";
    const INPUTS: &[Port] = &[Port::layers::<Paths>("paths", "One value for each sheet, from `sheet-cuts`.")];
    const OUTPUTS: &[Port] = &[];
    type Params = ();
}

impl Collect for SheetDrawings {
    type Carry = [(String, String); 2];
    type Total = ();

    fn begin((): (), call: &Call) -> Result<(SheetDrawings, ())> {
        Ok((SheetDrawings { blank: call.header("paths")?, job: call.job()?.name, sheets: call.layer_count() }, ()))
    }

    fn layer(&self, call: &Call, sheet: usize) -> Result<Self::Carry> {
        let [left, front] = self.blank.sheet_corner_mm;
        let on_sheet =
            |(feature, path): (Feature, &[Point])| (feature, path.iter().map(|[x, y]| [x - left, y - front]).collect());
        let lines =
            call.layer::<Paths>("paths", sheet)?.paths().filter(|(_, path)| path.len() > 1).map(on_sheet).collect();
        let (drawing, stem) =
            (Drawing { sheet_mm: self.blank.sheet_mm, lines }, sheet_stem(&self.job, sheet, self.sheets));
        Ok([(format!("{stem}.svg"), svg(&drawing, &stem)), (format!("{stem}.dxf"), dxf(&drawing))])
    }

    fn collect(&self, call: &Call, (): &mut (), _: usize, files: Self::Carry) -> Result<()> {
        files.iter().try_for_each(|(name, text)| call.write_file(name, text))
    }

    fn finish(&self, _: &Call, (): ()) -> Result<()> {
        Ok(())
    }
}
