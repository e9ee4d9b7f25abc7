//! layerc stages that turn regions into cuts for sheet machines, and read those cuts back.
//!
//! `laminate` is the machine that glues and then cuts, with Chiu and Liao's burn-out rule. `stack` is the desktop
//! cutter whose pieces are glued by hand. `readback` simulates the files of both.

mod calibrate;
mod classify;
mod formats;
mod heat;
mod laminate;
mod laser;
mod material;
mod readback;
mod shapes;
mod stack;
#[cfg(test)]
mod testing;

use layerc_plugin_api::{Call, Message};

layerc_plugin_api::plugin!(layerc_lom_entry:
    whole classify::Classify,
    whole laser::SheetLaser,
    per_layer laminate::overlap::Overlap,
    collect laminate::cuts::LomCuts,
    collect laminate::locked::LockedWaste,
    collect stack::pieces::Pieces,
    whole stack::dowels::Dowels,
    whole stack::engrave::Engrave,
    whole stack::nest::Nest,
    per_layer stack::sheets::SheetCuts,
    collect stack::files::SheetGcode,
    collect stack::files::SheetDrawings,
    whole stack::guide::AssemblyGuide,
    per_layer calibrate::test_cut::TestCut,
    whole calibrate::fit::FitSheet,
    whole readback::sheets::ReadSheets,
    whole readback::sheets::ReadSvg,
    whole readback::sheets::ReadDxf,
    per_layer readback::laminate::CutLaminate,
    per_layer readback::glue::CutAndGlue,
);

/// Entry points for fuzzing the parsers.
#[doc(hidden)]
pub mod fuzz {
    pub fn svg(bytes: &[u8]) {
        drop(crate::formats::svg::read::read(bytes));
    }

    pub fn dxf(bytes: &[u8]) {
        drop(crate::formats::dxf::read::read(bytes));
    }
}

/// A figure to three decimals, for the report.
fn rounded(figure: f64) -> f64 {
    (figure * 1e3).round() / 1e3 + 0.0
}

/// Gives the first few warnings of one kind, and then one that counts the rest.
fn say_capped(call: &Call, code: &str, warnings: impl IntoIterator<Item = Message>) {
    let mut warnings = warnings.into_iter();
    warnings.by_ref().take(10).for_each(|warning| call.say(warning));
    if let more @ 1.. = warnings.count() {
        call.warn(code, format!("and {more} more of the same kind"));
    }
}
