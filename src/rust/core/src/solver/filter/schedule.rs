//! A schedule sorts some values by their time, and by the series to which they belong.

use crate::Result;
use crate::geometry::{DistinctPoints, Points, Sites};
use crate::numerics::job::Job;
use crate::solver::sparse::Cost;

/// Evaluating a covariance takes about as long as this many operations of a factorisation.
const COVARIANCE_WORK: f64 = 100.0;
/// Updating an entry of a matrix on its own takes about as long as this many.
const ENTRY_WORK: f64 = 20.0;

/// A schedule says in which series and at which time each of some values lies.
pub struct Schedule {
    /// A point without a time for each series.
    pub(super) series: Points,
    /// The series of each value.
    pub(super) series_of: Vec<usize>,
    /// The distinct times in increasing order, each with its values in increasing order.
    pub(super) times: Vec<(f64, Vec<usize>)>,
}

/// This is the cost of filtering some values.
#[derive(Debug, Clone, Copy)]
pub struct FilterCost {
    pub operations: f64,
    /// The most numbers that the filter and its derivatives hold.
    pub entries: f64,
    /// Whether the filter takes less work than a dense factor.
    pub is_least: bool,
}

impl Schedule {
    /// Takes a site and a variable for each value.
    pub fn new(
        mut sites: Sites,
        variables: usize,
        variable: &[usize],
        job: Job<'_>,
    ) -> Result<Self> {
        let times = group_by_time(&std::mem::take(&mut sites.times), 0..variable.len());
        let entries = Vec::from_iter(variable.iter().copied().zip(0..));
        let DistinctPoints { points, positions } =
            DistinctPoints::new(&sites, variables, &entries, job)?;
        let series_of = positions.into_iter().map(|series| series as usize).collect();
        Ok(Self { series: points, series_of, times })
    }

    pub(super) fn of(points: &Points, job: Job<'_>) -> Result<Self> {
        let variable = Vec::from_iter((0..points.len()).map(|point| points.variable(point)));
        Self::new(points.sites(), points.variables(), &variable, job)
    }

    /// The number of series of each variable.
    pub(super) fn counts(&self) -> Vec<usize> {
        (0..self.series.variables()).map(|variable| self.series.span(variable).len()).collect()
    }

    pub fn cost(&self, layers: usize) -> FilterCost {
        let (state, values) = ((layers * self.series.len()) as f64, self.series_of.len());
        let square = state * state;
        let (mut operations, mut entries) =
            (COVARIANCE_WORK * square / layers as f64, 4.0 * square);
        for k in self.times.iter().map(|(_, values)| values.len() as f64) {
            operations += k * (k * k / 3.0 + k * state + square) + ENTRY_WORK * square;
            entries += k * (k + state) + square;
        }
        let dense = Cost::dense(values);
        let is_least = operations <= dense.operations + 0.5 * COVARIANCE_WORK * dense.entries;
        FilterCost { operations, entries, is_least }
    }
}

/// Sorts some positions by their time, and groups those of one time without changing their order.
pub(super) fn group_by_time(
    times: &[f64],
    positions: impl IntoIterator<Item = usize>,
) -> Vec<(f64, Vec<usize>)> {
    let mut order = Vec::from_iter(positions);
    // Adding zero makes the two signs of zero one time.
    order.sort_by(|&a, &b| (times[a] + 0.0).total_cmp(&(times[b] + 0.0)));
    order.chunk_by(|&a, &b| times[a] == times[b]).map(|x| (times[x[0]], x.to_vec())).collect()
}
