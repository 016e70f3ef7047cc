//! Observations are put in a canonical order, and grouped so that replicates at the same points
//! share one factorisation.
//!
//! A *point* is one variable at one site. A *sample* is the values that were measured together at
//! a site. A *replicate* is an independent realisation of the whole field.

mod columns;
mod trend;

use std::collections::{BTreeMap, HashMap};

use faer::{Col, ColRef, Mat};

pub use columns::Columns;
pub use trend::Trend;

use crate::geometry::{PointKey, Points, Sites, diameter};
use crate::numerics::job::Job;
use crate::{Error, Result};

/// Observations are the data as the user gave them, with one entry for each observed value, in any
/// order.
#[derive(Debug, Clone)]
pub struct Observations {
    pub variables: usize,
    pub variable: Vec<usize>,
    /// The replicate of each value, numbered from zero.
    pub replicate: Vec<usize>,
    /// The sample of each value. The measurement errors within a sample may be correlated.
    pub sample: Vec<usize>,
    pub sites: Sites,
    pub value: Vec<f64>,
    /// The known variance of each value's own measurement error, or empty if there is none.
    pub known_errors: Vec<f64>,
    /// The covariates of the trend. Each variable has columns of its own, which are zero in the
    /// rows of the other variables.
    pub design: Mat<f64>,
}

/// Targets are the sites at which every variable is to be predicted or simulated.
#[derive(Debug, Clone)]
pub struct Targets {
    pub sites: Sites,
    /// The replicate of each target, numbered as in the observations. It need not have data.
    pub replicate: Vec<usize>,
    pub design: Mat<f64>,
    /// The variable to which each column of the design belongs.
    pub owner: Vec<usize>,
}

impl Targets {
    /// The transposed design, with a column for each variable at each `chosen` target, stacked by
    /// variable.
    pub fn stacked_design(&self, chosen: &[usize], variables: usize) -> Mat<f64> {
        Mat::from_fn(self.owner.len(), variables * chosen.len(), |column, k| {
            let (variable, target) = (k / chosen.len(), chosen[k % chosen.len()]);
            if self.owner[column] == variable { self.design[(target, column)] } else { 0.0 }
        })
    }
}

/// Lists, for each label from zero up, the positions at which it occurs.
pub fn positions_by_label(labels: &[usize]) -> Vec<Vec<usize>> {
    let mut groups = vec![Vec::new(); labels.iter().max().map_or(0, |last| last + 1)];
    labels.iter().enumerate().for_each(|(position, &label)| groups[label].push(position));
    groups
}

/// A pattern is a set of replicates that were observed at the same points with the same noise, and
/// so have one covariance matrix.
#[derive(Debug, Clone)]
pub struct Pattern {
    pub points: Points,
    /// The numbers of the replicates, in increasing order.
    pub replicates: Vec<usize>,
    /// For each replicate, the number of the observation at each point.
    pub observations: Vec<Vec<usize>>,
    /// The least-squares residuals and the orthonormal design: see [`Trend`].
    pub columns: Columns,
}

impl Pattern {
    /// Copies the points and the replicates at some increasing positions.
    pub fn select(&self, points: &[usize], replicates: &[usize]) -> Self {
        let observed = |&k: &usize| points.iter().map(|&i| self.observations[k][i]).collect();
        Self {
            points: self.points.select(points),
            replicates: replicates.iter().map(|&k| self.replicates[k]).collect(),
            observations: replicates.iter().map(observed).collect(),
            columns: self.columns.select(points, replicates),
        }
    }

    /// Copies the replicates at some increasing positions, with all their points.
    pub fn of_replicates(&self, replicates: &[usize]) -> Self {
        self.select(&Vec::from_iter(0..self.points.len()), replicates)
    }

    /// The error to report if the covariance matrix is singular from this point on.
    pub fn singular_at(&self, point: usize) -> Error {
        Error::Singular { observation: self.observations[0][point] }
    }
}

