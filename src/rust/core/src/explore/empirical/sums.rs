//! One pass over the pairs of sites adds up the statistic in every bin.

use std::ops::{AddAssign, Range};

use pulp::{Simd, WithSimd};

use super::Bins;
use super::series::{BLOCK, BoundingBox, Series};
use crate::Result;
use crate::geometry::sphere::arc;
use crate::numerics::job::Job;
use crate::numerics::simd::vectorised;

/// The most tasks into which a pass is cut.
const TASKS: usize = 32;

/// Successive pairs often fall in the same cell. Adding them to this many copies of it in turn lets
/// the processor overlap the additions.
const COPIES: usize = 4;

/// Up to this many rings, one vectorised pass for each ring is faster than sorting the pairs into
/// rings one by one.
const FEW_RINGS: usize = 10;

/// The most pairs of variables that share one pass and its distances. Each is called a layer of the
/// pass.
pub const LAYERS: usize = 3;

/// These are the totals over the pairs in one cell, from every replicate.
#[derive(Debug, Clone, Copy, Default)]
pub struct BinSums {
    pub count: f64,
    pub distance: f64,
    /// A pair contributes two numbers `a` and `b`. The classical estimator sums `ab` in the first
    /// entry, and the robust one sums `√|a + b|` and `√|a − b|`.
    pub terms: [f64; 2],
    pub lag: [f64; 2],
}

impl BinSums {
    /// The same pairs, taken in the other order.
    pub fn reversed(self) -> Self {
        Self { lag: self.lag.map(|x| -x), ..self }
    }
}

impl AddAssign for BinSums {
    fn add_assign(&mut self, other: Self) {
        self.count += other.count;
        self.distance += other.distance;
        for k in 0..2 {
            self.terms[k] += other.terms[k];
            self.lag[k] += other.lag[k];
        }
    }
}

/// For one pair of variables, every site of `rows` is paired with every site of `cols`.
#[derive(Debug)]
pub struct VariablePair {
    pub rows: Series,
    /// If this is `None`, the rows are paired with each other, and each pair is taken once.
    pub cols: Option<Series>,
}

impl VariablePair {
    pub fn has_pairs_of(&self, other: &Self) -> bool {
        self.cols.is_some() == other.cols.is_some()
            && self.rows.has_sites_of(&other.rows)
            && self.cols().has_sites_of(other.cols())
    }

    fn cols(&self) -> &Series {
        self.cols.as_ref().unwrap_or(&self.rows)
    }
}

/// A comparison is one pass over some pairs of sites, which serves several pairs of variables.
#[derive(Debug)]
pub struct Comparison<'a> {
    /// From one to [`LAYERS`] pairs of variables, all observed at the same pairs of sites.
    pub layers: &'a [VariablePair],
    pub bins: &'a Bins,
    /// Whether a pair's two numbers are the variables' differences between its sites, or else their
    /// values.
    pub takes_differences: bool,
    pub is_robust: bool,
}

/// The pairs of one site with a block of sites. Each quantity has its own array, so that each loop
/// vectorises.
struct Strip<const L: usize> {
    lags: [[f64; BLOCK]; 2],
    distances: [f64; BLOCK],
    cells: [usize; BLOCK],
    terms: [[[f64; BLOCK]; 2]; L],
}

/// Sums each layer's first term over the pairs of a strip that lie in one ring. The compiler may
/// not reorder a floating-point sum, so the vector instructions are written out.
struct RingSum<'a, const L: usize> {
    strip: &'a Strip<L>,
    limits: [f64; 2],
}

impl<const L: usize> WithSimd for RingSum<'_, L> {
    type Output = [BinSums; L];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [BinSums; L] {
        let (low, high) = (simd.splat_f64s(self.limits[0]), simd.splat_f64s(self.limits[1]));
        let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
        let (mut count, mut length, mut totals) = (zero, zero, [zero; L]);
        for (k, &distance) in S::as_simd_f64s(&self.strip.distances).0.iter().enumerate() {
            let is_inside = simd.and_m64s(
                simd.less_than_f64s(low, distance),
                simd.less_than_or_equal_f64s(distance, high),
            );
            count = simd.add_f64s(count, simd.select_f64s(is_inside, one, zero));
            length = simd.add_f64s(length, simd.select_f64s(is_inside, distance, zero));
            for (total, terms) in totals.iter_mut().zip(&self.strip.terms) {
                let term = S::as_simd_f64s(&terms[0]).0[k];
                *total = simd.add_f64s(*total, simd.select_f64s(is_inside, term, zero));
            }
        }
        let (count, distance) = (simd.reduce_sum_f64s(count), simd.reduce_sum_f64s(length));
        let mut sums = [BinSums { count, distance, ..BinSums::default() }; L];
        for (sums, total) in sums.iter_mut().zip(totals) {
            sums.terms[0] = simd.reduce_sum_f64s(total);
        }
        sums
    }
}

/// The copies of one cell's sums, for each layer.
type Copies<const L: usize> = [[BinSums; COPIES]; L];

