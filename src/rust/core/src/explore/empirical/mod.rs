//! This module estimates cross-covariances and variograms from data, by distance and direction.
//!
//! Pairs are visited and never stored, so memory grows only with the number of sites. The order of
//! every sum is fixed by the data, so the result does not depend on the threads.

mod bins;
mod series;
mod sums;

use std::ops::Range;

pub use bins::Bins;

use crate::Result;
use crate::data::{Dataset, Pattern};
use crate::numerics::job::Job;
use series::{Scale, Series};
use sums::{BinSums, Comparison, LAYERS, VariablePair};

/// The statistic is the quantity that is averaged over the pairs of sites `(k, l)`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Statistic {
    /// `Z_i(k) Z_j(l)`.
    Covariance,
    /// `(Z_i(k) − Z_i(l)) (Z_j(k) − Z_j(l)) / 2`, over the samples that have both variables.
    Variogram,
    /// `(Z_i(k) − Z_j(l))² / 2`.
    Pseudo,
}

/// An estimate is the value of the statistic for one pair of variables in one bin.
#[derive(Debug, Clone, PartialEq)]
pub struct Estimate {
    pub variables: [usize; 2],
    /// The number of breaks below the distance. Ring zero holds the pairs at distance zero.
    pub ring: usize,
    pub sector: usize,
    pub pairs: f64,
    pub distance: f64,
    /// The mean lag from the second site to the first, east and north. It is zero if there are no
    /// sectors.
    pub lag: [f64; 2],
    pub value: f64,
}

/// An estimator applies a statistic and its bins to the least-squares residuals of a data set.
#[derive(Debug)]
pub struct Estimator<'a> {
    data: &'a Dataset,
    kind: Statistic,
    bins: Bins,
    is_robust: bool,
    scales: Vec<Scale>,
}

impl<'a> Estimator<'a> {
    pub fn classical(data: &'a Dataset, kind: Statistic, bins: Bins) -> Self {
        Self { data, kind, bins, is_robust: false, scales: vec![Scale::NONE; data.variables] }
    }

    /// Makes the robust estimator. It writes a product `ab` as `((a + b)² − (a − b)²) / 4`, and
    /// estimates each mean square as Cressie and Hawkins (1980) do. The median is first subtracted
    /// from the variables that are flagged in `centred`.
    pub fn robust(data: &'a Dataset, kind: Statistic, bins: Bins, centred: &[bool]) -> Self {
        let scale = |(variable, &is_centred): (usize, &bool)| {
            let own = Scale::robust(data, variable);
            Scale {
                centre: if is_centred { own.centre } else { 0.0 },
                // The pseudo variogram is defined in the variables' own units.
                spread: if kind == Statistic::Pseudo { 1.0 } else { own.spread },
            }
        };
        let scales = centred.iter().enumerate().map(scale).collect();
        Self { data, kind, bins, is_robust: true, scales }
    }

    /// The estimates from the pairs within all replicates together.
    pub fn pooled(&self, job: Job<'_>) -> Result<Vec<Estimate>> {
        let patterns = self.data.patterns.iter();
        let parts: Vec<_> = patterns.map(|part| (part, 0..part.replicates.len())).collect();
        let sizes = parts.iter().map(|part| part.0.points.len());
        job.announce(sizes.sum::<usize>() * self.data.variables);
        self.estimate(&parts, job)
    }

    /// The estimates within each replicate, each after the number of its replicate.
    pub fn by_replicate(&self, job: Job<'_>) -> Result<Vec<(usize, Vec<Estimate>)>> {
        job.announce(self.data.count() * self.data.variables);
        let patterns = self.data.patterns.iter();
        let tasks = patterns.flat_map(|part| (0..part.replicates.len()).map(move |k| (part, k)));
        job.map(tasks, |(pattern, k), job| {
            Ok((pattern.replicates[k], self.estimate(&[(pattern, k..k + 1)], job)?))
        })
    }

