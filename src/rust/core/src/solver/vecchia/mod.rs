//! The approximation of Vecchia (1988) replaces a joint density by the product of each value's
//! density given a few earlier values.
//!
//! It is used in two ways. A [`VecchiaSystem`] is a general Gaussian system. For a Gaussian
//! response law, [`ConditioningSets::sums`] is faster: it finds the likelihood and its derivatives
//! in a single pass, stores nothing, and can be split among processes.

mod pass;
mod sums;
mod system;

use std::sync::OnceLock;

pub use sums::VecchiaSums;
pub use system::VecchiaSystem;

use super::Order;
use super::neighbours::{MaxMinOrder, Neighbourhoods};
use crate::Result;
use crate::data::{Columns, Dataset};
use crate::kernel::{Alignment, Kernel};
use crate::numerics::job::Job;
use pass::Pass;

/// The number of values whose neighbours are found together.
const CHUNK: usize = 512;
/// The most tasks in a sum. A fixed number keeps the sum the same on any number of threads.
const TASKS: usize = 128;

/// A share is part `index`, counted from zero, of a sum that is split into `count` parts.
#[derive(Debug, Clone, Copy)]
pub struct Share {
    pub index: usize,
    pub count: usize,
}

impl Share {
    pub const ALL: Self = Self { index: 0, count: 1 };
}

/// This is Vecchia's approximation for one data set. It keeps its conditioning sets between
/// evaluations, so that the likelihood is a smooth function of the parameters.
#[derive(Debug)]
pub struct Vecchia {
    pub neighbours: usize,
    alignment: OnceLock<Alignment>,
    sets: OnceLock<ConditioningSets>,
}

/// Conditioning sets give an order of the values of each pattern, and the earlier values on which
/// each is conditioned.
#[derive(Debug)]
pub struct ConditioningSets {
    size: usize,
    orders: Vec<MaxMinOrder>,
    /// These are sorted by pattern.
    chunks: Vec<Chunk>,
}

/// Nearby values of one variable, which share many of their neighbours and so use the cache well.
#[derive(Debug)]
struct Chunk {
    pattern: usize,
    ranks: Vec<u32>,
    /// These are found on first use, because a process may need only its own share of the chunks.
    neighbours: OnceLock<Neighbourhoods>,
}

impl Vecchia {
    pub fn new(neighbours: usize) -> Self {
        Self { neighbours, alignment: OnceLock::new(), sets: OnceLock::new() }
    }

    /// Chooses the neighbours by `alignment` from now on, and says whether that changes them.
    /// Until this is called, they follow the first kernel that is used.
    pub fn align(&mut self, alignment: Alignment) -> bool {
        let is_new = self.alignment.get() != Some(&alignment);
        if is_new {
            (self.alignment, self.sets) = (alignment.into(), OnceLock::new());
        }
        is_new
    }

    /// Returns the conditioning sets. Every call must bring a data set with the same patterns.
    pub fn sets(
        &self,
        dataset: &Dataset,
        kernel: &Kernel,
        job: Job<'_>,
    ) -> Result<&ConditioningSets> {
        if let Some(sets) = self.sets.get() {
            return Ok(sets);
        }
        let alignment = self.alignment.get_or_init(|| kernel.alignment().clone());
        let orders = job.map(&dataset.patterns, |pattern, job| {
            MaxMinOrder::new(&pattern.points, alignment, job)
        })?;
        let (size, mut chunks) = (self.neighbours, Vec::new());
        for (pattern, order) in orders.iter().enumerate() {
            for variable in 0..dataset.variables {
                // The first values have smaller systems, which should share their batches.
                let (mut ranks, later): (Vec<u32>, Vec<u32>) =
                    order.by_place(variable).partition(|&rank| (rank as usize) < size);
                ranks.sort_unstable();
                ranks.extend(later);
                let chunk = |ranks| Chunk { pattern, ranks, neighbours: OnceLock::new() };
                chunks.extend(ranks.chunks(CHUNK).map(Vec::from).map(chunk));
            }
        }
        Ok(self.sets.get_or_init(|| ConditioningSets { size, orders, chunks }))
    }
}

impl ConditioningSets {
    /// Returns the points of a chunk and their neighbours.
    fn members<'a>(&self, chunk: &'a Chunk, dataset: &Dataset) -> (Vec<u32>, &'a Neighbourhoods) {
        let (order, points) =
            (&self.orders[chunk.pattern], &dataset.patterns[chunk.pattern].points);
        let neighbours =
            chunk.neighbours.get_or_init(|| order.predecessors(points, &chunk.ranks, self.size));
        (chunk.ranks.iter().map(|&rank| order.order[rank as usize]).collect(), neighbours)
    }

    /// Makes one pass over a share of the values.
    pub fn sums(
        &self,
        dataset: &Dataset,
        kernel: &Kernel,
        order: Order,
        share: Share,
        job: Job<'_>,
    ) -> Result<VecchiaSums> {
        let [start, end] =
            [share.index, share.index + 1].map(|k| self.chunks.len() * k / share.count);
        self.pass(&self.chunks[start..end], dataset, None, kernel, order, job)
    }

    /// Sums over some chunks, for the columns of their patterns or else for the given `columns`.
    fn pass(
        &self,
        chunks: &[Chunk],
        dataset: &Dataset,
        columns: Option<&Columns>,
        kernel: &Kernel,
        order: Order,
        job: Job<'_>,
    ) -> Result<VecchiaSums> {
        let width = columns.map_or(dataset.width(), |columns| columns.width);
        let mut total = VecchiaSums::zero(width, kernel.parameters());
        job.announce(chunks.len());
        let parts =
            job.map(chunks.chunks(chunks.len().div_ceil(TASKS).max(1)), |chunks, job| {
                let mut pass = Pass::new(kernel, width, order);
                for chunk in chunks {
                    let (pattern, (points, neighbours)) =
                        (&dataset.patterns[chunk.pattern], self.members(chunk, dataset));
                    pass.add(
                        pattern,
                        columns.unwrap_or(&pattern.columns),
                        &points,
                        neighbours,
                        job,
                    )?;
                    job.advance(1);
                }
                pass.finish(job)
            })?;
        parts.iter().for_each(|part| total.add(part));
        Ok(total)
    }
}
