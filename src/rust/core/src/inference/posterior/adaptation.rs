//! A proposal is fitted to the posterior in rounds of importance sampling.
//!
//! Each round draws from the present proposal, which measures its efficiency, and then refits it to
//! the points of all rounds. A point is weighted as if it came from the mixture of all proposals so
//! far (Cornuet, Marin, Mira and Robert 2012).
//!
//! A proposal that is too narrow anywhere does far more harm than one that is too wide. So it is
//! also fitted to a *tempered* posterior, whose likelihood is raised to a power below one. That has
//! the same bends and arms, but thicker.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Col, Mat, MatRef, Side};

use super::mixture::{Component, Mixture, choose, effective_count, log_sum};
use super::modes::Mode;
use super::target::{Point, Target};
use super::warp::Warp;
use super::{Settings, Stage};
use crate::Result;
use crate::numerics::job::Job;
use crate::numerics::random::Stream;
use crate::solver::Order;

const MOST_ROUNDS: usize = 12;
/// The size of a round.
const DRAWS_PER_PARAMETER: usize = 50;
const MOST_COMPONENTS: usize = 8;
const MOST_NEW_COMPONENTS: usize = 2;
/// Each component needs about this many effective trials for each parameter. With fewer, it follows
/// their chance pattern and leaves gaps.
const TRIALS_PER_PARAMETER: f64 = 14.0;
const EM_STEPS: usize = 6;
/// The share of the trials' probability whose weights count as high. New draws find several times
/// as much there, because the proposal was fitted to those trials.
const HIGH_SHARE: f64 = 0.003;
/// The length of a step of the random walk, in standard deviations of the tempered posterior.
const STEP_LENGTH: f64 = 1.3;
/// With less than this efficiency after four rounds, more rounds are unlikely to help.
const HOPELESS: f64 = 0.02;

/// This is a proposal with all the evidence that it was fitted to. Its distributions are those of
/// the warped coordinates.
pub struct Adaptation {
    /// The effective sample size for each draw, as measured in the last round.
    pub efficiency: f64,
    warp: Warp,
    proposal: Mixture,
    /// The proposal without the component that guards its tails.
    fitted: Mixture,
    /// One component with the moments of the whole tempered posterior.
    overall: Component,
    /// Each proposal that has been used, after its number of draws.
    used: Vec<(usize, Mixture)>,
    trials: Vec<Trial>,
}

/// A trial is a proposed point at which the posterior density is positive.
struct Trial {
    warped: Col<f64>,
    log_density: f64,
    log_likelihood: f64,
    /// The logarithm of the density of all proposals so far, each times its number of draws.
    log_proposed: f64,
}

fn as_columns<'a>(size: usize, columns: impl Iterator<Item = &'a Col<f64>>) -> Mat<f64> {
    let columns = Vec::from_iter(columns);
    Mat::from_fn(size, columns.len(), |k, i| columns[i][k])
}

/// Turns logarithms into weights that add up to one. The largest are cut down until the weights are
/// worth at least `least` equal ones, so that no few points decide a fit.
fn clipped_weights(logs: &[f64], least: f64) -> Vec<f64> {
    let mut sorted = logs.to_vec();
    sorted.sort_unstable_by(|a, b| b.total_cmp(a));
    let (mut weights, mut clipped) = (Vec::new(), 0);
    while let Some(&cap) = sorted.get(clipped) {
        weights = logs.iter().map(|x| (x - cap).min(0.0).exp()).collect();
        if effective_count(&weights) >= least {
            break;
        }
        clipped += 1 + clipped / 3;
    }
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}

/// The power of the likelihood in the tempered posterior. It nears one as the parameters become
/// many, because the loss of efficiency multiplies over them.
fn tempering(size: usize) -> f64 {
    1.0 / (1.0 + 3.0 / (size as f64).sqrt())
}

impl Adaptation {
    /// Adapts until another round would cost more than it saves.
    pub fn run(
        target: &Target<'_>,
        modes: &[Mode],
        settings: Settings,
        job: Job<'_>,
    ) -> Result<Self> {
        let mut this = Self::at_modes(target, modes)?;
        let draws = settings.chains * settings.length;
        let batch = (DRAWS_PER_PARAMETER * this.size()).clamp(150, 600);
        for round in 1..=MOST_ROUNDS {
            target.expect(2 * batch + 4 * draws, job);
            let mut stream = Stage::Adaptation.streams(settings.seed).stream(round, 0);
            let proposed = this.propose(target, batch, &mut stream, job)?;
            let logs = Vec::from_iter(proposed.iter().flatten().map(|(weight, _)| *weight));
            this.efficiency = robust_count(&logs) / batch as f64;
            this.refit(job)?;
            let (spent, to_sample) = ((round * batch) as f64, draws as f64 / this.efficiency);
            let is_hopeless = round >= 4 && this.efficiency < HOPELESS;
            if is_hopeless || (round >= 2 && spent > to_sample) {
                break;
            }
        }
        Ok(this)
    }

