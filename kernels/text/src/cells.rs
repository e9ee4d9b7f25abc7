//! Splits a CSV file into cells, whatever its encoding, line ends and delimiter. The `csv` crate does the quoting.

use crate::spelling::{Reading, read_number};
use crate::{decode, one_line};

/// In the order in which they are tried: a comma may be a decimal mark, and a space may be anything.
const DELIMITERS: [u8; 5] = *b";\t|, ";
/// How many lines decide the delimiter of a table without headings.
const SAMPLE_LINES: usize = 50;
/// A last line that is added to every table. It goes missing if a quotation mark before it is never closed.
const LAST_LINE: &str = "\x1a";

/// A table as a spreadsheet of any locale saves it.
#[derive(Clone, Debug, Default)]
pub struct Cells {
    /// All cells, without their quotes and the blanks round them.
    text: String,
    /// Where each cell begins in the text, and the last one ends.
    bounds: Vec<usize>,
    /// Each row's line in the file, and its cells.
    rows: Vec<(usize, std::ops::Range<usize>)>,
    pub(crate) delimiter: u8,
    /// The line of a quotation mark that is never closed.
    unclosed: Option<usize>,
}

/// A file's text, with one kind of line end.
fn plain_text(bytes: &[u8]) -> Result<String, String> {
    crate::decode::refuse_workbook(bytes)?;
    Ok(decode(bytes).replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").replace(LAST_LINE, ""))
}

impl Cells {
    /// Splits at one delimiter. A space stands for any run of them.
    fn split(text: &str, delimiter: u8) -> Cells {
        // People type blanks before a quoted cell, and the format allows none.
        let tight = |piece| {
            let trimmed = str::trim_end_matches(piece, ' ');
            if trimmed.ends_with([char::from(delimiter), '\n']) { trimmed } else { piece }
        };
        let text = text.split('"').map(tight).collect::<Vec<_>>().join("\"") + "\n" + LAST_LINE;
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(delimiter)
            .has_headers(false)
            .flexible(true)
            .from_reader(text.as_bytes());
        let (mut table, mut record) =
            (Cells { bounds: vec![0], delimiter, ..Cells::default() }, csv::StringRecord::new());
        while let (start, Ok(true)) = (reader.position().clone(), reader.read_record(&mut record)) {
            let empty_lines =
                text.as_bytes()[start.byte() as usize..].iter().take_while(|byte| **byte == b'\n').count();
            let (line, first) = (start.line() as usize + empty_lines, table.bounds.len() - 1);
            if record.as_slice().ends_with(LAST_LINE) {
                table.unclosed = (record.as_slice() != LAST_LINE).then_some(line);
                break;
            }
            for cell in record.iter().filter(|cell| delimiter != b' ' || !cell.is_empty()) {
                table.text.push_str(cell.trim());
                table.bounds.push(table.text.len());
            }
            table.rows.push((line, first..table.bounds.len() - 1));
        }
        table
    }

    fn closed(self) -> Result<Cells, String> {
        self.unclosed.map_or(Ok(self), |line| Err(format!("line {line}: a quotation mark is never closed")))
    }

    /// Reads a table that need not have headings. Its delimiter is the first that divides most of its lines.
    pub fn new(bytes: &[u8]) -> Result<Cells, String> {
        let text = plain_text(bytes)?;
        // Titles and notes hold any punctuation, so the lines that are mostly digits decide, if there are any.
        let numeric = |line: &&str| {
            line.chars().filter(|c| c.is_numeric()).count() > line.chars().filter(|c| c.is_alphabetic()).count()
        };
        let mut lines: Vec<&str> = text.lines().filter(numeric).take(SAMPLE_LINES).map(str::trim).collect();
        if lines.is_empty() {
            lines = text.lines().map(str::trim).filter(|line| !line.is_empty()).take(SAMPLE_LINES).collect();
        }
        let sample = lines.join("\n");
        let divides = |delimiter: &u8| {
            2 * Cells::split(&sample, *delimiter).rows.iter().filter(|(_, cells)| cells.len() > 1).count() > lines.len()
        };
        Cells::split(&text, DELIMITERS.into_iter().find(divides).unwrap_or(b' ')).closed()
    }

    /// Reads a table from its row of headings on. Its delimiter is the first that gives a row which passes the test.
    pub(crate) fn headed(bytes: &[u8], is_headings: impl Fn(&[&str]) -> bool) -> Result<Option<Cells>, String> {
        let text = plain_text(bytes)?;
        for delimiter in DELIMITERS {
            let mut table = Cells::split(&text, delimiter);
            let found = table.all_rows().position(|(_, row)| (row.len() > 1 || delimiter == b' ') && is_headings(&row));
            if let Some(start) = found {
                table.rows.drain(..start);
                return table.closed().map(Some);
            }
        }
        Ok(None)
    }

    /// The line and the cells under these headings, in any case and order, of each row that is not empty.
    pub fn under<const N: usize>(bytes: &[u8], headings: [&str; N]) -> Result<Vec<(usize, [String; N])>, String> {
        let find = |row: &[&str]| headings.map(|name| row.iter().position(|cell| cell.eq_ignore_ascii_case(name)));
        let table = Cells::headed(bytes, |row| !find(row).contains(&None))?;
        let table = table.ok_or_else(|| format!("no line has the headings {}", headings.join(",")))?;
        let (first, names) = table.all_rows().next().unwrap_or_default();
        let columns = find(&names);
        let rows = table.rows().filter(|(line, row)| *line > first && row.iter().any(|cell| !cell.is_empty()));
        let cell = |row: &[&str], column: Option<usize>| column.and_then(|at| row.get(at)).unwrap_or(&"").to_string();
        Ok(rows.map(|(line, row)| (line, columns.map(|column| cell(&row, column)))).collect())
    }

    pub(crate) fn all_rows(&self) -> impl Iterator<Item = (usize, Vec<&str>)> + Clone {
        let cell = |index: usize| &self.text[self.bounds[index]..self.bounds[index + 1]];
        self.rows.iter().map(move |(line, cells)| (*line, cells.clone().map(cell).collect()))
    }

    /// The line, from 1, and the cells of each row that is neither blank nor a comment. All its cells may be empty.
    pub fn rows(&self) -> impl Iterator<Item = (usize, Vec<&str>)> + Clone {
        self.all_rows().filter(|(_, cells)| match cells[..] {
            [] | [""] => false,
            [first, ..] => !first.starts_with('#') || Cells::is_failed_formula(first),
        })
    }

    /// Whether a cell is what a spreadsheet shows for a formula without a result, such as `#NUM!`, `#DIV/0!` or `#NV`.
    pub fn is_failed_formula(cell: &str) -> bool {
        let Some(name) = cell.strip_prefix('#') else { return false };
        ["N/A", "NV", "N/D", "N/B"].contains(&name)
            || name.ends_with(['!', '?']) && !name.contains(|c: char| c == ' ' || c.is_lowercase())
    }

    /// The number that is all of a cell. A lone point or comma in it is the decimal mark.
    pub fn number(cell: &str) -> Option<f64> {
        cell.parse().ok().filter(|number: &f64| number.is_finite()).or_else(|| match read_number(cell)? {
            (Reading::Sure(number, _) | Reading::Either(number, _), rest) => rest.trim().is_empty().then_some(number),
        })
    }

    /// The start of a cell, for a message.
    pub fn excerpt(cell: &str) -> String {
        one_line(&cell.chars().take(40).collect::<String>())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_usual_dialect_gives_the_same_numbers() {
        for text in
            ["1.5,2\n3,4\n", "a; b, c\r\n1,5;2\r\n\r\n3;4", "\"1,5\",2\n3,4", " 1.5  2\n 3 4", "# x\n1,5\t2\n3\t4"]
        {
            let cells = Cells::new(text.as_bytes()).unwrap();
            let numbers: Vec<f64> = cells.rows().flat_map(|(_, row)| row).filter_map(Cells::number).collect();
            assert_eq!(numbers, [1.5, 2.0, 3.0, 4.0], "{text:?}");
        }
    }

    #[test]
    fn rows_keep_their_lines_past_empty_lines_and_quoted_line_ends() {
        let rows = Cells::under(b"\n\nB,a\r\n\r\n1,  \"x,\ny\"\n\n\n2,z", ["a", "b"]).unwrap();
        assert_eq!(rows, [(5, ["x,\ny", "1"].map(String::from)), (9, ["z", "2"].map(String::from))]);
    }
}
