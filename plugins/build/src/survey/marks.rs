//! Finds the triangles whose finish the user cares about.

use layerc_mesh::edges::twins;
use layerc_mesh::space::centre;
use layerc_plugin_api::{Mesh, Result, ensure, params};
use layerc_text::short;

use crate::space::{Vector, add, cos_deg, cross, dot, length, scaled, sub, unit, vector_area};

/// The bend at which one surface ends and the next begins, and how far a marked direction reaches.
const CREASE_DEG: f64 = 30.0;

/// How far outside a marked box a facet's middle may lie, since single precision moves it off a flat box.
const BOX_SLACK_MM: f64 = 1e-4;

/// How far a marking point may lie from the surface, as a share of the model's diagonal.
const REACH: f64 = 0.05;

params! {
    #[derive(Default)]
    pub(crate) struct Marks {
        /// Marks the surface nearest to each point, up to its creases, as one whose finish matters. Points are in the
        /// model's own coordinates, after its unit and scale.
        mark_points_mm: Vec<[f64; 3]> = [], -1e9..=1e9;
        /// Marks the facets whose middle lies in one of these boxes, each (x, y, z, x, y, z) of opposite corners.
        mark_boxes_mm: Vec<[f64; 6]> = [], -1e9..=1e9;
        /// Marks the facets that face within 30° of one of these directions of the model.
        mark_directions: Vec<[f64; 3]> = [], -1e9..=1e9;
    }
}

fn listed(numbers: &[f64]) -> String {
    format!("({})", numbers.iter().map(|number| short(*number)).collect::<Vec<_>>().join(", "))
}

/// The distance from a point to a triangle that has an area.
fn distance_mm(point: Vector, corners: [Vector; 3]) -> f64 {
    let normal = unit(vector_area(corners));
    let edges = [0, 1, 2].map(|k| (sub(corners[(k + 1) % 3], corners[k]), sub(point, corners[k])));
    if edges.iter().all(|(edge, to_point)| dot(cross(*edge, *to_point), normal) >= 0.0) {
        return dot(edges[0].1, normal).abs();
    }
    let to_edge = |(edge, to_point): (Vector, Vector)| {
        length(add(to_point, scaled(edge, -(dot(edge, to_point) / dot(edge, edge)).clamp(0.0, 1.0))))
    };
    edges.map(to_edge).into_iter().fold(f64::INFINITY, f64::min)
}

impl Marks {
    pub fn is_empty(&self) -> bool {
        self.mark_points_mm.is_empty() && self.mark_boxes_mm.is_empty() && self.mark_directions.is_empty()
    }

    /// Says of each triangle whether it is marked, or nothing if there are no marks. A mark that misses is an error.
    pub fn find(&self, mesh: &Mesh) -> Result<Vec<bool>> {
        let Some([low, high]) = mesh.bounds().filter(|_| !self.is_empty()) else { return Ok(Vec::new()) };
        let span = format!("the model spans {} to {} mm", listed(&low), listed(&high));
        // A triangle without area gets no number for a normal, and so passes no test below.
        let normals: Vec<Vector> = mesh.triangles().map(|corners| unit(vector_area(corners))).collect();
        let smooth = cos_deg(CREASE_DEG);
        let mut marked = vec![false; normals.len()];

        let mut front = Vec::new();
        for point in &self.mark_points_mm {
            let distances = mesh.triangles().map(|corners| distance_mm(*point, corners)).enumerate();
            let distances = distances.filter(|(index, _)| normals[*index][0].is_finite());
            let (nearest, away_mm) = distances.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, f64::INFINITY));
            ensure!(
                away_mm <= REACH * length(sub(high, low)),
                "the mark at {} lies {} mm from the surface; {span}",
                listed(point),
                short(away_mm)
            );
            marked[nearest] = true;
            front.push(nearest);
        }
        if !front.is_empty() {
            let twins = mesh.twins.clone().unwrap_or_else(|| twins(mesh.positions.len(), &mesh.indices).into());
            while let Some(from) = front.pop() {
                for next in twins[from].map(|edge| edge as usize / 3) {
                    if marked.get(next) == Some(&false) && dot(normals[from], normals[next]) >= smooth {
                        marked[next] = true;
                        front.push(next);
                    }
                }
            }
        }

        let mut mark = |chosen: &dyn Fn(usize) -> bool| {
            (0..normals.len()).filter(|index| chosen(*index)).map(|index| marked[index] = true).count() > 0
        };
        for corners in &self.mark_boxes_mm {
            let between = |mm: f64, a: f64, b: f64| (a.min(b) - BOX_SLACK_MM..=a.max(b) + BOX_SLACK_MM).contains(&mm);
            let holds = |point: Vector| (0..3).all(|k| between(point[k], corners[k], corners[k + 3]));
            let found = mark(&|index| holds(centre(&mesh.triangle(index))));
            ensure!(found, "the marked box {} holds the middle of no facet; {span}", listed(corners));
        }
        for direction in &self.mark_directions {
            let towards = unit(*direction);
            let found = mark(&|index| dot(normals[index], towards) >= smooth);
            ensure!(found, "no facet faces the marked direction {}; give the normal of one", listed(direction));
        }
        Ok(marked)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::cuboid;

    #[test]
    fn each_kind_of_mark_finds_the_top_and_stops_at_its_edges() {
        let block = cuboid([0.0; 3], [10.0, 20.0, 30.0]);
        let top: Vec<bool> = block.triangles().map(|corners| centre(&corners)[2] == 30.0).collect();
        let none = Marks::default;
        for marks in [
            Marks { mark_points_mm: vec![[2.0, 15.0, 30.5]], ..none() },
            Marks { mark_boxes_mm: vec![[10.0, 20.0, 30.0, 0.0, 0.0, 30.0]], ..none() },
            Marks { mark_directions: vec![[0.0, 1.0, 5.0]], ..none() },
        ] {
            assert_eq!(marks.find(&block).unwrap(), top);
        }
    }

    #[test]
    fn mark_that_misses_is_refused() {
        let error = |marks: Marks| marks.find(&cuboid([0.0; 3], [10.0; 3])).unwrap_err().to_string();
        let none = Marks::default;
        assert!(error(Marks { mark_points_mm: vec![[13.0, 14.0, 5.0]], ..none() }).contains("5 mm from"));
        assert!(error(Marks { mark_boxes_mm: vec![[20.0; 6]], ..none() }).contains("no facet"));
        assert!(error(Marks { mark_directions: vec![[0.0; 3]], ..none() }).contains("no facet"));
    }
}
