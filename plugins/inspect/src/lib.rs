//! layerc stages that measure and check a sliced job without its model, and fit its masks to another printer.
//!
//! ```text
//! masks, or moves ← trace-outlines  → measure-job → describe-job
//! masks → resample-masks, keep-exposure → any backend
//! ```

mod convert;
mod describe;
mod doubts;
mod measure;
mod shape;
mod times;
mod trace;

layerc_plugin_api::plugin!(layerc_inspect_entry:
    per_layer trace::TraceOutlines,
    per_layer trace::ScannedSolid,
    collect measure::MeasureJob,
    whole describe::DescribeJob,
    whole convert::KeepSettings,
    whole convert::KeepExposure,
    per_layer convert::ResampleMasks,
    per_layer convert::KeepGreys,
);
