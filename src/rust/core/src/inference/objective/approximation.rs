//! Vecchia's approximation has two forms. That of the observed values takes a single pass, and that
//! of the signal stays accurate under noise and repeated sites. A search uses the quickest form and
//! the nearest neighbours. Near its end, the form and the neighbours are chosen for their accuracy.

use std::borrow::Cow;

use super::{Criterion, Objective};
use crate::Result;
use crate::data::{Dataset, Pattern};
use crate::kernel::{Alignment, Kernel};
use crate::model::{Lowered, Term};
use crate::numerics::job::Job;
use crate::solver::latent::{LatentGraphs, OrderedSignal};
use crate::solver::neighbours::{NeighbourLimits, Rule, TOLERANCE};
use crate::solver::vecchia::Vecchia;

/// In a sum, the short structures hide the long ones as noise would, and the loss falls on the few
/// parameters of those. A loss of 0.9 in 1,000 values has cost their estimates 2.5 in log-likelihood.
const TOLERANCE_FOR_SUMS: f64 = TOLERANCE / 3.0;
/// The form of the observed values is preferred unless it loses this many times as much.
const WORTHWHILE_RATIO: f64 = 1.5;
/// It is also kept if the other, which takes about this much for each neighbour of each value, does
/// not fit in memory.
const BYTES_WITH_GRADIENT: usize = 90;

/// This is the state of Vecchia's approximation in an objective.
#[derive(Debug)]
pub struct Approximation {
    pub(super) limits: NeighbourLimits,
    /// The form of the observed values. It is in use unless the objective's workspace has the
    /// graphs of the latent solver.
    pub(super) observed: Option<Box<Vecchia>>,
    /// The signal of the largest pattern, with the alignments in which it was ordered.
    signal: Option<(Vec<Alignment>, Box<OrderedSignal>)>,
    /// Whether the form of the observed values is of no use for these data, once that is known.
    is_always_latent: Option<bool>,
}

/// A choice is a form of the approximation, with a rule for its neighbours.
#[derive(Debug, Clone, Copy)]
pub struct Choice {
    pub rule: Rule,
    pub is_latent: bool,
    /// The expected loss of log-likelihood for each value, or NaN if it was not estimated.
    pub loss: f64,
    /// Whether the loss is as small as was aimed for.
    pub is_accurate: bool,
}

impl Objective {
    /// Whether Vecchia's approximation may be asked for this many neighbours.
    pub fn allows_neighbours(&self, neighbours: usize) -> bool {
        let Criterion::Vecchia(_, approximation) = &self.criterion else { return false };
        self.dataset
            .patterns
            .iter()
            .all(|x| approximation.limits.allow(neighbours, x.points.nodes().len()))
    }

    /// Chooses the neighbours of Vecchia's approximation for a model: the nearest ones, or if
    /// `is_final` the cheapest that are accurate. Returns `None` for any other criterion.
    pub fn choose_neighbours(
        &mut self,
        model: &Lowered,
        is_final: bool,
        job: Job<'_>,
    ) -> Result<Option<Choice>> {
        let propagated = self.propagated_data(model);
        let Self { criterion: Criterion::Vecchia(_, approximation), dataset, workspace, .. } = self
        else {
            return Ok(None);
        };
        if propagated.is_some() || dataset.has_averages() {
            approximation.is_always_latent = Some(true);
        }
        let dataset =
            &*model.law.working_data(propagated.map_or(Cow::Borrowed(dataset), Cow::Owned))?;
        let (terms, Some(index)) = (model.prior.terms()?, dataset.largest_pattern()) else {
            return Ok(None);
        };
        let [kernel, copy] = [(); 2].map(|()| Kernel::new(model.variables, terms));
        let (nearest, largest) =
            (Rule::nearest(approximation.limits.least), &dataset.patterns[index]);
        let is_latent = *approximation.is_always_latent.get_or_insert_with(|| has_repeats(largest));
        let mut choice = Choice { rule: nearest, is_latent, loss: f64::NAN, is_accurate: false };
        match &mut approximation.observed {
            _ if is_latent => {}
            Some(observed) => observed.focus(copy),
            observed => *observed = Some(Box::new(Vecchia::new(copy, nearest))),
        }
        let was_ordered = approximation.signal.as_ref().is_some_and(|x| x.0 == kernel.alignments());
        if is_final {
            let is_sum = Term::signal_summands(terms).count() > 1;
            let tolerance = if is_sum { TOLERANCE_FOR_SUMS } else { TOLERANCE };
            choice = approximation.most_suitable(dataset, index, &kernel, tolerance, job)?;
        }
        match &mut approximation.observed {
            Some(observed) if choice.is_latent => observed.forget_neighbours(),
            Some(observed) => observed.set_rule(choice.rule),
            None => {}
        }
        workspace.latent = match workspace.latent.take() {
            _ if !choice.is_latent => None,
            Some(graphs) if was_ordered && graphs.rule() == nearest && choice.rule == nearest => {
                graphs.forget_fill();
                Some(graphs)
            }
            unwanted => {
                drop(unwanted);
                let signal = ordered_signal(&mut approximation.signal, largest, &kernel, job)?;
                Some(LatentGraphs::new(signal, choice.rule, &kernel, job)?)
            }
        };
        Ok(Some(choice))
    }
}

