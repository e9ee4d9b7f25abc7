//! Finds the holding tabs that a sheet's cuts leave.

use layerc_planar::{Point, distance};
use layerc_plugin_api::Feature;

use super::kerf::Stroke;

/// How much longer a gap may read than it was meant, since coordinates are rounded.
const ROUNDING_MM: f64 = 0.003;

/// Each tab, as the cut that would break it.
///
/// A ring's cuts follow each other, so a gap of up to `gap_mm` leads from the end of one to the start of the next, or
/// back to the start of the first. Where both are in reach, it leads to the one that lies more nearly straight ahead.
pub(crate) fn tabs(cuts: &[&Stroke], gap_mm: f64) -> Vec<Stroke> {
    let cuts: Vec<_> = cuts.iter().filter(|cut| cut.feature == Feature::Contour).collect();
    let (mut tabs, mut first) = (Vec::new(), None);
    for (index, cut) in cuts.iter().enumerate() {
        let [.., before, end] = cut.points[..] else { continue };
        let start = *first.get_or_insert(cut.points[0]);
        let ahead = |to: &Point| {
            let along = (0..2).map(|axis| (end[axis] - before[axis]) * (to[axis] - end[axis])).sum::<f64>();
            if *to == end { f64::MAX } else { along / distance(end, *to) }
        };
        let starts = cuts.get(index + 1).map(|next| next.points[0]).into_iter().chain([start]);
        let to =
            starts.filter(|to| distance(end, *to) <= gap_mm + ROUNDING_MM).max_by(|a, b| ahead(a).total_cmp(&ahead(b)));
        tabs.extend(to.filter(|to| *to != end).map(|to| Stroke { points: vec![end, to], ..***cut }));
        first = first.filter(|_| to.is_some_and(|to| to != start));
    }
    tabs
}
