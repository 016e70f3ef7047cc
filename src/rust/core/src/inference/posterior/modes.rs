//! The local maxima of the posterior density tell the sampler where to look.
//!
//! They are sought from the estimate of greatest likelihood, from the best of some draws from the
//! prior, and from the other directions and shifts that the model's families suggest.

use std::collections::BTreeMap;

use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::{Col, Mat, Side};

use super::mixture::Component;
use super::target::{Point, Target, side_by_side};
use super::{Draw, ModeSummary};
use crate::numerics::job::Job;
use crate::solver::Order;
use crate::{Error, Result};

/// A start lies within this many standard deviations of the prior. An estimate on a bound has an
/// infinite score.
const FARTHEST_START: f64 = 2.5;
/// The number of draws from the prior that are ranked by their density.
const RANKED_DRAWS: usize = 24;
/// The number of ranked points from which a maximum is sought, among those draws and among the
/// alternatives of each group of parameters.
const CHOSEN_STARTS: usize = 3;
const MOST_STEPS: usize = 40;
/// A maximum is close enough when a step gains less than this in log density.
const LEAST_GAIN: f64 = 0.01;
/// A mode is dropped if its probability is below that of the best by this much, on the log scale.
const NEGLIGIBLE: f64 = 7.0;
const MOST_MODES: usize = 6;
/// Two modes are separate if the log density between them falls this far below both.
const VALLEY_DEPTH: f64 = 3.0;

/// A mode is a local maximum, with the shape that the information there gives it.
#[derive(Debug, Clone)]
pub struct Mode {
    pub point: Point,
    pub shape: Component,
}

impl Mode {
    fn new(point: Point) -> Option<Self> {
        let covariance = point.information.llt(Side::Lower).ok()?.inverse();
        Some(Self { shape: Component::new(point.scores.clone(), covariance)?, point })
    }

    /// The log probability about the mode by Laplace's approximation, apart from a constant.
    pub fn log_mass(&self) -> f64 {
        self.point.log_density + self.shape.log_volume()
    }

    /// Whether either of two modes lies within two standard deviations of the other.
    fn is_near(&self, other: &Self) -> bool {
        let distance = |a: &Self, b: &Self| a.shape.squared_distances(b.point.scores.as_mat())[0];
        distance(self, other).min(distance(other, self)) < 4.0
    }
}

/// Finds the modes, the most probable first. There is at least one.
pub fn find(target: &Target<'_>, estimate: &[f64], job: Job<'_>) -> Result<Vec<Mode>> {
    let spread = target.priors.spread_scores(40 * RANKED_DRAWS);
    let is_valid = |scores: &&Vec<f64>| target.priors.lower(scores, Order::Value).is_ok();
    let draws = spread.iter().filter(is_valid).take(RANKED_DRAWS);
    let draws = Vec::from_iter(draws.map(|scores| Col::from_iter(scores.iter().copied())));

    // Rounding hides the last digits of the estimate, which may depend on the number of threads.
    let scores = target.priors.scores_of(estimate)?;
    let within = |limit: f64| {
        Col::from_iter(scores.iter().map(|x| (x.clamp(-limit, limit) * 1e5).round() / 1e5))
    };
    let mut starts = vec![within(FARTHEST_START), within(3.0 * FARTHEST_START)];
    starts.dedup();
    prepare(target, starts.iter().chain(&draws), job)?;

    starts.extend(best_starts(target, draws, job)?);
    let mut modes = add_maxima(target, Vec::new(), starts, job)?;
    let best = modes.first().ok_or_else(no_density)?;
    let mut starts = Vec::new();
    for group in alternatives(target, &best.point.scores)? {
        starts.extend(best_starts(target, group, job)?);
    }
    modes = add_maxima(target, modes, starts, job)?;
    Ok(modes)
}

fn no_density() -> Error {
    Error::Invalid("The likelihood cannot be computed at any model that the priors favour.".into())
}

/// Makes the first evaluation on its own. It settles what later ones share, which is the sparsity
/// of an incomplete factor and the start of a propagation, so their order does not matter.
fn prepare<'s>(
    target: &Target<'_>,
    starts: impl Iterator<Item = &'s Col<f64>>,
    job: Job<'_>,
) -> Result<()> {
    for start in starts {
        if target.at(start.clone(), Order::Value, job)?.is_some() {
            target.objective.propagation.iter().for_each(|propagation| propagation.hold_start());
            return Ok(());
        }
    }
    // If the priors allow no valid model, lowering it says which one is at fault.
    target.priors.lower(&vec![0.0; target.priors.dimension()], Order::Value)?;
    Err(no_density())
}

fn best_starts(target: &Target<'_>, starts: Vec<Col<f64>>, job: Job<'_>) -> Result<Vec<Col<f64>>> {
    let mut points = Vec::from_iter(target.at_each(starts, job)?.into_iter().flatten());
    points.sort_by(|a, b| b.log_density.total_cmp(&a.log_density));
    Ok(points.into_iter().take(CHOSEN_STARTS).map(|point| point.scores).collect())
}

