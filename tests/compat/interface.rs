//! Nothing that the release offers by name is gone: no command, flag, preset, stage, port, parameter or array.

use std::collections::{BTreeMap, BTreeSet};

use super::{names_in, release};

/// The commands, flags and listed values in a help text.
fn offers(help: &str) -> BTreeSet<String> {
    let (mut found, mut heading, mut flag) = (BTreeSet::new(), "", "");
    for line in help.lines() {
        heading = if line.starts_with(' ') || line.is_empty() { heading } else { line };
        let mut words = line.split_whitespace().map(|word| word.trim_end_matches(','));
        if heading == "Commands:" && line.starts_with(' ') {
            found.extend(words.next().map(String::from));
        }
        for word in words.take_while(|word| word.starts_with('-')).filter(|word| heading == "Options:" && *word != "-")
        {
            flag = word;
            found.insert(flag.into());
        }
        let values = line.split_once("[possible values: ").map_or("", |(_, values)| values.trim_end_matches(']'));
        found.extend(values.split_terminator(", ").map(|value| format!("{flag} {value}")));
    }
    found
}

#[test]
fn no_command_or_flag_is_gone() {
    let sandbox = release(&["help/"]);
    for name in names_in(&sandbox, "help/commands") {
        let old = offers(&sandbox.text(&format!("help/commands/{name}")));
        let new = offers(&sandbox.run_with(name.split('+').skip(1).chain(["--help"])).ok().stdout);
        assert!(old.contains("--plugin-path") && old.is_subset(&new), "{name}: {:?}", old.difference(&new));
    }
}

#[test]
fn no_preset_base_or_material_is_gone() {
    let sandbox = release(&["configs/"]);
    for (command, folder, prefix) in [
        ("machines", "machines", ""),
        ("machines", "machines/base", "base/"),
        ("machines", "models", ""),
        ("materials", "materials", ""),
    ] {
        for name in names_in(&sandbox, &format!("configs/{folder}")).iter().filter_map(|file| file.strip_suffix(".ron"))
        {
            sandbox.run(&format!("{command} {prefix}{name}")).ok();
        }
    }
}

/// Where a row of the stage reference stands.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Place<'a> {
    /// The stage or the data type.
    entry: &'a str,
    /// `in`, `out`, `Parameter` or `Array`, and nothing for the entry itself.
    kind: &'a str,
    name: &'a str,
}

/// The cells of each row of the stage reference, without its name.
fn rows(reference: &str) -> BTreeMap<Place<'_>, Vec<&str>> {
    let (mut rows, mut entry, mut table) = (BTreeMap::new(), "", "");
    for line in reference.lines() {
        if let Some(heading) = line.strip_prefix("### ") {
            entry = heading;
            rows.insert(Place { entry, kind: "", name: "" }, Vec::new());
        }
        match line.strip_prefix("| ").map(|row| row.split(" | ").collect::<Vec<_>>()).as_deref() {
            Some([name, cells @ ..]) if name.starts_with('`') => {
                let kind = if table == "Port" { cells[0].trim_end_matches(", optional") } else { table };
                rows.insert(Place { entry, kind, name }, cells.to_vec());
            }
            Some([head, ..]) => table = head,
            _ => {}
        }
    }
    rows
}

/// The least and the most of a range in words, such as `0.1 to 100 mm` or `1 or more`.
fn range(text: &str) -> Option<[f64; 2]> {
    match text.split(' ').collect::<Vec<_>>()[..] {
        [least, "to", most, ..] => Some([least.parse().ok()?, most.parse().ok()?]),
        [least, "or", "more", ..] => Some([least.parse().ok()?, f64::INFINITY]),
        [most, "or", "less", ..] => Some([f64::NEG_INFINITY, most.parse().ok()?]),
        _ => None,
    }
}

/// Whether a parameter takes all that it did: the same shape, each choice, and no narrower range.
fn takes_as_much(old: &str, new: &str) -> bool {
    old.split(", ").all(|old| match range(old) {
        Some([least, most]) => new.split(", ").filter_map(range).all(|[from, to]| from <= least && most <= to),
        None => new.split(", ").any(|new| new == old),
    })
}

#[test]
fn no_stage_port_parameter_or_array_is_gone_or_asks_for_more() {
    let sandbox = release(&["help/"]);
    let (old, new) = (sandbox.text("help/stages.md"), sandbox.run("stages --markdown").ok().stdout);
    let (old, new) = (rows(&old), rows(&new));
    assert!(["", "in", "out", "Parameter", "Array"].iter().all(|kind| old.keys().any(|place| place.kind == *kind)));
    let is_needed = |place: &Place, cells: &[&str]| match place.kind {
        "in" | "Array" => !cells[0].ends_with(", optional"),
        "Parameter" => cells[0] == "required",
        _ => false,
    };
    let mut broken = Vec::new();
    for (place, was) in &old {
        let holds = new.get(place).is_some_and(|is| match place.kind {
            "in" | "out" => was[1] == is[1],
            "Parameter" => takes_as_much(was[1], is[1]),
            "Array" => was[0] == is[0],
            _ => true,
        });
        broken.extend((!holds).then(|| format!("{place:?} was {was:?}, is {:?}", new.get(place))));
    }
    for (place, cells) in new.iter().filter(|(place, cells)| is_needed(place, cells)) {
        let is_old_entry = old.contains_key(&Place { entry: place.entry, kind: "", name: "" });
        if is_old_entry && !old.get(place).is_some_and(|was| is_needed(place, was)) {
            broken.push(format!("{place:?} is now required: {cells:?}"));
        }
    }
    assert!(broken.is_empty(), "{}", broken.join("\n"));
}
