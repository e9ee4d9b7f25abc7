//! Entry points for fuzzers: each reads any bytes, and must neither panic nor hang.

/// A mesh of a job's `source` folder.
pub fn kept_mesh(bytes: &[u8]) {
    let _ = crate::source::ply::read(bytes);
}

/// The outlines of a job's `source` folder.
pub fn kept_outlines(bytes: &[u8]) {
    if let Ok(outlines) = crate::source::cavity::Outlines::new(bytes.to_vec()) {
        let _ = outlines.layers.iter().try_for_each(|layer| outlines.at(layer.0.start).map(drop));
    }
}
