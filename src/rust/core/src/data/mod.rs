//! Observations in the form that solvers use: grouped by pattern, in a canonical order.

mod peaks;
mod pilot;
mod summary;
mod trend;

use std::collections::HashMap;
use std::ops::Range;

use faer::{Mat, MatRef};

pub use trend::Trend;

use crate::Result;
use crate::geometry::{Points, Sites, diameter};
use crate::job::Job;

/// One entry per observed value, in any order.
#[derive(Debug, Clone)]
pub struct Observations {
    pub variables: usize,
    pub variable: Vec<usize>,
    /// Numbered from zero.
    pub replicate: Vec<usize>,
    /// Values of one sample share a site and a replicate, and their errors may correlate.
    pub sample: Vec<usize>,
    pub sites: Sites,
    pub value: Vec<f64>,
    /// The variance of each value's own, known error. Empty if there is none.
    pub known_errors: Vec<f64>,
    /// The trend's covariates, with every variable's columns side by side.
    pub design: Mat<f64>,
}

/// Where to predict or simulate every variable.
#[derive(Debug, Clone)]
pub struct Targets {
    pub sites: Sites,
    /// Numbered as in the observations. Higher numbers are replicates without data.
    pub replicate: Vec<usize>,
    pub design: Mat<f64>,
    /// The variable to which each column of the design belongs.
    pub owner: Vec<usize>,
}

impl Targets {
    /// The design with a column for each variable at each `chosen` target, stacked by variable.
    pub fn stacked_design(&self, chosen: &[usize], variables: usize) -> Mat<f64> {
        Mat::from_fn(self.owner.len(), variables * chosen.len(), |column, k| {
            let (variable, target) = (k / chosen.len(), chosen[k % chosen.len()]);
            if self.owner[column] == variable { self.design[(target, column)] } else { 0.0 }
        })
    }
}

/// The positions that hold each number from zero up.
pub fn positions_by_label(labels: &[usize]) -> Vec<Vec<usize>> {
    let mut groups = vec![Vec::new(); labels.iter().max().map_or(0, |last| last + 1)];
    labels.iter().enumerate().for_each(|(position, &label)| groups[label].push(position));
    groups
}

/// Values and trend covariates of several replicates, side by side.
#[derive(Debug, Clone)]
pub struct Columns {
    /// The values of each replicate, then the designs: one for all replicates, or one for each.
    pub matrix: Mat<f64>,
    pub replicates: usize,
    pub width: usize,
}

impl Columns {
    pub fn values(&self) -> MatRef<'_, f64> {
        self.matrix.get(.., ..self.replicates)
    }

    pub fn designs(&self) -> MatRef<'_, f64> {
        self.matrix.get(.., self.replicates..)
    }

    pub fn shares_design(&self) -> bool {
        self.designs().ncols() == self.width
    }

    /// The columns of `matrix` that hold a replicate's design.
    pub fn design_columns(&self, replicate: usize) -> Range<usize> {
        let start = self.replicates + if self.shares_design() { 0 } else { replicate * self.width };
        start..start + self.width
    }

    /// The column of a replicate's values, and then those of its design.
    pub fn value_and_design(&self, replicate: usize) -> impl Iterator<Item = usize> {
        std::iter::once(replicate).chain(self.design_columns(replicate))
    }

    pub fn design(&self, replicate: usize) -> MatRef<'_, f64> {
        self.matrix.get(.., self.design_columns(replicate))
    }

    pub fn of_replicates(&self, chosen: &[usize]) -> Self {
        let blocks = if self.shares_design() { &[0] } else { chosen };
        let designs = blocks.iter().flat_map(|block| {
            (0..self.width).map(move |k| self.replicates + block * self.width + k)
        });
        let columns: Vec<usize> = chosen.iter().copied().chain(designs).collect();
        let matrix =
            Mat::from_fn(self.matrix.nrows(), columns.len(), |i, j| self.matrix[(i, columns[j])]);
        Self { matrix, replicates: chosen.len(), width: self.width }
    }

    pub fn select(&self, rows: &[usize]) -> Self {
        let matrix =
            Mat::from_fn(rows.len(), self.matrix.ncols(), |i, j| self.matrix[(rows[i], j)]);
        Self { matrix, ..*self }
    }
}

/// Replicates observed at the same points, which therefore share one factorisation.
#[derive(Debug, Clone)]
pub struct Pattern {
    pub points: Points,
    pub replicates: Vec<usize>,
    /// For each replicate, the number of the observation at each point.
    pub observations: Vec<Vec<usize>>,
    /// Least-squares residuals and the orthonormal design: see [`Trend`].
    pub columns: Columns,
}

impl Pattern {
    /// The numbers of the replicates at some positions.
    pub fn numbers(&self, positions: &[usize]) -> Vec<usize> {
        positions.iter().map(|&position| self.replicates[position]).collect()
    }
}

