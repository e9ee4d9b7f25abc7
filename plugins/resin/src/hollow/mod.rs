//! Turns a solid part into a shell of one thickness, with holes through which it drains.

mod drain;
mod erode;
mod site;
#[cfg(test)]
mod tests;
mod trace;

use layerc_planar::{Point, advance, difference, winding};
use layerc_plugin_api::{
    Buffer, Call, Collect, Message, PerLayer, Plan, Port, Result, Section, Stage, data, ensure, object, params,
};

use drain::{Drains, Hole};

use crate::grid::{Bitmap, ColumnsBuilder, Run, compass, crossed};
use crate::warnings::{Finding, warn};

/// The cells across a wall. Its thickness is right to half of one.
const WALL_CELLS: f64 = 12.0;
/// The cells across the plate that bound the work; a thin wall on a large machine gets fewer than it would like.
const PLATE_CELLS: f64 = 4000.0;
/// Each ring of a cavity is tested against all of a layer's edges, which is slower than clipping if they are many.
const MOST_TESTED_RINGS: usize = 64;

data! {
    /// What hollowing takes out of a part.
    pub struct Cavity: "layerc.cavity/1" {
        /// The side of a cell. Cell (0, 0) has its corner at the origin.
        cell_mm: f64,
        /// The empty cells, as a row, a first column and the column after the last.
        runs: Buffer<[i32; 3]>,
        /// Where each layer's runs begin, and the last one's end.
        run_offsets: Buffer<u32> => Offsets("runs"),
        /// Upright holes: the x and y of each one's axis, its bottom, its top and its radius.
        holes_mm: Buffer<[f64; 5]>,
    }
}

/// One of a cavity's holes.
#[derive(Clone, Copy)]
pub struct Bore {
    pub at: Point,
    pub bottom_mm: f64,
    pub top_mm: f64,
    pub radius_mm: f64,
}

impl Cavity {
    /// Its holes. They travel as rows of numbers.
    pub fn bores(&self) -> impl Iterator<Item = Bore> {
        self.holes_mm.iter().map(|&[x, y, bottom_mm, top_mm, radius_mm]| Bore {
            at: [x, y],
            bottom_mm,
            top_mm,
            radius_mm,
        })
    }

    fn new(cell_mm: f64, layers: &[Bitmap], holes: &[Hole], radius_mm: f64) -> Cavity {
        let (mut runs, mut offsets) = (Vec::new(), vec![0]);
        for layer in layers {
            runs.extend(layer.runs().map(|run| [run.row, run.from, run.to]));
            offsets.push(runs.len() as u32);
        }
        let holes = holes.iter().map(|hole| [hole.at[0], hole.at[1], hole.z_mm[0], hole.z_mm[1], radius_mm]);
        Cavity { cell_mm, runs: runs.into(), run_offsets: offsets.into(), holes_mm: holes.collect() }
    }

    /// The empty cells of one layer.
    fn cells(&self, layer: usize) -> Bitmap {
        let span = self.run_offsets.get(layer..layer + 2).map_or(0..0, |ends| ends[0] as usize..ends[1] as usize);
        self.runs[span].iter().map(|&[row, from, to]| Run { row, from, to }).collect()
    }

    /// The outlines of the holes at a height.
    fn holes(&self, z_mm: f64) -> impl Iterator<Item = Vec<Point>> {
        let met = self.bores().filter(move |bore| bore.bottom_mm < z_mm && z_mm < bore.top_mm);
        met.map(|bore| compass(48).into_iter().map(|way| advance(bore.at, way, bore.radius_mm)).collect())
    }

    /// The cavity and the holes in one layer.
    fn section(&self, plan: &Plan, layer: usize) -> Section {
        let rings = trace::outlines(&self.cells(layer), self.cell_mm);
        Section::from_rings(rings.into_iter().chain(self.holes(plan.middle_mm(layer))))
    }