    /// The first proposal has Laplace's approximation at each mode, and a much wider one about it.
    fn at_modes(target: &Target<'_>, modes: &[Mode]) -> Result<Self> {
        let best = &modes[0];
        let model = target
            .priors
            .lower(&Vec::from_iter(best.point.scores.iter().copied()), Order::Value)?;
        let warp = Warp::new(target.priors.records(&model).map(|(x, _)| x.domain.reaches_ends()));
        let size = best.point.scores.nrows();
        let laplace = |mode: &Mode, power: f64| {
            let prior = Mat::<f64>::identity(size, size);
            let information = &mode.point.information * power + prior * (1.0 - power);
            let covariance = information.llt(Side::Lower).ok().map(|factor| factor.inverse());
            covariance
                .and_then(|x| warp.carry(&mode.point.scores, &x))
                .unwrap_or(mode.shape.clone())
        };
        // Laplace's approximation may underrate a mode, so the shares start more evenly.
        let share = |mode: &Mode| (0.5 * (mode.log_mass() - best.log_mass())).exp();
        let mixture = |powers: &[f64]| {
            let parts =
                modes.iter().flat_map(|x| powers.iter().map(|&k| (share(x), laplace(x, k))));
            Mixture::new(parts.collect())
        };
        let wide = tempering(size).powf(2.5);
        let (fitted, overall) = (mixture(&[1.0]), laplace(best, tempering(size)));
        let proposal = mixture(&[1.0, wide]).guarded(&overall);
        Ok(Self { efficiency: 0.0, warp, proposal, fitted, overall, used: vec![], trials: vec![] })
    }

    fn size(&self) -> usize {
        self.overall.centre.nrows()
    }

    /// Draws normal scores from the proposal.
    pub fn draw(&self, stream: &mut Stream) -> Col<f64> {
        self.warp.invert(&self.proposal.draw(stream))
    }

    /// The logarithm of a point's weight under the present proposal.
    pub fn log_weight(&self, point: &Point) -> f64 {
        let (warped, log_jacobian) = self.warp.apply(&point.scores);
        point.log_density - log_jacobian - self.proposal.log_densities(warped.as_mat())[0]
    }

    /// The log weight that only a small share of the posterior exceeds.
    pub fn high_log_weight(&self) -> f64 {
        let warped = as_columns(self.size(), self.trials.iter().map(|trial| &trial.warped));
        let densities = self.proposal.log_densities(warped.as_ref());
        let logs = self.trials.iter().zip(densities).map(|(trial, x)| trial.log_density - x);
        let mut weighted = Vec::from_iter(logs.zip(self.weights(1.0)));
        weighted.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        let mut above = 0.0;
        let is_reached = |&(_, weight): &(f64, f64)| {
            above += weight;
            above > HIGH_SHARE
        };
        weighted.into_iter().find(is_reached).map_or(f64::INFINITY, |(log_weight, _)| log_weight)
    }

    /// A step of a random walk in the warped coordinates. It returns the new scores, and the log
    /// ratio of the densities of stepping back and of stepping there.
    pub fn step_from(&self, scores: &Col<f64>, stream: &mut Stream) -> (Col<f64>, f64) {
        let length = STEP_LENGTH / (self.size() as f64).sqrt();
        let step = &self.overall.root * Col::from_fn(self.size(), |_| length * stream.normal());
        let (warped, log_jacobian) = self.warp.apply(scores);
        let moved = self.warp.invert(&(warped + step));
        let log_ratio = log_jacobian - self.warp.apply(&moved).1;
        (moved, log_ratio)
    }

