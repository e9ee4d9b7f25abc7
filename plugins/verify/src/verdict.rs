//! Turns findings and figures into the verdict: as text, as JSON, and for the viewer.

use std::fmt::Write;

use layerc_plugin_api::{Call, Message, choice, params};
use layerc_text::{one_line, short};
use layerc_verdict::{Finding, Sample, Verdict};
use serde_json::{Map, Value, json};

/// How many findings of one code are listed.
const MOST_OF_A_KIND: usize = 10;

choice! {
    pub(crate) enum Constants {
        /// Nothing says where they come from.
        Assumed,
        /// They come from a paper or a data sheet.
        Published,
        /// They were fitted to measurements on this machine.
        Calibrated,
    }
}

params! {
    /// What every verdict is told.
    pub(crate) struct Telling {
        /// Where the material's constants come from, which the verdict states. A material file sets it.
        material_constants: Constants = Assumed;
        /// Whether to print the verdict as JSON.
        json: bool = false;
    }
}

/// What a comparison has to say beside its findings.
pub(crate) struct Account {
    /// What a pass shows, and what a job that fails was held to.
    pub(crate) shown: String,
    pub(crate) held_to: String,
    /// For the JSON.
    pub(crate) figures: Map<String, Value>,
    /// The same for the text, each after its heading.
    pub(crate) lines: Vec<(&'static str, String)>,
    /// The distance between the points of the surface.
    pub(crate) spacing_mm: f64,
}

/// A finding that says what is wrong but not why.
pub(crate) struct Symptom {
    pub(crate) finding: Finding,
    pub(crate) area_mm2: f64,
    pub(crate) deviation_mm: Option<f64>,
}

/// Whether a finding says why a build goes wrong. That a job's files disagree does not.
pub(crate) fn explains(finding: &Finding) -> bool {
    finding.fails && finding.code != "files-disagree"
}

/// A finding that holds through consecutive layers.
struct Issue {
    /// As it is in `layer`: the first for a cause, the worst for a symptom.
    finding: Finding,
    layer: Option<usize>,
    layers: Option<[usize; 2]>,
    /// Only a symptom has one.
    area_mm2: Option<f64>,
}

/// Weighted statistics of the surface's deviation.
#[derive(Default)]
pub(crate) struct Deviation {
    weight: f64,
    sum_mm: f64,
    squares_mm2: f64,
    pub(crate) worst_mm: f64,
    pub(crate) worst_at_mm: [f64; 3],
    worst_layer: Option<usize>,
}

impl Deviation {
    pub(crate) fn add(&mut self, deviation_mm: f64, weight: f64, at_mm: [f64; 3], layer: Option<usize>) {
        self.weight += weight;
        self.sum_mm += weight * deviation_mm;
        self.squares_mm2 += weight * deviation_mm * deviation_mm;
        if deviation_mm.abs() > self.worst_mm.abs() {
            (self.worst_mm, self.worst_at_mm, self.worst_layer) = (deviation_mm, at_mm, layer);
        }
    }

    pub(crate) fn mean_mm(&self) -> f64 {
        self.sum_mm / self.weight.max(f64::MIN_POSITIVE)
    }

    pub(crate) fn rms_mm(&self) -> f64 {
        (self.squares_mm2 / self.weight.max(f64::MIN_POSITIVE)).sqrt()
    }
}

/// What a comparison gathers.
#[derive(Default)]
pub(crate) struct Tally {
    issues: Vec<Issue>,
    /// The latest issue of each code.
    latest: Vec<usize>,
    /// The simulator's figures, summed.
    process: Vec<(String, f64)>,
    pub(crate) deviation: Deviation,
    pub(crate) samples: Vec<(Sample, Option<f32>)>,
    pub(crate) marks: Vec<([f32; 4], [u32; 2])>,
}

/// A figure for JSON, to six significant digits.
pub(crate) fn rounded(number: f64) -> Value {
    json!(layerc_verdict::six_digits(number))
}

pub(crate) fn place_json(place_mm: [f64; 3]) -> Value {
    json!(place_mm.map(|mm| (mm * 1e4).round() / 1e4 + 0.0))
}

pub(crate) fn place_text(place_mm: [f64; 3]) -> String {
    let [x, y, z] = place_mm.map(|mm| short((mm * 1e3).round() / 1e3));
    format!("at ({x}, {y}, {z}) mm")
}

impl Tally {
    /// Adds a finding that names its cause.
    pub(crate) fn cause(&mut self, finding: Finding, layer: Option<usize>) {
        self.add(Issue { finding, layer, layers: layer.map(|layer| [layer; 2]), area_mm2: None });
    }

