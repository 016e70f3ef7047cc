//! The cost of a factor decides between dense and sparse storage, and limits the supports that a
//! fit of large data may try.

use super::Dissection;
use crate::Result;
use crate::geometry::Points;
use crate::kernel::Support;
use crate::numerics::job::Job;

/// A fit may try any support whose factor costs no more than a dense factor of this order.
const AFFORDABLE_ORDER: usize = 10_000;
/// A fit may always try a support of this many times the distance between nearest sites. In the
/// plane that reaches about 45 scattered sites.
const LEAST_SPACINGS: f64 = 8.0;

/// How many operations of a dense factor take the time of one of a sparse factor.
const SLOWDOWN: f64 = 3.0;

/// A cost is the size of a Cholesky factor and the work of computing it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Cost {
    /// The number of entries that are stored.
    pub entries: f64,
    /// The number of floating-point operations.
    pub operations: f64,
}

impl Cost {
    pub fn dense(order: usize) -> Self {
        Self::default().with_block(order, 0)
    }

    /// Adds the cost of `columns` more columns, which are dense among themselves and in `below`
    /// later rows.
    pub(super) fn with_block(self, columns: usize, below: usize) -> Self {
        let (s, b) = (columns as f64, below as f64);
        Self {
            entries: self.entries + s * (s + b),
            operations: self.operations + s * (s * s / 3.0 + s * b + b * b),
        }
    }

    pub(super) fn beats_dense(self, order: usize) -> bool {
        SLOWDOWN * self.operations < Self::dense(order).operations
    }

    /// Fails if the factor fits neither the job's memory nor faer's 32-bit positions.
    pub(super) fn check(self, mut job: Job<'_>) -> Result<()> {
        job.memory = job.memory.min(Self { entries: i32::MAX.into(), ..self }.bytes());
        job.afford(self.bytes())
    }

    /// The memory of one factor.
    pub fn bytes(self) -> f64 {
        self.entries * size_of::<f64>() as f64
    }
}

/// The widest support that a fit may try. It depends on the sites alone, so that a fit is the same
/// on every machine.
pub fn widest_support(points: &Points, spacing: f64, extent: f64, job: Job<'_>) -> Result<f64> {
    if points.len() <= AFFORDABLE_ORDER {
        return Ok(f64::INFINITY);
    }
    let (mut low, mut high) = (LEAST_SPACINGS * spacing, extent);
    while high > 1.05 * low {
        let middle = low.sqrt() * high.sqrt();
        let cost = Dissection::new(points, &Support::ball(points.variables(), middle), job)?.cost;
        match cost.operations <= Cost::dense(AFFORDABLE_ORDER).operations {
            true => low = middle,
            false => high = middle,
        }
    }
    Ok(low)
}
