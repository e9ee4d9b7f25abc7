//! Reads measurements from a CSV file, as a spreadsheet of any locale saves it.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

use crate::column::{Column, Heading, Role, is_counter, key};
use crate::spelling::{Reading, read_number};
use crate::{Cells, short};

const MOST_BYTES: u64 = 4 << 20;
/// Under no heading of its own, a number is a replicate only within this factor of the reading beside it.
const ALIKE: f64 = 2.0;
/// How many lines a remark lists.
const MOST_LINES: usize = 8;
/// What people write for a specimen that they did not measure.
const BLANKS: [&str; 7] = ["", "-", "\u{2013}", "\u{2014}", "n/a", "#n/a", "na"];

/// One row in which every wanted column is filled.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Measurement<const N: usize> {
    /// Its line in the file, from 1.
    pub line: usize,
    /// Its numbers, in the order and the units of the columns asked for.
    pub values: [f64; N],
}

/// What was read from a table.
#[derive(Clone, Debug, Default)]
pub struct Measurements<const N: usize> {
    /// The rows, from the top down.
    pub rows: Vec<Measurement<N>>,
    /// Lines to show the user: what was taken for units and for replicates, and what was left out.
    pub remarks: String,
}

/// A table with a row of headings. Its encoding, delimiter, decimal mark and units come from the file.
#[derive(Clone, Debug)]
pub struct Table {
    cells: Cells,
    /// The size of the unit of numbers for which the table states none.
    pub bare_scale: f64,
}

/// A column of the file that holds a wanted quantity.
#[derive(Clone, Copy)]
struct Source {
    index: usize,
    heading: Heading,
    /// The size of its unit, from its heading or from a row of units.
    scale: Option<f64>,
}

/// A cell's number, and the size of its unit.
#[derive(Clone, Copy)]
struct Entry {
    reading: Reading,
    scale: f64,
}

fn is_blank(cell: &str) -> bool {
    BLANKS.iter().any(|blank| cell.eq_ignore_ascii_case(blank))
}

/// The columns whose headings name a quantity. One that is numbered counts only beside another.
fn sources(headings: &[&str], column: &Column) -> Vec<Source> {
    let source = |(index, text): (usize, &&str)| {
        column.heading(text).map(|heading| Source { index, heading, scale: heading.scale })
    };
    let found: Vec<Source> = headings.iter().enumerate().filter_map(source).collect();
    if matches!(&found[..], [lone] if lone.heading.role == Role::Replicate) { Vec::new() } else { found }
}

/// Reads a file of measurements. See [`Table::read`]; errors name the file.
pub fn read_measurements<const N: usize>(path: &Path, columns: [Column; N]) -> Result<Measurements<N>, String> {
    let rows = Table::open(path, &columns).and_then(|table| table.read(columns));
    rows.map_err(|error| format!("{}: {error}", path.display()))
}

