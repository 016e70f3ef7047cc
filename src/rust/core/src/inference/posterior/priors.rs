//! The priors of a model's free parameters turn normal scores into a model, and back.

use super::Stage;
use crate::model::{Guess, Hints, Lowered, Model, ParameterPrior, Record, Source};
use crate::numerics::distribution::normal_score;
use crate::numerics::job::Job;
use crate::solver::Order;
use crate::{Error, Result};

/// These are the priors of all the free parameters of a model.
#[derive(Debug, Clone)]
pub struct Priors<'a> {
    model: &'a Model,
    hints: &'a Hints,
    /// The prior of each of the model's values. One that is fixed or chosen has none.
    by_slot: Vec<Option<ParameterPrior>>,
    /// The positions of the values that have a prior.
    sampled: Vec<usize>,
}

impl<'a> Priors<'a> {
    /// Takes the `given` prior of each free parameter, or else its default. The `estimate` of the
    /// free parameters decides only where the period of an angle begins.
    pub fn new(
        model: &'a Model,
        hints: &'a Hints,
        given: &[Option<ParameterPrior>],
        estimate: &[f64],
    ) -> Result<Self> {
        let (free, mut by_slot) = (model.free(), vec![None; model.values.len()]);
        let typical = model.lower(hints, Source::Fixed, &free)?;
        for ((&slot, given), &estimate) in free.iter().zip(given).zip(estimate) {
            let (domain, label) = (&typical.records[slot].domain, &model.labels[slot]);
            let default = domain.default_prior(estimate);
            let is_raised = given.is_some_and(ParameterPrior::is_of_power);
            if given.is_some() && default.is_none() {
                let reason = "is chosen from the data and not sampled, so it takes no prior";
                return Err(Error::Invalid(format!("`{label}` {reason}.")));
            } else if is_raised && domain.support()[0].value < 0.0 {
                let reason = "can be negative, so its prior takes no `power`";
                return Err(Error::Invalid(format!("`{label}` {reason}.")));
            }
            by_slot[slot] = given.or(default);
        }
        let sampled = free.into_iter().filter(|&slot| by_slot[slot].is_some()).collect();
        Ok(Self { model, hints, by_slot, sampled })
    }

    /// The number of parameters that are sampled.
    pub fn dimension(&self) -> usize {
        self.sampled.len()
    }

    /// The prior of each free parameter, or `None` for one that is chosen from the data.
    pub fn of_free(&self) -> Vec<Option<ParameterPrior>> {
        self.model.free().into_iter().map(|slot| self.by_slot[slot]).collect()
    }

    /// Lowers the model at some normal scores. It is an error if that model is not valid, as can
    /// happen if a correlation is fixed or has a narrow prior.
    pub fn lower(&self, scores: &[f64], order: Order) -> Result<Lowered> {
        let mut all = vec![f64::NAN; self.by_slot.len()];
        self.sampled.iter().zip(scores).for_each(|(&slot, &score)| all[slot] = score);
        let parameters = if order > Order::Value { &self.sampled[..] } else { &[] };
        let model =
            self.model.lower(self.hints, Source::Scores(&all, &self.by_slot), parameters)?;
        let reason = "The priors give no model at which the fixed correlations are valid.";
        if model.is_valid() { Ok(model) } else { Err(Error::Invalid(reason.into())) }
    }

    /// The values of the free parameters in a lowered model.
    pub fn free_values(&self, model: &Lowered) -> Vec<f64> {
        self.model.free().into_iter().map(|slot| model.records[slot].value.value).collect()
    }

    /// The record and the prior of each sampled parameter of a lowered model.
    pub(super) fn records<'m>(
        &self,
        model: &'m Lowered,
    ) -> impl Iterator<Item = (&'m Record, ParameterPrior)> {
        model
            .records
            .iter()
            .zip(&self.by_slot)
            .filter_map(|(record, &prior)| Some((record, prior?)))
    }

    /// The normal scores of some values of the free parameters.
    pub(super) fn scores_of(&self, values: &[f64]) -> Result<Vec<f64>> {
        let mut given = vec![None; self.by_slot.len()];
        self.model.free().into_iter().zip(values).for_each(|(slot, &x)| given[slot] = Some(x));
        let model = self.model.lower(self.hints, Source::Start(Guess::TYPICAL, &given), &[])?;
        let score = |(record, prior): (&Record, ParameterPrior)| {
            prior.score_of(record.value.value, &record.domain)
        };
        Ok(self.records(&model).map(score).collect())
    }

    /// Normal scores that cover the prior evenly: a Latin hypercube, the same in every call.
    pub(super) fn spread_scores(&self, count: usize) -> Vec<Vec<f64>> {
        let noise = Stage::Prior.streams(0).matrix(count, 0..self.dimension());
        let mut scores = vec![vec![0.0; self.dimension()]; count];
        for (k, column) in noise.col_iter().enumerate() {
            let mut order = Vec::from_iter(0..count);
            order.sort_unstable_by(|&a, &b| column[a].total_cmp(&column[b]));
            for (rank, point) in order.into_iter().enumerate() {
                let below = (rank as f64 + 0.5) / count as f64;
                scores[point][k] = normal_score([below, 1.0 - below]);
            }
        }
        scores
    }

    /// Up to `count` draws of the free parameters from their priors. Those that give no valid model
    /// are left out.
    pub fn draws(&self, count: usize, job: Job<'_>) -> Result<Vec<Vec<f64>>> {
        let draw = |scores: Vec<f64>, _| {
            Ok(self.lower(&scores, Order::Value).ok().map(|model| self.free_values(&model)))
        };
        Ok(job.map(self.spread_scores(count), draw)?.into_iter().flatten().collect())
    }
}