    pub(crate) fn symptom(&mut self, symptom: Symptom, layer: usize) {
        if let (Some(deviation_mm), Some(place_mm)) = (symptom.deviation_mm, symptom.finding.place_mm) {
            self.deviation.add(deviation_mm, 0.0, place_mm, Some(layer));
        }
        self.add(Issue {
            finding: symptom.finding,
            layer: Some(layer),
            layers: Some([layer; 2]),
            area_mm2: Some(symptom.area_mm2),
        });
    }

    /// Adds a change of topology. A cause may explain it, and it comes before all other symptoms.
    pub(crate) fn change(&mut self, finding: Finding, layers: [usize; 2]) {
        self.issues.push(Issue {
            finding,
            layer: Some(layers[0]),
            layers: Some(layers),
            area_mm2: Some(f64::INFINITY),
        });
    }

    fn add(&mut self, new: Issue) {
        let alike = |old: &Issue| old.finding.code == new.finding.code && old.finding.fails == new.finding.fails;
        let slot = self.latest.iter().position(|index| alike(&self.issues[*index]));
        if let Some(old) = slot.map(|slot| &mut self.issues[self.latest[slot]])
            && let (Some([first, last]), Some(layer)) = (old.layers, new.layer)
            && layer <= last + 1
        {
            if new.area_mm2 > old.area_mm2 {
                *old = new;
            }
            old.layers = Some([first, layer]);
            return;
        }
        match slot {
            Some(slot) => self.latest[slot] = self.issues.len(),
            None => self.latest.push(self.issues.len()),
        }
        self.issues.push(new);
    }

    pub(crate) fn figure(&mut self, name: &str, value: f64) {
        match self.process.iter_mut().find(|(known, _)| known == name) {
            Some((_, sum)) => *sum += value,
            None => self.process.push((name.into(), value)),
        }
    }

    /// Drops the symptoms that lie within some layers of a fault whose cause is known.
    pub(crate) fn drop_explained(&mut self, margin_layers: usize) {
        let causes = self.issues.iter().filter(|issue| explains(&issue.finding) && issue.area_mm2.is_none());
        let mut explained: Vec<[usize; 2]> = Vec::new();
        for [first, last] in causes.filter_map(|issue| issue.layers) {
            let range = [first.saturating_sub(margin_layers), last + margin_layers];
            match explained.last_mut() {
                Some(before) if range[0] <= before[1] + 1 => before[1] = before[1].max(range[1]),
                _ => explained.push(range),
            }
        }
        self.issues.retain(|issue| {
            let (Some([first, last]), Some(_)) = (issue.layers, issue.area_mm2) else { return true };
            explained.get(explained.partition_point(|range| range[1] < last)).is_none_or(|range| range[0] > first)
        });
        self.latest.clear();
    }

    /// Whether no finding so far is a fault.
    pub(crate) fn passes(&self) -> bool {
        !self.issues.iter().any(|issue| issue.finding.fails)
    }

    /// Notes a surface that is farther than `far_mm` from a build whose layers are all right.
    pub(crate) fn note_lost_feature(&mut self, far_mm: f64) {
        let Deviation { worst_mm, worst_at_mm, worst_layer, .. } = self.deviation;
        if worst_mm < -far_mm && self.passes() {
            let text = format!(
                "nothing is built within {} mm of the model's surface: a feature lies between two layers, or is too thin; \
                use thinner layers, or scale or turn the part",
                short(-worst_mm)
            );
            self.cause(Finding::note("lost-feature", text).at(worst_at_mm), worst_layer);
        }
    }

    /// Faults before notes and causes before symptoms, a few of each code, and how many are left out.
    fn listed(&self) -> (Vec<&Issue>, usize) {
        let mut sorted: Vec<&Issue> = self.issues.iter().collect();
        sorted.sort_by(|a, b| {
            let rank = |issue: &Issue| (!issue.finding.fails, issue.area_mm2.is_some(), !explains(&issue.finding));
            rank(a).cmp(&rank(b)).then(b.area_mm2.unwrap_or(0.0).total_cmp(&a.area_mm2.unwrap_or(0.0)))
        });
        let mut listed: Vec<&Issue> = Vec::new();
        for issue in sorted {
            if listed.iter().filter(|other| other.finding.code == issue.finding.code).count() < MOST_OF_A_KIND {
                listed.push(issue);
            }
        }
        let left_out = self.issues.len() - listed.len();
        (listed, left_out)
    }

