//! The `advise` stage.

mod describe;
mod table;

pub(crate) use describe::{choice_json, warn_about};
use layerc_plugin_api::{Call, Json, Mesh, Message, Port, Result, Stage, Whole, object, params};
use layerc_text::{Axis, Mark, Plot};
use layerc_zones::Zones;

use crate::choose::Model;
use crate::decide::goals::{Achieved, FIGURES};
use crate::decide::{Choice, Origin, Question, Ranking, Scope};
use crate::settings::Settings;

/// By how much of a goal's range a choice must beat each better one, in some goal, to be worth listing.
const DISTINCT: f64 = 0.02;

/// About how many choices the plot shows.
const PLOTTED: usize = 1500;

params! {
    pub(crate) struct Advise {
        ..settings: Settings;
        /// The least distance between two parts, which decides whether a plate of bodies is taken apart.
        part_gap_mm: f64 = 2, 0.0..=1000.0;
        /// How many choices to list.
        choices: usize = 5, 1..=50;
        /// Prints JSON instead of a table.
        json: bool = false;
    }
}

impl Stage for Advise {
    const NAME: &str = "advise";
    const HELP: &str = "Turns a model into a list of its best build styles, and a plot of their trade-off.";
    const INPUTS: &[Port] = &[
        Port::whole::<Mesh>("mesh", "The model."),
        Port::whole::<Zones>("zones", "Its objects, if it is a project.").optional(),
    ];
    const OUTPUTS: &[Port] = &[];
    type Params = Advise;

    fn check(params: &Advise, _: &Call) -> Result<()> {
        params.settings.question(true).map(drop)
    }
}

/// The best choice, the best for each goal alone, and then those that gain on all listed ones, in order of merit.
fn shortlist(ranking: &Ranking, count: usize) -> Vec<Choice<'_>> {
    let problem = &ranking.problem;
    let offers_more = |listed: &[Choice], choice: &Choice| {
        let gains =
            |other: &Choice, goal: usize| other.achieved[goal] - choice.achieved[goal] > DISTINCT * problem.range[goal];
        listed.iter().all(|other| (0..3).any(|goal| gains(other, goal)))
    };
    let mut listed: Vec<Choice> = ranking.best(|_| true).into_iter().collect();
    for goal in 0..3 {
        let near_best = |choice: &Choice| problem.normalised(choice.achieved)[goal] <= DISTINCT / 2.0;
        let champion = ranking.best(near_best).filter(|choice| listed.len() < count && offers_more(&listed, choice));
        listed.extend(champion);
    }
    while let Some(next) = ranking.best(|choice| listed.len() < count && offers_more(&listed, choice)) {
        listed.push(next);
    }
    let deviation = |choice: &Choice| problem.deviation(choice.achieved);
    if let Some(rest) = listed.get_mut(1..) {
        rest.sort_by(|a, b| deviation(a).order(&deviation(b)));
    }
    listed
}

/// The best setting for each of the model's axes that fits.
fn axes(ranking: &Ranking) -> Vec<Choice<'_>> {
    let poses = ranking.poses.iter().filter(|pose| pose.origin() == Origin::Axis);
    poses.filter_map(|pose| ranking.best(|choice| std::ptr::eq(choice.pose, pose))).collect()
}

/// Inaccuracy and roughness against time, each as a share of the way from the best to the worst.
fn plot(name: &str, ranking: &Ranking, listed: &[Choice]) -> String {
    let point = |goal: usize| {
        move |achieved: Achieved| [achieved[0] / 60.0, 100.0 * ranking.problem.normalised(achieved)[goal]]
    };
    let stride = (ranking.choices().count() / PLOTTED) | 1;
    let all = ranking.choices().step_by(stride).map(|choice| choice.achieved);
    let title = format!("Build styles for {name}");
    let mut plot = Plot::new(&title, Axis::linear("time (min)"), Axis::linear("above the best (% of the range)"));
    for goal in [1, 2] {
        plot = plot.series(FIGURES[goal], Mark::Dots, all.clone().map(point(goal)));
    }
    // Each listed choice is a narrow frame round its two dots. The frames differ in size, so that none hides another.
    let times_min = all.map(|achieved| achieved[0] / 60.0);
    let span_min = times_min.clone().fold(f64::MIN, f64::max) - times_min.fold(f64::MAX, f64::min);
    for (choice, rank) in listed.iter().zip(1..=4) {
        let [[time_min, inaccuracy], [_, roughness]] = [1, 2].map(|goal| point(goal)(choice.achieved));
        let pad = 2.6 - 0.35 * f64::from(rank);
        let [left, right] = [-pad, pad].map(|percent| time_min + 0.006 * percent * span_min.max(0.01 * time_min));
        let (bottom, top) = (inaccuracy.min(roughness) - pad, inaccuracy.max(roughness) + pad);
        let frame = [[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]];
        plot = plot.series(&format!("choice {rank}"), Mark::Line, frame);
    }
    plot.svg()
}

impl Whole for Advise {
    fn run(params: Advise, call: &Call) -> Result<()> {
        let (settings, threads) = (&params.settings, call.threads());
        let (model, question) = (Model::read(call, settings, params.part_gap_mm, true)?, settings.question(true)?);
        let mut rankings = settings
            .placing
            .in_any_room(call, |room| model.rank(Question { room, ..question.clone() }, settings, threads))?;
        let (mut texts, mut parts) = (Vec::new(), Vec::new());
        for (piece, ranking) in model.pieces.iter().zip(&mut rankings) {
            ranking.confirm(threads, |ranking| [shortlist(ranking, params.choices), axes(ranking)].concat());
            let (name, listed, axes) = (piece.name.as_str(), shortlist(ranking, params.choices), axes(ranking));
            listed.iter().take(1).for_each(|best| warn_about(call, name, ranking, best));
            if parts.is_empty() {
                call.write_file(&format!("{}.advice.svg", call.job()?.name), plot(name, ranking, &listed))?;
            }
            let as_json =
                |choices: &[Choice]| choices.iter().map(|choice| choice_json(name, ranking, choice)).collect::<Json>();
            parts.push(object! {
                "name": name,
                "orientations": ranking.poses.len(),
                "choices": as_json(&listed),
                "axes": as_json(&axes),
            });
            let as_modelled = axes.iter().find(|choice| choice.pose.rotate_deg[..2] == [0.0; 2]);
            texts.push(table::table(name, ranking, &listed, as_modelled));
        }
        let applied = matches!((settings.scope(false), question.scope), (Scope::Search(_), _) | (_, Scope::Given(_)));
        let surfaces = question.surfaces.as_ref().map(|surfaces| surfaces.description.as_str());
        call.say(Message::output(if params.json {
            let machine = call.job()?.machine;
            object! { "format": 1, "machine": machine, "response_model": surfaces, "applied": applied, "parts": parts }
                .to_string()
        } else {
            format!("{}\n{}", texts.join("\n"), table::footnote(&question, applied))
        }));
        Ok(())
    }
}
