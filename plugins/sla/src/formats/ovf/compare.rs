//! Whether an OVF file and the G-code make the same vectors, in the same order and with the same energy.

use layerc_planar::{Point, distance};
use layerc_plugin_api::Moves;

use crate::simulate::{Vector, vectors};

/// How far two files' vertices may lie apart through rounding. G-code has no use for a vector of about that length.
const ROUNDING_MM: f64 = 0.002;
/// By what share their energies for each mm may differ. Speeds and powers are each rounded by 0.05% at most.
const ROUNDING_SHARE: f64 = 0.003;

/// Where the two first differ.
pub(super) fn difference(one: &Moves, other: &Moves) -> Option<Point> {
    let (mut these, mut those) = (vectors(one).peekable(), vectors(other).peekable());
    let is_tiny = |vector: &Vector| vector.length_mm() < 2.0 * ROUNDING_MM;
    loop {
        if let (Some(this), Some(that)) = (these.peek(), those.peek())
            && (0..2).all(|end| distance(this.ends[end], that.ends[end]) <= ROUNDING_MM)
            && (this.j_mm() / that.j_mm() - 1.0).abs() <= ROUNDING_SHARE
        {
            these.next();
            those.next();
        } else if these.next_if(is_tiny).or_else(|| those.next_if(is_tiny)).is_none() {
            return these.next().or(those.next()).map(|vector| vector.ends[0]);
        }
    }
}