impl Table {
    /// Reads a file. See [`Table::new`].
    pub fn open(path: &Path, columns: &[Column]) -> Result<Table, String> {
        let mut bytes = Vec::new();
        let read = std::fs::File::open(path).and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes));
        read.map_err(|error| error.to_string()).and_then(|_| Table::new(&bytes, columns))
    }

    /// Finds the row that has the headings of these columns, in any order and among others.
    pub fn new(bytes: &[u8], columns: &[Column]) -> Result<Table, String> {
        if bytes.len() as u64 > MOST_BYTES {
            return Err(format!("a table of measurements may have {} MB at most", MOST_BYTES >> 20));
        }
        let cells = Cells::headed(bytes, |row| columns.iter().all(|column| !sources(row, column).is_empty()))?;
        cells.map(|cells| Table { cells, bare_scale: 1.0 }).ok_or_else(|| {
            let names: Vec<_> = columns.iter().map(|column| format!("`{}`", column.name)).collect();
            format!("no row has the headings {}; put them above the measurements", names.join(" and "))
        })
    }

    /// Whether the table also has this column.
    pub fn has(&self, column: &Column) -> bool {
        self.cells.all_rows().next().is_some_and(|(_, headings)| !sources(&headings, column).is_empty())
    }

    /// Reads the rows in which all of these columns are filled. A number that could mean two things is refused.
    ///
    /// The last column is the result. It may be given several times, and is then the mean of those replicates.
    pub fn read<const N: usize>(&self, columns: [Column; N]) -> Result<Measurements<N>, String> {
        let mut rows = self.cells.all_rows();
        let (heading_line, headings) = rows.next().unwrap_or_default();
        let mut places = columns.map(|column| sources(&headings, &column));
        let mut remarks = String::new();
        let key_index = places.first().and_then(|place| place.first()).map_or(0, |source| source.index);
        let body: Vec<_> = rows.clone().map(|row| row.1).filter(|cells| is_number(cells, key_index)).collect();
        if let (Some(place), Some(column)) = (places.last_mut(), columns.last()) {
            add_replicates(place, column, &headings, &body);
        }
        for (index, heading) in headings.iter().enumerate().skip(1) {
            let is_read = places.iter().flatten().any(|source| source.index == index);
            if !is_read && (heading.is_empty() || is_counter(heading)) && body.iter().any(|row| is_number(row, index)) {
                remarks += &format!("the numbers of column {} are left out, since no heading names them\n", index + 1);
            }
        }
        for (number, (place, column)) in (1..).zip(places.iter_mut().zip(&columns)) {
            let remark = choose(place, &headings, column, number == N);
            remarks += &remark.map_err(|error| format!("line {heading_line}: {error}"))?;
        }

        let mut entries: Vec<(usize, [Vec<Entry>; N])> = Vec::new();
        let mut incomplete = BTreeMap::<&str, Vec<usize>>::new();
        for (line, mut cells) in rows.filter(|(_, cells)| *cells != headings) {
            let (given, filled) = (cells.len(), cells.iter().filter(|cell| !cell.is_empty()).count());
            cells.resize(given.max(headings.len()), "");
            let at_line = |error: String| format!("line {line}: {error}");
            let is_comment = cells[0].starts_with("# ") || cells[0].starts_with('#') && given == 1;
            let is_note = N > 1 && filled == 1 && !cells[0].is_empty() && !cells[0].contains(char::is_numeric);
            if is_comment {
                continue;
            }
            if is_units(&cells, &places, &columns, entries.is_empty() && !is_note) {
                take_units(&cells, &mut places, &columns).map_err(at_line)?;
                remarks += &format!("line {line} is taken for the units\n");
                continue;
            }
            let used = places.each_ref().map(|place| filled_sources(place, &cells));
            if is_note || used.iter().all(Vec::is_empty) {
                continue;
            }
            if let Some(lacking) = used.iter().position(Vec::is_empty) {
                incomplete.entry(columns[lacking].name).or_default().push(line);
                continue;
            }
            if cells[headings.len()..].iter().any(|cell| !cell.is_empty()) {
                return Err(format!(
                    "line {line} has {given} cells under {} headings; put numbers with a decimal comma in quotes",
                    headings.len()
                ));
            }
            let mut row = [const { Vec::new() }; N];
            for (((found, used), place), column) in row.iter_mut().zip(used).zip(&places).zip(&columns) {
                for source in used {
                    found.push(self.entry(cells[source.index], source, place, column).map_err(at_line)?);
                }
            }
            entries.push((line, row));
        }
        // A result that no row has was not measured at all.
        for (name, lines) in incomplete.iter().filter(|_| !entries.is_empty()) {
            let listed: Vec<_> = lines.iter().take(MOST_LINES).map(usize::to_string).collect();
            let more = if lines.len() > MOST_LINES {
                format!(" and {} more", lines.len() - MOST_LINES)
            } else {
                String::new()
            };
            let noun = if lines.len() == 1 { "line" } else { "lines" };
            remarks += &format!("left out for lack of `{name}`: {noun} {}{more}\n", listed.join(", "));
        }
        Ok(Measurements { rows: self.resolve(&entries)?, remarks })
    }

    /// A cell's own unit counts first, then its column's, then that of the other replicates.
    fn entry(&self, cell: &str, source: Source, place: &[Source], column: &Column) -> Result<Entry, String> {
        let stated = source.scale.or_else(|| place.iter().find_map(|other| other.scale));
        let number = || {
            let (reading, unit) = read_number(cell)?;
            let scale = if unit.trim().is_empty() { stated.unwrap_or(self.bare_scale) } else { column.unit(&unit)? };
            Some(Entry { reading, scale })
        };
        let answer = column.answer(cell).map(|value| Entry { reading: Reading::Sure(value, None), scale: 1.0 });
        answer.or_else(number).ok_or_else(|| {
            let wanted = if column.units.is_empty() { "1, 0, TRUE or FALSE" } else { "a number" };
            format!("`{}` is not {wanted} for `{}`; correct it or leave it empty", Cells::excerpt(cell), column.name)
        })
    }

    /// Decides what a number such as `1.250` means, from the decimal mark that the table's other numbers prove.
    fn resolve<const N: usize>(&self, rows: &[(usize, [Vec<Entry>; N])]) -> Result<Vec<Measurement<N>>, String> {
        let proven = |mark: char| {
            let mut entries = rows.iter().flat_map(|(_, row)| row).flatten();
            entries.any(|entry| matches!(entry.reading, Reading::Sure(_, Some(proof)) if proof == mark))
        };
        let decimal = match (proven('.'), proven(',')) {
            (true, false) => Some('.'),
            (false, true) => Some(','),
            (false, false) if self.cells.delimiter == b',' => Some('.'),
            _ => None,
        };
        let number = |entry: &Entry| match (entry.reading, decimal) {
            (Reading::Sure(number, _), _) => Ok(number),
            (Reading::Either(number, mark), Some(decimal)) if mark == decimal => Ok(number),
            (Reading::Either(number, _), Some(_)) => Ok((number * 1000.0).round()),
            (Reading::Either(number, _), None) => Err(format!(
                "a number could be {} or {}; write it with four decimals, or without separators",
                short(number),
                short(number * 1000.0)
            )),
        };
        let row = |(line, row): &(usize, [Vec<Entry>; N])| {
            let mut values = [0.0; N];
            for (value, entries) in values.iter_mut().zip(row) {
                let sum: Result<f64, String> = entries.iter().map(|entry| Ok(number(entry)? * entry.scale)).sum();
                *value = sum.map_err(|error| format!("line {line}: {error}"))? / entries.len() as f64;
            }
            Ok(Measurement { line: *line, values })
        };
        rows.iter().map(row).collect()
    }
}