    fn estimate(&self, parts: &[(&Pattern, Range<usize>)], job: Job<'_>) -> Result<Vec<Estimate>> {
        let p = self.data.variables;
        let pairs = Vec::from_iter((0..p).flat_map(|i| (i..p).map(move |j| [i, j])));
        let mut totals = vec![vec![BinSums::default(); self.bins.cells()]; pairs.len()];
        let mut alike = Vec::from_iter(0..pairs.len());
        alike.sort_by_key(|&k| self.is_even(pairs[k]));
        for (pattern, replicates) in parts {
            for chosen in alike.chunks(LAYERS) {
                let layer = |&k: &usize| self.layer(pattern, pairs[k], replicates);
                let (layers, mut chosen) =
                    (Vec::from_iter(chosen.iter().map(layer)), chosen.iter());
                for layers in layers.chunk_by(VariablePair::has_pairs_of) {
                    let (takes_differences, is_robust) =
                        (self.kind != Statistic::Covariance, self.is_robust);
                    let comparison =
                        Comparison { layers, bins: &self.bins, takes_differences, is_robust };
                    for (sums, &k) in comparison.sums(job)?.into_iter().zip(&mut chosen) {
                        totals[k].iter_mut().zip(sums).for_each(|(total, sums)| *total += sums);
                        let [first, second] =
                            pairs[k].map(|variable| pattern.points.span(variable));
                        job.advance(first.len() + if first == second { 0 } else { second.len() });
                    }
                }
            }
        }
        Ok(pairs.iter().zip(&totals).flat_map(|(&pair, sums)| self.summarise(pair, sums)).collect())
    }

    fn layer(
        &self,
        pattern: &Pattern,
        [i, j]: [usize; 2],
        replicates: &Range<usize>,
    ) -> VariablePair {
        let series = |pair| Series::new(pattern, pair, replicates.clone(), &self.scales);
        let sides = if self.kind == Statistic::Variogram { [[i, j]; 2] } else { [[i, i], [j, j]] };
        VariablePair {
            rows: series(sides[0]),
            cols: (!self.is_even([i, j])).then(|| series(sides[1])),
        }
    }

    /// Whether `(k, l)` and `(l, k)` give the same value, so that one visit does for both.
    fn is_even(&self, [i, j]: [usize; 2]) -> bool {
        (i == j || self.kind == Statistic::Variogram) && self.bins.is_simultaneous()
    }

    fn summarise(&self, variables: [usize; 2], sums: &[BinSums]) -> Vec<Estimate> {
        let sectors = self.bins.sectors();
        let mut estimates = Vec::new();
        for ring in self.bins.rings() {
            let cells = &sums[ring * sectors..][..sectors];
            for sector in 0..if ring == 0 { 1 } else { sectors } {
                let mut cell = cells[sector];
                if ring == 0 {
                    cells[1..].iter().for_each(|other| cell += *other);
                } else if sectors > 1 && self.is_even(variables) {
                    cell += cells[(sector + sectors / 2) % sectors].reversed();
                }
                if cell.count > 0.0 {
                    // gstat counts each pair of a cross-variogram in both orders.
                    let is_doubled = self.is_even(variables) && variables[0] != variables[1];
                    estimates.push(Estimate {
                        variables,
                        ring,
                        sector,
                        pairs: cell.count * if is_doubled { 2.0 } else { 1.0 },
                        distance: cell.distance / cell.count,
                        lag: cell.lag.map(|sum| sum / cell.count),
                        value: self.value(variables, &cell),
                    });
                }
            }
        }
        estimates
    }

    fn value(&self, [i, j]: [usize; 2], cell: &BinSums) -> f64 {
        let [first, second] = cell.terms.map(|sum| sum / cell.count);
        let product = match self.is_robust {
            true => (first.powi(4) - second.powi(4)) / (4.0 * (0.457 + 0.494 / cell.count)),
            false => first,
        };
        let half = if self.kind == Statistic::Covariance { 1.0 } else { 0.5 };
        half * product * self.scales[i].spread * self.scales[j].spread
    }
}
