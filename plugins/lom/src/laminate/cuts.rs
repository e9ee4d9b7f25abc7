//! The `lom-cuts` stage: all the cuts of each sheet, and what each strategy would cost and leave bonded.

use std::io::{Sink, sink};

use layerc_moves::{Dialect, Encoded, Layer, Program, Templates};
use layerc_planar::{Point, distance, edges, order_ends, order_paths, rectangle};
use layerc_plugin_api::{
    Call, Collect, Feature, Json, Mesh, Moves, Plan, Port, Region, Result, Stage, ensure, object, params,
};
use layerc_rows::Rows;
use layerc_text::short;

use super::bond::{WIDEST_BURN_MM, beyond, sampling};
use super::outline::Outline;
use super::waste::{Dicing, Strategy, WasteCuts};
use crate::laser::Beam;
use crate::rounded;
use crate::shapes::{closed, inner_first};

const STRATEGIES: [(Strategy, &str); 3] =
    [(Strategy::BurnOut, "burn_out"), (Strategy::Uniform, "uniform"), (Strategy::Adaptive, "adaptive")];

/// The most cuts that one sheet may hold from wall to wall.
const MOST_LINES: f64 = 200_000.0;

params! {
    pub(crate) struct Params {
        ..dialect: Dialect;
        ..templates: Templates;
        /// How to weaken the bond between waste and part. The report compares all three.
        strategy: Strategy = BurnOut;
        /// The side of a tile of waste. Burn-out rounds it to a whole number of its own cuts.
        tile_mm: f64 = 10, 0.05..=1e4;
        /// How many fine tiles make the side of a tile, for `Adaptive`.
        tile_divisions: u32 = 5, 1..=100;
        /// How far the wall's outer side lies from the part's box.
        edge_margin_mm: f64 = 8, 0.0..=1000.0;
        /// The thickness of the wall. With 0, one cut bounds the tiles.
        wall_mm: f64 = 5, 0.0..=1000.0;
    }
}

pub(crate) struct LomCuts {
    params: Params,
    plan: Plan,
    beam: Beam,
    dicing: Dicing,
    walls: Vec<Vec<Point>>,
}

/// What is summed over the sheets.
#[derive(Default)]
pub(crate) struct Sums {
    /// Where waste and part touch, one on the other.
    overlap_mm2: f64,
    /// What each strategy leaves of that.
    bonded_mm2: [f64; 3],
    burnout_mm: f64,
    /// The length of contours and walls, and of a cross-hatch of all waste at the burn-out pitch.
    dense_mm: f64,
}

fn segments(paths: &[Vec<Point>]) -> impl Iterator<Item = (Point, Point)> {
    paths.iter().flat_map(|path| path.windows(2).map(|pair| (pair[0], pair[1])))
}

impl LomCuts {
    /// A sheet's cuts from the inside out: waste, the part's outlines, and then the wall.
    fn sequence(&self, outline: &Outline, waste: &WasteCuts) -> Vec<(Feature, Vec<Point>)> {
        let (mut paths, mut beam) = (Vec::new(), self.dicing.field_mm[0]);
        for (feature, cuts) in [(Feature::Burnout, &waste.burnout), (Feature::Hatch, &waste.tiles)] {
            let cut =
                |(index, back): (usize, bool)| vec![cuts[index][usize::from(back)], cuts[index][usize::from(!back)]];
            paths.extend(order_ends(cuts, &mut beam).into_iter().map(|step| (feature, cut(step))));
        }
        let slits = order_paths(outline.slits.clone(), &mut beam);
        paths.extend(
            slits.into_iter().chain(inner_first(&outline.grown, &mut beam)).map(|path| (Feature::Contour, path)),
        );
        for wall in &self.walls {
            paths.extend(order_paths(vec![wall.clone()], &mut beam).into_iter().map(|path| (Feature::Wall, path)));
        }
        paths
    }

