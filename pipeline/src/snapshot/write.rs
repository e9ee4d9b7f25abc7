//! Runs a job with a summary stage on every output, and writes down what they found.

use std::collections::BTreeMap;
use std::io::Read;

use serde_json::{Map, Value};

use super::{Block, Snapshot};
use crate::folder::staging::Staging;
use crate::graph::{Pipeline, Step};
use crate::job::report::reported;
use crate::job::{Finished, watch};
use crate::plugins::Registry;
use crate::run::record::{Record, Said, warnings};
use crate::{Error, Job, Result};

/// A measure below this is what arithmetic leaves of a zero.
const NOISE: f64 = 1e-9;

/// A measure with six digits, which is enough to read; the digest holds the rest.
fn figure(value: &Value) -> String {
    match value.as_f64() {
        Some(number) if number.fract() == 0.0 || number.abs() < NOISE => format!("{}", number.round() + 0.0),
        Some(number) => format!("{number:.5e}").parse().unwrap_or(number).to_string(),
        None => value.as_str().unwrap_or("none").into(),
    }
}

/// The size and the digest of a file, or of all those in a folder of the job.
#[derive(Default)]
struct Contents {
    files: usize,
    bytes: usize,
    hasher: crc32fast::Hasher,
}

impl Contents {
    fn add(&mut self, staging: &Staging, path: &str) -> std::io::Result<()> {
        let (mut file, mut buffer) = (std::fs::File::open(staging.path(path))?, vec![0; 1 << 16]);
        self.hasher.update(path.split_once('/').map_or("", |(_, inner)| inner).as_bytes());
        while let count @ 1.. = file.read(&mut buffer)? {
            self.hasher.update(&buffer[..count]);
            self.bytes += count;
        }
        self.files += 1;
        Ok(())
    }
}

/// A stage's settings, decisions, warnings and files. Defaults are left out, so that a new parameter changes nothing.
fn stage_block(step: &Step, record: &Record, registry: &Registry, staging: &Staging) -> Result<Block> {
    let mut block = Block { is_stock: step.is_stock, ..Block::new(format!("stage {}", step.id)) };
    if step.id != step.stage.name {
        block.add("stage", &step.stage.name);
    }
    let params = step.stage.params.iter().zip(&step.shown);
    for (param, shown) in params.filter(|(param, shown)| !shown.is_default(&step.stage, param, registry)) {
        block.add_as(shown.is_users, format!("set {}", param.name), &shown.ron);
    }
    reported(record, false).iter().for_each(|(key, value)| block.add(key, value.to_string()));
    let mut counts = BTreeMap::<String, usize>::new();
    warnings(std::slice::from_ref(record))
        .into_iter()
        .for_each(|warning| *counts.entry(warning.code).or_default() += 1);
    counts.iter().for_each(|(code, count)| block.add(format!("warnings {code}"), count.to_string()));
    let mut written = BTreeMap::<&str, Contents>::new();
    for said in &record.said {
        if let Said::File(path) = said {
            let contents = written.entry(path.split_inclusive('/').next().unwrap_or(path)).or_default();
            contents.add(staging, path).map_err(|cause| Error::io("read", path.as_ref(), cause))?;
        }
    }
    for (name, Contents { files, bytes, hasher }) in written {
        let size = format!("{bytes} bytes, digest {:08x}", hasher.finalize());
        match name.strip_suffix('/') {
            Some(folder) => block.add(format!("folder {folder}"), format!("{files} files, {size}")),
            None => block.add(format!("file {name}"), size),
        }
    }
    Ok(block)
}

/// A row for each run of layers with equal measures. Its digest covers them all.
fn add_layers(block: &mut Block, layers: &[Value]) {
    let mut columns = Map::new();
    layers.iter().filter_map(Value::as_object).for_each(|layer| columns.extend(layer.clone()));
    let measures: Vec<_> = columns.keys().filter(|name| *name != "digest").collect();
    block.add("layers", measures.iter().map(|name| name.replace(' ', "_") + " ").collect::<String>() + "digest");
    let row = |layer: &Value| measures.iter().map(|name| figure(&layer[name]) + " ").collect::<String>();
    let rows: Vec<_> = layers.iter().map(|layer| (row(layer), figure(&layer["digest"]))).collect();
    let mut first = 0;
    for run in rows.chunk_by(|a, b| a.0 == b.0) {
        let range = if run.len() == 1 { first.to_string() } else { format!("{first}-{}", first + run.len() - 1) };
        let digest = crc32fast::hash(run.iter().map(|row| row.1.as_str()).collect::<String>().as_bytes());
        block.add(range, format!("{}{digest:08x}", run[0].0));
        first += run.len();
    }
}

impl Job {
    /// Runs the job without keeping its files, and returns the text that `layerc snapshot` writes.
    ///
    /// It is the same in any folder and on any number of threads, so it suits `insta::assert_snapshot!`.
    pub fn snapshot(&self) -> Result<String> {
        self.summarise().map(|(snapshot, _)| snapshot.to_string())
    }

    pub(crate) fn summarise(&self) -> Result<(Snapshot, Finished)> {
        let (loaded, staging) = (self.load()?, Staging::temporary()?);
        let watch_all = |pipeline: &mut Pipeline| {
            let outputs = pipeline.outputs();
            outputs
                .into_iter()
                .try_for_each(|from| watch(&loaded.registry, pipeline, "summary", from, Default::default()))
        };
        let finished = self.run(&loaded, &staging, watch_all)?;
        let (pipeline, records) = (&finished.pipeline, &finished.records);
        let mut blocks = Vec::new();
        for (index, step) in pipeline.steps[..finished.own_steps].iter().enumerate() {
            blocks.push(stage_block(step, &records[index], &loaded.registry, &staging)?);
            for (watcher, record) in pipeline.steps.iter().zip(records).skip(finished.own_steps) {
                let Some(from) = watcher.inputs[0].filter(|from| from.step == index) else { continue };
                let (mut block, summary) = (
                    Block { is_stock: step.is_stock, ..Block::new(format!("output {}", pipeline.source_name(from))) },
                    Value::from(reported(record, false)),
                );
                summary["whole"]
                    .as_object()
                    .into_iter()
                    .flatten()
                    .for_each(|(name, value)| block.add(name, figure(value)));
                summary["layers"].as_array().into_iter().for_each(|layers| add_layers(&mut block, layers));
                if let Some(same) = blocks.iter().find(|earlier: &&Block| earlier.lines == block.lines) {
                    block.lines.clear();
                    block.add("same as", &same.heading);
                }
                blocks.push(block);
            }
        }
        let (report, mut job) = (self.report(&finished, Vec::new()), Block::new("job".into()));
        job.add("machine", &pipeline.machine);
        job.add("layers", report.layers().to_string());
        job.add("volume_mm3", figure(&report.volume_mm3().into()));
        job.add("time_s", figure(&report.time_s().into()));
        blocks.insert(0, job);
        Ok((Snapshot(blocks), finished))
    }
}
