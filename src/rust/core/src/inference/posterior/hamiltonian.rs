//! The No-U-Turn sampler of Hoffman and Gelman (2014) follows the gradient, so its cost grows only
//! slowly with the number of parameters. It chooses among a trajectory's points as Betancourt
//! (2017) describes.
//!
//! A trajectory cannot cross a valley. So each is followed by a proposal from the fitted mixture,
//! which can jump to another mode.

use std::sync::Arc;

use faer::{Col, Mat};

use super::adaptation::Adaptation;
use super::chains::{Chains, Draw};
use super::mixture::{Component, log_sum};
use super::modes::Mode;
use super::target::{Point, Target, side_by_side};
use super::{ChainKind, Settings, Stage};
use crate::Result;
use crate::numerics::job::Job;
use crate::numerics::random::Stream;
use crate::solver::Order;

/// The iterations of each stage of the warm-up. After all but the last, the metric is estimated.
const WARM_UP: [usize; 4] = [20, 35, 70, 30];
/// The step size is adapted to give this mean probability of acceptance.
const ACCEPTANCE: f64 = 0.8;
/// A trajectory is doubled at most this many times.
const MOST_DEPTH: usize = 8;
/// A trajectory has diverged if its energy is off by this much.
const DIVERGENCE: f64 = 1000.0;
/// The most iterations for each kept draw.
const MOST_THINNING: usize = 5;
/// The usual number of gradients in a trajectory, for the first forecast of the work.
const USUAL_STEPS: usize = 12;

/// Warms the chains up, and runs them until they are long enough or reach their limit.
pub fn run(
    target: &Target<'_>,
    adaptation: &Adaptation,
    mode: &Mode,
    settings: Settings,
    job: Job<'_>,
) -> Result<Chains> {
    let streams = Stage::Hamiltonian.streams(settings.seed);
    let starts = adaptation.starts(settings.chains, &mut streams.stream(0, 1));
    let mut walkers =
        side_by_side(starts.into_iter().enumerate().collect(), job, |(k, start), job| {
            let point =
                target.at(start, Order::Gradient, job)?.unwrap_or_else(|| mode.point.clone());
            let (point, stream) = (Arc::new(point), streams.stream(k, 0));
            Ok(HamiltonianChain { target, adaptation, point, stream, step_size: 0.4 })
        })?;
    let iterations = WARM_UP.iter().sum::<usize>() + settings.length;
    target.expect(USUAL_STEPS * settings.chains * iterations, job);

    let mut metric = mode.shape.clone();
    for (stage, iterations) in WARM_UP.into_iter().enumerate() {
        let visited = side_by_side(walkers.iter_mut().collect(), job, |chain, job| {
            chain.warm_up(&metric.root, iterations, job)
        })?;
        if stage + 1 < WARM_UP.len() {
            metric = estimate_metric(&metric, &visited);
        }
    }

    let mut chains = Chains::new(ChainKind::Hamiltonian, settings);
    for _ in 0..MOST_THINNING {
        let before = target.counts().0;
        let tasks = walkers.iter_mut().zip(&mut chains.states).collect();
        let divergences = side_by_side(tasks, job, |(chain, states), job| {
            chain.extend(states, &metric.root, settings.length, job)
        })?;
        chains.divergences += divergences.iter().sum::<usize>();
        if chains.shortfall() <= 1.0 {
            break;
        }
        target.expect(target.counts().0 - before, job);
    }
    Ok(chains)
}

/// The covariance matrix within the chains, shrunk towards the `earlier` metric.
fn estimate_metric(earlier: &Component, visited: &[Vec<Col<f64>>]) -> Component {
    let size = earlier.centre.nrows();
    let mut deviations = Vec::new();
    for points in visited {
        let mean = points.iter().fold(Col::zeros(size), |sum, x| sum + x) / points.len() as f64;
        deviations.extend(points.iter().map(|point| point - &mean));
    }
    let points = Mat::from_fn(size, deviations.len(), |k, i| deviations[i][k]);
    earlier.refitted(points.as_ref(), &vec![1.0; points.ncols()]).unwrap_or_else(|| earlier.clone())
}