/// A data set holds the data in the form that solvers use. The patterns hold *working values*,
/// which are the responses until a response law sets others.
#[derive(Debug, Clone)]
pub struct Dataset {
    pub variables: usize,
    pub patterns: Vec<Pattern>,
    pub trend: Trend,
    /// The length of the diagonal of the sites' bounding box.
    pub diameter: f64,
    /// The responses as they were observed, in the order of the observations.
    pub responses: Vec<f64>,
    /// The user's design, in the same order.
    design: Mat<f64>,
}

impl Dataset {
    pub fn new(observations: &Observations, job: Job<'_>) -> Result<Self> {
        let Observations { variables, sites, design, value, .. } = observations;
        let trend = Trend::new(observations, job)?;
        let by_replicate = positions_by_label(&observations.replicate);
        let mut groups = HashMap::new();
        for (replicate, members) in by_replicate.iter().enumerate().filter(|x| !x.1.is_empty()) {
            let keys = canonical_order(observations, members, job)?;
            // A lone replicate has no other to be compared with.
            let layout = (by_replicate.len() > 1).then(|| fingerprint(sites, &keys));
            let new = || (Points::new(sites, *variables, &keys), Vec::new(), Vec::new());
            let (_, replicates, rows) = groups.entry(layout).or_insert_with(new);
            replicates.push(replicate);
            rows.push(Vec::from_iter(keys.iter().map(|key| key.site)));
        }
        let (orthonormal, mut patterns) = (design * &trend.basis, Vec::new());
        for (points, replicates, observations) in groups.into_values() {
            job.check()?;
            let columns = gather_designs(&observations, design, &orthonormal);
            patterns.push(Pattern { points, replicates, observations, columns });
        }
        patterns.sort_by_key(|pattern| pattern.replicates[0]);
        let (responses, design) = (value.clone(), design.clone());
        let diameter = diameter(&sites.locations);
        let mut dataset =
            Self { variables: *variables, patterns, trend, diameter, responses, design };
        dataset.set_values(value);
        if !observations.known_errors.is_empty() {
            dataset.set_noise(&observations.known_errors);
        }
        Ok(dataset)
    }

    /// A data set without any observations.
    pub fn empty(variables: usize) -> Self {
        let (patterns, trend, design) = (Vec::new(), Trend::zero(0), Mat::zeros(0, 0));
        Self { variables, patterns, trend, diameter: 0.0, responses: Vec::new(), design }
    }

    /// A data set of some of these observations, whose `patterns` have no design.
    pub fn without_trend(&self, patterns: Vec<Pattern>) -> Self {
        let (responses, design) = (self.responses.clone(), Mat::zeros(self.responses.len(), 0));
        Self { patterns, trend: Trend::zero(0), responses, design, ..*self }
    }

    /// A data set of some of these observations, with the same design.
    pub fn with_patterns(&self, patterns: Vec<Pattern>) -> Self {
        Self { patterns, ..self.clone() }
    }

    /// Replaces the working values, given in the order of the observations, and takes their
    /// least-squares trend out.
    pub fn set_values(&mut self, values: &[f64]) {
        let mut projection = Col::zeros(self.design.ncols());
        for Pattern { observations, columns, .. } in &self.patterns {
            for (k, rows) in observations.iter().enumerate() {
                let own: Col<f64> = rows.iter().map(|&row| values[row]).collect();
                projection += columns.design(k).transpose() * own;
            }
        }
        self.trend.offset = &self.trend.basis * projection;
        let residuals = ColRef::from_slice(values) - &self.design * &self.trend.offset;
        for Pattern { observations, columns, .. } in &mut self.patterns {
            for (column, rows) in columns.matrix.col_iter_mut().zip(observations) {
                column.iter_mut().zip(rows).for_each(|(value, row)| *value = residuals[*row]);
            }
        }
    }

    /// Replaces the variances of the independent noise that is added to the diagonal of the
    /// covariance matrix, given in the order of the observations. A pattern splits if its
    /// replicates get different variances.
    pub fn set_noise(&mut self, variances: &[f64]) {
        for pattern in std::mem::take(&mut self.patterns) {
            let noise = |k: usize| pattern.observations[k].iter().map(|&row| variances[row]);
            let mut alike: BTreeMap<Vec<u64>, Vec<usize>> = BTreeMap::new();
            for k in 0..pattern.replicates.len() {
                alike.entry(noise(k).map(f64::to_bits).collect()).or_default().push(k);
            }
            for replicates in alike.into_values() {
                let part = pattern.of_replicates(&replicates);
                let points = part.points.with_known_errors(noise(replicates[0]).collect());
                self.patterns.push(Pattern { points, ..part });
            }
        }
        self.patterns.sort_by_key(|pattern| pattern.replicates[0]);
    }

