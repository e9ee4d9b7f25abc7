//! The backend `slc`.

use std::io::{Seek, Write};

use layerc_planar::Point;
use layerc_plugin_api::{Call, Collect, Feature, OutputFile, Paths, Plan, Port, Region, Result, Stage};

use super::{HEADER_END, LAST, MOST_THICKNESSES, RESERVED_BYTES, WEBS_ENDING};
use crate::formats::{Extent, NUMBER_WIDTH, narrow, push_point};
use crate::outline::there_and_back;

pub(crate) struct Slc {
    plan: Plan,
}

impl Stage for Slc {
    const NAME: &str = "slc";
    const HELP: &str = "Turns regions into NAME.slc, in SLC 2.0, and webs into NAME.supports.slc. The outlines are the \
                        model's own: whatever reads them allows for the line width.";
    const INPUTS: &[Port] = &[
        Port::layers::<Region>("regions", "The solid of each layer."),
        Port::layers::<Paths>("webs", "Supports that are one line thick.").optional(),
    ];
    const OUTPUTS: &[Port] = &[];
    type Params = ();
}

/// The file of the part or of its webs.
pub(crate) struct Sink {
    kind: &'static str,
    file: OutputFile,
    extent: Extent,
}

impl Slc {
    fn top_mm(&self) -> f64 {
        self.plan.z_mm.last().copied().unwrap_or(0.0)
    }

    /// The text, the reserved bytes and the table of thicknesses.
    fn header(&self, kind: &str, extent: Extent) -> Vec<u8> {
        let [low, high] = extent.texts(self.top_mm(), NUMBER_WIDTH);
        let extents = [0, 1, 2].map(|axis| format!("{},{}", low[axis], high[axis])).join(" ");
        let text = format!("-SLCVER 2.0 -UNIT MM -TYPE {kind} -PACKAGE layerc -EXTENTS {extents}");
        let mut table: Vec<_> = (0..self.plan.layer_count())
            .map(|layer| [self.plan.bottom_mm(layer), self.plan.thickness_mm(layer)])
            .collect();
        table.dedup_by(|next, last| (next[1] - last[1]).abs() < 1e-6);
        // Nothing is lost: each layer also states its own height.
        table.truncate(MOST_THICKNESSES);
        let mut bytes = [text.as_bytes(), HEADER_END, &[0; RESERVED_BYTES], &[table.len() as u8]].concat();
        for entry in table {
            push_point(&mut bytes, narrow(entry));
            push_point(&mut bytes, [0.0; 2]);
        }
        bytes
    }

    /// A layer of boundaries, each of which gets its first point again at its end.
    fn encode(&self, layer: usize, rings: impl ExactSizeIterator<Item = impl AsRef<[Point]>>) -> Vec<u8> {
        let mut bytes =
            [(self.plan.bottom_mm(layer) as f32).to_le_bytes(), (rings.len() as u32).to_le_bytes()].concat();
        for ring in rings {
            let ring = ring.as_ref();
            bytes.extend((ring.len() as u32 + 1).to_le_bytes().into_iter().chain([0; 4]));
            ring.iter().chain(ring.first()).for_each(|point| push_point(&mut bytes, narrow(*point)));
        }
        bytes
    }
}

impl Collect for Slc {
    type Carry = Vec<(Vec<u8>, Extent)>;
    type Total = Vec<Sink>;

    fn begin((): (), call: &Call) -> Result<(Slc, Vec<Sink>)> {
        let (slc, name, mut sinks) = (Slc { plan: call.header("regions")? }, call.job()?.name, Vec::new());
        for (kind, ending) in
            [("PART", ".slc"), ("WEB", WEBS_ENDING)].into_iter().take(1 + usize::from(call.connected("webs")))
        {
            let mut file = call.create_file(&format!("{name}{ending}"))?;
            file.write_all(&slc.header(kind, Extent::default()))?;
            sinks.push(Sink { kind, file, extent: Extent::default() });
        }
        Ok((slc, sinks))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Self::Carry> {
        let region: Region = call.layer("regions", layer)?;
        let webs: Paths = call.neighbour("webs", layer, 0)?.unwrap_or_default();
        // A web is a boundary that goes there and back.
        let loops = there_and_back(webs.paths(), Feature::Support);
        Ok(vec![
            (self.encode(layer, region.rings()), Extent::of(&region.points)),
            (self.encode(layer, loops.rings()), Extent::of(&webs.points)),
        ])
    }

    fn collect(&self, _: &Call, sinks: &mut Vec<Sink>, _: usize, layers: Self::Carry) -> Result<()> {
        for (sink, (bytes, extent)) in sinks.iter_mut().zip(layers) {
            sink.extent.include(extent);
            sink.file.write_all(&bytes)?;
        }
        Ok(())
    }

    fn finish(&self, _: &Call, sinks: Vec<Sink>) -> Result<()> {
        for Sink { kind, mut file, extent } in sinks {
            file.write_all(&[(self.top_mm() as f32).to_le_bytes(), LAST.to_le_bytes()].concat())?;
            file.rewind()?;
            file.write_all(&self.header(kind, extent))?;
        }
        Ok(())
    }
}
