//! Reads a stack of PNG images and the table that lists them.

use std::fs::File;
use std::path::{Component, Path};

use layerc_plugin_api::{Result, Screen, bail, ensure};

use super::index::{Index, MOST_LAYERS, read_bounded, within};

/// A row of the table.
#[derive(Debug, PartialEq)]
pub(crate) struct Row {
    file: String,
    top_mm: f64,
    shown_s: f64,
}

/// Splits a line at the delimiters that lie outside double quotes.
fn cells(line: &str, delimiter: char) -> Vec<&str> {
    let mut quoted = false;
    let splits = |character: char| {
        quoted ^= character == '"';
        character == delimiter && !quoted
    };
    line.split(splits).map(|cell| cell.trim().trim_matches('"').trim()).collect()
}

/// The rows of a table with the columns `file`, `z_mm` and `seconds`, however a spreadsheet saved it.
pub(crate) fn table(bytes: &[u8]) -> Result<Vec<Row>> {
    let text = layerc_text::decode(bytes).replace("\r\n", "\n");
    let content = |line: &str| {
        !line.trim_start().starts_with('#') && !line.starts_with("sep=") && line.contains(char::is_alphanumeric)
    };
    let mut lines = (1..).zip(text.split(['\n', '\r'])).filter(|(_, line)| content(line));
    let (first, headings) = lines.next().ok_or("it is empty")?;
    let delimiter = [',', ';', '\t', '|'].into_iter().find(|delimiter| headings.contains(*delimiter)).unwrap_or(',');
    let column = |name: &str| cells(headings, delimiter).iter().position(|heading| heading.eq_ignore_ascii_case(name));
    let (Some(file), Some(top), Some(time)) = (column("file"), column("z_mm"), column("seconds")) else {
        bail!("line {first}: the headings must be file, z_mm and seconds");
    };
    let mut rows = Vec::new();
    for (number, line) in lines {
        ensure!(rows.len() < MOST_LAYERS, "line {number}: there are more than {MOST_LAYERS} layers");
        let cells = cells(line, delimiter);
        let cell =
            |index: usize| cells.get(index).ok_or_else(|| format!("line {number} has only {} cells", cells.len()));
        let value = |index, name: &str| {
            cell(index)?
                .replace(',', ".")
                .parse::<f64>()
                .map_err(|_| format!("line {number}: `{name}` is not a number"))
        };
        let row =
            Row { file: cell(file)?.replace('\\', "/"), top_mm: value(top, "z_mm")?, shown_s: value(time, "seconds")? };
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