impl Approximation {
    pub fn new(limits: NeighbourLimits) -> Self {
        Self { limits, observed: None, signal: None, is_always_latent: None }
    }

    /// Rules out the form of the observed values.
    pub fn latent(self) -> Self {
        Self { is_always_latent: Some(true), ..self }
    }

    /// Goes through the rules from the cheapest on, until one is accurate in either form.
    fn most_suitable(
        &mut self,
        dataset: &Dataset,
        index: usize,
        kernel: &Kernel,
        tolerance: f64,
        job: Job<'_>,
    ) -> Result<Choice> {
        let largest = &dataset.patterns[index];
        let observed = self.observed.as_ref().map(|x| x.assessor(dataset, index, job));
        let (mut observed, points) = (observed.transpose()?, &largest.points);
        let mut loss_of_observed =
            |rule| observed.as_mut().map_or(Ok(f64::INFINITY), |x| x.loss(rule, job));
        let rules = self.limits.rules(points.nodes().len());
        let judged = |rule, is_latent, loss| Choice {
            rule,
            is_latent,
            loss,
            is_accurate: loss <= tolerance,
        };
        let mut choice = judged(rules[0], false, loss_of_observed(rules[0])?);
        if choice.loss <= tolerance / 2.0 || (self.limits.is_quick && self.observed.is_some()) {
            return Ok(choice);
        }
        // Without noise the two forms are the same.
        let is_noisy = kernel.has_errors() || points.has_known_errors();
        let bytes = points.len() * self.limits.least * BYTES_WITH_GRADIENT;
        let is_wanted = (is_noisy && job.require(bytes).is_ok()) || self.observed.is_none();
        let signal = is_wanted.then(|| ordered_signal(&mut self.signal, largest, kernel, job));
        let mut latent = signal.transpose()?.map(|x| (x.assessor(kernel, 1.0), x.nodes()));
        for &rule in &rules {
            if rule != choice.rule {
                choice = judged(rule, false, loss_of_observed(rule)?);
            }
            if let Some((assessor, nodes)) = &mut latent {
                let loss = assessor.loss(rule, job)?;
                if choice.loss > (WORTHWHILE_RATIO * loss).max(tolerance / 2.0) {
                    let share = *nodes as f64 / points.len() as f64;
                    choice = judged(rule, true, share * loss);
                    if loss > tolerance {
                        continue;
                    }
                }
            }
            if choice.is_accurate {
                break;
            }
        }
        Ok(choice)
    }
}

/// Orders the signal of a pattern, unless the `known` order suits the kernel too.
fn ordered_signal<'a>(
    known: &'a mut Option<(Vec<Alignment>, Box<OrderedSignal>)>,
    pattern: &Pattern,
    kernel: &Kernel,
    job: Job<'_>,
) -> Result<&'a OrderedSignal> {
    let mut signal = match known.take() {
        Some((alignments, signal)) if alignments == kernel.alignments() => signal,
        _ => Box::new(OrderedSignal::of_values(&pattern.points, kernel, job)?),
    };
    signal.weigh_noise(&pattern.points, kernel);
    Ok(&known.insert((kernel.alignments().to_vec(), signal)).1)
}

/// Whether at least half of the values repeat the point before them. The nearest values then come
/// from very few sites.
fn has_repeats(Pattern { points, .. }: &Pattern) -> bool {
    let repeats = |&k: &usize| points.event(k) == points.event(k - 1);
    let spans = (0..points.variables()).map(|variable| points.span(variable).skip(1));
    2 * spans.flatten().filter(repeats).count() >= points.len()
}
