//! Anycubic's binary files, versions 515 to 518: a list of addresses, named sections, and each layer's runs. The runs and
//! the stages of a lift are those of its zip family too.

mod layout;
pub(crate) mod read;
pub(crate) mod runs;
pub(crate) mod stages;
pub(crate) mod write;

/// Each printer has its own.
pub(crate) const EXTENSIONS: &[&str] = &[
    "dl2p", "dlp", "m5sp", "pm3", "pm3m", "pm3n", "pm3r", "pm4n", "pm5", "pm5s", "pmsq", "pmx2", "pwma", "pwmb",
    "pwmo", "pwms", "pwmx", "px6s",
];
