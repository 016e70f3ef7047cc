//! The pass over the pairs of sites.

use std::ops::{AddAssign, Range};

use super::Bins;
use super::series::{BLOCK, Bounds, Series};
use crate::Result;
use crate::job::Job;
use crate::simd::vectorised;

/// The most tasks into which a pass is cut.
const TASKS: usize = 32;

/// Successive pairs often fall in one cell. Taking copies of it in turn lets their sums overlap.
const COPIES: usize = 4;

/// Totals over the pairs in a cell, in every replicate.
#[derive(Debug, Clone, Copy, Default)]
pub struct Sums {
    pub count: f64,
    pub distance: f64,
    /// Of the two factors `a` and `b` of a pair: `ab` and nothing, or `√|a + b|` and `√|a − b|`.
    pub terms: [f64; 2],
    pub lag: [f64; 2],
}

impl Sums {
    /// The same pairs, taken in the other order.
    pub fn reversed(self) -> Self {
        Self { lag: self.lag.map(|x| -x), ..self }
    }
}

impl AddAssign for Sums {
    fn add_assign(&mut self, other: Self) {
        self.count += other.count;
        self.distance += other.distance;
        for k in 0..2 {
            self.terms[k] += other.terms[k];
            self.lag[k] += other.lag[k];
        }
    }
}

/// The pairs of a site in `rows` and a site in `cols`.
#[derive(Debug)]
pub struct Comparison<'a> {
    pub rows: &'a Series,
    /// `None` pairs the rows with each other, each pair once.
    pub cols: Option<&'a Series>,
    pub bins: &'a Bins,
    /// Whether the factors are the differences between the two sites, or the values at them.
    pub takes_differences: bool,
    pub is_robust: bool,
}

/// One site against a block, a quantity at a time, so that each loop is a vector loop.
struct Strip {
    lags: [[f64; BLOCK]; 2],
    distances: [f64; BLOCK],
    cells: [usize; BLOCK],
    terms: [[f64; BLOCK]; 2],
}

impl Comparison<'_> {
    pub fn add_to(&self, totals: &mut [Sums], job: Job<'_>) -> Result<()> {
        let tasks = self.rows.blocks.len().min(TASKS);
        let parts = job.map((0..tasks).collect(), |first, job| self.sum(first, job))?;
        for part in parts {
            totals.iter_mut().zip(part).for_each(|(total, sums)| *total += sums);
        }
        Ok(())
    }

    /// The sums of one task: every `TASKS`-th block of rows from `first`.
    fn sum(&self, first: usize, job: Job<'_>) -> Result<Vec<Sums>> {
        let cols = self.cols.unwrap_or(self.rows);
        let mut copies = vec![[Sums::default(); COPIES]; self.bins.cells()];
        let mut strip = Strip {
            lags: [[0.0; BLOCK]; 2],
            distances: [0.0; BLOCK],
            cells: [0; BLOCK],
            terms: [[0.0; BLOCK]; 2],
        };
        for (block, bounds) in self.rows.blocks.iter().enumerate().skip(first).step_by(TASKS) {
            for other in if self.cols.is_some() { 0 } else { block }..cols.blocks.len() {
                if bounds.distances(&cols.blocks[other])[0] <= self.bins.cutoff() {
                    job.check()?;
                    vectorised(
                        #[inline(always)]
                        || self.add_blocks(block, other, &mut strip, &mut copies),
                    );
                }
            }
        }
        let replicates = self.rows.replicates() as f64;
        let merge = |copies: &[Sums; COPIES]| {
            let mut sums = Sums::default();
            copies.iter().for_each(|copy| sums += *copy);
            Sums {
                count: sums.count * replicates,
                distance: sums.distance * replicates,
                lag: sums.lag.map(|x| x * replicates),
                terms: sums.terms,
            }
        };
        Ok(copies.iter().map(merge).collect())
    }

    #[inline(always)]
    fn add_blocks(
        &self,
        block: usize,
        other: usize,
        strip: &mut Strip,
        copies: &mut [[Sums; COPIES]],
    ) {
        let cols = self.cols.unwrap_or(self.rows);
        for row in self.rows.span(block) {
            let site = std::array::from_fn(|k| self.rows.coordinates[k][row]);
            let reach = Bounds::point(site).distances(&cols.blocks[other]);
            if reach[0] > self.bins.cutoff() {
                continue;
            }
            let mut span = cols.span(other);
            if self.cols.is_none() {
                // A value times itself is a covariance, but less itself it says nothing.
                span.start = span.start.max(row + usize::from(self.takes_differences));
            }
            let len = span.len().min(BLOCK);
            let [x, y, z] = cols.coordinates.each_ref().map(|axis| &axis[span.start..][..len]);
            for k in 0..len {
                let h = [site[0] - x[k], site[1] - y[k], site[2] - z[k]];
                (strip.lags[0][k], strip.lags[1][k]) = (h[0], h[1]);
                strip.distances[k] = (h[0] * h[0] + h[1] * h[1] + h[2] * h[2]).sqrt();
            }
            let lags = [&strip.lags[0][..], &strip.lags[1]];
            self.bins.locate(lags, &strip.distances, reach, &mut strip.cells[..len]);
            self.fill_terms(row, span, &mut strip.terms);
            self.scatter(strip, len, copies);
        }
    }

    /// The terms of each pair, summed over the replicates.
    #[inline(always)]
    fn fill_terms(&self, row: usize, span: Range<usize>, terms: &mut [[f64; BLOCK]; 2]) {
        let cols = self.cols.unwrap_or(self.rows);
        let len = span.len().min(BLOCK);
        *terms = [[0.0; BLOCK]; 2];
        for t in 0..self.rows.replicates() {
            let here = self.rows.values.each_ref().map(|values| values[(row, t)]);
            let [u, v] =
                cols.values.each_ref().map(|all| &all.col_as_slice(t)[span.start..][..len]);
            for k in 0..len {
                let (a, b) = match self.takes_differences {
                    true => (here[0] - u[k], here[1] - v[k]),
                    false => (here[0], v[k]),
                };
                if self.is_robust {
                    terms[0][k] += (a + b).abs().sqrt();
                    terms[1][k] += (a - b).abs().sqrt();
                } else {
                    terms[0][k] += a * b;
                }
            }
        }
    }

    #[inline(always)]
    fn scatter(&self, strip: &Strip, len: usize, copies: &mut [[Sums; COPIES]]) {
        for (k, &cell) in strip.cells[..len].iter().enumerate() {
            let sums = &mut copies[cell][k % COPIES];
            sums.count += 1.0;
            sums.distance += strip.distances[k];
            sums.terms[0] += strip.terms[0][k];
            sums.terms[1] += strip.terms[1][k];
        }
        if self.bins.sectors() > 1 {
            for (k, &cell) in strip.cells[..len].iter().enumerate() {
                let sums = &mut copies[cell][k % COPIES];
                sums.lag[0] += strip.lags[0][k];
                sums.lag[1] += strip.lags[1][k];
            }
        }
    }
}