    /// One layer of a part, without the cavity and the holes.
    fn taken_from(&self, part: Section, plan: &Plan, layer: usize) -> Result<Section> {
        let (cells, bored) = (self.cells(layer), self.holes(plan.middle_mm(layer)).next().is_some());
        if !bored && cells.is_empty() {
            return Ok(part);
        }
        // Where one shell alone winds round the cavity, the cavity's rings need only be added backwards.
        let enters = |run: Run| cells.row(run.row).iter().any(|own| own[0] < run.to && run.from < own[1]);
        if !bored && !crossed(&part, self.cell_mm).any(enters) {
            let mut rings = trace::outlines(&cells, self.cell_mm);
            if rings.len() <= MOST_TESTED_RINGS && rings.iter().all(|ring| winding(&part, ring[0]) == 1) {
                rings.iter_mut().for_each(|ring| ring.reverse());
                return Ok(Section::from_rings(part.rings().chain(rings.iter().map(Vec::as_slice))));
            }
        }
        Ok(difference(&part, &self.section(plan, layer))?.0)
    }
}

params! {
    pub struct CavityParams {
        /// Adds no supports, raft or hollowing.
        as_is: bool = false;
        /// The thickness of the wall that hollowing leaves. If it is not set, the part stays solid.
        hollow_wall_mm: Option<f64>, 0.1..=100.0;
        /// The machine's width, depth and height.
        build_volume_mm: [f64; 3] = (250, 250, 250), 0.01..=100_000.0;
        /// The width of drain holes and vents, or 0 for none.
        drain_diameter_mm: f64 = 3.0, 0.0..=50.0;
        /// Whether each cavity also gets a hole at its top, which lets air in as it drains.
        vent: bool = true;
        /// More drain holes, as (x, y) on the plate. Each goes up into the lowest cavity there.
        drain_holes_mm: Vec<Point> = [], -100_000.0..=100_000.0;
        /// A smaller cavity is not worth its holes, and stays solid.
        least_cavity_mm3: f64 = 100.0, 0.0..=1e9;
    }
}

pub struct FindCavity {
    params: CavityParams,
    plan: Plan,
    wall_mm: f64,
    cell_mm: f64,
}

impl Stage for FindCavity {
    const NAME: &str = "cavity";
    const HELP: &str = "Turns sections into the space that lies deeper in the part than a wall, and its drain holes.";
    const INPUTS: &[Port] = &[Port::layers::<Section>("sections", "The solid part.")];
    const OUTPUTS: &[Port] = &[Port::whole::<Cavity>("cavity", "What `hollow` takes out.")];
    type Params = CavityParams;

    fn enabled(params: &CavityParams, _: &Call) -> bool {
        (params.hollow_wall_mm.is_some() || !params.drain_holes_mm.is_empty()) && !params.as_is
    }

    fn check(params: &CavityParams, _: &Call) -> Result<()> {
        ensure!(
            params.hollow_wall_mm.is_some() || params.drain_holes_mm.is_empty() || params.as_is,
            "drain_holes_mm bores only into what hollow_wall_mm hollows out; a model's own cavity needs its hole in the model"
        );
        Ok(())
    }
}

impl Collect for FindCavity {
    type Carry = Bitmap;
    type Total = ColumnsBuilder;