    /// Prints the verdict and emits it.
    pub(crate) fn deliver(self, call: &Call, telling: &Telling, account: Account) {
        let Account { shown, held_to, figures, lines, spacing_mm } = account;
        let (listed, left_out) = self.listed();
        let faults = self.issues.iter().filter(|issue| issue.finding.fails).count();
        let deviation = &self.deviation;
        let finding = |issue: &&Issue| {
            let Finding { code, text, place_mm, fails } = &issue.finding;
            json!({
                "code": code, "fails": fails, "message": text,
                "layer": issue.layer, "layers": issue.layers, "place_mm": place_mm.map(place_json),
            })
        };
        let constants = match telling.material_constants {
            Constants::Assumed => "assumed",
            Constants::Published => "published",
            Constants::Calibrated => "calibrated",
        };
        let mut codes: Vec<&str> = Vec::new();
        for finding in listed.iter().map(|issue| &issue.finding).filter(|finding| finding.fails) {
            codes.extend((!codes.contains(&&*finding.code)).then_some(&*finding.code));
        }
        let outcome = match faults {
            0 => format!("PASS: in simulation, {shown}"),
            _ => format!(
                "FAIL: in simulation, the job has faults ({}) when held to {held_to}",
                one_line(&codes.join(", "))
            ),
        };
        let doubt = if telling.material_constants == Constants::Calibrated { "" } else { ", not calibrated" };
        let first_line = format!("{outcome}; the material's constants are {constants}{doubt}");
        let mut json =
            json!({ "format": 1, "passed": faults == 0, "summary": first_line, "material_constants": constants });
        figures.into_iter().for_each(|(name, figure)| json[name] = figure);
        json["deviation"] = json!({
            "rms_mm": rounded(deviation.rms_mm()), "mean_mm": rounded(deviation.mean_mm()), "worst_mm": rounded(deviation.worst_mm),
            "worst_layer": deviation.worst_layer, "worst_place_mm": place_json(deviation.worst_at_mm),
        });
        json["process"] = self.process.iter().map(|(name, sum)| (name.clone(), rounded(*sum))).collect();
        json["findings"] = listed.iter().map(finding).collect();
        json["findings_left_out"] = json!(left_out);

        let mut text = first_line + "\n";
        let [rms, mean, worst] = [deviation.rms_mm(), deviation.mean_mm(), deviation.worst_mm].map(short);
        let layer = deviation.worst_layer.map_or(String::new(), |layer| format!(" in layer {layer}"));
        let summary =
            format!("RMS {rms} mm, mean {mean} mm, worst {worst} mm{layer} {}", place_text(deviation.worst_at_mm));
        let process = self
            .process
            .iter()
            .map(|(name, sum)| format!("{} {}", one_line(name), short(*sum)))
            .collect::<Vec<_>>()
            .join(", ");
        for (name, line) in [("deviation", summary)]
            .iter()
            .chain(&lines)
            .chain(&[("process", process)])
            .filter(|line| !line.1.is_empty())
        {
            let _ = writeln!(text, "  {name:<10} {line}");
        }
        listed.iter().for_each(|issue| text += &format!("{}\n", issue.line()));
        if left_out > 0 {
            let _ = writeln!(text, "and {left_out} more of these kinds");
        }
        call.say(Message::output(if telling.json { format!("{json:#}") } else { text.trim_end().into() }));

        if let Some(first) = listed.first().filter(|_| faults > 0) {
            let more = if faults > 1 { format!(" (the first of {faults} faults)") } else { String::new() };
            let mut message = Message::difference(&first.finding.code, format!("{}{more}", first.finding.text));
            if let Some(layer) = first.layer {
                message = message.layer(layer);
            }
            call.say(first.finding.place_mm.into_iter().fold(message, Message::at));
        }
        let verdict = Verdict::new(json.to_string(), &self.samples, spacing_mm, &self.marks);
        call.emit("verdict", verdict);
    }
}

impl Issue {
    fn line(&self) -> String {
        let layers = match (self.layers, self.layer) {
            (Some([first, last]), Some(layer)) if first < last && layer == first => {
                format!(" layers {first} to {last}")
            }
            (Some([first, last]), Some(layer)) if first < last => {
                format!(" layers {first} to {last}, worst in layer {layer}")
            }
            (_, Some(layer)) => format!(" layer {layer}"),
            _ => String::new(),
        };
        let place = self.finding.place_mm.map_or(String::new(), |place_mm| format!(" {}", place_text(place_mm)));
        let level = if self.finding.fails { "fault" } else { "note" };
        one_line(&format!("{level} [{}]{layers}{place}: {}", self.finding.code, self.finding.text))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cause_hides_the_symptoms_near_it_and_runs_of_layers_are_one_finding() {
        let mut tally = Tally::default();
        for layer in [8, 9, 10, 11, 30, 31, 32] {
            if layer == 10 {
                tally.cause(Finding::fault("mirrored", "why"), Some(layer));
            }
            let area_mm2 = if layer == 31 { 2.0 } else { 1.0 };
            tally.symptom(Symptom { finding: Finding::fault("extra", "what"), area_mm2, deviation_mm: None }, layer);
        }
        tally.drop_explained(2);
        let lines: Vec<_> = tally.listed().0.iter().map(|issue| issue.line()).collect();
        assert_eq!(lines, ["fault [mirrored] layer 10: why", "fault [extra] layers 30 to 32, worst in layer 31: what"]);
    }
}
