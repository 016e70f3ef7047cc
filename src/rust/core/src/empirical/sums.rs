//! The pass over the pairs of sites.

use std::ops::{AddAssign, Range};

use pulp::{Simd, WithSimd};

use super::Bins;
use super::series::{BLOCK, Bounds, Series};
use crate::Result;
use crate::geometry::sphere::arc;
use crate::job::Job;
use crate::simd::vectorised;

/// The most tasks into which a pass is cut.
const TASKS: usize = 32;

/// Successive pairs often fall in one cell. Taking copies of it in turn lets their sums overlap.
const COPIES: usize = 4;

/// Up to this many rings, a vector pass for each is faster than filing the pairs one by one.
const FEW_RINGS: usize = 10;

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

impl Strip {
    /// The sums of the first term over the pairs in a ring.
    #[inline(always)]
    fn sum_between(&self, limits: [f64; 2]) -> Sums {
        pulp::Arch::new().dispatch(RingSum { strip: self, limits })
    }
}

/// The compiler may not reorder a sum, so its vector form is spelt out.
struct RingSum<'a> {
    strip: &'a Strip,
    limits: [f64; 2],
}

impl WithSimd for RingSum<'_> {
    type Output = Sums;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Sums {
        let (low, high) = (simd.splat_f64s(self.limits[0]), simd.splat_f64s(self.limits[1]));
        let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
        let distances = S::as_simd_f64s(&self.strip.distances).0;
        let terms = S::as_simd_f64s(&self.strip.terms[0]).0;
        let (mut count, mut length, mut total) = (zero, zero, zero);
        for (&distance, &term) in distances.iter().zip(terms) {
            let is_inside = simd.and_m64s(
                simd.less_than_f64s(low, distance),
                simd.less_than_or_equal_f64s(distance, high),
            );
            count = simd.add_f64s(count, simd.select_f64s(is_inside, one, zero));
            length = simd.add_f64s(length, simd.select_f64s(is_inside, distance, zero));
            total = simd.add_f64s(total, simd.select_f64s(is_inside, term, zero));
        }
        Sums {
            count: simd.reduce_sum_f64s(count),
            distance: simd.reduce_sum_f64s(length),
            terms: [simd.reduce_sum_f64s(total), 0.0],
            lag: [0.0; 2],
        }
    }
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
            let span = self.rows.span(block);
            let partners = self.partners(span.start).start..self.partners(span.end - 1).end;
            for other in partners.start / BLOCK..partners.end.div_ceil(BLOCK) {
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

    /// The columns that a row may be paired with. Both ends rise with the row.
    #[inline(always)]
    fn partners(&self, row: usize) -> Range<usize> {
        let cols = self.cols.unwrap_or(self.rows);
        let all = match self.bins.window {
            Some(window) => cols.before(self.rows.times[row], window),
            None => 0..cols.values[0].nrows(),
        };
        // A value times itself is a covariance, but less itself it says nothing.
        let first = if self.cols.is_none() { row + usize::from(self.takes_differences) } else { 0 };
        all.start.max(first)..all.end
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
            let mut reach = Bounds::point(site).distances(&cols.blocks[other]);
            let (span, partners) = (cols.span(other), self.partners(row));
            let span = span.start.max(partners.start)..span.end.min(partners.end);
            if reach[0] > self.bins.cutoff() || span.is_empty() {
                continue;
            }
            let len = span.len().min(BLOCK);
            let axis = |k: usize| &cols.coordinates[k][span.start..][..len];
            let (x, y, z) = (axis(0), axis(1), axis(2));
            for k in 0..len {
                let h = [site[0] - x[k], site[1] - y[k], site[2] - z[k]];
                (strip.lags[0][k], strip.lags[1][k]) = (h[0], h[1]);
                strip.distances[k] = (h[0] * h[0] + h[1] * h[1] + h[2] * h[2]).sqrt();
            }
            if self.bins.is_arc {
                reach.iter_mut().chain(&mut strip.distances[..len]).for_each(|x| *x = arc(*x));
            }
            self.fill_terms(row, span, &mut strip.terms);
            let rings = self.bins.rings_between(reach);
            if self.bins.sectors() == 1 && !self.is_robust && rings.len() <= FEW_RINGS {
                strip.distances[len..].fill(f64::INFINITY);
                for ring in rings {
                    copies[ring][0] += strip.sum_between(self.bins.limits(ring));
                }
            } else {
                let lags = [&strip.lags[0][..], &strip.lags[1]];
                self.bins.locate(lags, &strip.distances, reach, &mut strip.cells[..len]);
                self.scatter(strip, len, copies);
            }
        }
    }

    /// The terms of each pair, summed over the replicates.
    #[inline(always)]
    fn fill_terms(&self, row: usize, span: Range<usize>, terms: &mut [[f64; BLOCK]; 2]) {
        let cols = self.cols.unwrap_or(self.rows);
        terms[..1 + usize::from(self.is_robust)].fill([0.0; BLOCK]);
        for t in 0..self.rows.replicates() {
            let (x, y) = (self.rows.values[0][(row, t)], self.rows.values[1][(row, t)]);
            let u = &cols.values[0].col_as_slice(t)[span.clone()];
            let v = &cols.values[1].col_as_slice(t)[span.clone()];
            match self.takes_differences {
                true => self.add_terms(u.iter().zip(v).map(|(u, v)| (x - u, y - v)), terms),
                false => self.add_terms(v.iter().map(|&v| (x, v)), terms),
            }
        }
    }

    #[inline(always)]
    fn add_terms(&self, factors: impl Iterator<Item = (f64, f64)>, terms: &mut [[f64; BLOCK]; 2]) {
        let [first, second] = terms;
        if self.is_robust {
            for ((first, second), (a, b)) in first.iter_mut().zip(second).zip(factors) {
                *first += (a + b).abs().sqrt();
                *second += (a - b).abs().sqrt();
            }
        } else {
            for (sum, (a, b)) in first.iter_mut().zip(factors) {
                *sum += a * b;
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