    /// The number of values.
    pub fn count(&self) -> usize {
        self.patterns.iter().map(|pattern| pattern.points.len() * pattern.replicates.len()).sum()
    }

    /// Whether any value is an average over a region.
    pub fn has_averages(&self) -> bool {
        self.patterns.iter().any(|pattern| pattern.points.has_averages())
    }

    /// The position of the pattern with the most points, if there are any data.
    pub fn largest_pattern(&self) -> Option<usize> {
        (0..self.patterns.len()).max_by_key(|&index| self.patterns[index].points.nodes().len())
    }

    /// The number of coefficients in the trend.
    pub fn width(&self) -> usize {
        self.design.ncols()
    }

    /// The pattern that holds a replicate, and the replicate's position in it.
    pub fn find(&self, replicate: usize) -> Option<(usize, usize)> {
        let position = |pattern: &Pattern| pattern.replicates.binary_search(&replicate).ok();
        self.patterns.iter().enumerate().find_map(|(k, pattern)| Some((k, position(pattern)?)))
    }
}

/// Sorts some observations by variable, then by each coordinate in turn and by time, so that no
/// result depends on the order of the user's rows.
fn canonical_order(
    observations: &Observations,
    members: &[usize],
    job: Job<'_>,
) -> Result<Vec<PointKey>> {
    let Observations { sites, sample, variable, .. } = observations;
    let mut keys: Vec<_> =
        members.iter().map(|&k| (sites.event(k), sample[k], variable[k], k)).collect();
    job.sort_by(&mut keys, &|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal))?;
    let mut by_variable = vec![Vec::new(); observations.variables];
    for (values, sample) in keys.chunk_by(|a, b| a.1 == b.1).zip(0..) {
        for &(_, _, variable, site) in values {
            by_variable[variable].push(PointKey { variable, site, sample });
        }
    }
    job.check()?;
    Ok(by_variable.concat())
}

/// Encodes everything about some points on which their covariance matrix depends.
fn fingerprint(sites: &Sites, keys: &[PointKey]) -> Vec<u64> {
    let describe = |words: &mut Vec<u64>, sites: &Sites, site: usize| {
        words.extend(sites.event(site).map(f64::to_bits));
        words.extend(sites.covariates.row(site).iter().map(|x| x.to_bits()));
    };
    let mut words = Vec::with_capacity(keys.len() * (5 + sites.covariates.ncols()));
    for &PointKey { variable, site, sample } in keys {
        words.push((variable as u64) << 32 | u64::from(sample));
        describe(&mut words, sites, site);
        if let Some(regions) = &sites.regions {
            for node in regions.span(site) {
                describe(&mut words, &regions.nodes, node);
                words.push(regions.weights[node].to_bits());
            }
        }
    }
    words
}

/// Lays out the columns of a pattern, with zeros for the values. `rows` holds the observations of
/// each replicate. The replicates share one design if their rows of the user's `design` are equal.
fn gather_designs(rows: &[Vec<usize>], design: &Mat<f64>, orthonormal: &Mat<f64>) -> Columns {
    let (replicates, width) = (rows.len(), design.ncols());
    let is_like_first =
        |own: &Vec<usize>| own.iter().zip(&rows[0]).all(|(&a, &b)| design.row(a) == design.row(b));
    let designs = if rows[1..].iter().all(is_like_first) { 1 } else { replicates };
    let entry = |i: usize, j: usize| {
        j.checked_sub(replicates).map_or(0.0, |k| orthonormal[(rows[k / width][i], k % width)])
    };
    let matrix = Mat::from_fn(rows[0].len(), replicates + designs * width, entry);
    Columns { matrix, replicates, width }
}
