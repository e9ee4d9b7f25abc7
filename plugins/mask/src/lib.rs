//! layerc stages that turn sections into masks, with their exposure times and a thumbnail.

mod compensate;
mod exposure;
mod greys;
mod raster;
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
    whole thumbnail::Thumbnail,
);
