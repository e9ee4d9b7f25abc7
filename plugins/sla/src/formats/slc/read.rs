//! The reader `read-slc`.

use std::io::BufRead;
use std::path::PathBuf;

use layerc_plugin_api::{Call, PerLayer, Port, Result, Section, Stage, ensure, params};

use super::{HEADER_END, LAST, MOST_THICKNESSES, RESERVED_BYTES, WEBS_ENDING};
use crate::formats::Extent;
use crate::formats::index::{Bytes, Index, MOST_BYTES, Opened, Unknown, Vat, check_reach, check_version, job_file};

const LONGEST_HEADER: usize = 2048;

/// The boundaries of one layer, from their count on. `None` marks the part's top.
fn boundaries(bytes: &mut Bytes<impl BufRead>, unit_mm: f64) -> Result<Option<Section>> {
    let (start, count, mut points, mut offsets) = (bytes.at, bytes.count()?, Vec::new(), vec![0]);
    if count == LAST {
        return Ok(None);
    }
    for _ in 0..count {
        // A gap is a vertex given twice, which changes no outline.
        let (vertices, _gaps) = (bytes.count()?, bytes.count()?);
        let mut ring = bytes.points(vertices.into(), unit_mm)?;
        check_reach(&ring)?;
        ensure!(bytes.at - start <= MOST_BYTES, "a layer is larger than {} MiB", MOST_BYTES >> 20);
        ring.truncate(ring.len() - usize::from(ring.len() > 1 && ring.first() == ring.last()));
        if ring.len() > 1 {
            points.append(&mut ring);
            offsets.push(points.len() as u32);
        }
    }
    Ok(Some(Section::new(points, offsets)))
}

/// Checks a whole file, and finds its unit in mm and its layers.
pub(crate) fn index(source: impl BufRead) -> Result<(f64, Index)> {
    let mut bytes = Bytes::new(source, 0);
    let text = bytes.through(HEADER_END, LONGEST_HEADER)?.filter(|text| text.contains("-SLCVER"));
    let text = text.ok_or("byte 0: it has no SLC header")?;
    let value = |keyword: &str| text.split_whitespace().skip_while(|word| !word.ends_with(keyword)).nth(1);
    value("-SLCVER")
        .filter(|version| !version.starts_with('-'))
        .map_or(Ok(()), |version| check_version("SLC", version, 1.0))?;
    let unit_mm = match value("-UNIT").unwrap_or_default() {
        "MM" => 1.0,
        unit if unit.starts_with("INCH") => 25.4,
        _ => Err(Unknown("it is a variant of SLC that layerc does not read: its -UNIT is neither MM nor INCH".into()))?,
    };
    Ok((unit_mm, layers(&mut bytes, unit_mm).map_err(|error| format!("byte {}: {error}", bytes.at))?))
}

fn layers(bytes: &mut Bytes<impl BufRead>, unit_mm: f64) -> Result<Index> {
    let entries = bytes.take(RESERVED_BYTES as u64 + 1)?[RESERVED_BYTES];
    // Heights and thicknesses. A full table may have run out of room, and says nothing of the layers above its last.
    let mut table: Vec<_> = bytes.points(2 * u64::from(entries), unit_mm)?.into_iter().step_by(2).collect();
    table.get_mut(MOST_THICKNESSES - 1).into_iter().for_each(|last| last[1] = f64::INFINITY);

    let mut index = Index { z_mm: vec![bytes.real()? * unit_mm], ..Index::default() };
    loop {
        let (start, bottom_mm) = (bytes.at, index.z_mm[index.bytes.len()]);
        let Some(section) = boundaries(bytes, unit_mm)? else { break };
        index.extent.include(Extent::of(&section.points));
        let (end, top_mm) = (bytes.at, bytes.real()? * unit_mm);
        // An outline holds until the next one, for as many layers as the table's thickness gives.
        let entry = table.iter().rfind(|entry| entry[0] <= bottom_mm + 1e-4).filter(|entry| entry[1] > 0.0);
        let repeats = entry.map_or(1, |entry| ((top_mm - bottom_mm) / entry[1]).round().max(1.0) as u32);
        for repeat in 1..=repeats {
            index.add_layer(bottom_mm + (top_mm - bottom_mm) * f64::from(repeat) / f64::from(repeats), start..end)?;
        }
    }
    ensure!(!index.bytes.is_empty(), "it has no layers");
    Ok(index)
}

