//! The block of a stream: a line that names the columns, and a row for each run of layers.

use super::{Block, Line};
use crate::run::world::MAX_LAYERS;

pub(super) struct Table<'a> {
    pub columns: Vec<&'a str>,
    /// The row of each layer. Its key is the run of layers that it stands for, and its value holds the cells.
    pub layers: Vec<&'a Line>,
}

impl Block {
    pub(super) fn table(&self) -> Option<Table<'_>> {
        // A plan has a line `layers` too, with their number.
        let is_head = |line: &Line| line.key == "layers" && line.value.parse::<f64>().is_err();
        let (head, rows) = self.lines.split_first().filter(|(first, _)| is_head(first))?;
        let mut layers = Vec::new();
        for row in rows {
            let last: usize = row.key.rsplit('-').next()?.parse().ok()?;
            (layers.len()..MAX_LAYERS as usize).contains(&last).then(|| layers.resize(last + 1, row))?;
        }
        Some(Table { columns: head.value.split_whitespace().collect(), layers })
    }

    /// Leaves a table with those of these columns that it has, in this order.
    pub(super) fn keep_columns(&mut self, names: &[&str]) {
        let Some(Table { columns, .. }) = self.table() else { return };
        let kept: Vec<_> = names.iter().filter_map(|name| columns.iter().position(|column| column == name)).collect();
        for line in &mut self.lines {
            let cells: Vec<_> = line.value.split_whitespace().collect();
            line.value = kept.iter().filter_map(|column| cells.get(*column).copied()).collect::<Vec<_>>().join(" ");
        }
    }
}
