//! What the splits of a cross-validation hold out.

use std::collections::BTreeMap;

use crate::Result;
use crate::data::Dataset;
use crate::job::Job;

/// For each held-out value, in the order given: observed less predicted, and its variance.
#[derive(Debug, Clone)]
pub struct Validation {
    pub errors: Vec<f64>,
    pub variances: Vec<f64>,
}

impl Validation {
    /// Room for the values that `splits` hold out.
    pub fn unknown(splits: &[Vec<usize>]) -> Self {
        let count = splits.iter().map(Vec::len).sum();
        Self { errors: vec![f64::NAN; count], variances: vec![f64::NAN; count] }
    }
}

/// Replicates of one pattern from which one split takes the same points.
#[derive(Debug, Default)]
pub struct Removal {
    pub split: usize,
    pub points: Vec<usize>,
    pub replicates: Vec<usize>,
    /// For each replicate, the position of each point in the result.
    pub places: Vec<Vec<usize>>,
}

/// The removals from each pattern.
pub fn removals(
    dataset: &Dataset,
    splits: &[Vec<usize>],
    job: Job<'_>,
) -> Result<Vec<Vec<Removal>>> {
    let mut address = vec![(0, 0, 0); dataset.count()];
    for (index, pattern) in dataset.patterns.iter().enumerate() {
        for (replicate, observations) in pattern.observations.iter().enumerate() {
            observations
                .iter()
                .enumerate()
                .for_each(|(point, &k)| address[k] = (index, replicate, point));
        }
    }
    let mut all: Vec<Vec<Removal>> = dataset.patterns.iter().map(|_| Vec::new()).collect();
    let mut places = 0..;
    for (split, held) in splits.iter().enumerate() {
        let mut held: Vec<_> = held.iter().map(|&k| address[k]).zip(places.by_ref()).collect();
        job.sort_by(&mut held, &Ord::cmp)?;
        let mut alike: BTreeMap<(usize, Vec<usize>), Removal> = BTreeMap::new();
        for run in held.chunk_by(|(a, _), (b, _)| (a.0, a.1) == (b.0, b.1)) {
            let (pattern, replicate, _) = run[0].0;
            let removal =
                alike.entry((pattern, run.iter().map(|entry| entry.0.2).collect())).or_default();
            removal.replicates.push(replicate);
            removal.places.push(run.iter().map(|entry| entry.1).collect());
        }
        for ((pattern, points), removal) in alike {
            all[pattern].push(Removal { split, points, ..removal });
        }
    }
    Ok(all)
}
