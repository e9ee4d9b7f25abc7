//! The command line's grammar, and how it maps to a [`Job`].

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use crate::Job;
use crate::graph::draw::Format;

/// A compiler for layered manufacturing: a mesh and a machine file in, machine code out.
#[derive(Parser)]
#[command(
    name = "layerc",
    version,
    after_help = "Exit status: 0 done; 1 a check found a difference; 2 refused or failed."
)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Look for plugins and scripts in this folder, or load this library; repeatable
    #[arg(long, global = true, value_name = "PATH")]
    pub plugin_path: Vec<PathBuf>,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Compile models into a job for a machine
    Compile {
        #[command(flatten)]
        build: Build,
        /// The job's folder [default: out/MODEL-MACHINE]
        #[arg(short, long, value_name = "DIR")]
        output: Option<PathBuf>,
        /// Also write a stage's output under dump/, as STL, SVG, PNG or JSON; repeatable
        #[arg(long, value_name = "STAGE[.PORT]")]
        dump: Vec<String>,
    },
    /// Validate a machine file and its settings, without a model
    Check {
        /// A preset's name, or a .ron file
        machine: PathBuf,
        #[command(flatten)]
        tuning: Tuning,
    },
    /// List a machine's settings, with their values and where those came from
    Settings {
        /// A preset's name, or a .ron file
        machine: PathBuf,
        /// Explain only the settings that have this in their name or their help
        word: Option<String>,
        /// Print JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        tuning: Tuning,
    },
    /// Draw a machine's pipeline
    Graph {
        /// A preset's name, or a .ron file
        machine: PathBuf,
        /// How to draw it
        #[arg(long, value_enum, default_value = "text")]
        format: Format,
        /// Draw this task in place of compiling
        #[arg(long, value_parser = crate::machine::TASKS)]
        task: Option<String>,
    },
    /// List or search the presets, or print one as a starting point
    Machines {
        /// The preset, a base that one extends, or a response model; or words to search for, such as `saturn 3`
        name: Vec<String>,
    },
    /// List the materials, or print one as a starting point
    Materials {
        /// The material
        name: Option<String>,
    },
    /// List the stages and where each was loaded from, or explain one
    Stages {
        /// The stage, or a data type
        name: Option<String>,
        /// Print the reference of all stages and data types, as Markdown
        #[arg(long, conflicts_with = "name")]
        markdown: bool,
    },
    /// Rank orientations and build styles
    Advise {
        #[command(flatten)]
        build: Build,
        /// Print JSON
        #[arg(long)]
        json: bool,
        /// Also plot the trade-off, as SVG
        #[arg(long, value_name = "FILE")]
        plot: Option<PathBuf>,
    },
    /// Write a test job, or fit a material to what was measured on it
    Calibrate {
        /// A preset's name, or a .ron file
        #[arg(short, long)]
        machine: PathBuf,
        /// Fit these measurements in place of writing the test job
        #[arg(long, value_name = "CSV")]
        fit: Option<PathBuf>,
        /// The folder to write [default: out/calibration-MACHINE, or out/CSV-MACHINE]
        #[arg(short, long, value_name = "DIR")]
        output: Option<PathBuf>,
        #[command(flatten)]
        tuning: Tuning,
    },
    /// Read a job back, simulate it, and compare the result with its model
    Verify {
        #[command(flatten)]
        job: ReadBack,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Write a viewer for a job, as one HTML file
    View {
        #[command(flatten)]
        job: ReadBack,
        /// The file to write [default: view.html in the job's folder]
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
    },
    /// Describe and check a sliced job from any program, without its model
    Info {
        /// A file of machine code, or a job's folder
        #[arg(value_name = "FILE|DIR")]
        job: PathBuf,
        /// The job's machine, for what the file does not say, such as the screen of a stack of images
        #[arg(short, long)]
        machine: Option<PathBuf>,
        /// Print JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        tuning: Tuning,
    },
    /// Write the masks of a sliced job for another printer, or with other exposures
    Convert {
        /// An LCD printer's file, or a job's folder
        #[arg(value_name = "FILE|DIR")]
        job: PathBuf,
        /// The printer to write for: a preset's name, or a .ron file
        #[arg(short, long)]
        machine: PathBuf,
        /// The new job's folder [default: out/FILE-MACHINE]
        #[arg(short, long, value_name = "DIR")]
        output: Option<PathBuf>,
        /// The job's own machine, for what the file does not say
        #[arg(long, value_name = "MACHINE")]
        from: Option<PathBuf>,
        #[command(flatten)]
        tuning: Tuning,
    },
    /// Upload a job to an LCD printer, over SDCP 3 or PrusaLink
    Send(super::send::Sending),
    /// Compare a job with a stored summary of it
    Snapshot {
        #[command(flatten)]
        build: Build,
        /// The summary
        #[arg(long, value_name = "FILE")]
        file: PathBuf,
        /// Write the summary in place of comparing
        #[arg(long)]
        update: bool,
        /// Let figures differ by this much, and ignore digests
        #[arg(long, value_name = "PERCENT", value_parser = percent)]
        tolerance: Option<f64>,
    },
    /// Start a plugin, or test one
    #[command(subcommand)]
    Plugin(PluginCommand),
    /// Print the completions for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Write the man pages
    Man {
        /// The folder to write them to
        folder: PathBuf,
    },
}

