//! Finds the holes that run along one axis.
//!
//! The model is cut by planes across that axis. A void that the solid surrounds in such a plane is a *cut* through a
//! hole, and cuts that overlap in neighbouring planes form a *bore*. A cut that the build fills is a wall across the hole,
//! so a bore of such cuts with void beyond both its ends is a closed passage, however short or narrow it is. A groove or a
//! corner that fills is not, since no plane surrounds it.

use layerc_space::Sets;

use super::voids::{Extent, Voids};

/// The axis along which a sweep's holes run.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Axis {
    /// Across the rows: each row is a plane, through all layers.
    Across = 1,
    /// Upwards: each layer is a plane.
    Up = 2,
}

/// A connected void in one plane.
#[derive(Clone, Copy)]
pub(super) struct Cut {
    pub drawn: Extent,
    pub open: Extent,
}

/// Cuts that hang together and are all open or all filled.
#[derive(Clone, Copy)]
pub(super) struct Bore {
    pub whole: Cut,
    /// The cut with the least open area, or else the least drawn area.
    pub narrowest: Cut,
    pub widest: Cut,
    /// Whether void lies beyond its lower and its upper end.
    pub leads: [bool; 2],
}

impl Bore {
    pub fn is_closed(&self) -> bool {
        self.whole.open.volume_mm3 == 0.0
    }

    fn add(&mut self, other: &Bore, axis: Axis) {
        let areas = |cut: &Cut| [cut.open, cut.drawn].map(|it| it.volume_mm3 / cut.drawn.side_mm(axis as usize));
        if areas(&other.narrowest) < areas(&self.narrowest) {
            self.narrowest = other.narrowest;
        }
        if areas(&other.widest) > areas(&self.widest) {
            self.widest = other.widest;
        }
        self.whole.drawn.add(&other.whole.drawn);
        self.whole.open.add(&other.whole.open);
        self.leads = [0, 1].map(|end| self.leads[end] || other.leads[end]);
    }
}

enum Node {
    /// A void that its plane does not surround.
    Outside,
    /// A cut that may go on in the next layer.
    Growing {
        cut: Cut,
        leads: [bool; 2],
    },
    Done(Box<Bore>),
}

impl Node {
    fn lead(&mut self, end: usize) {
        match self {
            Node::Outside => {}
            Node::Growing { leads, .. } => leads[end] = true,
            Node::Done(bore) => bore.leads[end] = true,
        }
    }
}

/// The cuts that reach the last layer, and the bores next to them.
pub(super) struct Sweep {
    axis: Axis,
    nodes: Vec<Node>,
    /// The node of each gap of the last layer.
    last: Vec<usize>,
    /// Nodes that overlap, in a plane and in the next.
    links: Vec<[usize; 2]>,
}

/// Joins two nodes, and leaves their sum in the one that names their set.
fn join(nodes: &mut [Node], sets: &mut Sets, [a, b]: [usize; 2], axis: Axis) {
    let Some((kept, gone)) = sets.join(a, b) else { return };
    match (std::mem::replace(&mut nodes[gone], Node::Outside), &mut nodes[kept]) {
        (Node::Growing { cut: other, leads: more }, Node::Growing { cut, leads }) => {
            cut.drawn.add(&other.drawn);
            cut.open.add(&other.open);
            *leads = [0, 1].map(|end| leads[end] || more[end]);
        }
        (Node::Done(other), Node::Done(bore)) => bore.add(&other, axis),
        (_, kept) => *kept = Node::Outside,
    }
}

impl Sweep {
    pub fn new(axis: Axis) -> Sweep {
        Sweep { axis, nodes: Vec::new(), last: Vec::new(), links: Vec::new() }
    }

    /// Takes the next layer after the last, and gives the bores that are complete. An empty layer ends all.
    pub fn next(&mut self, below: &Voids, voids: &Voids) -> Vec<Bore> {
        let (axis, first) = (self.axis, self.nodes.len());
        let Sweep { nodes, last, links, .. } = self;
        // To escape within a plane opens a cut to the outside, and to escape along the axis is a way on.
        let escape =
            |node: &mut Node, way: Axis, end: usize| if way == axis { node.lead(end) } else { *node = Node::Outside };
        for gap in &voids.gaps {
            let mut node = Node::Growing { cut: Cut { drawn: gap.drawn, open: gap.open }, leads: [false; 2] };
            (0..2).filter(|end| gap.escapes[*end]).for_each(|end| escape(&mut node, Axis::Across, end));
            nodes.push(node);
        }
        voids.escaping(below).for_each(|gap| escape(&mut nodes[first + gap], Axis::Up, 0));
        below.escaping(voids).for_each(|gap| escape(&mut nodes[last[gap]], Axis::Up, 1));

        let mut sets = Sets::new(nodes.len());
        let mut meet = |pair: [usize; 2], way: Axis| {
            if way == axis { links.push(pair) } else { join(nodes, &mut sets, pair, axis) }
        };
        below.rows.overlaps(&voids.rows, |under, gap, _| meet([last[under], first + gap], Axis::Up));
        voids.neighbours.iter().for_each(|pair| meet(pair.map(|gap| first + gap), Axis::Across));

        let mut needed = vec![false; nodes.len()];
        (first..nodes.len()).for_each(|node| needed[sets.root(node)] = true);
        for (node, _) in nodes.iter_mut().zip(&needed).filter(|(_, needed)| !**needed) {
            if let Node::Growing { cut, leads } = *node {
                *node = Node::Done(Box::new(Bore { whole: cut, narrowest: cut, widest: cut, leads }));
            }
        }
        links.retain(|link| settle(nodes, &mut sets, *link, axis).is_none());
        links.as_flattened().iter().for_each(|node| needed[sets.root(*node)] = true);

        let (mut numbers, mut complete) = (vec![0; nodes.len()], Vec::new());
        for (index, node) in std::mem::take(nodes).into_iter().enumerate() {
            numbers[index] = nodes.len();
            match node {
                node if needed[index] => nodes.push(node),
                Node::Done(bore) => complete.push(*bore),
                _ => {}
            }
        }
        *last = (first..numbers.len()).map(|node| numbers[sets.root(node)]).collect();
        links.iter_mut().for_each(|link| *link = link.map(|node| numbers[sets.root(node)]));
        links.sort();
        links.dedup();
        complete
    }
}

/// Acts on a link, unless that must wait for a cut that is still growing.
fn settle(nodes: &mut [Node], sets: &mut Sets, link: [usize; 2], axis: Axis) -> Option<()> {
    let [lower, upper] = link.map(|node| sets.root(node));
    match (&nodes[lower], &nodes[upper]) {
        (Node::Outside, _) => nodes[upper].lead(0),
        (_, Node::Outside) => nodes[lower].lead(1),
        (Node::Done(a), Node::Done(b)) => match [a.is_closed(), b.is_closed()] {
            [true, false] => nodes[lower].lead(1),
            [false, true] => nodes[upper].lead(0),
            _ => join(nodes, sets, link, axis),
        },
        _ => return None,
    }
    Some(())
}
