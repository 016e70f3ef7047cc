//! Many small covariance matrices, solved side by side in the lanes of vector instructions.
//!
//! A slot is one row of every system. All its points have one variable, so the kernel evaluates a
//! pair of variables in one sweep. A system with fewer points has rows of the identity instead.

mod covariances;
mod factor;
mod lanes;

use std::ops::Range;

pub use factor::Factor;
pub use lanes::Lanes;

pub use crate::kernel::LANES;

use crate::geometry::Points;
use crate::job::Job;
use crate::kernel::{Errors, Kernel, Scratch};
use crate::neighbours::Neighbourhoods;
use crate::{Error, Result};

/// A pivot within rounding error of zero, as a share of the variance.
const SINGULAR: f64 = 64.0 * f64::EPSILON;

/// The consecutive slots of one variable.
#[derive(Debug, Clone)]
struct Run {
    variable: usize,
    slots: Range<usize>,
}

/// The points of up to [`LANES`] systems. Its memory is reused from one batch to the next.
#[derive(Debug, Default)]
pub struct Batch {
    runs: Vec<Run>,
    /// The position of each point in its source, slot by slot. Arbitrary where it is absent.
    members: Vec<u32>,
    /// One where a system has a point, else zero.
    present: Vec<Lanes>,
    points: Points,
    scratches: Vec<Scratch>,
    values: Vec<f64>,
    products: Vec<Lanes>,
    pub factor: Factor,
}

impl Batch {
    /// Takes some `sets` of neighbours from `source`. If there are `last` points, one for each set
    /// and all of one variable, they fill the last slot.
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

    /// Factorises the covariances of observations. `observation` gives the number of the
    /// observation at a point, to report a singular system.
    pub fn factorise(
        &mut self,
        kernel: &Kernel,
        observation: impl Fn(usize) -> usize,
        job: Job<'_>,
    ) -> Result<()> {
        self.fill(kernel, Errors::Shared, job)?;
        self.factor.factorise(SINGULAR, job)?;
        job.note_amplification(self.factor.amplification().unwrap_or(1.0));
        let mut breakdowns = self.factor.breakdowns().into_iter().enumerate();
        match breakdowns.find_map(|(lane, slot)| self.member(slot?, lane)) {
            Some(point) => Err(Error::Singular { observation: observation(point) }),
            None => Ok(()),
        }
    }
}
