//! The likelihood of Vecchia (1988): a product of each value's density given a few earlier ones.

mod pass;
mod sums;

use std::ops::Range;
use std::sync::OnceLock;

pub use sums::Sums;

use crate::Result;
use crate::data::Dataset;
use crate::inference::{Order, Tails};
use crate::job::Job;
use crate::kernel::{Alignment, Kernel};
use crate::neighbours::{Neighbourhoods, Sequence};
use pass::Pass;

/// Values whose neighbours are found together.
const CHUNK: usize = 512;
/// The most tasks in a sum. A fixed number keeps it the same on any number of threads.
const TASKS: usize = 128;

/// Part `index`, from zero, of `count` parts of a sum.
#[derive(Debug, Clone, Copy)]
pub struct Share {
    pub index: usize,
    pub count: usize,
}

impl Share {
    pub const ALL: Self = Self { index: 0, count: 1 };

    fn of(self, total: usize) -> Range<usize> {
        total * self.index / self.count..total * (self.index + 1) / self.count
    }
}

/// How replicates enter the sums.
#[derive(Debug, Clone, Copy)]
pub enum Pooling<'a> {
    Equal,
    /// Each has its own moments, and none enters the products.
    Apart,
    Weighed(&'a Tails),
}

/// The conditioning sets, found when first needed.
#[derive(Debug)]
pub struct Vecchia {
    pub neighbours: usize,
    alignment: OnceLock<Alignment>,
    plan: OnceLock<Plan>,
}

#[derive(Debug)]
struct Plan {
    sequences: Vec<Sequence>,
    chunks: Vec<Chunk>,
}

/// Nearby values of one variable, which share many of their neighbours and so the cache.
#[derive(Debug)]
struct Chunk {
    pattern: usize,
    ranks: Vec<u32>,
    neighbours: OnceLock<Neighbourhoods>,
}

impl Vecchia {
    pub fn new(neighbours: usize) -> Self {
        Self { neighbours, alignment: OnceLock::new(), plan: OnceLock::new() }
    }

    /// Chooses the neighbours by `alignment` from now on, and says whether that changes them.
    /// Until then they follow the first kernel.
    pub fn align(&mut self, alignment: Alignment) -> bool {
        let is_new = self.alignment.get() != Some(&alignment);
        if is_new {
            (self.alignment, self.plan) = (alignment.into(), OnceLock::new());
        }
        is_new
    }

    fn plan(&self, dataset: &Dataset, kernel: &Kernel, job: Job<'_>) -> Result<&Plan> {
        if let Some(plan) = self.plan.get() {
            return Ok(plan);
        }
        let alignment = self.alignment.get_or_init(|| kernel.alignment().clone());
        let sequences = job.map(dataset.patterns.iter().collect(), |pattern, job| {
            Sequence::new(&pattern.points, alignment, job)
        })?;
        let mut chunks = Vec::new();
        for (pattern, sequence) in sequences.iter().enumerate() {
            for variable in 0..dataset.variables {
                // The first values have smaller systems, which should share their batches.
                let (mut ranks, later): (Vec<u32>, Vec<u32>) = sequence
                    .by_place(variable)
                    .partition(|&rank| (rank as usize) < self.neighbours);
                ranks.sort_unstable();
                ranks.extend(later);
                let chunk = |ranks: &[u32]| Chunk {
                    pattern,
                    ranks: ranks.to_vec(),
                    neighbours: OnceLock::new(),
                };
                chunks.extend(ranks.chunks(CHUNK).map(chunk));
            }
        }
        Ok(self.plan.get_or_init(|| Plan { sequences, chunks }))
    }

    /// One pass over a share of the values.
    pub fn sums(
        &self,
        dataset: &Dataset,
        kernel: &Kernel,
        (order, pooling): (Order, Pooling<'_>),
        share: Share,
        job: Job<'_>,
    ) -> Result<Sums> {
        let plan = self.plan(dataset, kernel, job)?;
        let chunks = &plan.chunks[share.of(plan.chunks.len())];
        job.announce(chunks.len());
        let tasks = chunks.chunks(chunks.len().div_ceil(TASKS).max(1)).collect();
        let width = dataset.trend.offset.nrows();
        let parts = job.map(tasks, |chunks, job| {
            let mut pass = Pass::new(kernel, width, order, pooling);
            for Chunk { pattern, ranks, neighbours } in chunks {
                let (sequence, pattern) = (&plan.sequences[*pattern], &dataset.patterns[*pattern]);
                let neighbours = neighbours
                    .get_or_init(|| sequence.predecessors(&pattern.points, ranks, self.neighbours));
                let points: Vec<u32> = ranks.iter().map(|&k| sequence.order[k as usize]).collect();
                pass.add(pattern, &points, neighbours, job)?;
                job.advance(1);
            }
            pass.finish(job)
        })?;
        let mut total = Sums::zero(width, kernel.parameters());
        parts.iter().for_each(|part| total.absorb(part));
        Ok(total)
    }
}
