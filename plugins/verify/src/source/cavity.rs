//! Keeps what hollowing removes, as source/cavity.outlines.
//!
//! After a line that names the format, each layer that has outlines is its bottom and top as `f64`, a `u32` length,
//! and that many bytes of zlib. Those hold rings, each a `u32` count and `f32` pairs. All is little-endian.

use std::io::{Read, Write};
use std::ops::Range;

use layerc_plugin_api::{Call, Collect, OutputFile, PerLayer, Plan, Port, Result, Section, Stage, ensure};

use super::job_file;

const PATH: &str = "source/cavity.outlines";
const FORMAT: &[u8] = b"layerc outlines 1\n";
/// The most that one layer may inflate to, which bounds memory.
const MOST_BYTES: u64 = 1 << 27;

/// Whether the job that is read back was hollowed.
pub(crate) fn is_kept(call: &Call) -> bool {
    super::job_has(call, PATH)
}

pub(crate) struct KeepCavity(Plan);

impl Stage for KeepCavity {
    const NAME: &str = "keep-cavity";
    const HELP: &str =
        "Turns what hollowing removes into source/cavity.outlines, so that `layerc verify` does not miss it.";
    const INPUTS: &[Port] = &[Port::layers::<Section>("sections", "The cavity and its drain holes.")];
    const OUTPUTS: &[Port] = &[];
    type Params = ();
}

fn record(section: &Section, [bottom_mm, top_mm]: [f64; 2]) -> Result<Vec<u8>> {
    if section.is_empty() {
        return Ok(Vec::new());
    }
    let mut rings = Vec::new();
    for ring in section.rings() {
        rings.extend((ring.len() as u32).to_le_bytes());
        rings.extend(ring.as_flattened().iter().flat_map(|mm| (*mm as f32).to_le_bytes()));
    }
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(&rings)?;
    let body = encoder.finish()?;
    Ok([&bottom_mm.to_le_bytes()[..], &top_mm.to_le_bytes(), &(body.len() as u32).to_le_bytes(), &body].concat())
}

impl Collect for KeepCavity {
    type Carry = Vec<u8>;
    type Total = OutputFile;

    fn begin((): (), call: &Call) -> Result<(KeepCavity, OutputFile)> {
        let mut file = call.create_file(PATH)?;
        file.write_all(FORMAT)?;
        Ok((KeepCavity(call.header("sections")?), file))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Vec<u8>> {
        record(&call.layer("sections", layer)?, [self.0.bottom_mm(layer), self.0.top_mm(layer)])
    }

    fn collect(&self, _: &Call, file: &mut OutputFile, _: usize, record: Vec<u8>) -> Result<()> {
        Ok(file.write_all(&record)?)
    }

    fn finish(&self, _: &Call, _: OutputFile) -> Result<()> {
        Ok(())
    }
}

/// A file of outlines, with the heights and the bytes of each layer.
pub(crate) struct Outlines {
    file: Vec<u8>,
    pub(crate) layers: Vec<(Range<f64>, Range<usize>)>,
}

impl Outlines {
    pub(crate) fn new(file: Vec<u8>) -> Result<Outlines> {
        ensure!(file.starts_with(FORMAT), "byte 0: it is not a file of outlines");
        let (mut at, mut layers) = (FORMAT.len(), Vec::new());
        while at < file.len() {
            let record = || {
                let [bottom_mm, top_mm] = [file.get(at..)?.first_chunk()?, file.get(at + 8..)?.first_chunk()?]
                    .map(|bytes| f64::from_le_bytes(*bytes));
                let end = (at + 20).checked_add(u32::from_le_bytes(*file.get(at + 16..)?.first_chunk()?) as usize)?;
                (end <= file.len()).then_some((bottom_mm..top_mm, at + 20..end))
            };
            let record = record().ok_or_else(|| format!("byte {at}: it ends within a layer"))?;
            at = record.1.end;
            layers.push(record);
        }
        Ok(Outlines { file, layers })
    }

    pub(crate) fn at(&self, z_mm: f64) -> Result<Section> {
        let layer = self.layers.get(self.layers.partition_point(|layer| layer.0.end <= z_mm));
        let Some((_, bytes)) = layer.filter(|layer| layer.0.contains(&z_mm)) else {
            return Ok(Section::new(vec![], vec![0]));
        };
        let corrupt = || format!("byte {}: a layer is corrupt", bytes.start);
        let (mut stream, mut body) =
            (flate2::read::ZlibDecoder::new(&self.file[bytes.clone()]).take(MOST_BYTES), vec![]);
        ensure!(stream.read_to_end(&mut body).is_ok() && stream.limit() > 0, "{}", corrupt());
        let (mut words, mut rings) = (body.as_chunks::<4>().0, Vec::new());
        while let Some((count, rest)) = words.split_first() {
            let ring;
            (ring, words) =
                rest.split_at_checked((u32::from_le_bytes(*count) as usize).saturating_mul(2)).ok_or_else(corrupt)?;
            let ring: Vec<[f64; 2]> =
                ring.as_chunks().0.iter().map(|point| point.map(|word| f32::from_le_bytes(word).into())).collect();
            ensure!(ring.as_flattened().iter().all(|mm| mm.is_finite()), "{}", corrupt());
            rings.push(ring);
        }
        Ok(Section::from_rings(rings))
    }
}

pub(crate) struct ReadCavity(Outlines, Plan);

impl Stage for ReadCavity {
    const NAME: &str = "read-cavity";
    const HELP: &str = "Turns source/cavity.outlines back into sections. It is skipped if the job has no such file.";
    const INPUTS: &[Port] = &[Port::whole::<Plan>("plan", "The heights of the job's layers.")];
    const OUTPUTS: &[Port] = &[Port::layers::<Section>("sections", "The cavity and its drain holes.")];
    type Params = ();

    fn enabled((): &(), call: &Call) -> bool {
        is_kept(call)
    }
}

impl PerLayer for ReadCavity {
    fn begin((): (), call: &Call) -> Result<ReadCavity> {
        let (plan, (_, file)): (Plan, _) = (call.input("plan")?, job_file(call, PATH)?.unwrap_or_default());
        call.set_layer_count(plan.layer_count());
        call.emit_header("sections", plan.clone());
        Ok(ReadCavity(Outlines::new(file).map_err(|error| format!("{PATH}: {error}; compile the job again"))?, plan))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let section = self.0.at(self.1.middle_mm(layer));
        call.emit("sections", section.map_err(|error| format!("{PATH}: {error}; compile the job again"))?);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn outlines_are_found_at_their_own_heights_only() {
        let section = Section::from_rings([layerc_planar::rectangle([0.0, 0.5], [2.0, 3.0])]);
        let file = [FORMAT, &record(&section, [1.0, 2.0]).unwrap()].concat();
        assert!(Outlines::new(file[..file.len() - 1].to_vec()).is_err());
        let outlines = Outlines::new(file).unwrap();
        assert_eq!(outlines.at(1.5).unwrap(), section);
        assert!(outlines.at(0.5).unwrap().is_empty() && outlines.at(2.5).unwrap().is_empty());
    }
}
