//! Finds where a build is connected otherwise than its model: holes that close, bodies that fuse and pieces that float.
//!
//! Each follows connected components up through the layers, and keeps only those that reach the latest one.

pub(crate) mod bodies;
pub(crate) mod floating;
pub(crate) mod holes;
mod sweep;
mod voids;
