//! Turns the table of LCD printers into presets, and into a list of the printers that have none.

/// A printer's name as that of a preset.
fn preset_name(printer: &str) -> String {
    printer.to_lowercase().replace([' ', '.'], "-")
}

/// The preset of a row.
fn preset(row: &str) -> String {
    let cells: Vec<_> = row.split('|').map(str::trim).chain(["", ""]).collect();
    let [printer, bases, extension, pixels, room_mm, model, evidence, own, note, ..] = cells[..] else {
        panic!("this printer lacks a cell: {row}")
    };
    let [bases, pixels, room_mm] = [bases, pixels, room_mm].map(|cell| cell.split(' ').collect::<Vec<_>>());
    let (evidence, comment) = match evidence {
        "file" => ("held against a vendor's file", "Held against a file that a vendor's slicer wrote for this model"),
        "descriptions" => {
            ("from descriptions alone", "Written from descriptions alone, with no vendor's file for this model")
        }
        _ => panic!("this printer has no known evidence: {row}"),
    };
    let mut settings = vec![
        format!("printer_model: {model:?}"),
        format!("pixels: ({})", pixels.join(", ")),
        format!("screen_mm: ({})", room_mm[..2].join(", ")),
        format!("build_volume_mm: ({})", room_mm.join(", ")),
    ];
    if matches!(bases[0], "anycubic" | "anycubic-zip" | "elegoo") {
        settings.push(format!("file_extension: {extension:?}"));
    }
    settings.extend(own.split(", ").filter(|setting| !setting.is_empty()).map(String::from));
    let settings: String = settings.iter().map(|setting| format!("        {setting},\n")).collect();
    let note = if note.is_empty() { String::new() } else { format!("// {note}\n") };
    let (pixels, bases) = (pixels.join(" × "), bases.iter().map(|base| format!("base/{base}")).collect::<Vec<_>>());
    format!(
        "// {comment}. No printer was tried.\n{note}\
         // `layerc machines {}` says what is known of its format and its mirroring.\n\
         // The exposures are only starting points: test your resin, and set reference_exposure_s and bottom_exposure_s.\n\
         (\n    format: 1,\n    \
         description: \"{printer}: LCD, {pixels} pixels, writes .{extension}; {evidence}\",\n    \
         extends: {bases:?},\n    settings: (\n{settings}    ),\n)\n",
        bases[0]
    )
}

/// What the table gives.
#[derive(Default)]
pub struct Printers {
    /// Each preset's name and text.
    pub presets: Vec<(String, String)>,
    /// Each unsupported printer's name as that of a preset, its own name, and the reason.
    pub unsupported: Vec<[String; 3]>,
}

pub fn read(table: &str) -> Printers {
    let (mut printers, mut reason) = (Printers::default(), None);
    for line in table.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        if let Some(text) = line.strip_prefix("! ") {
            reason = Some(text);
        } else if let Some(reason) = reason {
            printers.unsupported.extend(line.split(", ").map(|name| [preset_name(name), name.into(), reason.into()]));
        } else if let Some((printer, base)) = line.split_once(" = ") {
            let text = format!("(format: 1, description: \"{printer}: another name of {base}\", extends: {base:?})\n");
            printers.presets.push((preset_name(printer), text));
        } else {
            printers.presets.push((preset_name(line.split(" | ").next().unwrap_or_default()), preset(line)));
        }
    }
    printers
}