impl Comparison<'_> {
    /// The sums in each cell, by layer.
    pub fn sums(&self, job: Job<'_>) -> Result<Vec<Vec<BinSums>>> {
        let tasks = self.layers[0].rows.blocks.len().min(TASKS);
        let parts = job.map(0..tasks, |first, job| match self.layers.len() {
            1 => self.sum::<1>(first, job),
            2 => self.sum::<2>(first, job),
            _ => self.sum::<LAYERS>(first, job),
        })?;
        let mut totals = vec![vec![BinSums::default(); self.bins.cells()]; self.layers.len()];
        for part in parts {
            totals.iter_mut().flatten().zip(part).for_each(|(total, sums)| *total += sums);
        }
        Ok(totals)
    }

    /// Returns one task's sums, layer by layer. The task takes every `TASKS`-th block of rows from
    /// `first` on.
    fn sum<const L: usize>(&self, first: usize, job: Job<'_>) -> Result<Vec<BinSums>> {
        let (rows, cols) = (&self.layers[0].rows, self.layers[0].cols());
        let mut copies = vec![[[BinSums::default(); COPIES]; L]; self.bins.cells()];
        let mut strip = Strip {
            lags: [[0.0; BLOCK]; 2],
            distances: [0.0; BLOCK],
            cells: [0; BLOCK],
            terms: [[[0.0; BLOCK]; 2]; L],
        };
        for (block, bounds) in rows.blocks.iter().enumerate().skip(first).step_by(TASKS) {
            let span = rows.span(block);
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
        let replicates = rows.replicates() as f64;
        let merge = |copies: &[BinSums; COPIES]| {
            let mut sums = BinSums::default();
            copies.iter().for_each(|copy| sums += *copy);
            BinSums {
                count: sums.count * replicates,
                distance: sums.distance * replicates,
                lag: sums.lag.map(|x| x * replicates),
                terms: sums.terms,
            }
        };
        let of_layer = |layer: usize| copies.iter().map(move |cell| merge(&cell[layer]));
        Ok((0..L).flat_map(of_layer).collect())
    }

    /// The columns that a row may be paired with. Both ends rise with the row.
    #[inline(always)]
    fn partners(&self, row: usize) -> Range<usize> {
        let (rows, cols) = (&self.layers[0].rows, self.layers[0].cols());
        let all = match self.bins.window {
            Some(window) => cols.before(rows.times[row], window),
            None => 0..cols.values[0].nrows(),
        };
        // A value paired with itself counts in a covariance, but its difference from itself says
        // nothing.
        let first = if self.layers[0].cols.is_none() {
            row + usize::from(self.takes_differences)
        } else {
            0
        };
        all.start.max(first)..all.end
    }

    #[inline(always)]
    fn add_blocks<const L: usize>(
        &self,
        block: usize,
        other: usize,
        strip: &mut Strip<L>,
        copies: &mut [Copies<L>],
    ) {
        let (rows, cols) = (&self.layers[0].rows, self.layers[0].cols());
        for row in rows.span(block) {
            let site = std::array::from_fn(|k| rows.coordinates[k][row]);
            let mut reach = BoundingBox::point(site).distances(&cols.blocks[other]);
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
            for (layer, terms) in self.layers.iter().zip(&mut strip.terms) {
                self.fill_terms(layer, row, span.clone(), terms);
            }
            let rings = self.bins.rings_between(reach);
            if self.bins.sectors() == 1 && !self.is_robust && rings.len() <= FEW_RINGS {
                strip.distances[len..].fill(f64::INFINITY);
                for ring in rings {
                    let sums = pulp::Arch::new()
                        .dispatch(RingSum { strip, limits: self.bins.limits(ring) });
                    copies[ring].iter_mut().zip(sums).for_each(|(copies, sums)| copies[0] += sums);
                }
            } else {
                let lags = [&strip.lags[0][..], &strip.lags[1]];
                self.bins.locate(lags, &strip.distances, reach, &mut strip.cells[..len]);
                (0..L).for_each(|layer| self.scatter(strip, layer, len, copies));
            }
        }
    }

    /// The terms of each pair, summed over the replicates.
    #[inline(always)]
    fn fill_terms(
        &self,
        layer: &VariablePair,
        row: usize,
        span: Range<usize>,
        terms: &mut [[f64; BLOCK]; 2],
    ) {
        let (rows, cols) = (&layer.rows, layer.cols());
        terms[..1 + usize::from(self.is_robust)].fill([0.0; BLOCK]);
        for t in 0..rows.replicates() {
            let (x, y) = (rows.values[0][(row, t)], rows.values[1][(row, t)]);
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
    fn scatter<const L: usize>(
        &self,
        strip: &Strip<L>,
        layer: usize,
        len: usize,
        copies: &mut [Copies<L>],
    ) {
        for (k, &cell) in strip.cells[..len].iter().enumerate() {
            let sums = &mut copies[cell][layer][k % COPIES];
            sums.count += 1.0;
            sums.distance += strip.distances[k];
            sums.terms[0] += strip.terms[layer][0][k];
            sums.terms[1] += strip.terms[layer][1][k];
        }
        if self.bins.sectors() > 1 {
            for (k, &cell) in strip.cells[..len].iter().enumerate() {
                let sums = &mut copies[cell][layer][k % COPIES];
                sums.lag[0] += strip.lags[0][k];
                sums.lag[1] += strip.lags[1][k];
            }
        }
    }
}
