//! layerc stages that turn masks into LCD printers' files, and those files back into masks.
//!
//! Each file format is one module, which holds its layout, its writer and its reader.
//!
//! - The writer is a stage, listed below. It starts from a `job::Job`, which has the screen, the layers and their
//!   times, and takes the parameters of `motion::Motion` if the file states how the printer peels.
//! - The reader is a function, listed in `read::READERS`. It gives an `index::Index`: each image's height and time,
//!   and a way to decode it. Dummy layers and several images at one height are dealt with there, for all formats.
//!
//! `block` has the fields of binary headers, `png` decodes images, and `preview` encodes the job's picture.

mod block;
#[doc(hidden)]
pub mod fuzz;
mod goo;
mod index;
mod job;
mod motion;
mod png;
mod png_stack;
mod preview;
mod read;
mod sl1;

layerc_plugin_api::plugin!(layerc_printers_entry:
    collect goo::write::Goo,
    collect sl1::write::Sl1,
    collect png_stack::PngStack,
    per_layer read::ReadMasks,
);

#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases: 128, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