    /// The area over which this sheet's waste touches the part in a neighbour, and what the contours of both leave of it.
    fn contact(&self, own: &Rows<f64>, outline: &Outline, neighbour: &Region) -> (f64, Rows<f64>) {
        let (lines, burn_mm) = (sampling(), self.dicing.contour_burn_mm);
        let touching = lines.inside(neighbour).without(own);
        let here = outline.grown.rings().flat_map(edges).chain(segments(&outline.slits)).map(|(a, b)| (a, b, burn_mm));
        let there = neighbour.rings().flat_map(edges).map(|(a, b)| (a, b, burn_mm - self.beam.kerf_mm));
        (touching.length() * lines.spacing_mm, beyond(&beyond(&touching, lines, here), lines, there))
    }
}

impl Stage for LomCuts {
    const NAME: &str = "lom-cuts";
    const HELP: &str =
        "Turns regions into each sheet's burn-out, tiles, contours and wall, and compares three strategies.";
    const INPUTS: &[Port] = &[
        Port::layers::<Region>("regions", "The part in each sheet."),
        Port::layers::<Region>("zones", "The waste in each sheet that overlaps shallow facets."),
        Port::whole::<Mesh>("mesh", "The placed part, round which the wall stands."),
        Port::whole::<Beam>("beam", "The laser's settings."),
    ];
    const OUTPUTS: &[Port] = &[Port::layers::<Moves>("moves", "The cuts, in order, with their speeds and powers.")];
    type Params = Params;
}

impl Collect for LomCuts {
    type Carry = (Sums, Vec<Encoded>);
    type Total = (Sums, Vec<Program<Sink>>);