fn is_number(cells: &[&str], index: usize) -> bool {
    cells.get(index).is_some_and(|cell| read_number(cell).is_some())
}

/// Adds the columns that continue a result's: those with a heading such as `rep 2`, and those under its own merged
/// heading, whose cells must be like its readings.
fn add_replicates(place: &mut Vec<Source>, column: &Column, headings: &[&str], rows: &[Vec<&str>]) {
    let Some(&last) = place.last().filter(|last| last.heading.role != Role::Mean) else { return };
    let size = |cell: &str| read_number(cell).map(|(Reading::Sure(number, _) | Reading::Either(number, _), _)| number);
    let is_alike = |own: &str, first: &str| match (size(own), size(first)) {
        (Some(own), Some(first)) if !column.units.is_empty() => own.max(first) <= ALIKE * own.min(first),
        (own_size, _) => own_size.is_some() || column.answer(own).is_some(),
    };
    let filled = |index: usize| rows.iter().filter(move |row| row.get(index).is_some_and(|cell| !is_blank(cell)));
    let continues = |&index: &usize| {
        is_counter(headings[index])
            || headings[index].is_empty() && filled(index).all(|row| is_alike(row[index], row[last.index]))
    };
    let indices =
        (last.index + 1..headings.len()).take_while(continues).filter(|index| filled(*index).next().is_some());
    let heading = Heading { role: Role::Replicate, ..last.heading };
    place.extend(indices.map(|index| Source { index, heading, ..last }));
}

/// Keeps the columns that are to be read for a quantity, and gives a remark if they are replicates.
fn choose(place: &mut Vec<Source>, headings: &[&str], column: &Column, is_result: bool) -> Result<String, String> {
    let with_role = |role: Role| place.iter().filter(|source| source.heading.role == role).copied().collect::<Vec<_>>();
    let (plain, name) = (with_role(Role::Plain), column.name);
    let differ = plain.windows(2).any(|pair| key(headings[pair[0].index]) != key(headings[pair[1].index]));
    if !is_result && plain.len() == 1 {
        *place = plain;
    }
    let singles = place.iter().filter(|source| source.heading.role != Role::Mean);
    let title = |source: &Source| match headings[source.index] {
        "" => format!("column {}", source.index + 1),
        heading => format!("`{}`", Cells::excerpt(heading)),
    };
    let singles: Vec<_> = singles.map(title).collect();
    match place.len() {
        0 => Err(format!("no column is `{name}`")),
        1 => Ok(String::new()),
        count if differ || !is_result || count > singles.len() + 1 => {
            Err(format!("two columns could be `{name}`; rename one"))
        }
        _ => Ok(format!("`{name}` is taken as the mean of {}\n", singles.join(", "))),
    }
}

