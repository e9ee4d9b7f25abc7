//! Booleans and offsets, by Clipper2. Solid is where the winding number is not zero.

use clipper2::{EndType, FillRule, JoinType, PointScaler};
use layerc_plugin_api::{Region, Result, Section};

/// Clipper2 works in integers. Its default of 0.01 mm is a whole DMD pixel; this is 10 nm.
#[derive(Clone, Copy, Debug, Default, Hash, PartialEq)]
struct Fine;

impl PointScaler for Fine {
    const MULTIPLIER: f64 = 1e5;
}

type Paths = clipper2::Paths<Fine>;

fn paths(section: &Section) -> Paths {
    let path = |ring: &[[f64; 2]]| clipper2::Path::new(ring.iter().map(|p| clipper2::Point::new(p[0], p[1])).collect());
    Paths::new(section.rings().map(path).collect())
}

fn region(paths: &Paths) -> Region {
    let (mut points, mut offsets) = (Vec::new(), vec![0]);
    for path in paths.iter().filter(|path| path.len() > 2) {
        points.extend(path.iter().map(|point| [point.x(), point.y()]));
        offsets.push(points.len() as u32);
    }
    Region(Section::new(points, offsets))
}

/// The solid of a section, as rings that do not cross.
pub fn unite(section: &Section) -> Result<Region> {
    if crate::is_region(section) { Ok(Region(section.clone())) } else { union(section, &Section::default()) }
}

/// What is in either.
pub fn union(a: &Section, b: &Section) -> Result<Region> {
    Ok(region(&clipper2::union(paths(a), paths(b), FillRule::NonZero)?))
}

/// What is in `a` but not in `b`.
pub fn difference(a: &Section, b: &Section) -> Result<Region> {
    Ok(region(&clipper2::difference(paths(a), paths(b), FillRule::NonZero)?))
}

/// What is in both.
pub fn intersection(a: &Section, b: &Section) -> Result<Region> {
    Ok(region(&clipper2::intersect(paths(a), paths(b), FillRule::NonZero)?))
}

/// How an offset goes round a corner.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Corner {
    /// To a point, cut off at twice the distance. It adds few vertices.
    Mitre,
    /// By a straight cut that touches the exact arc.
    Square,
    /// By an arc. It adds many vertices.
    Round,
}

/// Grows a region by a distance, or shrinks it by a negative one.
pub fn offset(solid: &Region, by_mm: f64, corner: Corner) -> Region {
    let join = match corner {
        Corner::Mitre => JoinType::Miter,
        Corner::Square => JoinType::Square,
        Corner::Round => JoinType::Round,
    };
    // The binding scales the mitre limit as if it were a length.
    region(&paths(solid).inflate(by_mm, join, EndType::Polygon, 2.0 / Fine::MULTIPLIER))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rectangle;

    fn square(low: f64, high: f64) -> Section {
        Section::from_rings([rectangle([low; 2], [high; 2])])
    }

    #[test]
    fn overlapping_squares_have_the_areas_of_arithmetic() {
        let (a, b) = (square(0.0, 2.0), square(1.0, 3.0));
        assert_eq!(union(&a, &b).unwrap().area_mm2(), 7.0);
        assert_eq!(difference(&a, &b).unwrap().area_mm2(), 3.0);
        assert_eq!(intersection(&a, &b).unwrap().area_mm2(), 1.0);
        assert_eq!(unite(&Section::from_rings(a.rings().chain(b.rings()))).unwrap().area_mm2(), 7.0);
        assert!(unite(&Section::default()).unwrap().is_empty());
    }

    #[test]
    fn offset_of_a_few_microns_is_kept() {
        let grown = offset(&Region(square(0.0, 1.0)), 0.002, Corner::Mitre);
        assert!((grown.area_mm2() - 1.004 * 1.004).abs() < 1e-9);
        let round = offset(&Region(square(0.0, 1.0)), 1.0, Corner::Round);
        assert!((round.area_mm2() - 5.0 - std::f64::consts::PI).abs() < 0.02);
    }
}
