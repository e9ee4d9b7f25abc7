//! Stacked sheets for any laser cutter: the layers are cut side by side, and glued by hand.
//!
//! One [`Stack`] passes through `pieces`, `dowels`, `engrave` and `nest`, each of which adds to it.

pub(crate) mod dowels;
pub(crate) mod engrave;
pub(crate) mod files;
pub(crate) mod guide;
mod model;
pub(crate) mod nest;
mod packing;
pub(crate) mod pieces;
pub(crate) mod sheets;
pub(crate) mod tabs;

pub(crate) use model::{Dowel, Piece, Place, Stack, StackData};