    /// Draws from the proposal and evaluates the posterior. Each point comes after the logarithm of
    /// its weight, and is remembered for the next refit.
    pub fn propose(
        &mut self,
        target: &Target<'_>,
        count: usize,
        stream: &mut Stream,
        job: Job<'_>,
    ) -> Result<Vec<Option<(f64, Point)>>> {
        let points = target.at_each((0..count).map(|_| self.draw(stream)).collect(), job)?;
        let first_new = self.trials.len();
        self.trials.extend(points.iter().flatten().map(|point| {
            let (warped, log_jacobian) = self.warp.apply(&point.scores);
            let log_density = point.log_density - log_jacobian;
            let log_likelihood = point.restricted_likelihood;
            Trial { warped, log_density, log_likelihood, log_proposed: f64::NEG_INFINITY }
        }));
        let size = self.size();
        let add = |trials: &mut [Trial], count: usize, proposal: &Mixture| {
            let warped = as_columns(size, trials.iter().map(|trial| &trial.warped));
            let densities = proposal.log_densities(warped.as_ref());
            for (trial, density) in trials.iter_mut().zip(&densities) {
                trial.log_proposed = log_sum(trial.log_proposed, (count as f64).ln() + density);
            }
            densities
        };
        for (count, proposal) in &self.used {
            add(&mut self.trials[first_new..], *count, proposal);
        }
        let densities = add(&mut self.trials, count, &self.proposal);
        match self.used.last_mut().filter(|last| last.1 == self.proposal) {
            Some(last) => last.0 += count,
            None => self.used.push((count, self.proposal.clone())),
        }
        let weights = self.trials.iter().zip(densities).map(|(trial, x)| trial.log_density - x);
        let mut weights = weights.skip(first_new);
        Ok(points.into_iter().map(|point| point.and_then(|x| Some((weights.next()?, x)))).collect())
    }

    /// The weights of the trials under a posterior whose likelihood is raised to a power.
    fn weights(&self, power: f64) -> Vec<f64> {
        let log_weight =
            |x: &Trial| x.log_density - x.log_proposed + (power - 1.0) * x.log_likelihood;
        let logs = Vec::from_iter(self.trials.iter().map(log_weight));
        let least = (4.0 * self.size() as f64 + 10.0).max(0.6 * robust_count(&logs));
        clipped_weights(&logs, least)
    }

    /// Starts for some chains, as normal scores. They are trials that are chosen by their weights,
    /// and so spread over the posterior and its modes. Without any, they are draws from the
    /// proposal.
    pub fn starts(&self, count: usize, stream: &mut Stream) -> Vec<Col<f64>> {
        let weights = self.weights(1.0);
        let mut start = || match self.trials.get(choose(&weights, stream)) {
            Some(trial) => self.warp.invert(&trial.warped),
            None => self.draw(stream),
        };
        (0..count).map(|_| start()).collect()
    }

    /// Fits the proposal to all the trials, with more components if they can support those.
    pub fn refit(&mut self, job: Job<'_>) -> Result<()> {
        job.check()?;
        let (exact, tempered) = (self.weights(1.0), self.weights(tempering(self.size())));
        let blend = |i: usize| exact[i].midpoint(tempered[i]);
        // Trials that hardly count would only slow the fit down.
        let least = 0.01 / effective_count(&tempered);
        let kept = Vec::from_iter((0..exact.len()).filter(|&i| blend(i) > least));
        let points = as_columns(self.size(), kept.iter().map(|&i| &self.trials[i].warped));
        let weights = Vec::from_iter(kept.iter().map(|&i| blend(i)));
        let tempered = Vec::from_iter(kept.iter().map(|&i| tempered[i]));
        let Some(overall) = self.overall.refitted(points.as_ref(), &tempered) else {
            return Ok(());
        };
        self.overall = overall;

        let densities = Vec::from_iter(kept.iter().map(|&i| self.trials[i].log_density));
        let supported =
            effective_count(&weights) / (TRIALS_PER_PARAMETER * self.size() as f64 + 10.0);
        self.fitted = self.fitted.refitted(points.as_ref(), &weights, EM_STEPS / 2);
        for _ in 0..MOST_NEW_COMPONENTS {
            job.check()?;
            if self.fitted.count() >= (supported as usize).min(MOST_COMPONENTS) {
                break;
            }
            let more =
                self.fitted.with(0.2, self.at_worst_fit(points.as_ref(), &densities, &weights));
            self.fitted = more.refitted(points.as_ref(), &weights, EM_STEPS);
        }
        self.proposal = self.fitted.guarded(&self.overall);
        Ok(())
    }

    /// A component towards the point at which the fitted mixture falls furthest short.
    fn at_worst_fit(
        &self,
        points: MatRef<'_, f64>,
        log_densities: &[f64],
        weights: &[f64],
    ) -> Component {
        let fitted = self.fitted.log_densities(points);
        let shortfall = |i: usize| weights[i].ln() + log_densities[i] - fitted[i];
        let worst = (0..weights.len()).max_by(|&a, &b| shortfall(a).total_cmp(&shortfall(b)));
        let mut component = self.overall.widened(0.7);
        if let Some(worst) = worst {
            component.centre = (points.col(worst) + &self.overall.centre) * 0.5;
        }
        component
    }
}

/// The effective number of some log weights without the largest two, which chance decides.
fn robust_count(logs: &[f64]) -> f64 {
    let mut sorted = logs.to_vec();
    sorted.sort_unstable_by(|a, b| b.total_cmp(a));
    effective_count(&clipped_weights(sorted.get(2..).unwrap_or_default(), 0.0))
}