/// The outlines in the bytes of one layer, which begin at `start` in their file.
pub(crate) fn section(unit_mm: f64, bytes: &[u8], start: u64) -> Result<Section> {
    Ok(boundaries(&mut Bytes::new(bytes, start), unit_mm)?.unwrap_or_default())
}

params! {
    pub(crate) struct Params {
        ..vat: Vat;
        /// Whether to read NAME.supports.slc in place of the part's file.
        webs: bool = false;
    }
}

pub(crate) struct ReadSlc(Opened<f64>);

fn file(params: &Params, call: &Call) -> Option<PathBuf> {
    // A model may itself be called NAME.supports, so the part's file is the one that no other is named after.
    let any = |test: &dyn Fn(&str) -> bool| job_file(call, |name| name.ends_with(".slc") && test(name));
    let is_webs = |name: &str| {
        name.strip_suffix(WEBS_ENDING).is_some_and(|stem| any(&|other| other == format!("{stem}.slc")).is_some())
    };
    any(&|name| is_webs(name) == params.webs)
}

impl Stage for ReadSlc {
    const NAME: &str = "read-slc";
    const HELP: &str = "Turns the job's .slc file, if it has one, back into sections.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[Port::layers::<Section>("sections", "The boundaries of each layer.").optional()];
    type Params = Params;

    fn enabled(params: &Params, call: &Call) -> bool {
        file(params, call).is_some()
    }
}

impl PerLayer for ReadSlc {
    fn begin(params: Params, call: &Call) -> Result<ReadSlc> {
        let opened = Opened::new(call, file(&params, call).ok_or("the job has no .slc file")?, &params.vat, index)?;
        call.emit_header("sections", opened.index.plan());
        Ok(ReadSlc(opened))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let found = self.0.layer(layer, |bytes, start| section(self.0.header, bytes, start))?;
        call.emit("sections", Section::new(self.0.centred(&found.points), found.ring_offsets));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A triangle that stands from 1 to 1.04 inches, stored once for its four layers.
    fn inches() -> Vec<u8> {
        let reals = |reals: &[f32]| reals.iter().flat_map(|real| real.to_le_bytes()).collect::<Vec<u8>>();
        let counts = [1u32, 4, 0].map(u32::to_le_bytes).concat();
        let header = [b"-SLCVER 2.0 -UNIT INCH -TYPE PART", HEADER_END, &[0; RESERVED_BYTES], &[1]].concat();
        let triangle = reals(&[0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.04]);
        [header, reals(&[1.0, 0.01, 0.0, 0.0, 1.0]), counts, triangle, LAST.to_le_bytes().into()].concat()
    }

    #[test]
    fn outline_in_inches_holds_until_the_next() {
        let (file, (unit_mm, index)) = (inches(), index(&inches()[..]).unwrap());
        assert_eq!(*index.plan().z_mm, [0.0, 0.254, 0.508, 0.762, 1.016]);
        let last = section(unit_mm, &file[index.bytes(3).start as usize..], 0).unwrap();
        assert_eq!(last, Section::from_rings([[[0.0, 0.0], [25.4, 0.0], [0.0, 25.4]]]));
    }

    #[test]
    fn later_version_and_other_unit_are_unknown_and_not_corrupt() {
        for (at, text) in [(8, &b"3.1"[..]), (18, b"MILS")] {
            let mut file = inches();
            file[at..at + text.len()].copy_from_slice(text);
            assert!(index(&file[..]).is_err_and(|error| error.is::<Unknown>()));
        }
    }

    #[test]
    fn file_cut_anywhere_is_refused_with_a_byte() {
        let file = inches();
        for length in 0..file.len() {
            assert!(index(&file[..length]).is_err_and(|error| error.to_string().starts_with("byte ")), "{length}");
        }
    }
}