/// This is one chain in its present state.
struct HamiltonianChain<'a> {
    target: &'a Target<'a>,
    adaptation: &'a Adaptation,
    point: Arc<Point>,
    stream: Stream,
    step_size: f64,
}

impl HamiltonianChain<'_> {
    /// Adapts the step size by dual averaging, and returns the points that the chain visited.
    fn warm_up(&mut self, root: &Mat<f64>, count: usize, job: Job<'_>) -> Result<Vec<Col<f64>>> {
        let (centre, mut visited) = (self.step_size.ln(), Vec::new());
        let (mut total_error, mut average) = (0.0, 0.0);
        for iteration in (1..=count).map(|k| k as f64) {
            total_error += ACCEPTANCE - self.advance(root, job)?.acceptance();
            let log_size = centre - 10.0 * iteration.sqrt() * total_error / (iteration + 10.0);
            average += (log_size - average) / iteration.powf(0.75);
            self.step_size = log_size.exp();
            visited.push(self.point.scores.clone());
        }
        self.step_size = average.exp();
        Ok(visited)
    }

    /// Adds some states to those of the chain, and returns the number of divergences.
    fn extend(
        &mut self,
        states: &mut Vec<Arc<Draw>>,
        root: &Mat<f64>,
        count: usize,
        job: Job<'_>,
    ) -> Result<usize> {
        let mut divergences = 0;
        for _ in 0..count {
            divergences += usize::from(self.advance(root, job)?.has_diverged);
            states.push(Draw::new(&self.point, &mut self.stream));
        }
        Ok(divergences)
    }

    /// Makes one iteration, in the metric whose Cholesky factor is `root`.
    fn advance(&mut self, root: &Mat<f64>, job: Job<'_>) -> Result<Accuracy> {
        let momentum = Col::from_fn(root.nrows(), |_| self.stream.normal());
        let start = Phase { point: self.point.clone(), momentum };
        // A step size that varies cannot fall in step with the period of an orbit.
        let step_size = self.step_size * (0.85 + 0.3 * self.stream.uniform());
        let mut trajectory = Trajectory {
            target: self.target,
            root,
            stream: &mut self.stream,
            energy: start.energy(),
            accuracy: Accuracy::default(),
        };
        self.point = trajectory.follow(start, step_size, job)?;
        let accuracy = trajectory.accuracy;
        self.jump(job)?;
        Ok(accuracy)
    }

    /// Makes one step of an independence sampler.
    fn jump(&mut self, job: Job<'_>) -> Result<()> {
        let scores = self.adaptation.draw(&mut self.stream);
        let threshold = self.adaptation.log_weight(&self.point) + self.stream.uniform().ln();
        let proposed = self.target.at(scores, Order::Value, job)?;
        if let Some(point) = proposed.filter(|x| self.adaptation.log_weight(x) > threshold) {
            if let Some(point) = self.target.at(point.scores, Order::Gradient, job)? {
                self.point = Arc::new(point);
            }
        }
        Ok(())
    }
}

/// A phase is a position with a momentum, which is standard normal in the metric.
#[derive(Clone)]
struct Phase {
    point: Arc<Point>,
    momentum: Col<f64>,
}

impl Phase {
    fn energy(&self) -> f64 {
        0.5 * self.momentum.squared_norm_l2() - self.point.log_density
    }
}

/// A segment is a run of consecutive phases.
struct Segment {
    /// Its earliest and its latest phase.
    ends: [Phase; 2],
    total_momentum: Col<f64>,
    /// The logarithm of the total weight of its phases.
    log_weight: f64,
    /// One of its points, chosen by the weights.
    chosen: Arc<Point>,
}

