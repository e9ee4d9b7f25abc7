//! The stages `mesh-film` and `height-map`. Which of them works depends on the model's file name.

use std::path::PathBuf;

use layerc_maps::LabelSetting;
use layerc_maps::Labels;
use layerc_maps::{Map, image, table};
use layerc_plugin_api::{Call, Mesh, Message, Port, Result, Stage, Whole, choice, ensure, params};
use layerc_text::short;

use super::{OPTICS, rounded};
use crate::film::{Film, check_field, mesh};
use crate::formats::{self, ends_with};
use crate::grid::greatest;
use crate::optics::Optics;

const FILM: Port = Port::whole::<Film>("film", "The thickness to cure.");
/// The keywords under which a PNG file may state its own width, depth and thickness of white.
const KEYWORDS: [&str; 3] = ["width_mm", "depth_mm", "white_mm"];
const ASSUMED_WHITE_MM: f64 = 0.06;

/// The job's models, if any of them is a height map.
fn height_maps(call: &Call) -> Option<Vec<PathBuf>> {
    let is_map = |model: &PathBuf| [".png", ".csv", ".tsv"].iter().any(|ending| ends_with(model, ending));
    call.job().ok().map(|job| job.models).filter(|models| models.iter().any(is_map))
}

fn emit(film: Film, optics: &Optics, call: &Call) {
    call.report("thickest_mm", rounded(film.thickest_mm()));
    call.report_job("volume_mm3", film.volume_mm3(optics));
    call.emit("film", film);
}

/// Warns of cells without film that have it on three sides or four, as a dropout in a measurement leaves them.
fn warn_of_pinholes(map: &Map, call: &Call) {
    let width = map.size[0];
    let is_pinhole = |cell: &usize| {
        let (column, cell) = (cell % width, *cell);
        let beside = [(column > 0).then(|| cell - 1), (column + 1 < width).then_some(cell + 1)];
        let around = beside.into_iter().chain([cell.checked_sub(width), Some(cell + width)]).flatten();
        map.cells[cell] == 0.0 && around.filter(|other| map.cells.get(*other).is_some_and(|mm| *mm > 0.0)).count() >= 3
    };
    let mut pinholes = (0..map.cells.len()).filter(is_pinhole);
    if let Some(first) = pinholes.next() {
        let text = format!(
            "cells that are empty or 0 amid others become holes in the film: {} in all, the first in column {}, row {} \
             of the map; fill them in if they are gaps in a measurement",
            1 + pinholes.count(),
            first % width + 1,
            first / width + 1
        );
        call.warn("pinholes", text);
    }
}

pub struct MeshFilm;

impl Stage for MeshFilm {
    const NAME: &str = "mesh-film";
    const HELP: &str = "Turns a placed mesh into a film's thickness under the mirrors. It is skipped for a height map.";
    const INPUTS: &[Port] =
        &[Port::whole::<Mesh>("mesh", "The film: flat below, or shaped like the substrate."), OPTICS];
    const OUTPUTS: &[Port] = &[FILM, Port::whole::<Mesh>("mesh", "The same mesh; absent for a height map.").optional()];
    type Params = ();

    fn enabled((): &(), call: &Call) -> bool {
        height_maps(call).is_none()
    }
}

impl Whole for MeshFilm {
    fn run((): (), call: &Call) -> Result<()> {
        let (optics, model) = (Optics::input(call)?, call.input("mesh")?);
        emit(mesh::film(&model, &optics, call.threads())?, &optics, call);
        call.emit("mesh", model);
        Ok(())
    }
}

choice! {
    /// What a table's numbers count.
    pub enum Unit { Mm, Cm, M, Um, In }
}

params! {
    pub struct HeightMap {
        /// The map's size along x. Without it or `map_depth_mm`, a pixel is as wide as the image of a mirror.
        map_width_mm: Option<f64>, 0.0001..=1e5;
        /// The map's size along y. If only one size is given, the map keeps its proportions.
        map_depth_mm: Option<f64>, 0.0001..=1e5;
        /// The thickness that white stands for in a PNG file. Black is no film.
        map_white_mm: Option<f64>, 0.00001..=1e3;
        /// The unit of the numbers in a CSV file, if they are not millimetres and no heading states one.
        unit: Option<Unit>;
        /// Which numbers of a CSV grid are labels. Without it, they are told from the values where that is certain.
        map_labels: Option<Labels>;
        /// A factor for all three sizes.
        scale: f64 = 1, 1e-9..=1e9;
        /// Turns about x, y and z. A height map allows quarter turns about z.
        rotate_deg: Option<[f64; 3]>, -3600.0..=3600.0;
        /// How many to build. A height map allows one.
        copies: usize = 1, 1..=10_000;
        /// Whether the sizes that a PNG file states for itself come before the ones above, as for a job's kept model.
        keep_position: bool = false;
    }
}

impl Stage for HeightMap {
    const NAME: &str = "height-map";
    const HELP: &str = "Turns a model that is a PNG or CSV height map into a film's thickness under the mirrors.";
    const INPUTS: &[Port] =
        &[Port::whole::<Film>("film", "The film to pass on if the model is a mesh.").optional(), OPTICS];
    const OUTPUTS: &[Port] = &[FILM];
    type Params = HeightMap;

    fn enabled(_: &HeightMap, call: &Call) -> bool {
        height_maps(call).is_some()
    }
}

