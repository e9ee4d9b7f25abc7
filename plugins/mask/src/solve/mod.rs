//! Solves masks in three dimensions, so that the dose, blurred and summed through all later layers, gels the resin on
//! the model's true surface. This is the compensation zone of Gibson, Rosen and Stucker's chapter on vat
//! photopolymerization (4.8.3), worked out for each pixel.
//!
//! Light spreads sideways by the blur and downwards by print-through, and the two are undone one after the other.
//! `outlines` moves each edge in by what light adds to a plane of its slope and direction, which `edge` finds by
//! simulation. `depth` then solves each pixel's column of layers, with the heights of undersides from `undersides`.
//! Last, `hold` bonds the pieces that this would leave loose. All of them work only along outlines and under overhangs.

mod column;
mod compromise;
mod cure;
mod depth;
mod edge;
mod hold;
mod outlines;
mod ramps;
mod undersides;

pub(crate) use cure::CureModel;
pub(crate) use depth::SolveDepth;
pub(crate) use hold::{FindLoose, HoldPieces};
pub(crate) use outlines::{ScanOutlines, SolveOutlines};
pub(crate) use undersides::FindUndersides;
