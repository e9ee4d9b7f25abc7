//! One pass over the layers: every thread does the tasks that the [`Board`] deals it.

use std::ops::Range;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::board::{Board, Feed, Lane, Task, Work};
use super::instance::{Carry, Instance};
use super::lent::Lent;
use super::record::Said;
use super::services::{Offer, Window};
use super::world::World;
use crate::graph::Source;
use crate::sync::lock;
use crate::{Error, Result};

/// What one layer of a stage emitted, by port.
type Outputs = Arc<[Option<Arc<Lent>>]>;

/// A step's part in a pass.
#[derive(Clone, Copy)]
pub(super) struct Turn {
    pub step: usize,
    /// Whether its layers run for the first time, and not again for a later reader.
    pub first_time: bool,
}

/// A stream that a stage reads.
struct Link {
    feed: Feed,
    /// The reader's input, and the output of the stage that feeds it.
    input: usize,
    output: usize,
}

/// A stage in this pass.
struct Member<'a> {
    instance: &'a Instance<'a>,
    feeds: Vec<Link>,
    /// Whether this is the pass in which its layers are collected and its messages heard.
    first_time: bool,
}

struct Shared {
    board: Board<Outputs, Carry>,
    /// For each stage, by layer.
    said: Vec<Vec<(u32, Said)>>,
    waiting: usize,
    failure: Option<Error>,
}

struct Pass<'a> {
    members: Vec<Member<'a>>,
    shared: Mutex<Shared>,
    changed: Condvar,
    world: &'a World<'a>,
    total: u32,
}

/// What a task came to, apart from its outputs.
#[derive(Default)]
struct Heard {
    said: Vec<(u32, Said)>,
    failure: Option<(u32, Error)>,
}

impl Pass<'_> {
    /// Waits for a task, unless the pass is over.
    fn next(&self, mut shared: MutexGuard<Shared>, thread: usize) -> Option<Task<Outputs, Carry>> {
        loop {
            let Some(done) = shared.board.progress().filter(|_| !self.world.abandoned()) else {
                if shared.failure.is_some() {
                    self.world.abandon();
                }
                self.changed.notify_all();
                return None;
            };
            if let Some(task) = shared.board.take(thread) {
                let wake = shared.waiting > 0;
                drop(shared);
                if wake {
                    self.changed.notify_one();
                }
                self.world.progress("layers", done, self.total);
                return Some(task);
            }
            shared.waiting += 1;
            shared = self.changed.wait(shared).unwrap_or_else(PoisonError::into_inner);
            shared.waiting -= 1;
        }
    }

    /// Works through some layers, up to the first that fails.
    fn layers(&self, lane: usize, layers: Range<u32>, seen: Vec<Vec<Outputs>>) -> (Vec<(Outputs, Carry)>, Heard) {
        let Member { instance, feeds, first_time } = &self.members[lane];
        let of_port = |(seen, link): (Vec<Outputs>, &Link)| {
            seen.iter().filter_map(|outputs| outputs[link.output].clone()).collect()
        };
        let seen: Vec<Vec<Arc<Lent>>> = seen.into_iter().zip(feeds).map(of_port).collect();
        let mut offers = vec![Offer::default(); instance.step.inputs.len()];
        let (mut made, mut heard) = (Vec::with_capacity(layers.len()), Heard::default());
        for layer in layers.clone().take_while(|_| !self.world.abandoned()) {
            for (Link { feed, input, .. }, seen) in feeds.iter().zip(&seen) {
                let count = self.members[feed.lane].instance.layer_count;
                let (first, window) = (feed.window(&layers, count).start, feed.window(&(layer..layer + 1), count));
                let layers = &seen[(window.start - first) as usize..(window.end - first) as usize];
                offers[*input] = Offer { whole: None, layers, first: window.start, count };
            }
            match instance.layer(layer, &offers) {
                Ok((outcome, carry)) => {
                    made.push((outcome.outputs.into_iter().map(|value| value.map(Lent::new)).collect(), carry));
                    heard.said.extend(outcome.said.into_iter().filter(|_| *first_time).map(|said| (layer, said)));
                }
                Err(error) => {
                    heard.failure = Some((layer, error));
                    break;
                }
            }
        }
        (made, heard)
    }

    fn collect(&self, lane: usize, layers: Range<u32>, carries: Vec<Carry>) -> Heard {
        let mut said = Vec::new();
        let failure = layers.zip(carries).find_map(|(layer, carry)| {
            let outcome = self.members[lane].instance.collect(layer, carry);
            outcome
                .map(|outcome| said.extend(outcome.said.into_iter().map(|said| (layer, said))))
                .err()
                .map(|error| (layer, error))
        });
        Heard { said, failure }
    }

    /// Takes the lock, and records what a task came to.
    fn hear(&self, lane: usize, heard: Heard) -> MutexGuard<'_, Shared> {
        let mut shared = lock(&self.shared);
        shared.said[lane].extend(heard.said);
        if let Some((layer, error)) = heard.failure
            && shared.board.fail(lane, layer)
        {
            shared.failure = Some(error);
        }
        shared
    }

    fn work(&self, thread: usize) {
        let mut shared = lock(&self.shared);
        while let Some(Task { lane, layers, work }) = self.next(shared, thread) {
            match work {
                Work::Layers(seen) => {
                    let start = Instant::now();
                    let (made, heard) = self.layers(lane, layers.clone(), seen);
                    let busy = start.elapsed();
                    shared = self.hear(lane, heard);
                    shared.board.made(lane, layers.start, made, busy);
                }
                Work::Collect(carries) => {
                    shared = self.hear(lane, self.collect(lane, layers.clone(), carries));
                    shared.board.collected(lane, layers.end);
                }
            }
        }
    }
}

