//! Targets and data may coincide, and the signal must then have one value for both. So it is kept
//! at the distinct points only.

use std::cmp::Ordering;

use faer::Mat;

use super::{PointKey, Points, Sites};
use crate::Result;
use crate::numerics::job::Job;

/// These points have no repeats, and their order does not depend on the order in which they were
/// given.
pub struct DistinctPoints {
    pub points: Points,
    /// For each of the original points, its position among the distinct ones.
    pub positions: Vec<u32>,
}

impl DistinctPoints {
    /// Finds the distinct points among one or more sets of points, which are taken in turn.
    pub fn of(sets: &[&Points], job: Job<'_>) -> Result<Self> {
        let (variables, count) = (sets[0].variables(), sets.iter().map(|set| set.len()).sum());
        let mut covariates = Mat::zeros(count, sets[0].covariate_count());
        let (mut locations, mut times, mut entries) = (Vec::new(), Vec::new(), Vec::new());
        let mut in_region = Vec::new();
        for set in sets {
            let (own, start) = (set.sites(), locations.len());
            in_region.extend((0..set.len()).map(|k| own.is_in_region(k)));
            covariates.subrows_mut(start, set.len()).copy_from(own.covariates);
            entries.extend((0..variables).flat_map(|v| set.span(v).map(move |k| (v, start + k))));
            locations.extend(own.locations);
            times.extend(own.times);
        }
        if !in_region.contains(&true) {
            in_region = Vec::new();
        }
        Self::new(
            &Sites { times, covariates, in_region, ..Sites::at(locations) },
            variables,
            &entries,
            job,
        )
    }

    /// Finds the distinct points among some pairs of a variable and a site.
    pub fn new(
        sites: &Sites,
        variables: usize,
        entries: &[(usize, usize)],
        job: Job<'_>,
    ) -> Result<Self> {
        let mut sorted = Vec::from_iter(0..sites.len());
        job.sort_by(&mut sorted, &|&a, &b| compare_sites(sites, a, b))?;
        let (mut ranks, mut originals) = (vec![0; sites.len()], Vec::new());
        for equals in sorted.chunk_by(|&a, &b| compare_sites(sites, a, b).is_eq()) {
            equals.iter().for_each(|&site| ranks[site] = originals.len());
            originals.push(equals[0]);
        }
        job.check()?;
        let slot = |&(variable, site): &(usize, usize)| variable * originals.len() + ranks[site];
        let mut slots = vec![None; variables * originals.len()];
        entries.iter().for_each(|entry| slots[slot(entry)] = Some(0));
        let mut kept = Vec::new();
        for (slot, position) in slots.iter_mut().enumerate().filter(|slot| slot.1.is_some()) {
            let (variable, rank) = (slot / originals.len(), slot % originals.len());
            *position = Some(kept.len() as u32);
            kept.push(PointKey { variable, site: originals[rank], sample: rank as u32 });
        }
        job.check()?;
        Ok(Self {
            points: Points::new(sites, variables, &kept),
            positions: entries.iter().filter_map(|entry| slots[slot(entry)]).collect(),
        })
    }

    /// Writes one draw at the targets and the data, from its `value` at each distinct point.
    pub fn spread(&self, value: impl Fn(usize) -> f64, [targets, data]: [&mut [f64]; 2]) {
        let places = targets.iter_mut().chain(data).zip(&self.positions);
        places.for_each(|(out, &point)| *out = value(point as usize));
    }
}

/// Compares two sites by time, then by their coordinates from the last to the first, as most grids
/// are ordered, and then by covariates. A node of a region differs from a point at the same place.
pub fn compare_sites(sites: &Sites, a: usize, b: usize) -> Ordering {
    let location = |site: usize| sites.event(site).into_iter().rev();
    let covariates = |site: usize| sites.covariates.row(site).iter();
    let order = location(a).partial_cmp(location(b)).unwrap_or(Ordering::Equal);
    order
        .then_with(|| covariates(a).partial_cmp(covariates(b)).unwrap_or(Ordering::Equal))
        .then_with(|| sites.is_in_region(a).cmp(&sites.is_in_region(b)))
}