impl HeightMap {
    /// The thicknesses from the top row down, and the map's size, before scaling.
    fn read(&self, bytes: &[u8], pixel_mm: f64, call: &Call) -> Result<(Map, [f64; 2])> {
        let unit_mm = match self.unit {
            None | Some(Unit::Mm) => 1.0,
            Some(Unit::Cm) => 10.0,
            Some(Unit::M) => 1000.0,
            Some(Unit::Um) => 0.001,
            Some(Unit::In) => 25.4,
        };
        let mut sizes_mm = [self.map_width_mm, self.map_depth_mm, self.map_white_mm];
        let mut assumed = Vec::new();
        let (mut map, factor) = if bytes.starts_with(image::SIGNATURE) {
            let grey = image::grey(bytes)?;
            let sized = sizes_mm[..2] != [None; 2];
            for (index, (size_mm, keyword)) in sizes_mm.iter_mut().zip(KEYWORDS).enumerate() {
                let stated =
                    grey.texts.iter().find(|(key, _)| key == keyword).and_then(|(_, text)| text.trim().parse().ok());
                if self.keep_position || (size_mm.is_none() && (index == 2 || !sized)) {
                    *size_mm = stated.filter(|stated| (1e-9..1e9).contains(stated)).or(*size_mm);
                }
            }
            if !grey.deep {
                call.warn(
                    "coarse-height-map",
                    "the height map has at most 256 levels, which show as terraces; save it with 16 bits",
                );
            }
            assumed.extend(
                sizes_mm[2].is_none().then(|| format!("white is {ASSUMED_WHITE_MM} mm thick (--set map_white_mm=MM)")),
            );
            (grey.map, sizes_mm[2].unwrap_or(ASSUMED_WHITE_MM))
        } else if table::is_list(bytes) {
            let (grid, own_mm) = table::list(bytes, unit_mm)?;
            let stretch = (0..2).find_map(|axis| Some(sizes_mm[axis]? / own_mm[axis])).unwrap_or(1.0);
            (0..2).for_each(|axis| sizes_mm[axis] = sizes_mm[axis].or(Some(stretch * own_mm[axis])));
            (grid.announced("the height map", call), 1.0)
        } else {
            let labels = LabelSetting { name: "map_labels", value: self.map_labels };
            (table::grid(bytes, labels)?.announced("the height map", call), unit_mm)
        };
        map.cells.iter_mut().for_each(|cell| *cell *= (factor * self.scale) as f32);
        ensure!(greatest(&map.cells) > 0.0, "the height map is 0 everywhere, so there is no film");
        let cells = map.size.map(|count| count as f64);
        let cell_mm = (0..2).find_map(|axis| Some(sizes_mm[axis]? / cells[axis])).unwrap_or_else(|| {
            assumed.push(format!(
                "it is {} mm wide, a mirror to a pixel (--set map_width_mm=MM)",
                short(cells[0] * pixel_mm)
            ));
            pixel_mm
        });
        if !assumed.is_empty() {
            call.say(Message::strict(
                "size-assumed",
                format!("the height map does not state its size; assuming that {}", assumed.join(", and that ")),
            ));
        }
        Ok((map, [0, 1].map(|axis| sizes_mm[axis].unwrap_or(cells[axis] * cell_mm) * self.scale)))
    }
}

impl Whole for HeightMap {
    fn run(params: HeightMap, call: &Call) -> Result<()> {
        let (optics, models) = (Optics::input(call)?, height_maps(call).unwrap_or_default());
        ensure!(
            models.len() * params.copies == 1,
            "a height map must be the only model, in one copy; join the films in one map"
        );
        let [x_deg, y_deg, z_deg] = params.rotate_deg.unwrap_or_default();
        ensure!(
            x_deg == 0.0 && y_deg == 0.0 && z_deg % 90.0 == 0.0,
            "a height map can be turned only about z, by a multiple of 90°"
        );
        let pixel_mm = optics.pitch_mm(optics.centre())[0].abs();
        let (mut map, mut size_mm) = formats::read(&models[0], |bytes| params.read(bytes, pixel_mm, call))?;
        let compiling = call.job()?.files.is_empty();
        if compiling {
            warn_of_pinholes(&map, call);
        }
        for _ in 0..(z_deg / 90.0).rem_euclid(4.0) as usize {
            (map, size_mm) = (map.turned(), [size_mm[1], size_mm[0]]);
        }
        call.report("size_mm", size_mm.map(rounded));
        if compiling {
            let white_mm = greatest(&map.cells);
            let shares = Map { size: map.size, cells: map.cells.iter().map(|cell| cell / white_mm).collect() };
            let texts: Vec<_> = KEYWORDS
                .into_iter()
                .zip([size_mm[0], size_mm[1], white_mm.into()].map(|size| size.to_string()))
                .collect();
            call.write_file("source/model.png", image::write_grey(&shares, &texts)?)?;
        }

        // From here on, rows follow +y.
        map.cells = map.cells.chunks_exact(map.size[0]).rev().flatten().copied().collect();
        let bounds_mm = [size_mm.map(|size| -size / 2.0), size_mm.map(|size| size / 2.0)];
        let outer_corner = |cell: usize| {
            let index = [cell % map.size[0], cell / map.size[0]];
            [0, 1].map(|axis| {
                (index[axis] + usize::from(2 * index[axis] >= map.size[axis])) as f64 / map.size[axis] as f64
            })
        };
        let covered = (0..map.cells.len()).filter(|cell| map.cells[*cell] > 0.0).map(outer_corner);
        check_field(&optics, bounds_mm, covered.map(|share| [0, 1].map(|axis| (share[axis] - 0.5) * size_mm[axis])))?;
        emit(Film::from_map(&optics, &map, bounds_mm, call.threads()), &optics, call);
        Ok(())
    }
}
