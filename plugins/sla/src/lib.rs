//! Turns regions into scan vectors and speeds for a galvo laser, writes and reads them, and simulates what they cure.
//!
//! ```text
//! regions → simplify → hatch → scan-speeds → anchors → cli, gcode, ovf
//! read-gcode, read-ovf, read-cli, read-slc → compare-files, scan-dose → cure-scans
//! ```

mod anchor;
mod beam;
mod bottom;
mod boxes;
mod calibrate;
mod exposure;
mod formats;
#[doc(hidden)]
pub mod fuzz;
mod hatch;
mod outline;
mod read;
mod recipe;
mod simplify;
mod simulate;
mod tips;
mod vectors;
mod walls;

layerc_plugin_api::plugin!(layerc_sla_entry:
    whole recipe::WriteRecipe,
    per_layer simplify::Simplify,
    per_layer tips::ExtendTips,
    collect hatch::Hatch,
    collect exposure::ScanSpeeds,
    collect anchor::Anchors,
    per_layer bottom::BottomExposure,
    collect formats::cli::write::Cli,
    collect formats::ovf::write::Ovf,
    collect formats::slc::write::Slc,
    per_layer formats::cli::read::ReadCli,
    per_layer formats::ovf::read::ReadOvf,
    per_layer formats::slc::read::ReadSlc,
    per_layer read::speeds::AssumeSpeeds,
    per_layer read::agree::CompareFiles,
    per_layer simulate::ScanDose,
    per_layer simulate::CureScans,
    per_layer simulate::ProbeScans,
    per_layer calibrate::Windowpane,
    whole calibrate::FitResin,
);
