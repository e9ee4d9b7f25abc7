//! Triangle meshes: welding vertices, pairing edges, and casting rays to tell inside from outside. It is internal to
//! layerc, and has no stable API.

#![forbid(unsafe_code)]

pub mod buckets;
pub mod edges;
pub mod rays;
pub mod space;
pub mod surface;
pub mod tree;
pub mod twins;
pub mod weld;
