//! Turns one model file into one solid, in mm.

use layerc_plugin_api::{Result, Threads, ensure};
use layerc_text::short;

use crate::limits;
use crate::mend::{Solid, mend};
use crate::project::Outcome;
use crate::read::{Format, Model};
use crate::repairs::{Repair, Repairs};
use crate::surface::{CHUNK, Surface};

/// A model in mm, and what was done to it.
pub(crate) struct Imported {
    pub(crate) solid: Solid,
    pub(crate) repairs: Repairs,
    pub(crate) project: Outcome,
}

/// Scales a model by `factor`, mends it, and cuts from it what its slicer would.
pub(crate) fn solidify(model: Model, factor: f64, threads: Threads) -> Result<Imported> {
    let Model { format, mut surface, mut project, repairs, stops_at_line, unit_mm } = model;
    ensure!(
        !surface.triangles.is_empty() || !project.objects.is_empty(),
        "it has no triangles to build; select the model and export it again"
    );
    project.surfaces().chain([&mut surface]).try_for_each(|surface| scale(surface, factor, threads))?;
    project.extents.as_flattened_mut().as_flattened_mut().iter_mut().for_each(|number| *number *= factor);
    let mended = if surface.triangles.is_empty() {
        Ok((Solid::default(), repairs))
    } else {
        mend(surface, matches!(format, Format::BinaryStl | Format::AsciiStl), repairs, threads)
    };
    threads.checkpoint()?;
    if let Some(line) = stops_at_line {
        ensure!(
            mended.as_ref().is_ok_and(|(_, repairs)| !repairs.has(Repair::Hole) && !repairs.has(Repair::Sheet)),
            "line {line}: the file ends without `endsolid` and its surface is open, so it is truncated; \
             export or download it again"
        );
    }
    let (mut solid, mut repairs) = mended?;
    let project = project.build(&mut solid, &mut repairs, factor / unit_mm.unwrap_or(1.0), threads)?;
    ensure!(
        !solid.surface.triangles.is_empty(),
        "nothing is left of it above the slicer's bed and outside its negative volumes; move it in the slicer"
    );
    Ok(Imported { solid, repairs, project })
}

fn scale(surface: &mut Surface, factor: f64, threads: Threads) -> Result<()> {
    let farther = |a: f64, b: f64| if b > a { b } else { a };
    let reaches_mm = threads.map(surface.positions.chunks_mut(CHUNK), |points| {
        points.as_flattened_mut().iter_mut().for_each(|number| *number *= factor);
        points.iter().map(|[x, y, z]| farther(farther(x.abs(), y.abs()), z.abs())).fold(0.0, farther)
    });
    let reach_mm = reaches_mm.into_iter().fold(0.0, farther);
    ensure!(
        reach_mm <= limits::REACH_MM,
        "a vertex lies {} mm from the origin, and the limit is {} mm; check --unit and --scale, or export it again",
        short(reach_mm),
        short(limits::REACH_MM)
    );
    Ok(())
}
