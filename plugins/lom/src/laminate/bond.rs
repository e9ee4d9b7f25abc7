//! How much of the waste stays glued to the part.

use layerc_planar::Point;
use layerc_rows::{Lines, Rows};

/// No cut burns a wider band than this, short of setting the block on fire.
pub(crate) const WIDEST_BURN_MM: f64 = 50.0;

/// The lines on which areas are sampled. They are oblique, so as not to fall into step with the cuts.
pub(crate) fn sampling() -> Lines {
    Lines::new(31.7, 0.2)
}

/// What is left of an area, sampled on `lines`, once a band of some width has been taken out along each segment.
pub(crate) fn beyond(
    area: &Rows<f64>,
    lines: Lines,
    bands: impl IntoIterator<Item = (Point, Point, f64)>,
) -> Rows<f64> {
    if area.is_empty() {
        return Rows::default();
    }
    let mut taken = Vec::new();
    for (a, b, width_mm) in bands.into_iter().filter(|band| band.2 > 0.0) {
        lines.sweep(a, b, width_mm / 2.0, |span| {
            if layerc_rows::span::touches(area.row(span.row), [span.from, span.to], 0.0) {
                taken.push(span);
            }
        });
    }
    area.without(&Rows::from_iter(taken))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::block;

    #[test]
    fn bands_leave_the_area_between_them() {
        let lines = sampling();
        let bands = (0..10).map(|index| f64::from(index) * 2.0 + 1.0).map(|y| ([-5.0, y], [25.0, y], 0.5));
        let left = beyond(&lines.inside(&block([0.0; 2], [20.0; 2])), lines, bands);
        assert!((left.length() * lines.spacing_mm - 20.0 * 15.0).abs() < 0.5);
    }
}
