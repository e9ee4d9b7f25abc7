//! Turns the inputs that a machine file names into checked links between ports.

use std::sync::Arc;

use petgraph::graph::{DiGraph, NodeIndex};

use crate::Result;
use crate::error::suggest;
use crate::machine::syntax::Node;
use crate::machine::{Insertion, Machine};
use crate::plugins::Registry;
use crate::plugins::describe::{PortInfo, StageInfo};

/// An output of a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Source {
    pub step: usize,
    pub port: usize,
}

/// A place that another names, and where the file does so.
pub(super) struct Mention {
    pub place: usize,
    at: Node,
}

/// What feeds an input, and where the file says so.
#[derive(Clone)]
pub(super) struct Link {
    pub from: Source,
    at: Node,
    order: usize,
}

pub(super) struct Wiring<'a> {
    machine: &'a Machine,
    registry: &'a Registry,
    /// The stage at each place. It is `None` where the place is removed or not needed.
    pub stages: Vec<Option<&'a Arc<StageInfo>>>,
    /// For each place, what feeds each input.
    pub links: Vec<Vec<Option<Link>>>,
}

/// A port's type in words.
pub(crate) fn describe(type_name: &str, layers: bool) -> String {
    let name = if type_name == "*" { "any type" } else { type_name };
    if layers { format!("layers of {name}") } else { name.into() }
}

/// The places that each place names.
pub(super) fn mentions(machine: &Machine) -> Result<Vec<Vec<Mention>>> {
    let of_place = |place: &crate::machine::Place| {
        let inputs = place.inputs.iter().filter_map(|given| given.entry.value.present());
        let nodes = inputs.chain(place.insert_after.iter().map(|insertion| insertion.after.at.clone()));
        nodes
            .map(|at| Ok(Mention { place: machine.find(at.string()?.split('.').next().unwrap_or(""), &at)?, at }))
            .collect()
    };
    machine.places.iter().map(of_place).collect()
}

/// An order in which every place follows those that feed it, and otherwise keeps to the file's.
pub(super) fn order(machine: &Machine, feeds: &[Vec<Mention>]) -> Result<Vec<usize>> {
    let edges =
        feeds.iter().enumerate().flat_map(|(to, feeds)| feeds.iter().map(move |from| (from.place, to, &from.at)));
    let graph = DiGraph::<(), (), usize>::from_edges(edges.clone().map(|(from, to, _)| (from, to)));
    let cyclic = petgraph::algo::is_cyclic_directed(&graph);
    for (from, to, at) in edges.rev().filter(|_| cyclic) {
        if let Some((_, path)) =
            petgraph::algo::astar(&graph, NodeIndex::new(to), |place| place.index() == from, |_| 1, |_| 0)
        {
            let ids: Vec<_> = path
                .iter()
                .map(|place| place.index())
                .chain([to])
                .map(|place| machine.places[place].id.text.as_str())
                .collect();
            return Err(at.error(format!("the stages form a cycle: {}", ids.join(" → "))));
        }
    }
    let mut order = Vec::new();
    let ready = |order: &Vec<usize>, place: &usize| {
        !order.contains(place) && feeds[*place].iter().all(|feed| order.contains(&feed.place))
    };
    while let Some(next) = (0..feeds.len()).find(|place| ready(&order, place)) {
        order.push(next);
    }
    Ok(order)
}

impl<'a> Wiring<'a> {
    /// Links the stages, which are given in an order that follows their mentions. Returns the order of the result.
    pub fn build(
        machine: &'a Machine,
        registry: &'a Registry,
        stages: Vec<Option<&'a Arc<StageInfo>>>,
        first_order: &[usize],
    ) -> Result<(Wiring<'a>, Vec<usize>)> {
        let mut wiring = Wiring { machine, registry, links: vec![Vec::new(); stages.len()], stages };
        first_order.iter().try_for_each(|place| wiring.link_inputs(*place))?;
        let mut insertions: Vec<_> =
            (0..machine.places.len()).filter(|place| wiring.stages[*place].is_some()).collect();
        insertions.sort_by_key(|place| machine.places[*place].insert_after.as_ref().map(|insertion| insertion.order));
        insertions.into_iter().try_for_each(|place| wiring.insert(place))?;

        let feeds = |links: &Vec<Option<Link>>| {
            links.iter().flatten().map(|link| Mention { place: link.from.step, at: link.at.clone() }).collect()
        };
        let order = order(machine, &wiring.links.iter().map(feeds).collect::<Vec<_>>())?;
        let mut gone: Vec<bool> = machine.places.iter().map(|place| place.removed.is_some()).collect();
        order.iter().try_for_each(|place| wiring.settle(*place, &mut gone))?;
        wiring.stages.iter_mut().zip(gone).filter(|(_, gone)| *gone).for_each(|(stage, _)| *stage = None);
        Ok((wiring, order))
    }

