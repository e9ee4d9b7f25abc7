//! layerc stages that turn model files into a closed mesh.
//!
//! `read` turns a file into triangles, and `mend` turns those into closed shells. `project` cuts from them what a
//! slicer would.

#[doc(hidden)]
pub mod fuzz;
mod limits;
mod load;
mod mend;
mod polygon;
mod project;
mod read;
mod repairs;
mod subtract;
#[cfg(test)]
mod tests;
mod units;

use std::path::Path;

use layerc_mesh::{space, surface, tree, weld};
use layerc_plugin_api::{Call, Json, Mesh, Port, Result, Stage, Whole, ensure, object, params};
use layerc_text::{one_line, short};
use layerc_zones::{Kind, Object, Zone, Zones};

use load::Imported;
use mend::Solid;
use read::Source;
use units::Unit;

params! {
    struct Import {
        /// The unit that the models are drawn in. Without it, a 3MF file's own, or else mm.
        unit: Option<Unit>;
        /// A factor on every length.
        scale: f64 = 1.0, 1e-6..=1e6;
        /// The machine's size, which helps to tell when a model is in another unit.
        build_volume_mm: Option<[f64; 3]>, 0.0..=1e6;
        /// Says that `zones` reaches whatever makes the supports. Otherwise a project's blockers and enforcers get a warning.
        zones_are_wired: bool = false;
    }
}

impl Stage for Import {
    const NAME: &str = "import";
    const HELP: &str = "Turns STL, 3MF, OBJ and PLY files into a closed mesh, and says what it mended.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[
        Port::whole::<Mesh>("mesh", "One part for each file, where the file has it."),
        Port::whole::<Zones>("zones", "The objects, support blockers and enforcers of slicers' projects."),
    ];
    type Params = Import;
}

fn file_name(path: &Path) -> String {
    one_line(&path.file_name().unwrap_or_default().to_string_lossy())
}

impl Import {
    /// Reads and mends one file, warns of what it assumed, and gives its entry in the report.
    fn load(&self, path: &Path, call: &Call) -> Result<(Imported, Json)> {
        let name = file_name(path);
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
        let model = read::read(Source::open(path)?, &extension, call.threads())?;
        let (format, unit_mm) = (model.format, self.unit.map(Unit::length_mm).or(model.unit_mm));
        if let Some((own_mm, given_mm)) = model.unit_mm.zip(unit_mm).filter(|(own_mm, given_mm)| own_mm != given_mm) {
            let factor = short(given_mm / own_mm);
            call.warn("unit", format!("{name}: --unit overrides the file's own unit, and scales it by {factor}"));
        }
        let imported = load::solidify(model, unit_mm.unwrap_or(1.0) * self.scale, call.threads())?;
        let Imported { solid, repairs, project } = &imported;

        let [low, high] = solid.surface.bounds(call.threads());
        let size_mm = space::sub(high, low);
        if self.unit.is_none()
            && self.scale == 1.0
            && unit_mm.is_none_or(|unit_mm| unit_mm == 1.0)
            && let Some(doubt) = units::doubt(size_mm, solid.volume_mm3, self.build_volume_mm)
        {
            call.warn("unit", format!("{name}: {doubt}"));
        }
        repairs.messages(&name, solid.volume_mm3).chain(project.messages(&name)).for_each(|message| call.say(message));
        if !self.zones_are_wired && project.blockers.len() + project.enforcers.len() > 0 {
            let text = format!(
                "{name}: its support blockers and enforcers have no effect, since the machine file does not wire `zones`; \
                 let that file extend a preset, or wire them as base/model and base/resin do and set zones_are_wired"
            );
            call.warn("dropped-settings", text);
        }
        let entry = object! {
            "file": name,
            "format": format.name(),
            "unit_mm": unit_mm.unwrap_or(1.0),
            "size_mm": size_mm,
            "triangles": solid.surface.triangles.len(),
            "repairs": repairs.report(),
        };
        Ok((imported, entry))
    }
}

impl Whole for Import {
    fn run(params: Import, call: &Call) -> Result<()> {
        let paths = call.job()?.models;
        ensure!(!paths.is_empty(), "there is no model; name an STL, 3MF, OBJ or PLY file");
        let (mut whole, mut offsets, mut entries) = (Solid::default(), vec![0], Vec::new());
        let (mut zones, mut objects, mut projects) = (Vec::new(), Vec::new(), Vec::new());
        for (part, path) in paths.iter().enumerate() {
            let named = |error| format!("{}: {error}", one_line(&path.to_string_lossy()));
            let (Imported { solid, project, .. }, entry) = params.load(path, call).map_err(named)?;
            projects.extend(project.report(&file_name(path)));
            objects.extend(project.objects.iter().map(|&bounds| Object { part, bounds }));
            for (kind, shells) in [(Kind::Blocker, project.blockers), (Kind::Enforcer, project.enforcers)] {
                let zone =
                    |shell: surface::Surface| Zone { kind, part, mesh: Mesh::new(shell.positions, shell.triangles) };
                zones.extend(shells.into_iter().map(zone));
            }
            limits::check_triangles((whole.twins.len() + solid.twins.len()) as u64)
                .map_err(|error| format!("the job is too large: {error}"))?;
            whole.append(solid);
            offsets.push(whole.twins.len() as u32);
            entries.push(entry);
        }
        call.report("models", entries);
        if !projects.is_empty() {
            call.report("projects", projects);
        }

        let mut mesh = Mesh::new(whole.surface.positions, whole.surface.triangles);
        mesh.twins = Some(whole.twins.into());
        mesh.part_offsets = (paths.len() > 1).then(|| offsets.into());
        mesh.part_names =
            Some(paths.iter().map(|path| one_line(&path.file_stem().unwrap_or_default().to_string_lossy())).collect());
        call.emit("zones", Zones::new(&zones, &objects, &mesh));
        call.emit("mesh", mesh);
        Ok(())
    }
}

layerc_plugin_api::plugin!(layerc_import_entry: whole Import);
