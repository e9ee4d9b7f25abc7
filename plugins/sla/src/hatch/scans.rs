//! Remembers where a pass's lines cross the recent layers, since each layer is a neighbour of several others.

use std::sync::{Mutex, PoisonError};

use layerc_plugin_api::Region;
use layerc_rows::Rows;

use super::pattern::Pass;

/// How many scans are kept. A layer has up to four, and print-through seldom reaches through more than a dozen.
const KEPT: usize = 48;
/// A scan of more spans is not kept.
const MOST_SPANS: usize = 1 << 15;

type Entry = ((usize, Pass), Rows<f64>);

/// The latest scans. Each depends only on its layer and its pass, so the order of the calls makes no difference.
#[derive(Default)]
pub(super) struct Scans(Mutex<std::collections::VecDeque<Entry>>);

impl Scans {
    /// The spans of a pass in the region of a layer.
    pub fn of(&self, layer: usize, region: &Region, pass: &Pass) -> Rows<f64> {
        let (key, entries) = ((layer, *pass), || self.0.lock().unwrap_or_else(PoisonError::into_inner));
        if let Some((_, spans)) = entries().iter().rev().find(|entry| entry.0 == key) {
            return spans.clone();
        }
        let spans = pass.lines().inside(region);
        if spans.spans().len() <= MOST_SPANS {
            let mut entries = entries();
            entries.push_back((key, spans.clone()));
            if entries.len() > KEPT {
                entries.pop_front();
            }
        }
        spans
    }
}