    fn id(&self, place: usize) -> &str {
        &self.machine.places[place].id.text
    }

    fn outputs(&self, place: usize) -> &'a [PortInfo] {
        self.stages[place].map_or(&[], |stage| &stage.outputs)
    }

    /// The type that an output gives.
    pub fn type_of(&self, from: Source) -> &'a str {
        match (&*self.outputs(from.step)[from.port].type_name, self.links[from.step].first()) {
            ("*", Some(Some(link))) => self.type_of(link.from),
            (name, _) => name,
        }
    }

    fn fits(&self, input: &PortInfo, from: Source) -> bool {
        self.outputs(from.step)[from.port].layers == input.layers
            && self.registry.accepts(&input.type_name, self.type_of(from))
    }

    fn mismatch(&self, place: usize, input: &PortInfo, from: &[Source], at: &Node) -> crate::Error {
        let gives = |from: &Source| {
            let output = &self.outputs(from.step)[from.port];
            format!("`{}.{}` gives {}", self.id(from.step), output.name, describe(self.type_of(*from), output.layers))
        };
        let gives = if from.is_empty() {
            "that stage has no output".into()
        } else {
            from.iter().map(gives).collect::<Vec<_>>().join(" and ")
        };
        let all = (0..self.stages.len())
            .flat_map(|step| (0..self.outputs(step).len()).map(move |port| Source { step, port }));
        let same_task = |from: &Source| {
            from.step != place && self.machine.places[from.step].task == self.machine.places[place].task
        };
        let fitting: Vec<_> =
            all.filter(|from| same_task(from) && self.fits(input, *from)).map(|from| self.id(from.step)).collect();
        let hint = if fitting.is_empty() { String::new() } else { format!("; it could read {}", fitting.join(", ")) };
        let takes = describe(&input.type_name, input.layers);
        at.error(format!("input `{}` of `{}` takes {takes}, but {gives}{hint}", input.name, self.id(place)))
    }

    /// The outputs that `"id"` or `"id.port"` can mean.
    fn named(&self, at: &Node) -> Result<Vec<Source>> {
        let text = at.string()?;
        let (id, port) = text.split_once('.').map_or((text.as_str(), None), |(id, port)| (id, Some(port)));
        let step = self.machine.find(id, at)?;
        let outputs = self.outputs(step);
        let ports = (0..outputs.len()).filter(|index| port.is_none_or(|port| outputs[*index].name == port));
        let sources: Vec<_> = ports.map(|port| Source { step, port }).collect();
        match port.filter(|_| sources.is_empty()) {
            Some(port) => {
                let hint = suggest(port, outputs.iter().map(|output| output.name.as_str()));
                Err(at.error(format!("stage `{id}` has no output `{port}`; {hint}")))
            }
            None => Ok(sources),
        }
    }

    /// Links the first free input that one of the named outputs fits, and says whether there was one.
    fn link_free_input(&mut self, place: usize, stage: &StageInfo, at: &Node, order: usize) -> Result<bool> {
        let sources = self.named(at)?;
        let mut free = (0..stage.inputs.len()).filter(|input| self.links[place][*input].is_none());
        let found =
            free.find_map(|input| Some((input, *sources.iter().find(|from| self.fits(&stage.inputs[input], **from))?)));
        if let Some((input, from)) = found {
            self.links[place][input] = Some(Link { from, at: at.clone(), order });
        }
        Ok(found.is_some())
    }

    fn link_inputs(&mut self, index: usize) -> Result<()> {
        let (place, Some(stage)) = (&self.machine.places[index], self.stages[index]) else { return Ok(()) };
        self.links[index] = vec![None; stage.inputs.len()];
        let mut strays = Vec::new();
        for given in &place.inputs {
            let name = &given.entry.name;
            let input = stage.inputs.iter().position(|input| input.name == *name);
            if input.is_none() && !given.leftover {
                let hint = suggest(name, stage.inputs.iter().map(|input| input.name.as_str()));
                return Err(given.entry.key.error(format!("stage `{}` has no input `{name}`; {hint}", stage.name)));
            }
            let Some(at) = given.entry.value.present() else { continue };
            // What a base wired to an optional input must not stop a later file from replacing the stage at either end.
            let fits = |input: usize, from: &Source| self.fits(&stage.inputs[input], *from);
            let source = self.machine.find(at.string()?.split('.').next().unwrap_or(""), &at)?;
            let is_lost = given.order <= self.machine.places[source].replaced_at
                && !self.named(&at).is_ok_and(|all| all.iter().any(|from| input.is_none_or(|input| fits(input, from))));
            if is_lost && input.is_none_or(|input| stage.inputs[input].optional) {
                continue;
            }
            let Some(input) = input else {
                strays.push((at, given.order));
                continue;
            };
            let sources = self.named(&at)?;
            let from = *(sources.iter().find(|from| self.fits(&stage.inputs[input], **from)))
                .ok_or_else(|| self.mismatch(index, &stage.inputs[input], &sources, &at))?;
            self.links[index][input] = Some(Link { from, at, order: given.order });
        }
        if let Some(Insertion { after, order }) = &place.insert_after
            && !self.link_free_input(index, stage, &after.at, *order)?
            && self.taken_over(index)?.is_none()
        {
            return Err(match stage.inputs.first() {
                Some(input) => self.mismatch(index, input, &self.named(&after.at)?, &after.at),
                None => after.at.error("that stage has no output to take over"),
            });
        }
        strays.iter().try_for_each(|(at, order)| self.link_free_input(index, stage, at, *order).map(drop))
    }

    /// The output that an inserted stage stands in for: the one that it reads, unless it has no inputs.
    fn taken_over(&self, index: usize) -> Result<Option<Source>> {
        let Some(Insertion { after, .. }) = &self.machine.places[index].insert_after else { return Ok(None) };
        let sources = self.named(&after.at)?;
        let read = self.links[index].iter().flatten().map(|link| link.from).find(|from| sources.contains(from));
        Ok(if self.links[index].is_empty() { sources.first().copied() } else { read })
    }

    /// The id of the stage that a task's stage stands in for. What a removed one passes on takes its place.
    pub fn stood_in_for(&self, index: usize) -> Result<Option<String>> {
        let places = &self.machine.places;
        let Some(name) = &places[index].stands_in_for else { return Ok(None) };
        let other = self.machine.find(&name.text, &name.at)?;
        if places[index].task.is_none() || places[other].task.is_some() {
            return Err(name.at.error("only a task's stage can stand in, and only for one of `stages`"));
        }
        let passed_on = self.links[other].iter().flatten().next().map(|link| link.from.step);
        Ok(if places[other].removed.is_some() { passed_on } else { Some(other) }.map(|place| self.id(place).into()))
    }

    fn feeds(&self, feeder: usize, place: usize) -> bool {
        let (mut open, mut seen) = (vec![place], vec![false; self.links.len()]);
        while let Some(place) = open.pop() {
            if !std::mem::replace(&mut seen[place], true) {
                open.extend(self.links[place].iter().flatten().map(|link| link.from.step));
            }
        }
        seen[feeder]
    }

    /// Makes the earlier readers of an output read the stage that is inserted after it.
    fn insert(&mut self, index: usize) -> Result<()> {
        let (Some(Insertion { after, order }), Some(old)) =
            (&self.machine.places[index].insert_after, self.taken_over(index)?)
        else {
            return Ok(());
        };
        let own: Vec<_> = (0..self.outputs(index).len()).map(|port| Source { step: index, port }).collect();
        for place in 0..self.links.len() {
            for (input, port) in self.stages[place].iter().flat_map(|stage| stage.inputs.iter().enumerate()) {
                let reads = self.links[place][input].as_ref().filter(|link| link.from == old && link.order < *order);
                if let Some(link) = reads.filter(|_| !self.feeds(place, index)).cloned() {
                    let from = own.iter().find(|from| self.fits(port, **from));
                    let from = *from.ok_or_else(|| self.mismatch(place, port, &own, &after.at))?;
                    self.links[place][input] = Some(Link { from, ..link });
                }
            }
        }
        Ok(())
    }

    /// Leads a place's inputs past removed stages, and checks that it has all that it needs.
    fn settle(&mut self, index: usize, gone: &mut [bool]) -> Result<()> {
        let (place, Some(stage)) = (&self.machine.places[index], self.stages[index]) else { return Ok(()) };
        for (input, port) in stage.inputs.iter().enumerate() {
            let mut lost = None;
            if let Some(link) = self.links[index][input].clone().filter(|link| gone[link.from.step]) {
                let mut bypasses = self.links[link.from.step].iter().flatten();
                self.links[index][input] = bypasses.find(|bypass| self.fits(port, bypass.from)).cloned();
                lost = Some(link.from.step);
            }
            if self.links[index][input].is_some() || port.optional || gone[index] {
                continue;
            }
            let needs = format!(
                "input `{}` of `{}`, which takes {}",
                port.name,
                place.id.text,
                describe(&port.type_name, port.layers)
            );
            match lost.map(|lost| &self.machine.places[lost]) {
                Some(_) if place.task.is_some() => gone[index] = true,
                Some(lost) => {
                    let at = lost.removed.as_ref().unwrap_or(&place.id.at);
                    return Err(at.error(format!("without `{}`, nothing feeds {needs}; remove that too", lost.id.text)));
                }
                None => return Err(place.id.at.error(format!("nothing is connected to {needs}"))),
            }
        }
        Ok(())
    }
}
