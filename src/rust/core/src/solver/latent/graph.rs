//! The graph says on which other nodes each node is conditioned.
//!
//! Nodes are numbered from fine to coarse, against the max-min order, which is how a factorisation
//! eliminates them. The neighbours of a node therefore have larger numbers than it has.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use crate::Result;
use crate::geometry::{DistinctPoints, Points};
use crate::kernel::{Errors, Kernel, Matched};
use crate::numerics::job::Job;
use crate::numerics::sparse_rows::Sparsity;
use crate::solver::neighbours::{Assessor, Covariances, MaxMinOrder, Rule};

/// The number of nodes in one task.
const CHUNK: usize = 512;
/// The number of tasks for each thread whose results are held at a time.
const ROUND: usize = 16;
/// The memory of a system for each neighbour of each node, if its factor has half as many more.
const BYTES_PER_NEIGHBOUR: usize = 44;

/// These rules say how the nodes get their neighbours.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Rules {
    pub usual: Rule,
    /// Whether the coarse nodes get better ones. The likelihood depends on all nodes alike, but
    /// predictions in a gap, of a sparse variable or of the trend rest on the coarse ones.
    pub favours_coarse: bool,
}

impl Rules {
    /// The first nodes take twice the neighbours, up to this many.
    const FIRST: usize = 512;
    const MOST_FOR_FIRST: usize = 120;
    /// A quarter of the nodes, and at least this many, choose them from three times as many.
    const COARSE: usize = 20_000;

    /// The rule for a rank among `count`.
    fn at(self, rank: usize, count: usize) -> Rule {
        let Rule { mut neighbours, candidates } = self.usual;
        if !self.favours_coarse || rank >= Self::COARSE.max(count / 4) {
            return self.usual;
        }
        if rank < Self::FIRST {
            neighbours = neighbours.max(Self::MOST_FOR_FIRST.min(2 * neighbours));
        }
        Rule { neighbours, candidates: candidates.max(3 * neighbours) }
    }
}

/// These are the distinct points of a signal, in their max-min order.
#[derive(Debug)]
pub struct OrderedSignal {
    points: Points,
    order: MaxMinOrder,
    /// For each variable, the typical variance of the mean of the values at a point.
    noise: Vec<f64>,
}

impl OrderedSignal {
    pub(super) fn new(distinct: Points, kernel: &Kernel, job: Job<'_>) -> Result<Self> {
        let mut order = MaxMinOrder::new(&distinct, kernel.alignment(), job)?;
        order.group_by_place();
        Ok(Self { noise: vec![0.0; distinct.variables()], points: distinct, order })
    }

    /// Orders the signal at the points of some values.
    pub fn of_values(values: &Points, kernel: &Kernel, job: Job<'_>) -> Result<Self> {
        let mut signal =
            Self::new(DistinctPoints::of(&[values.nodes()], job)?.points, kernel, job)?;
        signal.weigh_noise(values, kernel);
        Ok(signal)
    }

    /// Takes the noise of the `values` from another kernel, for [`OrderedSignal::assessor`].
    pub fn weigh_noise(&mut self, values: &Points, kernel: &Kernel) {
        for (variable, noise) in self.noise.iter_mut().enumerate() {
            let group = values.of_variable(variable);
            let variances = kernel.error_covariances(&Matched([&group; 2])).into_iter().enumerate();
            let precision: f64 = variances.map(|(k, x)| (x + group.known_error(k)).recip()).sum();
            *noise = self.points.span(variable).len() as f64 / precision.max(f64::MIN_POSITIVE);
        }
    }

    /// The number of distinct points.
    pub fn nodes(&self) -> usize {
        self.points.len()
    }

    /// Returns an assessor for which a `share` of the noise hides errors in the signal.
    pub fn assessor<'a>(&'a self, kernel: &'a Kernel, share: f64) -> Assessor<'a> {
        let noise = self.noise.iter().map(|noise| share * noise).collect();
        let covariances = Covariances { kernel, errors: Errors::Excluded };
        Assessor::new(&self.points, &self.order, covariances, noise)
    }
}

/// A neighbour graph holds the nodes, and the sparsity pattern of `W`.
#[derive(Debug)]
pub struct NeighbourGraph {
    pub points: Points,
    /// The point of each node, and the node of each point.
    pub point_of: Vec<u32>,
    pub node_of: Vec<u32>,
    /// Each row has a node and then its neighbours.
    pub sparsity: Arc<Sparsity>,
    /// The sparsity pattern of the first factor of `P`, if every node has a value.
    pub fill: Mutex<Option<Arc<Sparsity>>>,
}

impl NeighbourGraph {
    pub fn new(
        signal: &OrderedSignal,
        rules: Rules,
        kernel: &Kernel,
        job: Job<'_>,
    ) -> Result<Self> {
        let (OrderedSignal { points, order, .. }, count) = (signal, signal.nodes());
        job.require(count * rules.usual.neighbours.min(count) * BYTES_PER_NEIGHBOUR)?;
        let (point_of, mut node_of) =
            (Vec::from_iter(order.order.iter().rev().copied()), vec![0; count]);
        point_of.iter().zip(0..).for_each(|(&point, node)| node_of[point as usize] = node);
        let covariances = Covariances { kernel, errors: Errors::Excluded };
        let mut sparsity = Sparsity::default();
        job.announce(count);
        for round in rounds(count, job) {
            let parts = job.map(round, |nodes, job| {
                let ranks = Vec::from_iter(nodes.clone().map(|node| (count - 1 - node) as u32));
                let rule = rules.at(count - nodes.end, count);
                let sets = order.neighbours(points, &ranks, rule, covariances, job)?;
                let (mut rows, mut row) = (Sparsity::default(), Vec::new());
                for (set, node) in nodes.enumerate() {
                    row.push(node as u32);
                    row.extend(sets.of_set(set).iter().map(|&point| node_of[point as usize]));
                    row.sort_unstable();
                    rows.push_row(row.drain(..));
                }
                job.advance(ranks.len());
                Ok(rows)
            })?;
            for part in parts {
                (0..part.rows()).for_each(|row| sparsity.push_row(part.row(row).iter().copied()));
            }
        }
        let (points, sparsity) = (points.clone(), Arc::new(sparsity));
        Ok(Self { points, point_of, node_of, sparsity, fill: Mutex::default() })
    }
}

/// Cuts the nodes into tasks, and the tasks into rounds that keep every thread busy.
pub fn rounds(nodes: usize, job: Job<'_>) -> Vec<Vec<Range<usize>>> {
    let tasks = Vec::from_iter((0..nodes).step_by(CHUNK).map(|at| at..nodes.min(at + CHUNK)));
    tasks.chunks(ROUND * job.threads()).map(Vec::from).collect()
}