/// The columns that give a quantity in one row: its readings, or else the mean that the user worked out.
fn filled_sources(place: &[Source], cells: &[&str]) -> Vec<Source> {
    let filled = place.iter().filter(|source| !is_blank(cells[source.index]));
    let (mut means, readings): (Vec<Source>, Vec<Source>) =
        filled.partition(|source| source.heading.role == Role::Mean);
    // The mean of no readings is a failed formula.
    means.retain(|mean| place.len() == 1 || !Cells::is_failed_formula(cells[mean.index]));
    if readings.is_empty() { means } else { readings }
}

/// Whether a row has words and no numbers where quantities belong. Among measurements, one must be a known unit.
fn is_units(cells: &[&str], places: &[Vec<Source>], columns: &[Column], is_above_all: bool) -> bool {
    let quantities = places.iter().zip(columns).filter(|(_, column)| !column.units.is_empty());
    let all = quantities.flat_map(|(place, column)| place.iter().map(move |source| (cells[source.index], column)));
    let mut filled = all.filter(|(cell, _)| !is_blank(cell));
    filled.clone().all(|(cell, _)| read_number(cell).is_none() && !Cells::is_failed_formula(cell))
        && filled.any(|(cell, column)| is_above_all || column.unit(cell).is_some())
}

/// Takes each column's unit from a row of units.
fn take_units(cells: &[&str], places: &mut [Vec<Source>], columns: &[Column]) -> Result<(), String> {
    for (place, column) in places.iter_mut().zip(columns).filter(|(_, column)| !column.units.is_empty()) {
        for source in place.iter_mut().filter(|source| !is_blank(cells[source.index])) {
            let (unit, name) = (Cells::excerpt(cells[source.index]), column.name);
            source.scale = column.unit(&unit);
            if source.scale.is_none() {
                return Err(format!("`{unit}` is neither a number nor a known unit for `{name}`; correct it"));
            }
            if source.heading.scale.is_some_and(|scale| Some(scale) != source.scale) {
                return Err(format!(
                    "`{name}` is in {unit} here, and its heading has another unit; remove one of them"
                ));
            }
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::{MILLIMETRES, MJ_PER_CM2, YES_OR_NO};

    fn measurements<const N: usize>(bytes: &[u8], columns: [Column; N]) -> Result<Vec<Measurement<N>>, String> {
        Ok(Table::new(bytes, &columns)?.read(columns)?.rows)
    }

    const COLUMNS: [Column; 2] = [
        Column { name: "exposure_mj_cm2", words: &["exposure"], units: MJ_PER_CM2 },
        Column { name: "depth_mm", words: &["depth"], units: MILLIMETRES },
    ];

    #[test]
    fn every_locale_gives_the_same_rows() {
        for text in [
            "exposure_mj_cm2,depth_mm\n20.5,0.125\n30,\n1250,1.125",
            "sep=;\r\nMy resin;;\r\n\r\npane;Depth (mm);Exposure [mJ/cm²]\r\n1;0,125;20,5\r\n;;\r\n2;1,125;1.250\r\n",
            "\"exposure\",\"depth\",note\r\"20,5\",\"0,125\",\"a\n\"\"b\"\"\"\r\"1 250\",\"1,125\",\r",
            "exposure\tdepth in µm\n20.5\t125\n# again\n1,250\t1.125 mm\n",
        ] {
            let rows = measurements(text.as_bytes(), COLUMNS).unwrap();
            assert_eq!(
                rows.iter().map(|row| row.values).collect::<Vec<_>>(),
                [[20.5, 0.125], [1250.0, 1.125]],
                "{text}"
            );
        }
    }

    #[test]
    fn replicates_are_averaged_and_a_row_of_units_is_honoured() {
        for text in [
            "exposure,depth 1,depth 2,depth 3,mean depth,depth sd\n20,0.25,0.75,,0.5,9\n30,,,,#DIV/0!,",
            "exposure,Depth A (µm),Depth B (µm)\n20,250,750",
            "exposure,depth_mm,depth_mm_1,depth_mm_2\n20,,0.25,0.75",
            "exposure,depth (um),,,\n20,400,,600,\n",
            "exposure,depth_mm,,\n,1,2,3\n20,0.4,0.5,0.6\n",
            "exposure,depth_mm,rep 2,Rep3,note\n20,0.25,,0.75,7",
            "exposure,depth,depth\n20,0.25,0.75",
            "exposure,depth rep1,depth rep2,depth avg (um)\n20,250,750,",
            "exposure,depth #1,depth #2,average depth\n20,,,0.5",
            "n;exposure;depth1;depth2\n;[J/cm²];µm;mm\n1;0,02;250;0,75",
            "n,exposure,depth\n,,(cm)\n1,20,0.05",
        ] {
            let found = Table::new(text.as_bytes(), &COLUMNS).unwrap().read(COLUMNS).unwrap();
            assert!(matches!(found.rows[..], [Measurement { values: [20.0, 0.5], .. }]), "{text}: {found:?}");
            assert!(found.remarks.contains("is taken"), "{text}");
        }
    }

    #[test]
    fn numbers_and_rows_that_are_left_out_are_named() {
        let text = b"exposure,depth,,note,rep 2\n20,0.5,90,,1\n30,,,\n,0.7\n40,-\n,,,thin\n";
        let found = Table::new(text, &COLUMNS).unwrap().read(COLUMNS).unwrap();
        assert_eq!(found.rows, [Measurement { line: 2, values: [20.0, 0.5] }]);
        for remark in
            ["column 3 are left", "column 5 are left", "`depth_mm`: lines 3, 5\n", "`exposure_mj_cm2`: line 4\n"]
        {
            assert!(found.remarks.contains(remark), "{}", found.remarks);
        }
    }

    #[test]
    fn words_answer_a_question_and_are_no_length() {
        let columns = [COLUMNS[0], Column { name: "cured", words: &[], units: YES_OR_NO }];
        let rows = measurements(b"exposure,cured\nmJ/cm2,y/n\n1,FALSE\n2,True\n3,no\n4,WAHR\n5,0", columns).unwrap();
        assert_eq!(rows.iter().map(|row| row.values[1]).collect::<Vec<_>>(), [0.0, 1.0, 0.0, 1.0, 0.0]);
        assert!(measurements(b"exposure,depth\n1,TRUE", COLUMNS).is_err());
    }

    #[test]
    fn mark_of_inches_is_a_unit() {
        for text in ["exposure,depth (\")\n20,0.5", "exposure,depth [″]\n20,0.5", "exposure,depth\n20,0.5\""] {
            assert_eq!(measurements(text.as_bytes(), COLUMNS).unwrap()[0].values, [20.0, 12.7], "{text}");
        }
    }

    #[test]
    fn doubtful_cells_are_refused_with_their_line() {
        for (text, cause) in [
            ("exposure;depth\n20;1.250", "line 2: a number could be 1.25 or 1250"),
            ("exposure,depth\n20,0,25", "line 2 has 3 cells"),
            ("exposure,depth\n\n20,thin", "line 3: `thin`"),
            ("exposure,depth\n20,\"1\n30,2", "line 2: a quotation"),
            ("exposure,depth\n,furlongs\n20,1", "line 2: `furlongs`"),
            ("exposure,depth_mm\n,um\n20,1", "line 2: `depth_mm` is in um"),
            ("exposure,depth (10 um)\n20,1", "`depth_mm`"),
            ("exposure 1,depth 1,exposure 2,depth 2\n20,1,30,2", "two columns could be `exposure_mj_cm2`"),
            ("exposure,depth (furlongs)\n20,1", "`depth_mm`"),
        ] {
            assert!(measurements(text.as_bytes(), COLUMNS).unwrap_err().contains(cause), "{text}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]
        #[test]
        fn any_body_gives_finite_numbers_or_an_error(body in "[-0-9eE.,;\" \nµm]{0,40}") {
            let rows = measurements(format!("exposure;depth\n{body}").as_bytes(), COLUMNS).unwrap_or_default();
            prop_assert!(rows.iter().flat_map(|row| row.values).all(f64::is_finite));
        }
    }
}
