//! A value may be the average of the field over a region, such as a polygon, a raster cell or an
//! interval of time. The region is represented by weighted points, which are called its *nodes*. A
//! value at a point has that point as its only node.

use std::ops::Range;

use super::{Group, PointKey, Points, Sites};
use crate::numerics::sparse_rows::SparseRows;

/// Regions hold the nodes of each of some sites.
#[derive(Debug, Clone)]
pub struct Regions {
    pub nodes: Sites,
    /// The weights of a site's nodes sum to one.
    pub weights: Vec<f64>,
    /// The position of each site's first node, followed by the number of nodes.
    pub starts: Vec<usize>,
}

impl Regions {
    /// The positions of a site's nodes.
    pub fn span(&self, site: usize) -> Range<usize> {
        self.starts[site]..self.starts[site + 1]
    }
}

/// An averaging holds the nodes of each of some points, stacked by variable as those are.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Averaging {
    nodes: Points,
    weights: Vec<f64>,
    /// The position of each point's first node, followed by the number of nodes.
    starts: Vec<usize>,
}

impl Averaging {
    /// Returns `None` if none of the `keys` is an average.
    pub fn new(regions: &Regions, variables: usize, keys: &[PointKey]) -> Option<Box<Self>> {
        let of_key = |key: &PointKey| regions.span(key.site);
        let nodes = keys.iter().flat_map(|key| of_key(key).map(|site| PointKey { site, ..*key }));
        let nodes = Vec::from_iter(nodes);
        Self {
            weights: nodes.iter().map(|node| regions.weights[node.site]).collect(),
            nodes: Points::new(&regions.nodes, variables, &nodes),
            starts: starts_of(keys.iter().map(of_key)),
        }
        .unless_trivial()
    }

    /// The averaging of the points at increasing positions `kept`.
    pub fn select(&self, kept: &[usize]) -> Option<Box<Self>> {
        let spans = || kept.iter().map(|&point| self.span(point..point + 1));
        let nodes = Vec::from_iter(spans().flatten());
        Self {
            weights: nodes.iter().map(|&node| self.weights[node]).collect(),
            nodes: self.nodes.select(&nodes),
            starts: starts_of(spans()),
        }
        .unless_trivial()
    }

    fn unless_trivial(self) -> Option<Box<Self>> {
        self.is_needed_for(0..self.starts.len() - 1).then(|| Box::new(self))
    }

    /// The positions of the nodes of some consecutive points.
    fn span(&self, points: Range<usize>) -> Range<usize> {
        self.starts[points.start]..self.starts[points.end]
    }

    fn is_needed_for(&self, points: Range<usize>) -> bool {
        self.nodes.group(0, self.span(points)).in_region().contains(&true)
    }
}

fn starts_of(spans: impl Iterator<Item = Range<usize>>) -> Vec<usize> {
    let mut starts = vec![0];
    spans.for_each(|span| starts.push(starts[starts.len() - 1] + span.len()));
    starts
}

impl Points {
    /// Whether any value is an average over a region.
    pub fn has_averages(&self) -> bool {
        self.averaging.is_some()
    }

    /// The points at which the field enters the values. Without averages, they are these points.
    pub fn nodes(&self) -> &Self {
        self.averaging.as_ref().map_or(self, |averaging| &averaging.nodes)
    }

    /// The positions among the [`Points::nodes`] of the nodes of some consecutive points.
    fn nodes_of(&self, points: Range<usize>) -> Range<usize> {
        self.averaging.as_ref().map_or(points.clone(), |averaging| averaging.span(points))
    }

    fn weight(&self, node: usize) -> f64 {
        self.averaging.as_ref().map_or(1.0, |averaging| averaging.weights[node])
    }

    /// The matrix that turns the field at the nodes into the values. `column` numbers the nodes.
    pub fn averaging_matrix(&self, column: impl Fn(usize) -> u32) -> SparseRows {
        SparseRows::from_fn(self.len(), |point, entries| {
            let nodes = self.nodes_of(point..point + 1);
            entries.extend(nodes.map(|node| (column(node), self.weight(node))));
        })
    }
}

/// These are some consecutive nodes of a group, with what each adds to the group's values.
pub struct WeightedNodes<'a> {
    pub nodes: Group<'a>,
    pub weights: Vec<f64>,
    /// The position in the group of each value that has nodes here, and the positions of those.
    pub values: Vec<(usize, Range<usize>)>,
}

impl<'a> Group<'a> {
    /// Whether any value is an average over a region.
    pub fn has_averages(&self) -> bool {
        let averaging = self.points.averaging.as_ref();
        averaging.is_some_and(|all| all.is_needed_for(self.start..self.start + self.len))
    }

    /// Cuts the nodes of the values into parts of at most `size`.
    pub fn weighted_nodes(&self, size: usize) -> Vec<WeightedNodes<'a>> {
        let (points, mut value) = (self.points, 0);
        let all = points.nodes_of(self.start..self.start + self.len);
        let part = |first: usize| {
            let (end, mut values) = (all.end.min(first + size), Vec::new());
            while value < self.len {
                let own = points.nodes_of(self.start + value..self.start + value + 1);
                values.push((value, own.start.max(first) - first..own.end.min(end) - first));
                value += usize::from(own.end <= end);
                if own.end >= end {
                    break;
                }
            }
            let weights = (first..end).map(|node| points.weight(node)).collect();
            WeightedNodes {
                nodes: points.nodes().group(self.variable, first..end),
                weights,
                values,
            }
        };
        all.clone().step_by(size).map(part).collect()
    }
}
