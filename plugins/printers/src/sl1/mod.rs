//! Prusa's `.sl1` and `.sl1s`: a zip file of settings, thumbnails and a PNG for each layer.

mod firmware;
pub(crate) mod read;
pub(crate) mod write;
