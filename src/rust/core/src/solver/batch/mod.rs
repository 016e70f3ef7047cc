//! A batch solves several small covariance matrices side by side, in the lanes of vector
//! instructions.
//!
//! A *slot* is one row of every system. All its points have the same variable, so the kernel
//! evaluates a pair of variables in one sweep. A system with fewer points than slots is padded with
//! rows of the identity.

mod covariances;
mod factor;
mod lanes;

use std::ops::Range;

pub use factor::BatchFactor;
pub use lanes::Lanes;

pub use crate::kernel::LANES;

use crate::Result;
use crate::data::Pattern;
use crate::geometry::Points;
use crate::kernel::{Errors, Kernel, Scratch};
use crate::numerics::job::Job;
use crate::solver::neighbours::Neighbourhoods;

/// A pivot that leaves less than this share of the variance is within rounding error of zero.
const SINGULAR: f64 = 64.0 * f64::EPSILON;

/// The consecutive slots of one variable.
#[derive(Debug, Clone)]
struct Run {
    variable: usize,
    slots: Range<usize>,
}

/// A batch holds the points and the factors of up to [`LANES`] systems. Its memory is reused from
/// one batch to the next.
#[derive(Debug, Default)]
pub struct Batch {
    runs: Vec<Run>,
    /// The position of each point in its source, slot by slot. It is arbitrary where a system has
    /// no point.
    members: Vec<u32>,
    /// One where a system has a point, else zero.
    present: Vec<Lanes>,
    points: Points,
    scratches: Vec<Scratch>,
    values: Vec<f64>,
    products: Vec<Lanes>,
    pub factor: BatchFactor,
}

impl Batch {
    /// Loads some `sets` of neighbours from `source`, one into each lane. If there are `last`
    /// points, they fill the last slot. There must then be one for each set, all of the same
    /// variable.
    pub fn gather(
        &mut self,
        source: &Points,
        neighbours: &Neighbourhoods,
        sets: Range<usize>,
        last: &[u32],
    ) {
        self.runs.clear();
        self.members.clear();
        self.present.clear();
        let variables = source.variables();
        let own = last.first().map_or(variables - 1, |&point| source.variable(point as usize));
        for variable in (0..variables).filter(|&v| v != own).chain([own]) {
            let start = self.present.len();
            let lists = sets.clone().map(|set| neighbours.of_variable(set, variable));
            let has_last = variable == own && !last.is_empty();
            let end =
                start + lists.clone().map(<[u32]>::len).max().unwrap_or(0) + usize::from(has_last);
            self.members.resize(end * LANES, 0);
            self.present.resize(end, Lanes::ZERO);
            for (lane, list) in lists.enumerate() {
                let own = has_last.then(|| (end - 1, &last[lane]));
                for (slot, &point) in (start..).zip(list).chain(own) {
                    self.members[slot * LANES + lane] = point;
                    self.present[slot].0[lane] = 1.0;
                }
            }
            if end > start {
                self.runs.push(Run { variable, slots: start..end });
            }
        }
        self.points.gather(source, &self.members);
    }

    /// The number of slots.
    pub fn order(&self) -> usize {
        self.present.len()
    }

    /// The position in the source of a system's point, if it has one in this slot.
    pub fn member(&self, slot: usize, lane: usize) -> Option<usize> {
        (self.present[slot].0[lane] > 0.0).then(|| self.members[slot * LANES + lane] as usize)
    }

    /// Appends a vector with `value(lane, point)` in each slot, and zero where a point is absent.
    pub fn append(&self, out: &mut Vec<Lanes>, value: impl Fn(usize, usize) -> f64) {
        let slots = self.members.chunks_exact(LANES).zip(&self.present);
        out.extend(slots.map(|(points, &present)| {
            present * Lanes::from_fn(|lane| value(lane, points[lane] as usize))
        }));
    }

    /// Factorises the covariance matrices of points that were gathered from `pattern`. If they are
    /// `to_differentiate`, [`Batch::append_derivatives`] may follow.
    pub fn factorise(
        &mut self,
        kernel: &Kernel,
        pattern: &Pattern,
        to_differentiate: bool,
        job: Job<'_>,
    ) -> Result<()> {
        self.fill(kernel, Errors::Shared, to_differentiate, job)?;
        self.factor.factorise(SINGULAR, job)?;
        job.note_amplification(self.factor.amplification().unwrap_or(1.0));
        let mut breakdowns = self.factor.breakdowns().into_iter().enumerate();
        match breakdowns.find_map(|(lane, slot)| self.member(slot?, lane)) {
            Some(point) => Err(pattern.singular_at(point)),
            None => Ok(()),
        }
    }
}