/// For each group of parameters that has alternatives, the points that move it to one of them.
fn alternatives(target: &Target<'_>, from: &Col<f64>) -> Result<Vec<Vec<Col<f64>>>> {
    let model = target.priors.lower(&Vec::from_iter(from.iter().copied()), Order::Value)?;
    let mut groups = BTreeMap::<usize, Vec<Col<f64>>>::new();
    for (k, (record, prior)) in target.priors.records(&model).enumerate() {
        let values = &record.domain.alternatives;
        let points = groups.entry(record.group).or_default();
        points.resize(points.len().max(values.len()), from.clone());
        for (point, &value) in points.iter_mut().zip(values.iter().cycle()) {
            let value = record.domain.nearest_equivalent(value, record.value.value);
            point[k] = prior.score_of(value, &record.domain).clamp(-FARTHEST_START, FARTHEST_START);
        }
    }
    Ok(groups.into_values().collect())
}

/// Adds the maxima that some starts lead to, and keeps those that are distinct and matter.
fn add_maxima(
    target: &Target<'_>,
    mut found: Vec<Mode>,
    starts: Vec<Col<f64>>,
    job: Job<'_>,
) -> Result<Vec<Mode>> {
    let maxima = side_by_side(starts, job, |start, job| maximise(target, start, job))?;
    found.extend(maxima.into_iter().flatten().filter_map(Mode::new));
    found.sort_by(|a, b| b.point.log_density.total_cmp(&a.point.log_density));
    let mut modes: Vec<Mode> = Vec::new();
    for mode in found {
        if !modes.iter().any(|higher| higher.is_near(&mode)) {
            modes.push(mode);
        }
    }
    modes.sort_by(|a, b| b.log_mass().total_cmp(&a.log_mass()));
    let least = modes.first().map_or(0.0, |best| best.log_mass() - NEGLIGIBLE);
    Ok(modes.into_iter().take(MOST_MODES).filter(|mode| mode.log_mass() > least).collect())
}

/// Maximises the density by Fisher scoring, with Levenberg and Marquardt's damping.
fn maximise(target: &Target<'_>, start: Col<f64>, job: Job<'_>) -> Result<Option<Point>> {
    let Some(mut point) = target.at(start, Order::Information, job)? else { return Ok(None) };
    let (size, mut damping) = (point.scores.nrows(), 1.0);
    for _ in 0..MOST_STEPS {
        let damped = &point.information + Mat::<f64>::identity(size, size) * damping;
        let Ok(factor) = damped.llt(Side::Lower) else { break };
        let step = factor.solve(&point.gradient);
        if step.transpose() * &point.gradient < LEAST_GAIN {
            break;
        }
        match target.at(&point.scores + step, Order::Information, job)? {
            Some(next) if next.log_density > point.log_density => {
                (point, damping) = (next, damping / 4.0);
            }
            _ => damping = 8.0 * damping + 1.0,
        }
    }
    Ok(Some(point))
}

/// Describes the modes that a valley separates, with the share of the draws about each.
pub fn summarise(
    target: &Target<'_>,
    modes: &[Mode],
    draws: &[Draw],
    job: Job<'_>,
) -> Result<Vec<ModeSummary>> {
    let masses = Vec::from_iter(modes.iter().map(|x| (x.log_mass() - modes[0].log_mass()).exp()));
    let mut counts = vec![0.0; modes.len()];
    for draw in draws {
        let distance = |k: usize| modes[k].shape.squared_distances(draw.scores.as_mat())[0];
        let nearest = (0..modes.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        counts[nearest.unwrap_or(0)] += 1.0;
    }
    let mut separate: Vec<(&Mode, ModeSummary)> = Vec::new();
    'modes: for (k, mode) in modes.iter().enumerate() {
        let expected_share = masses[k] / masses.iter().sum::<f64>();
        let sampled_share = counts[k] / draws.len() as f64;
        for (other, summary) in &mut separate {
            if !has_valley(target, &mode.point, &other.point, job)? {
                summary.expected_share += expected_share;
                summary.sampled_share += sampled_share;
                continue 'modes;
            }
        }
        let values = mode.point.values.clone();
        separate.push((mode, ModeSummary { values, expected_share, sampled_share }));
    }
    Ok(separate.into_iter().map(|(_, summary)| summary).collect())
}

fn has_valley(target: &Target<'_>, a: &Point, b: &Point, job: Job<'_>) -> Result<bool> {
    let between = [0.25, 0.5, 0.75].map(|share| &a.scores * share + &b.scores * (1.0 - share));
    let floor = a.log_density.min(b.log_density) - VALLEY_DEPTH;
    let points = target.at_each(between.into(), job)?;
    Ok(points.iter().any(|point| point.as_ref().is_none_or(|point| point.log_density < floor)))
}