    fn begin(params: CavityParams, call: &Call) -> Result<(Self, ColumnsBuilder)> {
        let wall_mm = params.hollow_wall_mm.unwrap_or_default();
        let finest_mm = params.build_volume_mm[0].max(params.build_volume_mm[1]) / PLATE_CELLS;
        let least_mm = finest_mm * WALL_CELLS / 2.0;
        ensure!(
            wall_mm >= least_mm,
            "hollow_wall_mm is {wall_mm}; on a plate this large it must be {least_mm:.3} or more"
        );
        let cell_mm = wall_mm / WALL_CELLS.min((wall_mm / finest_mm).floor());
        Ok((FindCavity { params, plan: call.header("sections")?, wall_mm, cell_mm }, ColumnsBuilder::default()))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Bitmap> {
        Ok(Bitmap::of_section(&call.layer("sections", layer)?, self.cell_mm, 1))
    }

    fn collect(&self, _: &Call, solid: &mut ColumnsBuilder, layer: usize, bitmap: Bitmap) -> Result<()> {
        solid.push(self.plan.bottom_mm(layer), bitmap);
        Ok(())
    }

    fn finish(&self, call: &Call, solid: ColumnsBuilder) -> Result<()> {
        let solid = solid.finish(self.plan.z_mm.last().copied().unwrap_or(0.0), self.cell_mm)?;
        let layers = erode::core(&solid, self.wall_mm, &self.plan, call.threads())?;
        let radius_mm = self.params.drain_diameter_mm / 2.0;
        let drains = Drains::new(layers, &solid, &self.plan, self.params.least_cavity_mm3, radius_mm);
        let mut holes = if radius_mm > 0.0 { drains.holes(self.wall_mm, self.params.vent) } else { Vec::new() };
        for [x, y] in &self.params.drain_holes_mm {
            let fault =
                || format!("drain_holes_mm has ({x}, {y}), with no cavity above it; measure from the plate's middle");
            holes.push(drains.hole_under([*x, *y]).ok_or_else(fault)?);
        }
        if drains.cavities() == 0 {
            call.warn("not-hollowed", "the part is nowhere thick enough for a cavity; lower hollow_wall_mm");
        }
        let long = |Hole { at: [x, y], z_mm: [bottom, top], .. }: &Hole| Finding {
            place_mm: [*x, *y, (bottom + top) / 2.0],
            text: format!(
                "a hole {:.1} mm long cuts into more of the part than its wall; turn the part, or lower drain_diameter_mm",
                top - bottom
            ),
        };
        let findings: Vec<_> = holes.iter().filter(|hole| hole.is_long).map(long).collect();
        warn(call, &self.plan, "long-hole", &findings, Message::strict);
        let rounded = |mm: f64| (mm * 100.0).round() / 100.0;
        let hole = |hole: &Hole| object! { "at_mm": hole.at.map(rounded), "z_mm": hole.z_mm.map(rounded) };
        call.report("cavities", drains.cavities());
        call.report("volume_mm3", rounded(drains.volume_mm3()));
        call.report("holes", holes.iter().map(hole).collect::<Vec<_>>());
        call.emit("cavity", Cavity::new(self.cell_mm, &drains.layers, &holes, radius_mm));
        Ok(())
    }
}

pub struct Hollow {
    cavity: Cavity,
    plan: Plan,
}

impl Stage for Hollow {
    const NAME: &str = "hollow";
    const HELP: &str = "Turns sections into sections with a cavity and its drain holes taken out.";
    const INPUTS: &[Port] = &[
        Port::layers::<Section>("sections", "The solid part."),
        Port::whole::<Cavity>("cavity", "What to take out.").optional(),
    ];
    const OUTPUTS: &[Port] = &[Port::layers::<Section>("sections", "The hollow part.")];
    type Params = ();

    fn enabled((): &(), call: &Call) -> bool {
        call.connected("cavity")
    }
}

impl PerLayer for Hollow {
    fn begin((): (), call: &Call) -> Result<Hollow> {
        Ok(Hollow { cavity: call.input("cavity")?, plan: call.header("sections")? })
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        call.emit("sections", self.cavity.taken_from(call.layer("sections", layer)?, &self.plan, layer)?);
        Ok(())
    }
}

pub struct CavityLayers(Hollow);

impl Stage for CavityLayers {
    const NAME: &str = "cavity-layers";
    const HELP: &str = "Turns a cavity and its drain holes into sections of what `hollow` takes out.";
    const INPUTS: &[Port] =
        &[Port::whole::<Plan>("plan", "The layers."), Port::whole::<Cavity>("cavity", "The cavity.")];
    const OUTPUTS: &[Port] = &[Port::layers::<Section>("sections", "The cavity and the holes.")];
    type Params = ();
}

impl PerLayer for CavityLayers {
    fn begin((): (), call: &Call) -> Result<Self> {
        Ok(CavityLayers(Hollow { cavity: call.input("cavity")?, plan: crate::start_stream(call, "sections")? }))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        call.emit("sections", self.0.cavity.section(&self.0.plan, layer));
        Ok(())
    }
}
