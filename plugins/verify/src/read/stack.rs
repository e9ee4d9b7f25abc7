//! Reads a stack of PNG images and the table that lists them.

use std::fs::File;
use std::path::{Component, Path};

use layerc_plugin_api::{Result, Screen, ensure};
use layerc_text::Cells;

use super::index::{Index, MOST_LAYERS, read_bounded, within};

/// A row of the table.
#[derive(Debug, PartialEq)]
pub(crate) struct Row {
    file: String,
    top_mm: f64,
    shown_s: f64,
}

/// The rows of a table with the columns `file`, `z_mm` and `seconds`, however a spreadsheet saved it.
pub(crate) fn table(bytes: &[u8]) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for (number, [file, top, time]) in Cells::under(bytes, ["file", "z_mm", "seconds"])? {
        ensure!(rows.len() < MOST_LAYERS, "line {number}: there are more than {MOST_LAYERS} layers");
        let value = |cell: &str, name: &str| {
            Cells::number(cell).ok_or_else(|| format!("line {number}: `{name}` is not a number"))
        };
        let row =
            Row { file: file.replace('\\', "/"), top_mm: value(&top, "z_mm")?, shown_s: value(&time, "seconds")? };
        let inside =
            Path::new(&row.file).components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir));
        ensure!(inside && !row.file.is_empty(), "line {number}: the image must lie in or below the table's folder");
        rows.push(row);
    }
    ensure!(!rows.is_empty(), "it lists no layer");
    Ok(rows)
}

pub(crate) fn open(path: &Path, screen: Screen) -> Result<Index> {
    let rows = table(&read_bounded(File::open(path)?)?)?;
    let (tops_mm, shown_s) = rows.iter().map(|row| (row.top_mm, row.shown_s)).unzip();
    let (folder, pixels) = (path.parent().unwrap_or(Path::new("")).to_owned(), screen.pixels);
    let mask = move |layer: usize| {
        let path = folder.join(&rows[layer].file);
        let read = || {
            ensure!(path.is_file(), "there is no such file");
            super::png::read(&read_bounded(File::open(&path)?)?, pixels)
        };
        read().map_err(|error| within(format!("layer {layer}: {}", rows[layer].file), error))
    };
    Ok(Index { screen, tops_mm, shown_s, foreign: false, findings: Vec::new(), mask: Box::new(mask) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn table_saved_in_another_locale_reads_the_same() {
        let expected = [Row { file: "layers/a;b.png".into(), top_mm: 0.05, shown_s: 2.5 }];
        assert_eq!(table(b"file,z_mm,seconds\nlayers/a;b.png,0.05,2.5\n").unwrap(), expected);
        assert_eq!(
            table(b"\xef\xbb\xbfSeconds;file;z_mm\r\n2,5;\"layers\\a;b.png\";0,05\r\n;;\r\n").unwrap(),
            expected
        );
    }

    #[test]
    fn image_outside_the_job_is_refused_with_its_line() {
        let error = table(b"file,z_mm,seconds\n\n../a.png,0.05,2\n").unwrap_err().to_string();
        assert!(error.starts_with("line 3: the image must lie in"), "{error}");
    }
}
