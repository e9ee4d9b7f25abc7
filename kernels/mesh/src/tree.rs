//! A k-d tree, which finds the points that lie in a box.

use crate::space::{Bounds, EMPTY, Point, holding, sub};

/// Points that are not worth splitting further.
const LEAF: usize = 8;

#[derive(Clone, Copy)]
struct Node {
    point: Point,
    number: u32,
    axis: u8,
}

/// A k-d tree of numbered points: the middle node of each span splits it along that node's axis.
pub struct PointTree {
    nodes: Vec<Node>,
    bounds: Bounds,
}

fn extent(nodes: &[Node]) -> Bounds {
    nodes.iter().map(|node| &node.point).fold(EMPTY, holding)
}

fn split(nodes: &mut [Node]) {
    if nodes.len() > LEAF {
        let [low, high] = extent(nodes);
        let size = sub(high, low);
        let axis = (0..3).max_by(|a, b| size[*a].total_cmp(&size[*b])).unwrap_or(0);
        let order = |a: &Node, b: &Node| a.point[axis].total_cmp(&b.point[axis]).then(a.number.cmp(&b.number));
        let (before, middle, after) = nodes.select_nth_unstable_by(nodes.len() / 2, order);
        middle.axis = axis as u8;
        split(before);
        split(after);
    }
}

fn search(nodes: &[Node], bounds: &Bounds, visit: &mut impl FnMut(u32, Point)) {
    let [low, high] = bounds;
    let mut offer = |node: &Node| {
        if (0..3).all(|axis| low[axis] <= node.point[axis] && node.point[axis] <= high[axis]) {
            visit(node.number, node.point);
        }
    };
    if nodes.len() <= LEAF {
        return nodes.iter().for_each(offer);
    }
    let middle = nodes.len() / 2;
    let (axis, point) = (usize::from(nodes[middle].axis), nodes[middle].point);
    offer(&nodes[middle]);
    if low[axis] <= point[axis] {
        search(&nodes[..middle], bounds, visit);
    }
    if high[axis] >= point[axis] {
        search(&nodes[middle + 1..], bounds, visit);
    }
}

impl PointTree {
    /// Indexes points, each given with its number.
    pub fn new(points: impl Iterator<Item = (u32, Point)>) -> PointTree {
        let mut nodes: Vec<Node> = points.map(|(number, point)| Node { point, number, axis: 0 }).collect();
        split(&mut nodes);
        PointTree { bounds: extent(&nodes), nodes }
    }

    /// Visits each point in a box, in no stated order, and says how many there were.
    #[inline]
    pub fn within(&self, [low, high]: Bounds, mut visit: impl FnMut(u32, Point)) -> usize {
        let mut count = 0;
        if (0..3).all(|axis| low[axis] <= self.bounds[1][axis] && high[axis] >= self.bounds[0][axis]) {
            search(&self.nodes, &[low, high], &mut |number, point| {
                count += 1;
                visit(number, point);
            });
        }
        count
    }
}
