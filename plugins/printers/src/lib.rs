//! layerc stages that turn masks into LCD printers' files, and those files back into masks.
//!
//! Each file format is one module, which holds its layout, its writer and its reader.
//!
//! - The writer is a stage, listed below. Most are a `writer::Format`, which gets the screen, the layers, their times
//!   and the motion, and says what of those its file can hold.
//! - The reader is a function, listed in `read::READERS`. It gives an `index::Index`: a `description::Description` of
//!   the job, each image's height, time and motion, and a way to decode it. Dummy layers and several images at one height
//!   are dealt with there, for all formats.
//!
//! `block` has the fields of binary headers, `code` what run-length codes share, `png` decodes images, and `preview`
//! encodes the job's picture.

mod anycubic;
mod anycubic_zip;
mod archive;
mod block;
mod check_motion;
mod code;
mod ctb;
mod cxdlp;
mod cxdlp4;
mod description;
#[doc(hidden)]
pub mod fuzz;
mod goo;
mod index;
mod job;
mod lit;
mod mirror;
mod motion;
mod nanodlp;
mod png;
mod png_stack;
mod preview;
mod read;
mod sl1;
mod source;
mod writer;
mod z_stage;

layerc_plugin_api::plugin!(layerc_printers_entry:
    collect writer::Writer<goo::write::Goo>,
    collect writer::Writer<ctb::write::Ctb>,
    collect writer::Writer<anycubic::write::Anycubic>,
    collect writer::Writer<anycubic_zip::write::AnycubicZip>,
    collect writer::Writer<cxdlp::write::Cxdlp>,
    collect writer::Writer<cxdlp4::write::Cxdlp4>,
    collect writer::Writer<nanodlp::write::NanoDlp>,
    collect sl1::write::Sl1,
    collect png_stack::PngStack,
    per_layer read::ReadMasks,
    per_layer read::open::OpenMasks,
    whole check_motion::CheckMotion,
);

#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases: 128, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// The pixels of an image with short and long runs, and its columns and rows.
#[cfg(test)]
fn any_image() -> impl proptest::strategy::Strategy<Value = (Vec<u8>, [u32; 2])> {
    use proptest::prelude::*;
    let run = (
        prop_oneof![1..3usize, 1..40usize, 1..300usize, 4000..20_000usize],
        prop_oneof![Just(0), Just(255), any::<u8>()],
    );
    (prop::collection::vec(run, 1..30), 20..200usize).prop_map(|(runs, columns)| {
        let mut pixels: Vec<u8> = runs.into_iter().flat_map(|(count, grey)| vec![grey; count]).collect();
        pixels.resize(pixels.len().next_multiple_of(columns), 0);
        let rows = pixels.len() / columns;
        (pixels, [columns as u32, rows as u32])
    })
}
