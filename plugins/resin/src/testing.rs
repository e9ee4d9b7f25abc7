//! Parts for tests, as functions from a height to a section.

use layerc_planar::rectangle;
use layerc_plugin_api::{Section, Threads};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::grid::{Bitmap, Cell, Columns, ColumnsBuilder, Components, Run, compass};
use crate::points::finder::{Finder, Found, Rules};

pub const LAYER_MM: f64 = 0.05;
const SIDE: i32 = 12;

/// Each cell that `any_bitmap` may fill.
pub fn cells() -> impl Iterator<Item = Cell> {
    (0..SIDE * SIDE).map(|index| [index % SIDE, index / SIDE])
}

pub fn any_bitmap() -> impl Strategy<Value = Bitmap> {
    let runs = prop::collection::vec((0..SIDE, 0..SIDE, 1..6), 0..40);
    runs.prop_map(|runs| runs.into_iter().map(|(row, from, n)| Run { row, from, to: SIDE.min(from + n) }).collect())
}

/// The lowest and the highest corner.
pub type Block = [[f64; 3]; 2];

pub fn seeded(cases: u32) -> Config {
    Config { rng_seed: RngSeed::Fixed(1), cases, ..Config::default() }
}

/// The section through solid blocks, with others taken out of them.
pub fn blocks(solid: &[Block], removed: &[Block], z_mm: f64) -> Section {
    let cut = |blocks: &[Block]| {
        let met = blocks.iter().filter(|[low, high]| low[2] < z_mm && z_mm < high[2]);
        Section::from_rings(met.map(|[low, high]| rectangle([low[0], low[1]], [high[0], high[1]])))
    };
    layerc_planar::difference(&cut(solid), &cut(removed)).unwrap().0
}

/// The bottom and the section of each layer up to a height.
pub fn layers(top_mm: f64, part: impl Fn(f64) -> Section) -> impl Iterator<Item = (f64, Section)> {
    let bottoms = (0..(top_mm / LAYER_MM).round() as usize).map(|layer| layer as f64 * LAYER_MM);
    bottoms.map(move |z_mm| (z_mm, part(z_mm + LAYER_MM / 2.0)))
}

/// The rules of the default settings.
pub fn rules() -> Rules {
    Rules {
        cell_mm: 0.05,
        spacing_mm: 3.0,
        ledge_mm: 0.8,
        rise_mm: 0.95,
        speck_mm2: 0.05,
        blocked_mm: Vec::new(),
        blockers: Columns::default(),
        berth_mm: 0.65,
    }
}

/// The support points of a part.
pub fn points(rules: Rules, top_mm: f64, part: impl Fn(f64) -> Section) -> Found {
    let (cell_mm, mut finder) = (rules.cell_mm, Finder::new(rules));
    layers(top_mm, part).for_each(|(z_mm, layer)| {
        finder.push(z_mm, Components::new(Bitmap::of_section(&layer, cell_mm, 1)), Threads::SERIAL).unwrap()
    });
    finder.finish()
}

/// A part as columns of `factor` cells a side.
pub fn columns(cell_mm: f64, factor: i32, top_mm: f64, part: impl Fn(f64) -> Section) -> Columns {
    let mut builder = ColumnsBuilder::default();
    for (z_mm, layer) in layers(top_mm, part) {
        builder.push(z_mm, Bitmap::of_section(&layer, cell_mm, 1).coarsened(factor));
    }
    builder.finish(top_mm, cell_mm * f64::from(factor)).unwrap()
}

/// A circle round the origin, or nothing if its radius is not above 0.
pub fn disc(radius_mm: f64) -> Section {
    let ring: Vec<_> = compass(180).into_iter().map(|way| way.map(|part| part * radius_mm)).collect();
    Section::from_rings((radius_mm > 0.0).then_some(ring))
}