impl Segment {
    fn single(phase: Phase, log_weight: f64) -> Self {
        let (total_momentum, chosen) = (phase.momentum.clone(), phase.point.clone());
        Self { ends: [phase.clone(), phase], total_momentum, log_weight, chosen }
    }

    /// Appends another segment at one end, and takes its chosen point if `is_taken`.
    fn join(&mut self, other: Self, end: usize, is_taken: bool) {
        self.total_momentum += other.total_momentum;
        self.log_weight = log_sum(self.log_weight, other.log_weight);
        self.ends[end] = other.ends[end].clone();
        if is_taken {
            self.chosen = other.chosen;
        }
    }

    fn turns_back(&self) -> bool {
        self.ends.iter().any(|end| end.momentum.transpose() * &self.total_momentum <= 0.0)
    }
}

/// This says how well a trajectory kept its energy.
#[derive(Debug, Clone, Copy, Default)]
struct Accuracy {
    steps: f64,
    /// The sum over the steps of the probability with which each would be accepted.
    accepted: f64,
    has_diverged: bool,
}

impl Accuracy {
    /// A trajectory that left the valid models at once counts as rejected.
    fn acceptance(self) -> f64 {
        self.accepted / self.steps.max(1.0)
    }
}

/// A trajectory is the path of one iteration while it is built.
struct Trajectory<'a> {
    target: &'a Target<'a>,
    root: &'a Mat<f64>,
    stream: &'a mut Stream,
    /// The energy at the start.
    energy: f64,
    accuracy: Accuracy,
}

impl Trajectory<'_> {
    /// Doubles the path forwards or backwards until it turns back, and chooses one of its points.
    fn follow(&mut self, start: Phase, step_size: f64, job: Job<'_>) -> Result<Arc<Point>> {
        let mut path = Segment::single(start, 0.0);
        for depth in 0..MOST_DEPTH {
            let end = usize::from(self.stream.uniform() < 0.5);
            let step = [-step_size, step_size][end];
            let Some(next) = self.segment(&path.ends[end], step, depth, job)? else { break };
            // Favouring the new half moves the chain further, and keeps its distribution.
            let is_taken = self.stream.uniform().ln() < next.log_weight - path.log_weight;
            path.join(next, end, is_taken);
            if path.turns_back() {
                break;
            }
        }
        Ok(path.chosen)
    }

    /// The `2^depth` phases that follow one, or `None` if they turn back or break down.
    fn segment(
        &mut self,
        from: &Phase,
        step: f64,
        depth: usize,
        job: Job<'_>,
    ) -> Result<Option<Segment>> {
        if depth == 0 {
            return self.leapfrog(from, step, job);
        }
        let end = usize::from(step > 0.0);
        let Some(mut first) = self.segment(from, step, depth - 1, job)? else { return Ok(None) };
        let Some(second) = self.segment(&first.ends[end], step, depth - 1, job)? else {
            return Ok(None);
        };
        let share = second.log_weight - log_sum(first.log_weight, second.log_weight);
        first.join(second, end, self.stream.uniform().ln() < share);
        Ok(Some(first).filter(|segment| !segment.turns_back()))
    }

    fn leapfrog(&mut self, from: &Phase, step: f64, job: Job<'_>) -> Result<Option<Segment>> {
        let kick = |point: &Point| self.root.transpose() * &point.gradient * (0.5 * step);
        let halfway = &from.momentum + kick(&from.point);
        let scores = &from.point.scores + self.root * &halfway * step;
        let Some(point) = self.target.at(scores, Order::Gradient, job)? else { return Ok(None) };
        let phase = Phase { momentum: halfway + kick(&point), point: Arc::new(point) };
        let log_weight = self.energy - phase.energy();
        self.accuracy.steps += 1.0;
        self.accuracy.accepted += log_weight.exp().min(1.0);
        self.accuracy.has_diverged |= log_weight < -DIVERGENCE;
        Ok((log_weight >= -DIVERGENCE).then(|| Segment::single(phase, log_weight)))
    }
}
