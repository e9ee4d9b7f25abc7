//! A test as blocks and engraved numbers, and its sections.

use std::ops::Range;

use layerc_planar::{Point, advance, difference, distance, rectangle};
use layerc_plugin_api::{Mesh, Plan, Result, Section};

const TEXT_MM: f64 = 3.0;
/// The width of a number's strokes, which stay open under an exposure that widens walls by 0.15 mm.
const STROKE_MM: f64 = 0.5;
const ENGRAVING_MM: f64 = 0.4;

/// The fewest layers that reach a height.
pub(super) fn layers_in(height_mm: f64, layer_mm: f64) -> usize {
    (height_mm / layer_mm - 1e-6).ceil() as usize
}

/// A box that is lit evenly.
pub(super) struct Block {
    corners: [Point; 2],
    layers: Range<usize>,
    /// Its share of white.
    light: f64,
}

pub(super) struct Shapes {
    pub plan: Plan,
    pixels: [u32; 2],
    pixel_mm: [f64; 2],
    /// The point of the drawing that lies at the plate's centre.
    centre_mm: Point,
    blocks: Vec<Block>,
    grooves: Vec<[Point; 4]>,
    /// The layers up to the face that is engraved.
    base_layers: usize,
}

impl Shapes {
    /// An empty drawing of a size, whose origin is its lower left corner.
    pub fn new(plan: Plan, base_layers: usize, pixels: [u32; 2], screen_mm: [f64; 2], size_mm: [f64; 2]) -> Shapes {
        let pixel_mm = [0, 1].map(|axis| screen_mm[axis] / f64::from(pixels[axis]));
        let centre_mm = size_mm.map(|mm| mm / 2.0);
        Shapes { plan, pixels, pixel_mm, centre_mm, blocks: Vec::new(), grooves: Vec::new(), base_layers }
    }

    /// The corner of a pixel that is nearest to a point of the drawing, on the plate.
    fn snapped(&self, point: Point) -> Point {
        [0, 1].map(|axis| {
            let half = f64::from(self.pixels[axis]) / 2.0;
            (((point[axis] - self.centre_mm[axis]) / self.pixel_mm[axis] + half).round() - half) * self.pixel_mm[axis]
        })
    }

    /// The nearest size of a whole number of pixels, and at least of one.
    pub fn in_pixels(&self, size_mm: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| (size_mm[axis] / self.pixel_mm[axis]).round().max(1.0) * self.pixel_mm[axis])
    }

    /// Adds a block of whole pixels, so that its edges have no greys. Gives the size that it gets.
    pub fn add(&mut self, corners: [Point; 2], layers: Range<usize>, light: f64) -> [f64; 2] {
        let corners = corners.map(|corner| self.snapped(corner));
        self.blocks.push(Block { corners, layers, light });
        [0, 1].map(|axis| corners[1][axis] - corners[0][axis])
    }

    /// Engraves a number about a point, to be read from above.
    pub fn engrave(&mut self, text: &str, middle: Point) {
        let size_mm = [layerc_font::width_mm(text, TEXT_MM), TEXT_MM];
        let origin = [0, 1].map(|axis| middle[axis] - size_mm[axis] / 2.0 - self.centre_mm[axis]);
        for stroke in layerc_font::strokes(text, TEXT_MM) {
            for ends in stroke.windows(2) {
                let [from, to] = [ends[0], ends[1]].map(|point| advance(origin, point, 1.0));
                let along = [0, 1].map(|axis| (to[axis] - from[axis]) / distance(from, to) * STROKE_MM / 2.0);
                // Ends that reach out by tan 22.5° of the half width mitre the font's bends of 45°.
                let reach = std::f64::consts::SQRT_2 - 1.0;
                let ([from, to], left) =
                    ([advance(from, along, -reach), advance(to, along, reach)], [-along[1], along[0]]);
                let side = |end: Point, way: f64| advance(end, left, way);
                self.grooves.push([side(from, -1.0), side(to, -1.0), side(to, 1.0), side(from, 1.0)]);
            }
        }
    }

    /// A layer's outlines. A grey block covers its share of each row of pixels, which anti-aliasing turns into that grey.
    pub fn section(&self, layer: usize) -> Result<Section> {
        let mut rings = Vec::new();
        for Block { corners: [low, high], light, .. } in
            self.blocks.iter().filter(|block| block.layers.contains(&layer))
        {
            if *light >= 1.0 {
                rings.push(rectangle(*low, *high));
                continue;
            }
            for row in 0..((high[1] - low[1]) / self.pixel_mm[1]).round() as u32 {
                let [from, to] =
                    [-0.5, 0.5].map(|side| low[1] + (f64::from(row) + 0.5 + side * light) * self.pixel_mm[1]);
                rings.push(rectangle([low[0], from], [high[0], to]));
            }
        }
        let grooved =
            self.base_layers.saturating_sub(layers_in(ENGRAVING_MM, self.plan.thickness_mm(0)))..self.base_layers;
        let section = Section::from_rings(rings);
        Ok(if grooved.contains(&layer) {
            difference(&section, &Section::from_rings(&self.grooves))?.0
        } else {
            section
        })
    }

    /// The blocks as boxes, for a picture.
    pub fn mesh(&self) -> Mesh {
        const FACES: [[u32; 4]; 6] =
            [[3, 2, 1, 0], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]];
        let (mut positions, mut indices) = (Vec::new(), Vec::new());
        for Block { corners: [low, high], layers, .. } in &self.blocks {
            let faces = FACES.map(|face| face.map(|corner| corner + positions.len() as u32));
            indices.extend(faces.into_iter().flat_map(|[a, b, c, d]| [[a, b, c], [a, c, d]]));
            for z in [layers.start, layers.end].map(|layer| self.plan.z_mm[layer]) {
                positions.extend(rectangle(*low, *high).map(|[x, y]| [x, y, z]));
            }
        }
        Mesh::new(positions, indices)
    }

    /// The sum of the blocks' volumes.
    pub fn volume_mm3(&self) -> f64 {
        self.mesh().volume_mm3()
    }
}