#[derive(Subcommand)]
pub(super) enum PluginCommand {
    /// Make a folder with a working stage, its test and a machine file
    New {
        /// The name of the stage and of its folder
        name: String,
        /// The language
        #[arg(long, value_enum, default_value = "rust")]
        lang: crate::kit::template::Language,
    },
    /// Test that a plugin keeps the rules of the ABI; this runs its code
    Check {
        /// A shared library, or a Python script
        library: PathBuf,
        /// Set a parameter for the tests; repeatable
        #[arg(long, value_name = "STAGE.PARAM=VALUE", value_parser = assignment)]
        set: Vec<(String, String)>,
    },
}

fn percent(text: &str) -> Result<f64, &'static str> {
    let number = text.trim_end_matches('%').parse().ok();
    number.filter(|number| (0.0..=100.0).contains(number)).ok_or("expected a percentage from 0 to 100")
}

/// Changes to a machine's settings, and how to run.
#[derive(Args)]
pub(super) struct Tuning {
    /// Set a stage's parameter, or without STAGE a shared setting; VALUE is RON; repeatable
    #[arg(long, value_name = "STAGE.PARAM=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
    /// Use this material: a stock name, or a .ron file
    #[arg(long)]
    material: Option<String>,
    /// Fix the layer height
    #[arg(long, value_name = "MM", allow_negative_numbers = true)]
    layer_height: Option<String>,
    /// How many threads to use [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=crate::run::world::MAX_THREADS as i64))]
    threads: Option<u16>,
    /// Print how long each stage worked
    #[arg(long)]
    pub timings: bool,
}

/// How to read and turn models.
#[derive(Args)]
pub(super) struct Shape {
    /// The unit that the models are drawn in
    #[arg(long, value_parser = ["mm", "cm", "m", "um", "in"])]
    unit: Option<String>,
    /// Scale the models
    #[arg(long, value_name = "FACTOR", allow_negative_numbers = true)]
    scale: Option<String>,
    /// Turn the models about x, then y, then z, in degrees, in place of choosing an orientation
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true)]
    rotate: Option<String>,
}

/// What to build, on which machine.
#[derive(Args)]
pub(super) struct Build {
    /// STL, 3MF, OBJ or PLY files
    #[arg(required = true, value_name = "MODEL")]
    models: Vec<PathBuf>,
    /// A preset's name, or a .ron file
    #[arg(short, long)]
    machine: PathBuf,
    #[command(flatten)]
    shape: Shape,
    /// Build this many of each model
    #[arg(long, value_name = "N")]
    copies: Option<String>,
    /// No turning, supports, raft, hollowing or first-layer shrink
    #[arg(long)]
    as_is: bool,
    /// Refuse a model that needs repair, or that cannot be supported everywhere
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    pub tuning: Tuning,
}

/// A job to read back.
#[derive(Args)]
pub(super) struct ReadBack {
    /// A job's folder, or a file of machine code
    #[arg(value_name = "DIR|FILE")]
    pub job: PathBuf,
    /// The model, for a job from elsewhere; it is shifted to where the job builds it
    #[arg(long)]
    pub model: Option<PathBuf>,
    /// The machine, for a job from elsewhere
    #[arg(short, long)]
    pub machine: Option<PathBuf>,
    #[command(flatten)]
    pub shape: Shape,
    #[command(flatten)]
    pub tuning: Tuning,
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected STAGE.PARAM=VALUE")?;
    Ok((name.trim().into(), value.trim().into()))
}

/// Sets the shared setting that a flag stands for, if the flag was given.
fn valued(job: Job, flag: &str, name: &str, value: Option<&String>) -> Job {
    value.into_iter().fold(job, |job, value| job.flag(format!("{flag} {value}"), name, value, false))
}

/// Turns on a shared setting, in machines that have it.
pub(super) fn switch(job: Job, name: &str, on: bool) -> Job {
    if on { job.flag(name.into(), name, "true", true) } else { job }
}

impl Tuning {
    pub fn apply(&self, job: Job) -> Job {
        let job = valued(job, "--layer-height", "layer_height_mm", self.layer_height.as_ref());
        let job = switch(job, "fixed_layer_height", self.layer_height.is_some());
        let job = self.material.iter().fold(job, |job, material| job.material(material));
        self.set.iter().fold(job, |job, (name, value)| job.set(name, value)).threads(self.threads.unwrap_or(0).into())
    }
}

impl Shape {
    pub fn apply(&self, job: Job) -> Job {
        let job = valued(valued(job, "--unit", "unit", self.unit.as_ref()), "--scale", "scale", self.scale.as_ref());
        self.rotate.iter().fold(job, |job, angles| {
            job.flag(
                format!("--rotate {angles}"),
                "rotate_deg",
                &format!("({})", angles.trim_matches(['(', ')'])),
                false,
            )
        })
    }
}

impl Build {
    pub fn job(&self) -> Job {
        let job = self.models.iter().fold(Job::new(&self.machine), Job::model).strict(self.strict);
        let job = valued(self.shape.apply(job), "--copies", "copies", self.copies.as_ref());
        self.tuning.apply(switch(job, "as_is", self.as_is))
    }
}
