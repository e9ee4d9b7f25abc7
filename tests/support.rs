//! Runs the command in a scratch folder, and makes small models.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Three corners, counter-clockwise from outside.
pub type Triangle = [[f64; 3]; 3];

/// The path of a file of the repository, such as `fixtures/bracket.stl`.
pub fn repository(path: &str) -> String {
    format!("{}/../{path}", env!("CARGO_MANIFEST_DIR"))
}

/// What a run of the command left behind.
#[derive(Debug)]
pub struct Run {
    /// The exit status, or -1 after a signal.
    pub status: i32,
    /// Its results.
    pub stdout: String,
    /// Its warnings and errors.
    pub stderr: String,
}

impl Run {
    /// Asserts that it exited with 0.
    #[track_caller]
    pub fn ok(self) -> Run {
        assert_eq!(self.status, 0, "{}{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that it exited with 2, and that its message holds each of these texts.
    #[track_caller]
    pub fn refused(self, texts: &[&str]) -> Run {
        assert_eq!(self.status, 2, "{}{}", self.stdout, self.stderr);
        for text in texts {
            assert!(self.stderr.contains(text), "no {text:?} in: {}", self.stderr);
        }
        self
    }
}

/// A scratch folder, which is the current one for the commands run in it.
pub struct Sandbox(tempfile::TempDir);

impl Default for Sandbox {
    fn default() -> Sandbox {
        Sandbox(tempfile::tempdir().unwrap())
    }
}

impl Sandbox {
    /// The full path of a file in it.
    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file, and the folders above it.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Sandbox {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    /// Reads a file.
    #[track_caller]
    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// Reads a text file.
    #[track_caller]
    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    /// The report of the job in a folder.
    #[track_caller]
    pub fn report(&self, folder: &str) -> serde_json::Value {
        serde_json::from_str(&self.text(&format!("{folder}/report.json"))).unwrap()
    }

    /// The command, set to run in this folder, under `LAYERC_TEST_WRAPPER` (such as valgrind) if that is set.
    pub fn command(&self) -> Command {
        let wrapper = std::env::var("LAYERC_TEST_WRAPPER").unwrap_or_default();
        let mut words = wrapper.split_whitespace().chain([env!("CARGO_BIN_EXE_layerc")]);
        let mut command = Command::new(words.next().unwrap());
        command.args(words);
        command.current_dir(self.0.path()).env("LAYERC_DATA_DIR", self.path("no-data"));
        command
    }

    /// Runs the command with these arguments.
    pub fn run_with(&self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Run {
        let output = self.command().args(arguments).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Run { status: output.status.code().unwrap_or(-1), stdout, stderr }
    }

    /// The presets that have a file of their own, and the first of the table of printers for each other backend.
    pub fn presets_of_each_kind(&self) -> Vec<String> {
        let table = std::fs::read_to_string(repository("configs/printers.txt")).unwrap();
        let rows = table.lines().filter(|line| !line.starts_with('#')).filter_map(|line| line.split_once(" | "));
        let mut bases = std::collections::BTreeSet::from(["elegoo"]);
        let firsts = rows.filter(|(_, rest)| bases.insert(rest.split(' ').next().unwrap()));
        let firsts: Vec<_> = firsts.map(|(printer, _)| printer.to_lowercase().replace([' ', '.'], "-")).collect();
        let listed = self.run("machines").ok().stdout;
        let names = listed.lines().filter_map(|line| line.split(' ').next()).map(String::from);
        let has_file = |name: &str| Path::new(&repository(&format!("configs/machines/{name}.ron"))).is_file();
        names.filter(|name| has_file(name) || firsts.contains(name)).collect()
    }

    /// Runs a command line that is split at spaces. `@PATH` stands for a file of the repository.
    pub fn run(&self, line: &str) -> Run {
        self.run_with(line.split_whitespace().map(|word| word.strip_prefix('@').map_or(word.into(), repository)))
    }
}

/// The codes of a report's warnings.
pub fn warning_codes(report: &serde_json::Value) -> Vec<&str> {
    report["warnings"].as_array().unwrap().iter().map(|warning| warning["code"].as_str().unwrap()).collect()
}

/// A binary STL file.
pub fn stl(triangles: &[Triangle]) -> Vec<u8> {
    let mut bytes = [&[0; 80][..], &(triangles.len() as u32).to_le_bytes()].concat();
    for triangle in triangles {
        bytes.extend([0; 12]);
        bytes.extend(triangle.as_flattened().iter().flat_map(|number| (*number as f32).to_le_bytes()));
        bytes.extend([0; 2]);
    }
    bytes
}

/// A convex outline in x and z, counter-clockwise with z up, drawn out from one y to a greater one.
pub fn prism(outline: &[[f64; 2]], [near, far]: [f64; 2]) -> Vec<Triangle> {
    let at = |index: usize, y: f64| [outline[index % outline.len()][0], y, outline[index % outline.len()][1]];
    let sides = (0..outline.len())
        .flat_map(|i| [[at(i, near), at(i, far), at(i + 1, far)], [at(i, near), at(i + 1, far), at(i + 1, near)]]);
    let caps = (2..outline.len())
        .flat_map(|i| [[at(0, near), at(i - 1, near), at(i, near)], [at(0, far), at(i, far), at(i - 1, far)]]);
    sides.chain(caps).collect()
}

/// A box between two corners.
pub fn cuboid([x0, y0, z0]: [f64; 3], [x1, y1, z1]: [f64; 3]) -> Vec<Triangle> {
    prism(&[[x0, z0], [x1, z0], [x1, z1], [x0, z1]], [y0, y1])
}

/// A cone of so many sides between its tip at the origin and a level base at `base_z`.
pub fn cone(radius: f64, base_z: f64, sides: usize) -> Vec<Triangle> {
    let at = |side: usize| {
        let turn = ((side % sides) as f64 * std::f64::consts::TAU / sides as f64).copysign(base_z);
        [radius * turn.cos(), radius * turn.sin() + 0.0, base_z]
    };
    (0..sides).flat_map(|i| [[[0.0; 3], at(i + 1), at(i)], [[0.0, 0.0, base_z], at(i), at(i + 1)]]).collect()
}

/// A sphere round the origin, of `steps` bands.
pub fn sphere(radius: f64, steps: usize) -> Vec<Triangle> {
    let at = |band: usize, sector: usize| {
        let [polar, turn] = [band, sector % (2 * steps)].map(|step| step as f64 * std::f64::consts::PI / steps as f64);
        let ring = if band == steps { 0.0 } else { radius * polar.sin() };
        [ring * turn.cos() + 0.0, ring * turn.sin() + 0.0, radius * polar.cos()]
    };
    let cells = (0..steps).flat_map(|band| (0..2 * steps).map(move |sector| (band, sector)));
    let pairs = cells
        .flat_map(|(b, s)| [[at(b, s), at(b + 1, s), at(b + 1, s + 1)], [at(b, s), at(b + 1, s + 1), at(b, s + 1)]]);
    pairs.filter(|[a, b, c]| a != b && b != c && c != a).collect()
}
