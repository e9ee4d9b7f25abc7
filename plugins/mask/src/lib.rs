//! layerc stages that turn sections into masks, with their exposure times and a thumbnail, and simulate how masks cure.

mod calibrate;
mod compensate;
mod exposure;
mod greys;
mod passages;
mod raster;
mod screen;
mod simulate;
mod solve;
mod thumbnail;

layerc_plugin_api::plugin!(layerc_mask_entry:
    whole compensate::Shrinkage,
    per_layer compensate::XyCompensation,
    per_layer compensate::PrintThrough,
    per_layer compensate::FirstLayerShrink,
    collect raster::Raster,
    per_layer raster::RasterOnto,
    whole exposure::MaskExposure,
    per_layer greys::CureGreys,
    whole solve::CureModel,
    per_layer solve::ScanOutlines,
    collect solve::SolveOutlines,
    per_layer solve::FindUndersides,
    collect solve::SolveDepth,
    per_layer solve::FindLoose,
    collect solve::HoldPieces,
    per_layer screen::FitScreen,
    whole thumbnail::Thumbnail,
    collect passages::CheckPassages,
    whole calibrate::TestTimes,
    per_layer calibrate::TestPrint,
    whole calibrate::FitMasks,
    per_layer screen::ScreenLight,
    whole simulate::Allow,
    per_layer simulate::BlurMasks,
    per_layer simulate::CureMasks,
    per_layer simulate::ProbeMasks,
);

#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}
