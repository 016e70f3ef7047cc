//! The splits of a cross-validation are regrouped here by pattern, so that replicates can share
//! their work.

use std::collections::BTreeMap;

use crate::Result;
use crate::data::Dataset;
use crate::numerics::job::Job;

/// A validation gives the error, observed minus predicted, and its variance for each held-out
/// value, in the order given.
#[derive(Debug, Clone)]
pub struct Validation {
    pub errors: Vec<f64>,
    pub variances: Vec<f64>,
    /// The weight that the split gives to the replicate of each value, or 1 if it estimates none.
    pub weights: Vec<f64>,
    /// In local co-kriging, the positions of the values whose neighbourhood is empty, or cannot
    /// support the trend that it was to estimate.
    pub unsupported: Vec<usize>,
}

impl Validation {
    /// A result of NaNs, with an entry for each value that `splits` hold out.
    pub fn unknown(splits: &[Vec<usize>]) -> Self {
        let count = splits.iter().map(Vec::len).sum();
        Self {
            errors: vec![f64::NAN; count],
            variances: vec![f64::NAN; count],
            weights: vec![1.0; count],
            unsupported: Vec::new(),
        }
    }
}

/// A removal is a set of points that one split holds out from some replicates of one pattern.
#[derive(Debug, Default)]
pub struct Removal {
    pub split: usize,
    pub points: Vec<usize>,
    pub replicates: Vec<usize>,
    /// For each replicate, the position of each point in the result.
    pub places: Vec<Vec<usize>>,
}

/// Where an observation is: its pattern, and the positions of its replicate and its point there.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Address {
    pattern: usize,
    replicate: usize,
    point: usize,
}

/// Lists the removals from each pattern. `splits` holds the numbers of the observations that each
/// split holds out.
pub fn removals(
    dataset: &Dataset,
    splits: &[Vec<usize>],
    job: Job<'_>,
) -> Result<Vec<Vec<Removal>>> {
    let mut address = vec![Address::default(); dataset.count()];
    for (index, pattern) in dataset.patterns.iter().enumerate() {
        for (replicate, observations) in pattern.observations.iter().enumerate() {
            for (point, &k) in observations.iter().enumerate() {
                address[k] = Address { pattern: index, replicate, point };
            }
        }
    }
    let mut all: Vec<Vec<Removal>> = dataset.patterns.iter().map(|_| Vec::new()).collect();
    let mut places = 0..;
    for (split, held) in splits.iter().enumerate() {
        let mut held: Vec<_> = held.iter().map(|&k| address[k]).zip(places.by_ref()).collect();
        job.sort_by(&mut held, &Ord::cmp)?;
        let mut alike: BTreeMap<(usize, Vec<usize>), Removal> = BTreeMap::new();
        for run in
            held.chunk_by(|(a, _), (b, _)| (a.pattern, a.replicate) == (b.pattern, b.replicate))
        {
            let Address { pattern, replicate, .. } = run[0].0;
            let removal = alike
                .entry((pattern, run.iter().map(|entry| entry.0.point).collect()))
                .or_default();
            removal.replicates.push(replicate);
            removal.places.push(run.iter().map(|entry| entry.1).collect());
        }
        for ((pattern, points), removal) in alike {
            all[pattern].push(Removal { split, points, ..removal });
        }
    }
    Ok(all)
}
