//! Chitu's plain `.ctb`: a header, two previews, two blocks of settings, a table of layers, and each layer's settings and
//! runs. Version 3 is written, and versions 2 to 5 are read.

pub(crate) mod layout;
pub(crate) mod read;
pub(crate) mod runs;
pub(crate) mod write;
