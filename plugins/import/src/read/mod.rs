//! Turns a model file into triangles.

mod faces;
mod format;
mod obj;
mod ply;
mod source;
mod stl;
mod threemf;
mod words;

use layerc_plugin_api::{Result, Threads};

use crate::project::Project;
use crate::repairs::Repairs;
use crate::surface::Surface;
pub(crate) use format::Format;
pub(crate) use source::Source;
pub(crate) use threemf::read_part;
use words::Words;

const UNKNOWN: &str = "it is not an STL, 3MF, OBJ or PLY file; export the model as one of those";

/// What a file holds. Its coordinates are finite, and each of its vertices is used.
pub(crate) struct Model {
    pub(crate) format: Format,
    /// Its material, but for the objects in `project`.
    pub(crate) surface: Surface,
    pub(crate) project: Project,
    /// The length of its unit, if it states one.
    pub(crate) unit_mm: Option<f64>,
    /// What was left out.
    pub(crate) repairs: Repairs,
    /// The last line of a text that lacks its closing word. It is truncated there unless its surface is closed.
    pub(crate) stops_at_line: Option<u64>,
}

impl Model {
    pub(crate) fn new(format: Format, surface: Surface) -> Model {
        Model {
            format,
            surface,
            project: Project::default(),
            unit_mm: None,
            repairs: Repairs::default(),
            stops_at_line: None,
        }
    }
}

/// Reads a file of any format. `extension` is in lower case.
pub(crate) fn read(source: Source, extension: &str, threads: Threads) -> Result<Model> {
    let head = source.piece(0, source.length().min(format::HEAD) as usize)?;
    read_as(format::recognise(&head, source.length(), extension)?, source, extension, threads)
}

/// Reads a file whose format is known.
pub(crate) fn read_as(format: Format, source: Source, extension: &str, threads: Threads) -> Result<Model> {
    let length = source.length();
    let surface = match format {
        Format::BinaryStl => stl::binary(&source, threads)?,
        Format::AsciiStl => return stl::ascii(Words::new(source.into_stream()?)?, threads),
        Format::Obj => obj::read(Words::new(source.into_stream()?)?)?,
        Format::Ply => ply::read(Words::new(source.into_stream()?)?, length)?,
        Format::ThreeMf => return threemf::read(source, extension),
    };
    Ok(Model::new(format, surface))
}