#[derive(Debug, Clone)]
pub struct Dataset {
    pub variables: usize,
    pub patterns: Vec<Pattern>,
    pub trend: Trend,
    /// The diagonal of the sites' bounding box.
    pub diameter: f64,
}

impl Dataset {
    pub fn new(observations: &Observations, job: Job<'_>) -> Result<Self> {
        let (trend, residuals, design) = Trend::remove(observations, job)?;
        let mut layouts: Vec<(Points, Vec<usize>, Vec<Vec<usize>>)> = Vec::new();
        let mut known = HashMap::new();
        let by_replicate = positions_by_label(&observations.replicate);
        for (replicate, members) in by_replicate.iter().enumerate() {
            if members.is_empty() {
                continue;
            }
            let entries = canonical_entries(observations, members, job)?;
            // A lone replicate has none to be matched with.
            let key = if by_replicate.len() > 1 {
                fingerprint(observations, &entries)
            } else {
                Vec::new()
            };
            let layout = *known.entry(key).or_insert_with(|| {
                let errors = entries
                    .iter()
                    .filter_map(|entry| observations.known_errors.get(entry.1).copied());
                let points = Points::new(&observations.sites, observations.variables, &entries);
                layouts.push((points.with_known_errors(errors.collect()), vec![], vec![]));
                layouts.len() - 1
            });
            job.check()?;
            layouts[layout].1.push(replicate);
            layouts[layout].2.push(entries.iter().map(|entry| entry.1).collect());
        }
        let pattern = |(points, replicates, members): (Points, Vec<usize>, Vec<Vec<usize>>)| {
            let columns =
                gather(&members, &residuals, design.as_ref(), observations.design.as_ref());
            job.check().map(|()| Pattern { points, replicates, observations: members, columns })
        };
        Ok(Self {
            variables: observations.variables,
            patterns: layouts.into_iter().map(pattern).collect::<Result<_>>()?,
            trend,
            diameter: diameter(&observations.sites.locations),
        })
    }

    /// The number of values.
    pub fn count(&self) -> usize {
        self.patterns.iter().map(|pattern| pattern.points.len() * pattern.replicates.len()).sum()
    }

    /// The pattern that holds a replicate, and the replicate's position in it.
    pub fn find(&self, replicate: usize) -> Option<(usize, usize)> {
        let position = |pattern: &Pattern| pattern.replicates.binary_search(&replicate).ok();
        self.patterns.iter().enumerate().find_map(|(k, pattern)| Some((k, position(pattern)?)))
    }
}

/// `(variable, observation, sample)` in an order that does not depend on the order of the rows: by
/// variable, then by the coordinates in turn and by time.
fn canonical_entries(
    observations: &Observations,
    members: &[usize],
    job: Job<'_>,
) -> Result<Vec<(usize, usize, u32)>> {
    let Observations { sites, sample, variable, .. } = observations;
    let mut keys: Vec<_> =
        members.iter().map(|&k| (sites.event(k), sample[k], variable[k], k)).collect();
    job.sort_by(&mut keys, &|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal))?;
    let mut by_variable = vec![Vec::new(); observations.variables];
    for (sample, rank) in keys.chunk_by(|a, b| a.1 == b.1).zip(0..) {
        for &(_, _, variable, k) in sample {
            by_variable[variable].push((variable, k, rank));
        }
    }
    job.check()?;
    Ok(by_variable.concat())
}

/// Everything on which the covariance matrix depends.
fn fingerprint(observations: &Observations, entries: &[(usize, usize, u32)]) -> Vec<u64> {
    let Observations { sites, known_errors, .. } = observations;
    let mut words = Vec::with_capacity(entries.len() * (5 + sites.covariates.ncols()));
    for &(variable, site, sample) in entries {
        words.push((variable as u64) << 32 | u64::from(sample));
        words.extend(known_errors.get(site).map(|x| x.to_bits()));
        words.extend(
            sites.event(site).iter().chain(sites.covariates.row(site).iter()).map(|x| x.to_bits()),
        );
    }
    words
}

fn gather(
    members: &[Vec<usize>],
    values: &[f64],
    design: MatRef<'_, f64>,
    raw: MatRef<'_, f64>,
) -> Columns {
    let (replicates, width) = (members.len(), design.ncols());
    let like_first =
        |rows: &Vec<usize>| rows.iter().zip(&members[0]).all(|(&a, &b)| raw.row(a) == raw.row(b));
    let designs = if members[1..].iter().all(like_first) { 1 } else { replicates };
    let entry = |i: usize, j: usize| match j.checked_sub(replicates) {
        None => values[members[j][i]],
        Some(k) => design[(members[k / width][i], k % width)],
    };
    Columns {
        matrix: Mat::from_fn(members[0].len(), replicates + designs * width, entry),
        replicates,
        width,
    }
}