/// Runs the layers of some steps, which include all whose streams they read.
///
/// Returns what each said, in the order of its layers.
pub(super) fn pass(world: &World, instances: &[Instance], steps: &[Turn]) -> Result<Vec<Vec<Said>>> {
    let member = |&Turn { step, first_time }: &Turn| {
        let instance = &instances[step];
        let feed = |(input, from): (usize, &Option<Source>)| {
            let from = from.filter(|_| instance.step.stage.inputs[input].layers)?;
            let lane = steps.iter().position(|turn| turn.step == from.step)?;
            let Window { below, above } = instance.windows[input];
            Some(Link { feed: Feed { lane, below, above }, input, output: from.port })
        };
        Member { instance, feeds: instance.step.inputs.iter().enumerate().filter_map(feed).collect(), first_time }
    };
    let members: Vec<_> = steps.iter().map(member).collect();
    let lane = |Member { instance, feeds, first_time }: &Member| {
        let collects = *first_time && instance.step.stage.table.collect.is_some();
        Lane::new(instance.layer_count, feeds.iter().map(|link| link.feed).collect(), collects)
    };
    let board = Board::new(members.iter().map(lane).collect(), world.pool.current_num_threads());
    let total = members.iter().map(|member| member.instance.layer_count).max().unwrap_or(0);
    let shared = Mutex::new(Shared { board, said: vec![Vec::new(); steps.len()], waiting: 0, failure: None });
    let pass = Pass { members, shared, changed: Condvar::new(), world, total };
    world.pool.broadcast(|thread| pass.work(thread.index()));

    let Shared { said, failure, .. } = pass.shared.into_inner().unwrap_or_else(PoisonError::into_inner);
    world.not_interrupted()?;
    let in_order = |mut said: Vec<(u32, Said)>| {
        said.sort_by_key(|(layer, _)| *layer);
        said.into_iter().map(|(_, said)| said).collect()
    };
    failure.map_or_else(|| Ok(said.into_iter().map(in_order).collect()), Err)
}
