//! A job's folder: which files in it are layerc's, and how they are replaced together or not at all.

pub(crate) mod calibration;
pub(crate) mod files;
pub(crate) mod listing;
pub(crate) mod page;
pub(crate) mod staging;
mod swap;
