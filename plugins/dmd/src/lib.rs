//! layerc stages that turn a film or a stack of masks into DMD frames, and those frames back into cured resin.
//!
//! `optics` says where each mirror's light goes. `film` and `layer` turn a shape into the exposure that it needs,
//! `solve` turns that into a time for each mirror, `group` turns the times into frames, and `formats` writes those.

mod film;
mod fit;
mod formats;
mod frames;
mod grid;
mod group;
mod layer;
mod linear;
mod optics;
mod recent;
mod resin;
mod simd;
mod solve;
mod stages;
mod thin;

layerc_plugin_api::plugin!(
    layerc_dmd_entry:
    whole stages::optics::SpotOptics,
    whole stages::optics::LensOptics,
    whole stages::optics::LitField,
    whole stages::optics::CheckField,
    whole stages::target::MeshFilm,
    whole stages::target::HeightMap,
    per_layer stages::exposure::FilmExposure,
    whole stages::stack::StackCure,
    collect stages::stack::LayerExposure,
    collect stages::grouping::Grouping,
    collect stages::predict::PredictFilm,
    collect stages::sequence::Sequence,
    collect stages::dlpc900::Dlpc900,
    per_layer stages::calibrate::FilmLadder,
    whole stages::calibrate::FitFilm,
    per_layer stages::read::ReadSequence,
    collect stages::read::ReadDlpc900,
    collect stages::simulate::CureFilm,
    per_layer stages::simulate::FrameMasks,
    per_layer stages::simulate::LayerLight,
);

/// The parsers, for fuzzing.
#[doc(hidden)]
pub mod fuzz {
    use crate::formats::{self, dlpc900::read::Program};

    const MIRRORS: [u32; 2] = [1024, 768];

    /// A sequence file.
    pub fn sequence(bytes: &[u8]) {
        let _ = formats::sequence::read(bytes);
    }

    /// A frame, as PNG or BMP.
    pub fn frame(bytes: &[u8]) {
        let _ = formats::image::frame(bytes, MIRRORS);
    }

    /// A file of DLPC900 commands.
    pub fn dlpc900(bytes: &[u8]) {
        let _ = Program::read(bytes).and_then(|program| program.frames(0, MIRRORS));
    }

    /// A height map, as PNG or CSV.
    pub fn height_map(bytes: &[u8]) {
        let labels = layerc_maps::LabelSetting { name: "", value: None };
        let _ = (
            layerc_maps::image::grey(bytes),
            layerc_maps::table::grid(bytes, labels),
            layerc_maps::table::list(bytes, 1.0),
        );
    }
}

#[cfg(test)]
fn seeded(cases: u32) -> proptest::prelude::ProptestConfig {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::prelude::ProptestConfig { cases, rng_seed, failure_persistence: None, ..Default::default() }
}
