//! An independence sampler proposes every state from one fixed distribution, and accepts it by the
//! ratio of its importance weight to that of the present state (Tierney 1994).
//!
//! The proposals do not depend on the states, so they are evaluated on all threads at once. A chain
//! would stick where the proposal is too thin, so there it also takes the local steps of a random
//! walk. If the chains still mix poorly, the proposal is fitted again and new ones start.

use std::sync::Arc;

use super::adaptation::Adaptation;
use super::chains::{Chains, Draw};
use super::target::{Point, Target, side_by_side};
use super::{ChainKind, Settings, Stage};
use crate::Result;
use crate::numerics::job::Job;
use crate::numerics::random::Stream;
use crate::solver::Order;

/// Below this efficiency of the proposal, a Hamiltonian sampler is faster.
const LEAST_EFFICIENCY: f64 = 0.05;
const MOST_ATTEMPTS: usize = 3;
/// The most iterations for each kept draw.
const MOST_THINNING: usize = 20;
/// New chains take about this many blocks of iterations. Chains that would need more are given up.
const FRESH_BLOCKS: f64 = 8.0;
/// The iterations that each chain discards, for each unit of the reciprocal of the efficiency.
const BURN_IN: f64 = 6.0;
/// The most steps of the random walk in one iteration.
const LOCAL_STEPS: usize = 4;

/// Runs the chains. Unless the user asked for this sampler, it returns `None` if they mix poorly.
pub fn run(
    target: &Target<'_>,
    adaptation: &mut Adaptation,
    settings: Settings,
    job: Job<'_>,
) -> Result<Option<Chains>> {
    let is_asked = settings.sampler.is_some();
    if adaptation.efficiency < LEAST_EFFICIENCY && !is_asked {
        return Ok(None);
    }
    for attempt in 1..=MOST_ATTEMPTS {
        let Some(chains) = run_once(target, adaptation, settings, attempt, job)? else { break };
        if chains.shortfall() <= 1.0 || (is_asked && attempt == MOST_ATTEMPTS) {
            return Ok(Some(chains));
        }
        adaptation.refit(job)?;
        adaptation.refit(job)?;
    }
    Ok(None)
}

/// Runs chains with the present proposal. Returns `None` if it gives them no start.
fn run_once(
    target: &Target<'_>,
    adaptation: &mut Adaptation,
    settings: Settings,
    attempt: usize,
    job: Job<'_>,
) -> Result<Option<Chains>> {
    let streams = Stage::Independence.streams(settings.seed);
    let (mut proposing, high_weight) = (streams.stream(0, attempt), adaptation.high_log_weight());
    let start =
        |k| IndependenceChain { state: None, high_weight, stream: streams.stream(k, attempt) };
    let mut runners = Vec::from_iter((1..=settings.chains).map(start));
    let mut chains = Chains::new(ChainKind::Independence, settings);
    let burn_in = (BURN_IN / adaptation.efficiency.max(LEAST_EFFICIENCY)) as usize;
    let block = settings.chains * settings.length;
    for blocks in 0..=MOST_THINNING {
        let length = if blocks == 0 { burn_in } else { settings.length };
        let proposals =
            adaptation.propose(target, settings.chains * length, &mut proposing, job)?;
        let tasks = runners.iter_mut().zip(proposals.chunks(length)).collect();
        let visited = side_by_side(tasks, job, |(chain, proposals), job| {
            proposals
                .iter()
                .map(|x| chain.advance(x.as_ref(), target, adaptation, job))
                .collect::<Result<Vec<_>>>()
        })?;
        if runners.iter().any(|chain| chain.state.is_none()) {
            return Ok(None);
        } else if blocks == 0 {
            continue;
        }
        chains
            .states
            .iter_mut()
            .zip(visited)
            .for_each(|(all, new)| all.extend(new.into_iter().flatten()));
        let shortfall = chains.shortfall();
        // Thinning shortens a chain's stay in one state, whose harm goes by the square of its
        // length.
        let missing = (shortfall.sqrt() - 1.0) * blocks as f64;
        let patience = FRESH_BLOCKS * attempt as f64;
        if shortfall <= 1.0 || (blocks >= 3 && missing > patience) {
            break;
        }
        target.expect(missing.min(patience).ceil() as usize * block, job);
    }
    Ok(Some(chains))
}

/// This is one chain in its present state.
struct IndependenceChain {
    /// The draw, after the logarithm of its weight. There is none until a proposal is accepted.
    state: Option<(f64, Arc<Draw>)>,
    /// From this log weight on, the chain takes every one of its local steps.
    high_weight: f64,
    stream: Stream,
}

impl IndependenceChain {
    /// Makes one iteration, and returns the state after it.
    fn advance(
        &mut self,
        proposal: Option<&(f64, Point)>,
        target: &Target<'_>,
        adaptation: &Adaptation,
        job: Job<'_>,
    ) -> Result<Option<Arc<Draw>>> {
        let present = self.state.as_ref().map_or(f64::NEG_INFINITY, |state| state.0);
        let threshold = present + self.stream.uniform().ln();
        if let Some((log_weight, point)) = proposal.filter(|proposal| proposal.0 > threshold) {
            self.state = Some((*log_weight, Draw::new(point, &mut self.stream)));
        }
        for _ in 0..LOCAL_STEPS {
            self.try_local_step(target, adaptation, job)?;
        }
        Ok(self.state.as_ref().map(|state| state.1.clone()))
    }

    /// The log probability of trying a local step from a state with this log weight.
    fn log_rate(&self, log_weight: f64) -> f64 {
        (3.0 * (log_weight - self.high_weight)).min(0.0)
    }

    /// Tries a step of a random walk, if chance decides so. That chance at either end of the step
    /// enters the Metropolis-Hastings ratio.
    fn try_local_step(
        &mut self,
        target: &Target<'_>,
        adaptation: &Adaptation,
        job: Job<'_>,
    ) -> Result<()> {
        let Some((log_weight, draw)) = &self.state else { return Ok(()) };
        let log_rate = self.log_rate(*log_weight);
        if self.stream.uniform().ln() >= log_rate {
            return Ok(());
        }
        let (scores, log_ratio) = adaptation.step_from(&draw.scores, &mut self.stream);
        let threshold = draw.log_density + log_rate - log_ratio + self.stream.uniform().ln();
        if let Some(point) = target.at(scores, Order::Value, job)? {
            let log_weight = adaptation.log_weight(&point);
            if point.log_density + self.log_rate(log_weight) > threshold {
                self.state = Some((log_weight, Draw::new(&point, &mut self.stream)));
            }
        }
        Ok(())
    }
}
