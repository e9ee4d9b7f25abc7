//! What was mended or set aside, and how the user is told.

use std::collections::BTreeMap;

use layerc_plugin_api::{Json, Message};
use layerc_text::short;

use crate::space::Point;

/// A warning names the volume that its repairs may affect from this share of the whole. It is half of the 1% that users
/// are promised, since the whole counts overlaps twice.
const NOTABLE: f64 = 0.005;

/// A kind of repair, in the order in which they are told.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Repair {
    NotBuilt,
    StrayDrain,
    ZeroArea,
    Repeated,
    Crack,
    Flipped,
    Hole,
    Sheet,
    InsideOut,
    CavityOverlap,
    Filled,
}

impl Repair {
    /// Its code, and its words: what was done, to one thing, and to several.
    fn wording(self) -> [&'static str; 4] {
        match self {
            Repair::NotBuilt => [
                "not-built",
                "left out",
                "object that is a modifier, is marked as not printable or is wholly cut away",
                "objects that are modifiers, are marked as not printable or are wholly cut away",
            ],
            Repair::StrayDrain => [
                "stray-drain-holes",
                "left out",
                "drain hole that misses its object",
                "drain holes that miss their objects",
            ],
            Repair::ZeroArea => ["zero-area-facets", "removed", "facet of zero area", "facets of zero area"],
            Repair::Repeated => ["repeated-facets", "removed", "repeated facet", "repeated facets"],
            Repair::Crack => ["cracks", "closed a crack at", "vertex", "vertices"],
            Repair::Flipped => ["flipped-facets", "turned", "flipped facet", "flipped facets"],
            Repair::Hole => ["holes", "filled", "hole", "holes"],
            Repair::Sheet => {
                ["stray-sheets", "set aside", "sheet that encloses no volume", "sheets that enclose no volume"]
            }
            Repair::InsideOut => ["inside-out", "turned", "inside-out shell", "inside-out shells"],
            Repair::CavityOverlap => [
                "overlapping-cavities",
                "left solid the overlap in",
                "cavity that meets another",
                "cavities that meet each other",
            ],
            Repair::Filled => {
                ["filled-cavities", "made solid", "space that may be a cavity", "spaces that may be cavities"]
            }
        }
    }
}

/// All repairs of one kind.
#[derive(Clone, Copy, Debug, Default)]
struct Tally {
    count: usize,
    first_mm: Option<Point>,
    affected_mm3: f64,
}

/// What was done to one model.
#[derive(Clone, Debug, Default)]
pub(crate) struct Repairs {
    tallies: BTreeMap<Repair, Tally>,
}

impl Repairs {
    pub(crate) fn note(&mut self, repair: Repair, place_mm: impl Into<Option<Point>>) {
        self.note_many(repair, 1, place_mm);
    }

    pub(crate) fn note_many(&mut self, repair: Repair, count: usize, place_mm: impl Into<Option<Point>>) {
        if count > 0 {
            let tally = self.tallies.entry(repair).or_default();
            (tally.count, tally.first_mm) = (tally.count + count, tally.first_mm.or(place_mm.into()));
        }
    }

    /// Adds to the volume that is solid or empty only because of a kind of repair, or may be.
    pub(crate) fn affects(&mut self, repair: Repair, volume_mm3: f64) {
        self.tallies.entry(repair).or_default().affected_mm3 += volume_mm3;
    }

    /// Adds the repairs of a shape that has a say in no more than `most_mm3` of this model.
    pub(crate) fn add(&mut self, other: &Repairs, most_mm3: f64) {
        for (repair, tally) in other.made() {
            self.note_many(*repair, tally.count, tally.first_mm);
            self.affects(*repair, tally.affected_mm3.abs().min(most_mm3));
        }
    }

    fn made(&self) -> impl Iterator<Item = (&Repair, &Tally)> {
        self.tallies.iter().filter(|(_, tally)| tally.count > 0)
    }

    pub(crate) fn has(&self, repair: Repair) -> bool {
        self.made().any(|(made, _)| *made == repair)
    }

    /// The code and the count of each.
    pub(crate) fn counts(&self) -> impl Iterator<Item = (&'static str, usize)> {
        self.made().map(|(repair, tally)| (repair.wording()[0], tally.count))
    }

    pub(crate) fn report(&self) -> Json {
        Json::object(self.counts().map(|(code, count)| (code, count.into())))
    }

    /// One warning for each kind. `volume_mm3` is that of the finished model.
    pub(crate) fn messages(&self, file: &str, volume_mm3: f64) -> impl Iterator<Item = Message> {
        self.made().map(move |(repair, &Tally { count, first_mm, affected_mm3 })| {
            let [code, done, one, many] = repair.wording();
            let mut text = format!("{file}: {done} {count} {}", if count == 1 { one } else { many });
            let share = (affected_mm3 / volume_mm3).abs();
            if share >= NOTABLE {
                text +=
                    &format!(" (may affect {} mm³, {:.1}% of the volume)", short(affected_mm3.abs()), 100.0 * share);
            }
            match first_mm {
                Some(place_mm) if count > 1 => Message::strict(code, text + ", the first").at(place_mm),
                Some(place_mm) => Message::strict(code, text).at(place_mm),
                None => Message::strict(code, text),
            }
        })
    }
}
