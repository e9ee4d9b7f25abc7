//! Rotations, and the vectors that they turn.

pub(crate) use layerc_space::{Vector, add, cross, dot, length, scaled, sub, unit, vector_area};

/// The cosine of an angle in degrees.
pub(crate) fn cos_deg(angle_deg: f64) -> f64 {
    libm::cos(angle_deg.to_radians())
}

/// Rounds to so many decimals, and never to a negative zero.
pub(crate) fn rounded(number: f64, decimals: i32) -> f64 {
    let factor = libm::pow(10.0, f64::from(decimals));
    (number * factor).round() / factor + 0.0
}

/// The turns about x and then y that make a direction of the model point up.
pub(crate) fn tilt_deg([x, y, z]: Vector) -> [f64; 2] {
    let across = libm::hypot(y, z);
    let about_x = if across < 1e-7 { 0.0 } else { libm::atan2(y + 0.0, z) };
    [about_x, libm::atan2(-x, across)].map(f64::to_degrees)
}

/// A rotation, as the rows of its matrix. The last row is the model's direction that ends up pointing up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rotation(pub [Vector; 3]);

impl Rotation {
    pub const NONE: Rotation = Rotation([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]);

    /// About the plate's x, then its y, then its z. Right angles are exact.
    pub fn from_degrees(angles_deg: Vector) -> Rotation {
        let [[cx, sx], [cy, sy], [cz, sz]] =
            angles_deg.map(|angle| layerc_planar::Direction::from_degrees(angle).point(1.0, 0.0));
        Rotation([
            [cz * cy, cz * sy * sx - sz * cx, cz * sy * cx + sz * sx],
            [sz * cy, sz * sy * sx + cz * cx, sz * sy * cx - cz * sx],
            [-sy, cy * sx, cy * cx],
        ])
    }

    #[inline]
    pub fn apply(&self, point: Vector) -> Vector {
        [dot(self.0[0], point), dot(self.0[1], point), dot(self.0[2], point)]
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{angles, seeded};

    #[test]
    fn turns_go_about_x_then_y_then_z() {
        assert_eq!(Rotation::from_degrees([90.0, 0.0, 90.0]).apply([1.0, 2.0, 3.0]), [3.0, 1.0, 2.0]);
        assert_eq!(Rotation::from_degrees([0.0, 90.0, 0.0]).apply([1.0, 2.0, 3.0]), [3.0, 2.0, -1.0]);
    }

    proptest! {
        #![proptest_config(seeded(64))]
        #[test]
        fn tilt_makes_its_direction_point_up(angles_deg in angles()) {
            let up = Rotation::from_degrees(angles_deg).0[2];
            let [x, y] = tilt_deg(up);
            prop_assert!(length(sub(Rotation::from_degrees([x, y, 0.0]).apply(up), [0.0, 0.0, 1.0])) < 1e-6);
        }
    }
}