    fn begin(params: Params, call: &Call) -> Result<(LomCuts, Self::Total)> {
        let (beam, plan): (Beam, Plan) = (call.input("beam")?, call.header("regions")?);
        let [low, high] = call.input::<Mesh>("mesh")?.bounds().ok_or("the model has no triangles")?;
        let (kerf_mm, gap_mm) = (beam.kerf_mm, params.edge_margin_mm - params.wall_mm);
        let kerf = short(kerf_mm);
        ensure!(
            gap_mm >= 2.0 * kerf_mm,
            "the wall would lie {} mm from the part, and the kerf is {kerf} mm; make edge_margin_mm at least two kerfs more than wall_mm",
            short(gap_mm)
        );
        ensure!(
            params.tile_mm >= kerf_mm,
            "tiles of {} mm are narrower than the kerf of {kerf} mm; raise tile_mm",
            short(params.tile_mm)
        );
        let corners = |by_mm: f64| [[low[0] - by_mm, low[1] - by_mm], [high[0] + by_mm, high[1] + by_mm]];
        let sides_mm = if params.wall_mm >= kerf_mm { vec![gap_mm, params.edge_margin_mm] } else { vec![gap_mm] };
        let walls = sides_mm.into_iter().map(corners).map(|[low, high]| closed(&rectangle(low, high))).collect();
        let dicing = Dicing {
            field_mm: corners(gap_mm),
            kerf_mm,
            tile_mm: params.tile_mm,
            tile_divisions: params.tile_divisions,
            contour_burn_mm: beam.contour_burn_mm()?,
            tile_burn_mm: beam.burn_mm(Feature::Hatch),
            burnout_mm: beam.burn_mm(Feature::Burnout),
        };
        let across_mm = distance(dicing.field_mm[0], dicing.field_mm[1]);
        let widest_mm = dicing.contour_burn_mm.max(dicing.tile_burn_mm).max(dicing.burnout_mm);
        ensure!(
            widest_mm <= WIDEST_BURN_MM,
            "a cut would burn a band {} mm wide; lower its power or raise its speed",
            short(widest_mm)
        );
        let finest_mm =
            STRATEGIES.iter().map(|(strategy, _)| dicing.lattice(*strategy).0).fold(f64::INFINITY, f64::min);
        ensure!(
            across_mm / finest_mm <= MOST_LINES,
            "cuts {} mm apart are too many for a block {} mm across; make the part smaller, or tile_mm larger",
            short(finest_mm),
            short(across_mm)
        );

        call.set_window("regions", 1, 1);
        let start = |_| Program::start(sink(), &params.dialect, &params.templates, "", plan.layer_count());
        let programs = STRATEGIES.into_iter().map(start).collect::<Result<_>>()?;
        Ok((LomCuts { params, plan, beam, dicing, walls }, (Sums::default(), programs)))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Self::Carry> {
        let (region, zones): (Region, Region) = (call.layer("regions", layer)?, call.layer("zones", layer)?);
        let outline = Outline::new(&region, &zones, self.beam.kerf_mm)?;
        let (lines, mut sums, mut encoded) = (sampling(), Sums::default(), Vec::new());
        let (own, mut glued) = (lines.inside(&region), Vec::new());
        for step in [-1, 1] {
            let (area_mm2, left) =
                self.contact(&own, &outline, &call.neighbour("regions", layer, step)?.unwrap_or_default());
            sums.overlap_mm2 += area_mm2;
            glued.push(left);
        }
        let outlines =
            outline.grown.rings().flat_map(edges).chain(segments(&outline.slits)).chain(segments(&self.walls));
        sums.dense_mm =
            self.dicing.dense_length_mm(&outline.grown) + outlines.map(|(a, b)| distance(a, b)).sum::<f64>();

        for (index, (strategy, _)) in STRATEGIES.into_iter().enumerate() {
            let waste = self.dicing.cut(strategy, &outline.grown, &zones)?;
            let bands = || {
                let kinds = [(&waste.tiles, self.dicing.tile_burn_mm), (&waste.burnout, self.dicing.burnout_mm)];
                kinds.into_iter().flat_map(|(cuts, width_mm)| cuts.iter().map(move |[a, b]| (*a, *b, width_mm)))
            };
            sums.bonded_mm2[index] =
                glued.iter().map(|area| beyond(area, lines, bands()).length() * lines.spacing_mm).sum();
            sums.burnout_mm += waste.burnout.iter().map(|[a, b]| distance(*a, *b)).sum::<f64>();
            let moves = self.beam.moves(&self.sequence(&outline, &waste));
            encoded.push(self.params.dialect.encode(&moves)?);
            if strategy == self.params.strategy {
                call.emit("moves", moves);
            }
        }
        Ok((sums, encoded))
    }

    fn collect(
        &self,
        _: &Call,
        (sums, programs): &mut Self::Total,
        layer: usize,
        (sheet, encoded): Self::Carry,
    ) -> Result<()> {
        sums.overlap_mm2 += sheet.overlap_mm2;
        sums.burnout_mm += sheet.burnout_mm;
        sums.dense_mm += sheet.dense_mm;
        sums.bonded_mm2.iter_mut().zip(sheet.bonded_mm2).for_each(|(sum, area_mm2)| *sum += area_mm2);
        programs
            .iter_mut()
            .zip(&encoded)
            .try_for_each(|(program, moves)| program.layer(Layer::of(&self.plan, layer), moves))
    }

    fn finish(&self, call: &Call, (sums, programs): Self::Total) -> Result<()> {
        let mut rows = Vec::new();
        for (((strategy, name), program), bonded_mm2) in STRATEGIES.into_iter().zip(programs).zip(sums.bonded_mm2) {
            let (tally, (spacing_mm, cells)) = (program.finish()?, self.dicing.lattice(strategy));
            let row = object! {
                "tile_mm": rounded(spacing_mm * cells as f64),
                "bonded_mm2": rounded(bonded_mm2),
                "cut_mm": rounded(tally.scan_mm),
                "time_s": rounded(tally.time_s()),
            };
            rows.push((name, row));
        }
        call.report("strategy", STRATEGIES.iter().find(|known| known.0 == self.params.strategy).map(|known| known.1));
        call.report("overlap_mm2", rounded(sums.overlap_mm2));
        call.report("strategies", Json::object(rows));
        call.report("burnout_pitch_mm", rounded(self.dicing.pitch_mm()));
        call.report("burnout_cut_mm", rounded(sums.burnout_mm * f64::from(self.beam.passes)));
        call.report("uniform_at_pitch_cut_mm", rounded(sums.dense_mm * f64::from(self.beam.passes)));
        Ok(())
    }
}
